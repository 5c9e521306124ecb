//! After the faults have stopped: reads what the nodes have kept, and waits for all else to drain.

use std::collections::BTreeMap;

use dself_proto::v1::Status;
use tokio::time::{Instant, sleep};

use super::cluster::Cluster;
use super::cluster::Host;
use super::history::{Event, InUse, Purpose};
use super::workload::{SHELF_PLACES, evaluate};
use super::{LEASE, REFERENCE_LEASE};

/// A link that is dead may go unnoticed for a lease, and its back-off take half of another.
const ATTEMPTS: u32 = 8;

async fn insist(cluster: &Cluster, by: Host, purpose: Purpose, source: &str) {
    for _ in 0..ATTEMPTS {
        if evaluate(cluster, by, purpose, source).await {
            return;
        }
        sleep(LEASE / 4).await;
    }
    cluster.history.note(Event::Stuck(format!("{by} still fails at {source}")));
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
    let mut before = in_use(cluster).await;
    for name in cluster.names(|_| true) {
        let source = "shelf mapBy: [nil]. heir up: nil. middle up: nil. nil";
        insist(cluster, name, Purpose::Move, source).await;
    }
    let deadline = Instant::now() + REFERENCE_LEASE + 4 * LEASE;
    let mut pause = LEASE / 8;
    let mut left = in_use(cluster).await;
    while !left.values().all(InUse::is_empty) && Instant::now() <= deadline {
        sleep(pause).await;
        pause = (pause * 2).min(2 * LEASE);
        left = in_use(cluster).await;
    }
    for node in cluster.names(|_| true) {
        cluster.history.note(match before.remove(node).zip(left.remove(node)) {
            Some((before, after)) => Event::Drained { node, before, after },
            None => Event::Breakdown(format!("{node} has stopped")),
        });
    }
}

/// Of each node that is up, after a collection.
async fn in_use(cluster: &Cluster) -> BTreeMap<Host, InUse> {
    let mut found = BTreeMap::new();
    for machine in &cluster.machines {
        let Some(node) = machine.node() else { continue };
        node.collect_garbage().await;
        let Some(Status { process_count, lock_count, exports, peers, .. }) = node.status().await else {
            continue;
        };
        let holders = peers.into_iter().filter(|peer| peer.exports > 0).map(|peer| peer.name).collect();
        found.insert(machine.name, InUse { processes: process_count, locks: lock_count, exports, holders });
    }
    found
}
