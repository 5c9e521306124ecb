//! Who is worth dialling again, and who has been away too long.

use std::time::Duration;

use dself_vm::host::NodeId;
use uuid::Uuid;

use super::Peers;
use crate::base::Set;

impl Peers {
    /// Whether it is unknown, or has not been heard from for a lease.
    pub fn is_silent(&self, node: NodeId) -> bool {
        self.get(node).is_none_or(|peer| peer.is_silent_for(self.now, self.lease))
    }

    /// The relays for the nodes that are not linked, and that this one has dealings with.
    fn needed_relays(&self, has_dealings: impl Fn(NodeId) -> bool) -> Set<NodeId> {
        let lost = self.iter().filter(|(id, peer)| peer.link.is_none() && has_dealings(*id));
        lost.flat_map(|(_, peer)| peer.relays.iter().copied()).collect()
    }

    /// Brings back the links that references, the holds of these homes, and connected slots depend on.
    pub fn redial(&mut self, has_dealings: impl Fn(NodeId) -> bool, homes: &Set<NodeId>) {
        let relays = self.needed_relays(&has_dealings);
        let is_needed = |id| has_dealings(id) || homes.contains(&id) || relays.contains(&id);
        for node in self.ids_where(|id, peer| peer.is_node && peer.link.is_none() && is_needed(id)) {
            self.seek(node);
        }
        self.seek_connections();
    }

    /// The peers that lose their references, each with whether it is this node's own client.
    pub fn lapsed(&self, reference_lease: Duration) -> Vec<(NodeId, bool)> {
        let lapsed =
            self.iter().filter(|(_, it)| !it.is_durable && it.is_silent_for(self.now, reference_lease));
        lapsed.map(|(id, peer)| (id, self.is_own_client(peer))).collect()
    }

    /// The peers that nothing here has had to do with for the reference lease. Another node's client goes sooner: it
    /// cannot come back here, and each of its references brings its route again.
    ///
    /// `in_use` lists the nodes that work and holds name, and `owners_via` those whose references a relay has lent.
    pub fn forgettable(
        &self,
        reference_lease: Duration,
        has_dealings: impl Fn(NodeId) -> bool,
        in_use: impl FnOnce() -> Set<NodeId>,
        owners_via: impl Fn(NodeId) -> Vec<NodeId>,
    ) -> Vec<NodeId> {
        let mut idle = self.ids_where(|id, peer| {
            let is_hearsay = !peer.is_node && !self.is_own_client(peer);
            let patience = if is_hearsay { self.lease } else { reference_lease };
            peer.is_silent_for(self.now, patience) && !has_dealings(id)
        });
        if !idle.is_empty() {
            let mut needed = in_use();
            needed.extend(self.iter().filter_map(|(_, peer)| peer.gateway));
            needed.extend(self.needed_relays(has_dealings));
            let relays: Set<_> =
                idle.iter().filter_map(|id| self.keeper_of(*id).filter(|it| it != id)).collect();
            needed.extend(relays.into_iter().flat_map(owners_via));
            idle.retain(|id| !needed.contains(id));
        }
        idle
    }

    /// The one node that an operator means by a name or a UUID, if it is down.
    pub fn dead_node(&self, name: &str) -> Result<NodeId, String> {
        let nodes = || self.iter().filter(|(_, peer)| peer.is_node);
        let uuid = name.parse::<Uuid>().ok().map(|uuid| uuid.as_u128());
        let mut named: Vec<_> = nodes().filter(|(id, _)| Some(id.0) == uuid).collect();
        if named.is_empty() {
            named.extend(nodes().filter(|(_, peer)| peer.name == name));
        }
        match named[..] {
            [] => Err(format!("no node {name:?} is known here")),
            [(_, peer)] if peer.link.is_some() => {
                Err(format!("{name} is linked, and only a node that is down can be forgotten"))
            }
            [(node, _)] => Ok(node),
            _ => {
                named.sort_by_key(|(id, _)| *id);
                let choices = named.iter().map(|(id, peer)| {
                    let state = if peer.link.is_some() { "linked" } else { "down" };
                    let address = if peer.address.is_empty() { "no port" } else { &peer.address };
                    format!("{} ({state}, {address})", Uuid::from_u128(id.0))
                });
                let (count, choices) = (named.len(), choices.collect::<Vec<_>>().join(", "));
                Err(format!("{count} nodes are named {name}, so give a UUID: {choices}"))
            }
        }
    }
}
