//! `dself cluster`

use std::io::{IsTerminal, stdin};

use dself_node::Node;

use super::node::slot_name;
use crate::error::Error;
use crate::repl;
use crate::screen::Screen;
use crate::session::Session;

#[derive(clap::Args)]
pub struct Cluster {
    /// The nodes' names, which are also the slots that lead to them
    #[arg(value_name = "NAME", value_parser = slot_name, default_values = ["alpha", "beta", "gamma"])]
    names: Vec<String>,
    /// Where the first node serves the inspector; port 0 picks a free one
    #[arg(long, env = "DSELF_HTTP", value_name = "HOST:PORT", default_value = "127.0.0.1:0")]
    http: String,
}

impl Cluster {
    pub async fn run(self) -> Result<(), Error> {
        let nodes = self.start().await?;
        let Some(inspector) = nodes[0].inspector_url() else {
            return Err(Error::usage(format!("--http {} is not on loopback, as a cluster is", self.http)));
        };
        let inspector = format!("inspector at {inspector}");
        if !stdin().is_terminal() {
            // Piped input gets no greeting, and the secret is known nowhere else.
            Screen::new().notice(&inspector);
        }
        let listening = nodes.iter().filter_map(Node::url).map(|url| format!("listening on {url}"));
        let greeting: Vec<_> = listening.chain([inspector]).collect();
        let outcome = repl::run(Session::on(&nodes[0]).await?, &greeting).await;
        for node in nodes {
            node.shutdown().await;
        }
        outcome
    }

    async fn start(&self) -> Result<Vec<Node>, Error> {
        let mut nodes: Vec<Node> = Vec::new();
        for name in &self.names {
            if nodes.iter().any(|node| node.name() == name) {
                return Err(Error::usage(format!("two nodes cannot both be named {name}")));
            }
            let builder = Node::builder(name).listen("127.0.0.1:0");
            nodes.push(if nodes.is_empty() { builder.http(&self.http) } else { builder }.start().await?);
        }
        for node in &nodes {
            let client = node.client().await?;
            for other in nodes.iter().filter(|other| other.id() != node.id()) {
                if let Some(url) = other.url() {
                    client
                        .lobby()
                        .send::<()>("_AddSlot:ConnectedTo:", (other.name(), url.to_string()))
                        .await?;
                }
            }
            client.close().await;
        }
        Ok(nodes)
    }
}
