//! `campaign heirs`

use std::num::NonZero;
use std::time::Instant;

use dself_client::Client;
use dself_tests::Node;
use futures_util::future::try_join_all;

use crate::Outcome;

#[derive(clap::Args)]
pub struct Heirs {
    /// How many nodes inherit
    #[arg(long, default_value_t = 30)]
    nodes: usize,
    /// How many changes to time
    #[arg(long, default_value = "500")]
    changes: NonZero<usize>,
}

impl Heirs {
    pub async fn run(self) -> Outcome {
        let parent = Node::start("origin", &[]);
        let origin = Client::connect(parent.url()).await?.lobby();
        origin.evaluate::<()>("rules <- (| version = (0) |)").await?;
        let connection = ["--connect", &format!("origin={}", parent.url())];
        let nodes: Vec<_> = (0..self.nodes).map(|n| Node::start(&format!("heir{n}"), &connection)).collect();
        let mut lobbies = Vec::new();
        for node in &nodes {
            let lobby = Client::connect(node.url()).await?.lobby();
            lobby.evaluate::<()>("heir <- (| up* = origin rules |). heir version").await?;
            lobbies.push(lobby);
        }

        let (mut returned, mut used) = (Vec::new(), Vec::new());
        for version in 1..=self.changes.get() {
            let start = Instant::now();
            origin.evaluate::<()>(&format!("rules _AddSlots: (| version = ({version}) |)")).await?;
            returned.push(start.elapsed());
            let asks = lobbies.iter().map(|lobby| lobby.get::<usize>("heir").get("version").into_future());
            let seen = try_join_all(asks).await?;
            used.push(start.elapsed());
            if seen.iter().any(|seen| *seen != version) {
                return Err(format!("after the change to {version}, the heirs saw {seen:?}").into());
            }
        }
        for (what, mut times) in [("the change has returned", returned), ("every heir has run it", used)] {
            times.sort();
            let (median, high) = (times[times.len() / 2], times[times.len() * 99 / 100]);
            println!("until {what}: median {median:.2?}, 99th percentile {high:.2?}");
        }
        Ok(())
    }
}
