//! The state of a node for a script to read. The names are those of the schema, in camel case.

use dself_client::Uuid;
use dself_client::status::{Id, LockParty, LockStatus, PeerStatus, ProcessStatus, Status};
use dself_proto::v1::{Failover, StandbyStatus};
use serde_json::{Value, json};

pub fn status(it: &Status) -> Value {
    json!({
        "id": id(it.id),
        "name": it.name,
        "address": it.address,
        "isDurable": it.is_durable,
        "uptimeMillis": it.uptime_millis,
        "unreadiness": it.unreadiness,
        "heapBytes": it.heap_bytes,
        "exports": it.exports,
        "imports": it.imports,
        "reminders": it.reminders,
        "failingReminders": it.failing_reminders,
        "keys": it.keys,
        "rollbacks": it.rollbacks,
        "failedForks": it.failed_forks,
        "changedLibrarySlots": it.changed_library_slots,
        "staleParents": it.stale_parents,
        "forwarders": it.forwarders,
        "refusals": it.refusals,
        "certificateEnd": it.certificate_end,
        "authorityEnd": it.authority_end,
        "unreachableParents": it.unreachable_parents,
        "failover": it.failover.as_ref().map(failover),
        "peers": list(&it.peers, peer),
        "processCount": it.process_count,
        "processes": list(&it.processes, process),
        "lockCount": it.lock_count,
        "locks": list(&it.locks, lock),
    })
}

fn id(id: Option<Id>) -> String {
    Uuid::from(id.unwrap_or_default()).to_string()
}

fn list<T>(items: &[T], write: fn(&T) -> Value) -> Value {
    items.iter().map(write).collect()
}

fn failover(it: &Failover) -> Value {
    let standby = |it: &StandbyStatus| json!({ "address": it.address, "lagCommits": it.lag_commits });
    json!({
        "isActive": it.is_active,
        "active": it.active,
        "epoch": it.epoch,
        "lastCommit": it.last_commit,
        "standbys": list(&it.standbys, standby),
    })
}

fn peer(it: &PeerStatus) -> Value {
    json!({
        "id": id(it.id),
        "name": it.name,
        "address": it.address,
        "isNode": it.is_node,
        "isLinked": it.is_linked,
        "latencyMicros": it.latency_micros,
        "exports": it.exports,
        "keptObjects": it.kept_objects,
        "keptBytes": it.kept_bytes,
    })
}

fn process(it: &ProcessStatus) -> Value {
    // As text, since many readers of JSON would round it.
    let id = it.id.to_string();
    json!({ "id": id, "chain": it.chain, "state": it.state, "place": it.place, "ageMillis": it.age_millis })
}

fn lock(it: &LockStatus) -> Value {
    let party = |it: &LockParty| json!({ "chain": it.chain, "node": it.node, "ageMillis": it.age_millis });
    json!({
        "object": it.object,
        "token": it.token.to_string(),
        "holder": it.holder.as_ref().map(party),
        "waiters": list(&it.waiters, party),
    })
}
