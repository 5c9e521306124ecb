//! `dself cluster`

use dself_node::Node;

use super::node::slot_name;
use crate::error::Error;
use crate::repl;
use crate::session::Session;

#[derive(clap::Args)]
pub struct Cluster {
    /// The nodes' names, which are also the slots that lead to them
    #[arg(value_name = "NAME", value_parser = slot_name, default_values = ["alpha", "beta", "gamma"])]
    names: Vec<String>,
}

impl Cluster {
    pub async fn run(self) -> Result<(), Error> {
        let nodes = self.start().await?;
        let greeting: Vec<_> =
            nodes.iter().filter_map(Node::url).map(|url| format!("listening on {url}")).collect();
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
            nodes.push(Node::builder(name).listen("127.0.0.1:0").start().await?);
        }
        for node in &nodes {
            let mut session = Session::on(node).await?;
            for other in nodes.iter().filter(|other| other.id() != node.id()) {
                if let Some(url) = other.url() {
                    session.connect(other.name(), &url.to_string()).await?;
                }
            }
            session.close(Ok(())).await?;
        }
        Ok(nodes)
    }
}
