//! The lock of an object that moves. It moves free: its queue follows it, and its tokens go on rising.

use dself_proto::v1;
use dself_vm::host::{Datum, ErrorKind, Failure, ObjectId};

use super::{Locks, Party};
use crate::base::Wait;
use crate::wire::Convert;

/// Leaves room to count on, whatever another node says.
const HIGHEST_TOKEN: u64 = 1 << 62;

impl Locks {
    /// The first of these whose lock is held, other than by the party under this owner.
    pub fn first_held(
        &self,
        party: Party,
        objects: &[ObjectId],
        owner: &Datum,
    ) -> Result<Option<ObjectId>, Failure> {
        for (object, hold) in objects.iter().filter_map(|&object| Some((object, self.table.hold(object)?))) {
            if hold.chain.id != party.chain.id || self.ending.contains_key(&hold.token) {
                return Ok(Some(object));
            }
            if hold.owner != *owner {
                let message =
                    "this chain holds the lock of an object that it moves, so it would wait for ever";
                return Err(Failure::new(ErrorKind::Deadlock, message));
            }
        }
        Ok(None)
    }

    /// Ends the party's hold, and answers the queue as requests to make elsewhere.
    pub fn evict(&mut self, party: Party, object: ObjectId) -> Vec<(Wait, v1::Lock)> {
        let mut requests = Vec::new();
        while let Some((place, waiter)) = self.table.first_waiter(object) {
            let left = waiter.deadline.map(|deadline| deadline.saturating_duration_since(self.now));
            let timeout_micros = left.map(|left| left.as_micros().try_into().unwrap_or(u64::MAX));
            requests.push((waiter.wait, v1::Lock { owner: waiter.owner.clone().convert(), timeout_micros }));
            self.leave_queue(object, place);
        }
        let entries: Vec<_> = self.table.hold(object).into_iter().flat_map(|hold| hold.entries()).collect();
        for v1::AuditedClaim { entry, .. } in entries {
            self.drop_claim(party, super::Claim::new(self.own(object), entry));
            self.end_entry(entry);
        }
        requests
    }

    pub fn rise_above(&mut self, token: u64) {
        self.table.last_entry = self.table.last_entry.max(token.min(HIGHEST_TOKEN));
    }
}
