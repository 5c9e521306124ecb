//! Lets objects leave, leads work after them, and tells their holders where they are.

use std::mem::take;

use dself_proto::v1::{self, frame, question::Kind};
use dself_proto::{Feature, Mentioning};
use dself_vm::host::{Datum, ErrorKind, Failure, NodeId, ObjectId, Origin, Reference, Whereabouts};
use prost::Message;
use tokio::time::Instant;

use super::Host;
use super::state::tasks::{Caller, Pending};
use crate::base::{LinkId, Set, TaskId, Wait, bad_type, value};
use crate::parts::moves::Action;
use crate::wire::Convert;

/// The owner under which `world/moves.self` waits for a lock.
const MOVER: &str = "a move";
/// What one member adds to the answer to a move, which must not be the first thing to meet a limit.
const ANSWER_BYTES_PER_MEMBER: usize = 160;
/// So many are never chunked.
const MOVES_PER_FRAME: usize = 200;

/// A reference, and the one that its object has now.
type Move = (Reference, Reference);

impl Host {
    pub(super) fn act_for_moves(&mut self, action: Action) {
        match action {
            Action::Pin(reference) => self.references.pin(reference),
            Action::Unpin(reference) => self.references.unpin(reference),
            Action::Perform(wait, object, kind) => self.perform_after_arrival(wait, object, *kind),
            Action::Refuse(wait) => {
                let message = "the object is on its way to a node that has yet to say whether it arrived";
                self.conclude(wait, Err(Failure::new(ErrorKind::Unreachable, message)));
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
            displaced.extend(waiters.map(|(wait, lock)| (wait, reference, Kind::Lock(lock))));
            displaced.extend(
                self.stop_watching(reference).into_iter().map(|(wait, kind)| (wait, reference, kind)),
            );
        }
        self.end_wait(wait);
        if let Some(receipt) = self.vm.depart(ticket, &members, to, self.locks.table().last_entry) {
            self.references.expect(receipt);
        }
        self.agenda.has_work = true;
        displaced
            .into_iter()
            .for_each(|(wait, object, kind)| self.perform(wait, Datum::Reference(object), kind));
    }

    /// None unless the place is the lobby of another node that is linked.
    fn new_home(&mut self, place: Datum, members: usize) -> Result<Option<NodeId>, Failure> {
        let node = match place {
            Datum::Reference(Reference { node, .. }) if self.peers.is_client(node) => {
                return Err(bad_type("an object cannot move to a client"));
            }
            Datum::Reference(Reference { node, object: ObjectId::LOBBY }) => Some(node),
            Datum::Connection(url) => self.linked_node_at(&url),
            _ => None,
        };
        let Some(linked) = node.and_then(|node| self.links.get(&self.peers.link_to(node)?)) else {
            return Ok(None);
        };
        let name = self.peers.name_of(linked.peer);
        Feature::Moves.require(&name, &linked.features).map_err(|lack| (*lack).convert())?;
        if self.storage.is_some() && !self.peers.get(linked.peer).is_some_and(|peer| peer.is_durable) {
            return Err(bad_type(format!(
                "{name} has no store, so the object would stop being durable there"
            )));
        }
        let bytes = members * ANSWER_BYTES_PER_MEMBER;
        if bytes > self.settings.limits.message_bytes || linked.sender.check_size(bytes).is_err() {
            let message = format!("{members} objects are too many for the one message of a move");
            return Err(Failure::new(ErrorKind::Limit, message));
        }
        Ok(Some(linked.peer))
    }

    /// Takes the tasks that watch an object off it, and answers how each is to begin again.
    fn stop_watching(&mut self, object: Reference) -> Vec<(Wait, Kind)> {
        let aimed = self.watches.aimed_at(object);
        let stop = |(task, slot)| {
            let wait = Wait { task, serial: 0 };
            self.abandon(wait);
            self.begin_wait(wait);
            (wait, Kind::Watch(v1::Watch { slot }))
        };
        aimed.into_iter().map(stop).collect()
    }

    pub(super) fn await_arrival(&mut self, wait: Wait, object: Reference, kind: Kind) {
        self.set_pending(wait, Pending::Nothing);
        self.moves.park(wait, object, kind);
    }

    fn perform_after_arrival(&mut self, wait: Wait, object: Reference, kind: Kind) {
        let Some(caller) = self.tasks.waiting(wait).map(|task| task.caller) else { return };
        let target = Datum::Reference(object);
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
        self.moves.expire(Instant::now(), is_awaited);
    }

    pub(super) fn relocated(&mut self, object: ObjectId) {
        self.moves.relocated(self.own(object));
    }

    pub(super) fn arrived(&mut self, from: NodeId, receipt: ObjectId, last_token: u64) {
        self.references.lend_unasked(from, self.own(receipt));
        self.locks.rise_above(last_token);
    }

    pub(super) fn origins_of(&self, references: &[Reference]) -> Vec<v1::Origin> {
        if !self.vm.knows_of_moves() {
            return Vec::new();
        }
        let mut seen = Set::default();
        let origin = |&reference: &Reference| {
            let Origin { first, moves } = self.vm.origin_of(reference).filter(|_| seen.insert(reference))?;
            Some(v1::Origin { reference: reference.convert(), first: first.convert(), moves })
        };
        references.iter().filter_map(origin).collect()
    }

    /// Only a reference that is mentioned is counted, and so can be taken in place of another.
    pub(super) fn hear_origins(&mut self, message: &impl Mentioning, origins: Vec<v1::Origin>) {
        if origins.is_empty() {
            return;
        }
        let mut mentioned = Set::<Reference>::default();
        message.each_reference(&mut |reference| _ = mentioned.insert(reference.convert()));
        for v1::Origin { reference, first, moves } in origins {
            let reference = reference.convert();
            if mentioned.contains(&reference) && moves < u64::MAX / 2 {
                self.vm.hear_origin(reference, Origin { first: first.convert(), moves });
            }
        }
    }

    fn forwarder(&self, from: Reference) -> Option<Move> {
        let Whereabouts::Moved(to) = self.whereabouts(&Datum::Reference(from)) else { return None };
        Some((from, to))
    }

    pub(super) fn forwarders_among(&self, references: &[v1::Reference]) -> Vec<Move> {
        references.iter().filter_map(|reference| self.forwarder((*reference).convert())).collect()
    }

    /// Comes when the references of a turn are known, so that nobody who has let go meanwhile is told.
    pub(super) fn tell_of_new_forwarders(&mut self) {
        let untold = self.moves.take_untold().into_iter().map(|object| self.own(object));
        let lent = untold.filter(|&object| self.references.ledger().is_used(object));
        let moves: Vec<Move> = lent.filter_map(|object| self.forwarder(object)).collect();
        self.tell_all_of_moves(&moves, true);
    }

    /// A client that was away has not heard from its node, which keeps no note of that.
    pub(super) fn tell_of_forwarders_again(&mut self) {
        let moves: Vec<Move> =
            self.vm.forwarders().filter_map(|object| self.forwarder(self.own(object))).collect();
        self.tell_all_of_moves(&moves, true);
    }

    fn tell_all_of_moves(&mut self, moves: &[Move], are_nodes_told: bool) {
        if !moves.is_empty() {
            let links = self.links.iter().filter(|(_, linked)| are_nodes_told || !linked.is_node);
            links
                .map(|(link, _)| *link)
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|link| self.tell_of_moves(link, moves));
        }
    }

    /// Leaves out what the peer does not hold.
    pub(super) fn tell_of_moves(&mut self, link: LinkId, moves: &[Move]) {
        let Some(linked) = self.links.get(&link).filter(|it| Feature::Moves.is_in(&it.features)) else {
            return;
        };
        let held = moves.iter().filter(|(from, _)| self.references.ledger().has_lent(linked.peer, *from));
        let held: Vec<_> = held
            .map(|&(from, to)| v1::Move { from: from.convert(), to: Datum::Reference(to).convert() })
            .collect();
        for moves in held.chunks(MOVES_PER_FRAME) {
            let mut moved = v1::Moved { moves: moves.to_vec(), ..Default::default() };
            // A peer that has no room for more references goes on through the forwarder.
            if let Ok(directions) = self.give_out(link, &moved, moved.encoded_len(), None) {
                (moved.routes, moved.origins) = directions;
                self.send(link, frame::Kind::Moved(moved.into()));
            }
        }
    }

    pub(super) fn receive_moved(&mut self, link: LinkId, mut moved: v1::Moved) {
        let directions = (take(&mut moved.routes), take(&mut moved.origins));
        if self.take_in(link, &moved, directions).is_err() {
            return;
        }
        let read = |v1::Move { from, to }| match to.convert() {
            Datum::Reference(to) => Some((from.convert(), to)),
            _ => None,
        };
        let moves: Vec<Move> = moved.moves.into_iter().filter_map(read).collect();
        for &(from, to) in &moves {
            for (wait, kind) in self.stop_watching(from) {
                self.perform(wait, Datum::Reference(to), kind);
            }
        }
        self.tell_all_of_moves(&moves, false);
    }
}
