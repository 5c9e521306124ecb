//! After the faults have stopped: reads what the nodes have kept, and waits for all else to drain.

use dself_proto::v1::Status;
use tokio::time::{Instant, sleep};

use super::cluster::Cluster;
use super::history::{Event, Purpose};
use super::workload::{SHELF_PLACES, evaluate};
use super::{LEASE, REFERENCE_LEASE};

/// A link that is dead may go unnoticed for a lease, and its back-off take half of another.
const ATTEMPTS: u32 = 8;

async fn insist(cluster: &Cluster, by: &'static str, purpose: Purpose, source: &str) {
    for _ in 0..ATTEMPTS {
        if evaluate(cluster, by, purpose, source).await {
            return;
        }
        sleep(LEASE / 4).await;
    }
    cluster.history.note(Event::Trouble(format!("{by} still fails at {source}")));
}

pub async fn read_back(cluster: &Cluster) {
    for name in cluster.names(|_| true) {
        insist(cluster, name, Purpose::Inherit, "inherit").await;
        for place in 0..SHELF_PLACES {
            // An owner with no port may be gone with no word, which leaves it unreachable and not stale.
            evaluate(cluster, name, Purpose::Use, &format!("use: {place}")).await;
        }
        insist(cluster, name, Purpose::ReadJournal(name), "readJournal").await;
        insist(cluster, name, Purpose::ReadRegister(name), "register writes asVector").await;
        insist(cluster, name, Purpose::ReadBalance(name), "vector copyAddLast: account balance").await;
    }
}

/// Drops every reference between nodes. No process, lock or export may then be left.
pub async fn drain(cluster: &Cluster) {
    for name in cluster.names(|_| true) {
        let source = "shelf mapBy: [nil]. heir up: nil. middle up: nil. nil";
        insist(cluster, name, Purpose::Move, source).await;
    }
    let deadline = Instant::now() + REFERENCE_LEASE + 4 * LEASE;
    let mut pause = LEASE / 8;
    loop {
        let mut left = Vec::new();
        for node in cluster.machines.iter().filter_map(|machine| machine.node()) {
            node.collect_garbage().await;
            left.extend(node.status().await.map_or(Some(format!("{} has stopped", node.name())), leftovers));
        }
        if left.is_empty() || Instant::now() > deadline {
            return left.into_iter().for_each(|left| cluster.history.note(Event::Trouble(left)));
        }
        sleep(pause).await;
        pause = (pause * 2).min(2 * LEASE);
    }
}

fn leftovers(Status { name, process_count, lock_count, exports, peers, .. }: Status) -> Option<String> {
    let holders: Vec<_> = peers.iter().filter(|peer| peer.exports > 0).map(|peer| &peer.name).collect();
    (process_count + lock_count + exports > 0).then(|| {
        format!(
            "{name} keeps {process_count} processes, {lock_count} locks and {exports} exports for {holders:?}"
        )
    })
}
