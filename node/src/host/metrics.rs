//! The node's figures, in the text form that Prometheus reads.

use dself_proto::v1;
use dself_vm::host::ErrorKind;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::Host;
use super::state::membership::Role;

pub(crate) fn page(host: &mut Host) -> String {
    let (status, vm, meters) = (host.status(0), host.statistics(), &host.meters);
    let is_store_failing =
        host.outage().is_some() || host.inactivity().is_some_and(|it| it.kind == ErrorKind::Storage);
    let is_halted = host.membership.as_ref().is_some_and(|it| matches!(it.role, Role::Halted(_)));
    let mut registry = Registry::with_prefix("dself");
    let published = &meters.published;
    for (name, help, histogram) in [
        ("request_seconds", "From a request's arrival to the end of its work", &meters.requests),
        ("remote_send_seconds", "Round trips of sends and locks to other nodes", &meters.remote_sends),
        ("commit_seconds", "Commits to the store", &meters.commits),
    ] {
        registry.register(name, help, histogram.clone());
    }
    let web = &published.web;
    registry.register("web_request_seconds", "From a web request's head to its reply", web.requests.clone());
    registry.register("web_streams", "Live requests that are open", web.streams.clone());
    registry.register("http_request_seconds", "Requests to other services", meters.http_requests.clone());
    for (name, help, count) in [
        ("steps", "Local sends that made a frame, and turns of loops", vm.steps),
        ("failed_requests", "Requests that ended in an error", meters.failed_requests),
        ("questions_sent", "Round trips that this node began with others", published.questions_sent.get()),
        ("questions_received", "Round trips that other nodes began", published.questions_received.get()),
        ("lookups_sent", "Lookups in remote parents that missed the cache", published.lookups_sent.get()),
        (
            "failed_forks",
            "Forks and reminders that ended in an error which nobody asked for",
            status.failed_forks,
        ),
        ("refusals", "Requests that were forbidden or over a caller's limit", status.refusals),
        ("rollbacks", "Atomic blocks that were undone", vm.rollbacks),
        ("minor_collections", "Collections of the young objects", vm.minor_collections),
        ("major_collections", "Collections of the whole heap", vm.major_collections),
        ("failed_commits", "Commits that the disk refused", meters.failed_commits),
        ("committed_bytes", "Bytes of the records in commits", meters.committed_bytes),
    ] {
        registry.register(name, help, ConstCounter::new(count));
    }
    if let (certificate @ 1.., authority) = (status.certificate_end, status.authority_end) {
        for (name, help, end) in [
            ("certificate_expiry_timestamp_seconds", "When this node's certificate expires", certificate),
            ("authority_expiry_timestamp_seconds", "When the last of its authorities expires", authority),
        ] {
            registry.register(name, help, ConstGauge::new(end.cast_signed()));
        }
    }
    let failover = status.failover.unwrap_or(v1::Failover { is_active: true, ..Default::default() });
    let count_peers = |is_node, is_linked| {
        status.peers.iter().filter(|peer| (peer.is_node, peer.is_linked) == (is_node, is_linked)).count()
    };
    for (name, help, level) in [
        ("heap_bytes", "Bytes in use, garbage included", vm.heap_bytes),
        ("processes", "Processes alive", vm.processes),
        ("reminders", "Reminders that are pending", vm.reminders),
        ("failing_reminders", "Pending reminders whose last run failed", vm.failing_reminders),
        ("keys", "Keys of once: that are kept", vm.keys),
        ("exports", "Objects that others can refer to", vm.exports),
        ("forwarders", "Exports whose object has moved away or is on its way", vm.forwarders),
        ("imports", "References to objects elsewhere", status.imports),
        ("locks_held", "Locks that are held", status.lock_count),
        ("lock_waiters", "Chains that wait for a lock", host.locks.table().waiters.len() as u64),
        ("clients", "Consoles and clients that are linked", count_peers(false, true) as u64),
        ("store_failing", "1 while the store refuses commits or cannot be reached", is_store_failing.into()),
        (
            "unreachable_parents",
            "Nodes whose heirs here use what they last saw",
            status.unreachable_parents.len() as u64,
        ),
        ("halted", "1 if the database has gone back in time or cannot be read", is_halted.into()),
        (
            "contradicting_peers",
            "Peers that have seen a later state of this world",
            status.contradicted_by.len() as u64,
        ),
        ("active", "1 unless this process is a standby or has lost its lease", failover.is_active.into()),
        ("epoch", "How often a process of this node has become active", failover.epoch),
        ("standbys", "Processes that follow the log", failover.standbys.len() as u64),
    ] {
        registry.register(name, help, ConstGauge::new(level.cast_signed()));
    }
    let peers = Family::<[(&str, &str); 1], Gauge>::default();
    for (state, is_linked) in [("linked", true), ("down", false)] {
        peers.get_or_create(&[("state", state)]).set(count_peers(true, is_linked) as i64);
    }
    registry.register("peers", "Other nodes that this one knows", peers);
    let workflows = Family::<[(&str, &str); 1], Gauge>::default();
    for (state, count) in dself_common::workflows::STATES.into_iter().zip(vm.workflows) {
        workflows.get_or_create(&[("state", state)]).set(count.cast_signed());
    }
    registry.register("workflows", "Workflows that have not ended, or that keep their names", workflows);
    let lags = Family::<[(&str, String); 1], Gauge>::default();
    for standby in failover.standbys {
        // The encoder does not escape labels, and this one comes from the database.
        let address = standby.address.replace(['"', '\\', '\n'], "");
        lags.get_or_create(&[("standby", address)]).set(standby.lag_commits.cast_signed());
    }
    registry.register("standby_lag_commits", "How far each standby is behind the log", lags);

    let mut page = String::new();
    // Writing to a string cannot fail.
    let _ = encode(&mut page, &registry);
    page
}
