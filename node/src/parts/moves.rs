//! The node's side of moves: where objects may go, what waits while they are on their way, and who is told where they
//! are. The steps of a move are in `vm/world/moves.self`.

use std::time::Duration;

use dself_proto::Mentioning;
use dself_proto::v1::{self, question::Kind};
use dself_vm::host::{Datum, ErrorKind, Failure, NodeId, ObjectId, Origin, Reference};
use tokio::time::Instant;

use crate::base::{Actions, LinkId, Map, Set, Wait, bad_type, later, trim};
use crate::wire::Convert;

/// What one member adds to the answer to a move, which must not be the first thing to meet a limit.
const ANSWER_BYTES_PER_MEMBER: usize = 160;
/// So many are never chunked.
const MOVES_PER_FRAME: usize = 200;

/// A reference, and the one that its object has now.
pub(crate) type Move = (Reference, Reference);

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    Pin(Reference),
    Unpin(Reference),
    /// The object is somewhere again, so this can be done to it.
    Perform(Wait, Reference, Box<Kind>),
    /// It has waited long enough, and has not run.
    Refuse(Wait, Box<Failure>),
    /// Send this, unless the peer has no room for more references. It then goes on through the forwarders.
    Tell(LinkId, Box<v1::Moved>),
}

/// The peer that objects are to move to.
pub(crate) struct Home<'a> {
    pub name: &'a str,
    pub is_node: bool,
    pub is_durable: bool,
    pub ends_with_command: bool,
}

impl Home<'_> {
    /// Refuses a home where an object would not last as long as it does here. `fits` says whether a message of so
    /// many bytes can pass between the two.
    pub fn admit(
        &self,
        members: usize,
        are_durable: bool,
        fits: impl Fn(usize) -> bool,
    ) -> Result<(), Failure> {
        let name = self.name;
        if !self.is_node {
            Err(bad_type("an object cannot move to a client"))
        } else if are_durable && !self.is_durable {
            Err(bad_type(format!("{name} has no store, so the object would stop being durable there")))
        } else if self.ends_with_command {
            Err(bad_type(format!("{name} ends with its command, and the object would end with it")))
        } else if !fits(members * ANSWER_BYTES_PER_MEMBER) {
            let message = format!("{members} objects are too many for the one message of a move");
            Err(Failure::new(ErrorKind::Limit, message))
        } else {
            Ok(())
        }
    }
}

/// What must go with these references, so that their receiver can tell that it has met the objects before.
pub(crate) fn origins(
    references: &[Reference],
    origin_of: impl Fn(Reference) -> Option<Origin>,
) -> Vec<v1::Origin> {
    let mut seen = Set::default();
    let origin = |&reference: &Reference| {
        let Origin { first, moves } = origin_of(reference).filter(|_| seen.insert(reference))?;
        Some(v1::Origin { reference: reference.convert(), first: first.convert(), moves })
    };
    references.iter().filter_map(origin).collect()
}

/// Only a reference that is counted can be taken in place of another: one that the message mentions, or that is owed.
pub(crate) fn credible_origins(
    message: &impl Mentioning,
    told: Vec<v1::Origin>,
    is_owed: impl Fn(Reference) -> bool,
) -> Vec<(Reference, Origin)> {
    if told.is_empty() {
        return Vec::new();
    }
    let mut mentioned = Set::<Reference>::default();
    message.each_reference(&mut |reference| _ = mentioned.insert(reference.convert()));
    let read = |v1::Origin { reference, first, moves }| {
        (reference.convert(), Origin { first: first.convert(), moves })
    };
    let is_credible = |(reference, origin): &(Reference, Origin)| {
        (mentioned.contains(reference) || is_owed(*reference)) && origin.moves < u64::MAX / 2
    };
    told.into_iter().map(read).filter(is_credible).collect()
}

pub(crate) fn moves_in(moved: v1::Moved) -> Vec<Move> {
    let read = |v1::Move { from, to }| match to.convert() {
        Datum::Reference(to) => Some((from.convert(), to)),
        _ => None,
    };
    moved.moves.into_iter().filter_map(read).collect()
}

struct Parked {
    wait: Wait,
    kind: Box<Kind>,
    deadline: Instant,
}

#[derive(Default)]
pub(crate) struct Moves {
    patience: Duration,
    /// In order of arrival.
    parked: Map<Reference, Vec<Parked>>,
    untold: Vec<ObjectId>,
    pub actions: Actions<Action>,
}

impl Moves {
    /// A move may have to wait out an heir's lease, so work waits a little longer than one.
    pub fn new(lease: Duration) -> Self {
        Self { patience: lease + lease / 4, ..Self::default() }
    }

    pub fn park(&mut self, now: Instant, wait: Wait, object: Reference, kind: Kind) {
        self.actions.for_mentions(Action::Pin, &kind);
        let parked = Parked { wait, kind: kind.into(), deadline: later(now, self.patience) };
        self.parked.entry(object).or_default().push(parked);
    }

    /// The object has arrived, has moved on, or is back.
    pub fn relocated(&mut self, object: Reference) {
        self.untold.push(object.object);
        for Parked { wait, kind, .. } in self.parked.remove(&object).unwrap_or_default() {
            // Nothing is let go of before the end of the turn, so this may come before the work is passed on.
            self.actions.for_mentions(Action::Unpin, &*kind);
            self.actions.push(Action::Perform(wait, object, kind));
        }
    }

    pub fn take_untold(&mut self) -> Vec<ObjectId> {
        std::mem::take(&mut self.untold)
    }

    /// Tells each peer of the moves whose references it has been lent.
    pub fn announce(
        &mut self,
        moves: &[Move],
        peers: impl Iterator<Item = (LinkId, NodeId)>,
        has_lent: impl Fn(NodeId, Reference) -> bool,
    ) {
        if moves.is_empty() {
            return;
        }
        for (link, peer) in peers {
            let held = moves.iter().filter(|(from, _)| has_lent(peer, *from));
            let write =
                |&(from, to): &Move| v1::Move { from: from.convert(), to: Datum::Reference(to).convert() };
            for moves in Vec::from_iter(held.map(write)).chunks(MOVES_PER_FRAME) {
                let moved = v1::Moved { moves: moves.to_vec(), ..Default::default() };
                self.actions.push(Action::Tell(link, moved.into()));
            }
        }
    }

    /// A node that has restarted knows no origin for a reference that only its clients have.
    pub fn remind(&mut self, link: LinkId, origins: &[v1::Origin]) {
        let moved = |origins: &[_]| v1::Moved { origins: origins.to_vec(), ..Default::default() };
        self.actions.extend(origins.chunks(MOVES_PER_FRAME).map(|it| Action::Tell(link, moved(it).into())));
    }

    /// `is_awaited` is false for a wait that has been given up.
    pub fn expire(&mut self, now: Instant, is_awaited: impl Fn(Wait) -> bool) {
        self.parked.retain(|_, parked| {
            for Parked { wait, kind, .. } in
                parked.extract_if(.., |it| it.deadline <= now || !is_awaited(it.wait))
            {
                self.actions.for_mentions(Action::Unpin, &*kind);
                let message = "the object is on its way to a node that has yet to say whether it arrived";
                self.actions.push(Action::Refuse(wait, Failure::new(ErrorKind::Unreachable, message).into()));
            }
            !parked.is_empty()
        });
        trim(&mut self.parked);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::TaskId;

    const LEASE: Duration = Duration::from_secs(4);

    fn object(number: u64) -> Reference {
        Reference { node: NodeId(1), object: ObjectId(number) }
    }

    fn wait(number: u64) -> Wait {
        Wait { task: TaskId::Operation(number), serial: 0 }
    }

    fn lock(owner: u64) -> Kind {
        Kind::Lock(v1::Lock { owner: Datum::Reference(object(owner)).convert(), timeout_micros: None })
    }

    #[test]
    fn work_goes_on_in_order_once_its_object_is_somewhere() {
        use Action::{Perform, Pin, Unpin};
        let mut moves = Moves::new(LEASE);
        moves.park(Instant::now(), wait(1), object(7), lock(8));
        moves.park(Instant::now(), wait(2), object(7), lock(9));
        assert_eq!(moves.actions.take(), [Pin(object(8)), Pin(object(9))]);
        moves.relocated(object(7));
        let perform = |number, owner| Perform(wait(number), object(7), lock(owner).into());
        assert_eq!(moves.actions.take(), [Unpin(object(8)), perform(1, 8), Unpin(object(9)), perform(2, 9)]);
        assert_eq!(moves.take_untold(), [ObjectId(7)]);
    }

    #[test]
    fn work_outwaits_a_lease_and_no_more() {
        let mut moves = Moves::new(LEASE);
        moves.park(Instant::now(), wait(1), object(7), lock(8));
        moves.actions.take();
        moves.expire(Instant::now() + LEASE, |_| true);
        assert_eq!(moves.actions.take(), []);
        moves.expire(Instant::now() + 2 * LEASE, |_| true);
        assert!(
            matches!(moves.actions.take()[..], [Action::Unpin(_), Action::Refuse(refused, _)] if refused == wait(1))
        );
    }
}
