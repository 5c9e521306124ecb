//! Holds a process that has taken over a database back, until its peers have had their say.
//!
//! The database may have gone back in time, and a peer may be the only one that knows. So the process greets its peers
//! before it runs anything. Each either assents or refuses it, and one that cannot be reached is not waited for.

use std::time::Duration;

use dself_vm::host::NodeId;
use tokio::time::Instant;

use crate::base::Set;

/// A peer that the database has never heard of has to dial, which it does within this time.
const TIME_FOR_STRANGERS: Duration = Duration::from_secs(1);
/// Callers are waiting for a standby, and it can have missed only the last few commits.
const STANDBY_PATIENCE: Duration = Duration::from_millis(500);
const LONGEST_PATIENCE: Duration = Duration::from_secs(5);

/// What a process has seen of the one that was active before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Predecessor {
    Unseen,
    /// It was seen to renew its lease.
    Followed,
    /// And then to give it up, which was the last thing that it wrote.
    Resigned,
}

pub(crate) struct Consultation {
    earliest_end: Instant,
    deadline: Instant,
    assented: Set<NodeId>,
}

impl Consultation {
    /// None if no peer can know more than this process. `lease` is how long a link may be left unread.
    pub fn begin(now: Instant, predecessor: Predecessor, lease: Duration) -> Option<Self> {
        let (least, most) = match predecessor {
            Predecessor::Unseen => (TIME_FOR_STRANGERS, LONGEST_PATIENCE),
            Predecessor::Followed => (Duration::ZERO, STANDBY_PATIENCE),
            Predecessor::Resigned => return None,
        };
        Some(Self {
            earliest_end: now + least,
            deadline: now + most.min(lease / 2),
            assented: Set::default(),
        })
    }

    pub fn receive_assent(&mut self, peer: NodeId) {
        self.assented.insert(peer);
    }

    /// `linked` lists the nodes that have a link.
    pub fn is_over(&self, now: Instant, is_dialling: bool, mut linked: impl Iterator<Item = NodeId>) -> bool {
        now >= self.deadline
            || now >= self.earliest_end && !is_dialling && linked.all(|peer| self.assented.contains(&peer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BETA: NodeId = NodeId(2);
    const LEASE: Duration = Duration::from_secs(10);

    #[test]
    fn a_new_process_waits_for_strangers_dials_and_assents_but_not_for_ever() {
        let began = Instant::now();
        let mut consultation = Consultation::begin(began, Predecessor::Unseen, LEASE).unwrap();
        assert!(!consultation.is_over(began, false, [].into_iter()));
        let later = began + TIME_FOR_STRANGERS;
        assert!(!consultation.is_over(later, true, [].into_iter()));
        assert!(!consultation.is_over(later, false, [BETA].into_iter()));
        assert!(consultation.is_over(began + LONGEST_PATIENCE, true, [BETA].into_iter()));
        consultation.receive_assent(BETA);
        assert!(consultation.is_over(later, false, [BETA].into_iter()));
    }
}
