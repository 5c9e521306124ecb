//! Notices a world that has gone back to an earlier state, as it does when a backup is restored.
//!
//! Each commit that changes the world gives it a new *stamp*, which the node tells its peers. A greeting lists the
//! stamps that the world has passed through. If the one that a peer last saw is not among them, the world is
//! *earlier*, and that peer *contradicts* it. This lasts until the later world is back, or an operator accepts the loss.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use dself_proto::v1::{Hello, Stamp};
use dself_vm::host::NodeId;

/// A peer that has missed more restarts than this can compare only the counts of commits.
const MOST_INCARNATIONS: usize = 1000;

#[derive(Default)]
pub(crate) struct Stamps {
    incarnation: u64,
    /// The last of each incarnation, oldest first. The very last may still be on its way to the store.
    own: Vec<Stamp>,
    /// The latest that the store has, and so the only one that a peer may be told.
    stored: Stamp,
    committing: Stamp,
    seen: BTreeMap<NodeId, Stamp>,
    is_unsaved: bool,
    is_history_unsaved: bool,
    earlier_peers: BTreeSet<NodeId>,
    contradicting_peers: BTreeSet<NodeId>,
}

impl Stamps {
    pub fn new(incarnation: u64) -> Self {
        Self { incarnation, ..Self::default() }
    }

    pub fn resume(&mut self, own: Vec<Stamp>, seen: impl IntoIterator<Item = (NodeId, Stamp)>) {
        (self.own, self.seen) = (own, seen.into_iter().collect());
        self.stored = self.latest();
    }

    fn latest(&self) -> Stamp {
        self.own.last().copied().unwrap_or_default()
    }

    pub fn own(&self) -> &[Stamp] {
        &self.own
    }

    pub fn stored(&self) -> Stamp {
        self.stored
    }

    pub fn seen(&self) -> impl Iterator<Item = (NodeId, Stamp)> {
        self.seen.iter().map(|(peer, stamp)| (*peer, *stamp))
    }

    /// The next commit changes the world.
    pub fn advance(&mut self) {
        let latest = self.latest();
        if latest.incarnation == self.incarnation {
            self.own.pop();
        } else {
            self.own.drain(..self.own.len().saturating_sub(MOST_INCARNATIONS - 1));
            self.is_history_unsaved = true;
        }
        self.own.push(Stamp { incarnation: self.incarnation, commits: latest.commits + 1, ..latest });
        self.is_unsaved = true;
    }

    /// All of [`Stamps::own`] but the last, if that has changed since this was last asked. It does once in a process.
    pub fn take_history(&mut self) -> Option<&[Stamp]> {
        std::mem::take(&mut self.is_history_unsaved).then(|| &self.own[..self.own.len() - 1])
    }

    /// Whether the last of [`Stamps::own`], or [`Stamps::seen`], has changed since this was last asked.
    pub fn take_unsaved(&mut self) -> bool {
        std::mem::take(&mut self.is_unsaved)
    }

    pub fn begin_commit(&mut self) {
        self.committing = self.latest();
    }

    pub fn committed(&mut self) {
        self.stored = self.committing;
    }

    pub fn accepted_micros(&self) -> u64 {
        self.latest().accepted_micros
    }

    /// From this time on, no peer holds against the world what it saw before.
    pub fn accept_loss(&mut self, accepted_micros: u64) {
        self.advance();
        self.own.last_mut().into_iter().for_each(|stamp| stamp.accepted_micros = accepted_micros);
        self.contradicting_peers.clear();
    }

    /// Whether a greeting lacks the state that this node last saw of its world.
    pub fn is_earlier(&self, peer: NodeId, hello: &Hello) -> bool {
        // A hello can be overtaken by a stamp of the same process, on the link that it replaces.
        let Some(seen) = self.seen.get(&peer).filter(|seen| seen.incarnation != hello.incarnation) else {
            return false;
        };
        let stamps = &hello.stamps;
        let has_passed = |own: &Stamp| own.incarnation == seen.incarnation && own.commits >= seen.commits;
        let is_long_ago = stamps.len() >= MOST_INCARNATIONS && seen.commits < stamps[0].commits;
        match stamps.last().map_or(0, |latest| latest.accepted_micros).cmp(&seen.accepted_micros) {
            Ordering::Equal => !is_long_ago && !stamps.iter().any(has_passed),
            order => order.is_lt(),
        }
    }

    pub fn greeted(&mut self, peer: NodeId, is_earlier: bool, name: impl FnOnce() -> String) {
        // If the peer still contradicts this node, it is about to say so again.
        self.contradicting_peers.remove(&peer);
        if !is_earlier {
            self.earlier_peers.remove(&peer);
        } else if self.earlier_peers.insert(peer) {
            tracing::error!(
                peer = name(),
                "a peer has gone back to an earlier state of its world, so nothing that is kept for it is let go \
                 until its later store is back, or `dself accept-loss` is run on that peer"
            );
        }
    }

    pub fn has_gone_back(&self, peer: NodeId) -> bool {
        self.earlier_peers.contains(&peer)
    }

    pub fn receive_stamp(&mut self, peer: NodeId, stamp: Stamp) {
        if !self.has_gone_back(peer) {
            self.is_unsaved |= self.seen.insert(peer, stamp) != Some(stamp);
        }
    }

    pub fn receive_contradiction(&mut self, peer: NodeId, name: &str) {
        self.contradicting_peers.insert(peer);
        tracing::error!(
            peer = name,
            "a peer has seen a later state of this world, so changes have been lost: stop this node and start it \
             on its later store, or run `dself accept-loss` on it"
        );
    }

    pub fn contradicting_peers(&self) -> impl Iterator<Item = NodeId> {
        self.contradicting_peers.iter().copied()
    }

    pub fn forget_peer(&mut self, peer: NodeId) {
        self.is_unsaved |= self.seen.remove(&peer).is_some();
        self.earlier_peers.remove(&peer);
        self.contradicting_peers.remove(&peer);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALPHA: NodeId = NodeId(1);

    /// Another process on a copy of this store, after some commits.
    fn restarted(from: &Stamps, incarnation: u64, commits: usize) -> Stamps {
        let mut next = Stamps::new(incarnation);
        next.resume(from.own.clone(), []);
        (0..commits).for_each(|_| next.advance());
        next
    }

    fn is_earlier(world: &Stamps, seen: &Stamps) -> bool {
        let mut peer = Stamps::new(99);
        peer.receive_stamp(ALPHA, seen.latest());
        let hello = Hello { incarnation: world.incarnation, stamps: world.own.clone(), ..Hello::default() };
        peer.is_earlier(ALPHA, &hello)
    }

    #[test]
    fn a_copy_stays_earlier_however_many_commits_it_makes() {
        let backup = restarted(&Stamps::default(), 1, 3);
        let mut original = restarted(&backup, 1, 1);
        assert!(is_earlier(&restarted(&backup, 2, 0), &original));
        assert!(is_earlier(&restarted(&backup, 2, 50), &original));
        assert!(!is_earlier(&restarted(&original, 2, 0), &original));

        let crash_loop = (2..500).fold(restarted(&backup, 999, 0), |copy, next| restarted(&copy, next, 1));
        assert!(is_earlier(&crash_loop, &original));

        let mut accepted = restarted(&backup, 2, 0);
        accepted.accept_loss(1000);
        assert!(!is_earlier(&accepted, &original));
        (0..50).for_each(|_| original.advance());
        assert!(is_earlier(&original, &accepted));
    }

    #[test]
    fn restarts_that_a_peer_has_missed_are_no_loss() {
        let first = restarted(&Stamps::default(), 1, 3);
        let mut world = restarted(&first, 2, 1);
        for incarnation in 3..MOST_INCARNATIONS as u64 + 50 {
            world = restarted(&world, incarnation, 1);
            assert!(!is_earlier(&world, &first) && world.own.len() <= MOST_INCARNATIONS);
        }
    }
}
