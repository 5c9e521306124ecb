//! Routes to and from the moves part.

use std::mem::take;

use dself_proto::v1::{self, frame, question::Kind};
use dself_vm::MOVER;
use dself_vm::host::{Datum, Failure, NodeId, ObjectId, Reference, Whereabouts};
use prost::Message;

use super::Host;
use super::state::tasks::{Caller, Pending};
use crate::base::{LinkId, TaskId, Wait, value};
use crate::parts::moves::{Action, Home, Move, moves_in, origins};
use crate::parts::peers::Peer;
use crate::wire::Convert;

impl Host {
    pub(super) fn act_for_moves(&mut self, action: Action) {
        match action {
            Action::Pin(reference) => self.references.pin(reference),
            Action::Unpin(reference) => self.references.unpin(reference),
            Action::Perform(wait, object, kind) => {
                self.perform_after_wait(wait, Datum::Reference(object), *kind)
            }
            Action::Refuse(wait, failure) => self.conclude(wait, Err(*failure)),
            Action::Tell(link, mut moved) => {
                if let Ok((routes, origins)) = self.give_out(link, moved.as_ref(), moved.encoded_len(), None)
                {
                    moved.routes = routes;
                    moved.origins.extend(origins);
                    self.links.send(link, frame::Kind::Moved(moved));
                }
            }
        }
    }

    #[inline]
    pub(super) fn whereabouts(&self, target: &Datum) -> Whereabouts {
        match target {
            Datum::Reference(reference) if reference.node == self.id => self.vm.whereabouts(reference.object),
            _ => Whereabouts::Here,
        }
    }

    /// Whether the object is known to move, and the node of this reference can be asked about it.
    pub(super) fn may_have_moved(&self, reference: Reference) -> bool {
        self.whereabouts(&Datum::Reference(reference)) != Whereabouts::Here
            || self.vm.origin_of(reference).is_some() && self.peers.link_to(reference.node).is_some()
    }

    pub(super) fn depart(&mut self, wait: Wait, place: Datum, members: Vec<ObjectId>) {
        let references: Vec<Reference> = members.iter().map(|&member| self.own(member)).collect();
        references.iter().for_each(|&reference| self.references.loosen(reference));
        self.references.note_exports(&Convert::<v1::Datum>::convert(place.clone()));
        let (Some(party), Some(ticket)) = (self.tasks.party(wait.task), wait.ticket()) else { return };
        let to = match self.new_home(place, members.len()) {
            Ok(Some(to)) => to,
            other => return self.conclude(wait, other.map(|_| value(Datum::Boolean(false)))),
        };
        match self.locks.first_held(party, &members, &Datum::String(MOVER.into())) {
            Ok(None) => {}
            Ok(Some(held)) => return self.conclude(wait, Ok(value(Datum::Reference(self.own(held))))),
            Err(failure) => return self.conclude(wait, Err(failure)),
        }

        let mut displaced = Vec::new();
        for reference in references {
            let waiters = self.locks.evict(party, reference.object).into_iter();
            let work =
                waiters.map(|(wait, lock)| (wait, Kind::Lock(lock))).chain(self.stop_watching(reference));
            displaced.extend(work.map(|(wait, kind)| (wait, Datum::Reference(reference), kind)));
        }
        self.end_wait(wait);
        if let Some(receipt) = self.vm.depart(ticket, &members, to, self.locks.table().last_entry) {
            self.references.expect(receipt);
        }
        self.agenda.has_work = true;
        displaced.into_iter().for_each(|(wait, target, kind)| self.perform(wait, target, kind));
    }

    /// None unless the place is the lobby of another node that is linked.
    fn new_home(&mut self, place: Datum, members: usize) -> Result<Option<NodeId>, Failure> {
        let node = match place {
            Datum::Reference(it) if it.object == ObjectId::LOBBY || self.peers.is_client(it.node) => {
                Some(it.node)
            }
            Datum::Connection(url) => self.linked_node_at(&url),
            _ => None,
        };
        let Some(peer) = node.and_then(|node| self.peers.get(node)) else { return Ok(None) };
        let fits = |bytes| peer.link.is_none_or(|link| self.links.check_size(link, bytes).is_ok());
        let &Peer { ref name, is_node, is_durable, ends_with_command, .. } = peer;
        Home { name, is_node, is_durable, ends_with_command }.admit(members, self.storage.is_some(), fits)?;
        Ok(peer.link.and(node))
    }

    pub(super) fn await_arrival(&mut self, wait: Wait, object: Reference, kind: Kind) {
        self.set_pending(wait, Pending::Nothing);
        self.moves.park(self.now, wait, object, kind);
    }

    /// Does what has waited for a move or a release, unless it has been given up.
    pub(super) fn perform_after_wait(&mut self, wait: Wait, target: Datum, kind: Kind) {
        let Some(caller) = self.tasks.waiting(wait).map(|task| task.caller) else { return };
        match (kind, wait.task, caller) {
            (kind, ..) if self.whereabouts(&target) == Whereabouts::Leaving => {
                self.perform(wait, target, kind)
            }
            (Kind::Lookup(lookup), TaskId::Operation(_), Caller::Peer { link, .. }) => {
                let outlines = self.outline(link, &target, lookup);
                self.conclude(wait, outlines);
            }
            (Kind::Lookup(_), ..) => self.look_up_again(wait),
            (kind, ..) => self.perform(wait, target, kind),
        }
    }

    pub(super) fn expire_parked_work(&mut self) {
        let is_awaited =
            |wait: Wait| self.tasks.get(wait.task).is_some_and(|task| task.waiting == Some(wait.serial));
        self.moves.expire(self.now, is_awaited);
    }

    pub(super) fn arrived(&mut self, from: NodeId, receipt: ObjectId, last_token: u64) {
        self.references.lend_unasked(from, self.own(receipt));
        self.locks.rise_above(last_token);
    }

    pub(super) fn origins_of(&self, references: &[Reference]) -> Vec<v1::Origin> {
        if self.vm.knows_of_moves() { origins(references, |it| self.vm.origin_of(it)) } else { Vec::new() }
    }

    fn forwarder(&self, from: Reference) -> Option<Move> {
        let Whereabouts::Moved(to) = self.whereabouts(&Datum::Reference(from)) else { return None };
        Some((from, to))
    }

    fn moves_of(&self, objects: impl IntoIterator<Item = ObjectId>) -> Vec<Move> {
        objects.into_iter().filter_map(|it| self.forwarder(self.own(it))).collect()
    }

    /// Tells a peer what has become of the references that it has asked this node to keep.
    pub(super) fn tell_holder(&mut self, link: LinkId, (peer, is_node): (NodeId, bool), held: &[Reference]) {
        let moves = Vec::from_iter(held.iter().filter_map(|&it| self.forwarder(it)));
        self.moves.remind(link, &self.origins_of(if is_node { held } else { &[] }));
        self.moves.announce(&moves, [(link, peer)].into_iter(), |peer, it| {
            self.references.ledger().has_lent(peer, it)
        });
    }

    /// Comes when the references of a turn are known, so that nobody who has let go meanwhile is told.
    pub(super) fn tell_of_new_forwarders(&mut self) {
        let untold = self.moves.take_untold();
        self.tell_all(&self.moves_of(untold), true);
    }

    /// A client that was away has not heard from its node, which keeps no note of that.
    pub(super) fn tell_of_forwarders_again(&mut self) {
        self.tell_all(&self.moves_of(self.vm.forwarders()), true);
    }

    fn tell_all(&mut self, moves: &[Move], are_nodes_told: bool) {
        let told = self.links.iter().filter(|(_, it)| are_nodes_told || !it.is_node);
        let peers = told.map(|(link, it)| (link, it.peer));
        self.moves.announce(moves, peers, |peer, it| self.references.ledger().has_lent(peer, it));
    }

    pub(super) fn receive_moved(&mut self, link: LinkId, mut moved: v1::Moved) {
        let directions = (take(&mut moved.routes), take(&mut moved.origins));
        if self.take_in(link, &moved, directions).is_err() {
            return;
        }
        let moves = moves_in(moved);
        for &(from, to) in &moves {
            for (wait, kind) in self.stop_watching(from) {
                self.perform(wait, Datum::Reference(to), kind);
            }
        }
        self.tell_all(&moves, false);
    }
}
