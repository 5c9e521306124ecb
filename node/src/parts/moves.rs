//! What waits for objects that are on their way to another node, and the forwarders whose holders are to be told.

use std::time::Duration;

use dself_proto::Mentioning;
use dself_proto::v1::question::Kind;
use dself_vm::host::{ObjectId, Reference};
use tokio::time::Instant;

use crate::base::{Actions, Map, Wait, later, trim};
use crate::wire::Convert;

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    Pin(Reference),
    Unpin(Reference),
    /// The object is somewhere again, so this can be done to it.
    Perform(Wait, Reference, Box<Kind>),
    /// It has waited long enough, and has not run.
    Refuse(Wait),
}

struct Parked {
    wait: Wait,
    kind: Box<Kind>,
    deadline: Instant,
}

pub(crate) struct Moves {
    patience: Duration,
    /// In order of arrival.
    parked: Map<Reference, Vec<Parked>>,
    untold: Vec<ObjectId>,
    actions: Actions<Action>,
}

impl Moves {
    /// A move may have to wait out an heir's lease, so work waits a little longer than one.
    pub fn new(lease: Duration) -> Self {
        let (parked, untold, actions) = Default::default();
        Self { patience: lease + lease / 4, parked, untold, actions }
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.next()
    }

    pub fn park(&mut self, wait: Wait, object: Reference, kind: Kind) {
        kind.each_reference(&mut |reference| self.actions.push(Action::Pin(reference.convert())));
        let parked = Parked { wait, kind: kind.into(), deadline: later(Instant::now(), self.patience) };
        self.parked.entry(object).or_default().push(parked);
    }

    /// The object has arrived, has moved on, or is back.
    pub fn relocated(&mut self, object: Reference) {
        self.untold.push(object.object);
        for Parked { wait, kind, .. } in self.parked.remove(&object).unwrap_or_default() {
            unpin(&mut self.actions, &kind);
            self.actions.push(Action::Perform(wait, object, kind));
        }
    }

    pub fn take_untold(&mut self) -> Vec<ObjectId> {
        std::mem::take(&mut self.untold)
    }

    /// `is_awaited` is false for a wait that has been given up.
    pub fn expire(&mut self, now: Instant, is_awaited: impl Fn(Wait) -> bool) {
        self.parked.retain(|_, parked| {
            for Parked { wait, kind, .. } in
                parked.extract_if(.., |it| it.deadline <= now || !is_awaited(it.wait))
            {
                unpin(&mut self.actions, &kind);
                self.actions.push(Action::Refuse(wait));
            }
            !parked.is_empty()
        });
        trim(&mut self.parked);
    }
}

/// Nothing is let go of before the end of the turn, so this may come before the work is passed on.
fn unpin(actions: &mut Actions<Action>, kind: &Kind) {
    kind.each_reference(&mut |reference| actions.push(Action::Unpin(reference.convert())));
}

#[cfg(test)]
mod tests {
    use dself_proto::v1;
    use dself_vm::host::{Datum, NodeId};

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
        moves.park(wait(1), object(7), lock(8));
        moves.park(wait(2), object(7), lock(9));
        assert_eq!(moves.actions.take(), [Pin(object(8)), Pin(object(9))]);
        moves.relocated(object(7));
        let perform = |number, owner| Perform(wait(number), object(7), lock(owner).into());
        assert_eq!(moves.actions.take(), [Unpin(object(8)), perform(1, 8), Unpin(object(9)), perform(2, 9)]);
        assert_eq!(moves.take_untold(), [ObjectId(7)]);
    }

    #[test]
    fn work_outwaits_a_lease_and_no_more() {
        let mut moves = Moves::new(LEASE);
        moves.park(wait(1), object(7), lock(8));
        moves.actions.take();
        moves.expire(Instant::now() + LEASE, |_| true);
        assert_eq!(moves.actions.take(), []);
        moves.expire(Instant::now() + 2 * LEASE, |_| true);
        assert_eq!(moves.actions.take(), [Action::Unpin(object(8)), Action::Refuse(wait(1))]);
    }
}
