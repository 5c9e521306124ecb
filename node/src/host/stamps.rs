//! Routes to and from the stamps part.

use dself_proto::LinkError;
use dself_proto::v1::{self, frame::Kind};
use dself_vm::host::{Clock as _, NodeId};

use super::Host;
use super::twins::EARLIER;
use crate::parts::storage::StoredStamps;
use crate::store::log::Member;
use crate::store::{Fault, Shared};
use crate::wire::Convert;

/// What became of an operator's wish to accept a loss.
pub(crate) enum Acceptance {
    Done,
    NothingToAccept,
    /// It is for the database to record, at this time.
    InDatabase(Shared<Member>, u64),
}

impl Host {
    pub(super) fn save_stamps(&mut self) {
        if let Some(storage) = &mut self.storage
            && self.stamps.take_unsaved()
        {
            let (peers, seen): (Vec<_>, _) = self.stamps.seen().unzip();
            let own = self.stamps.own().to_vec();
            storage.part.note_stamps(&StoredStamps { own, peers: peers.convert(), seen });
        }
    }

    /// Fails for a node on a database, which must not serve an earlier world.
    pub(super) fn check_stamps(&mut self, hello: &v1::Hello) -> Result<bool, Box<v1::Failure>> {
        let node = hello.id.convert();
        let is_earlier = hello.is_node && self.stamps.is_earlier(node, hello);
        if !is_earlier || hello.epoch == 0 {
            return Ok(is_earlier);
        }
        if self.peers.link_to(node).is_none() {
            self.note_greeting(node, true);
        }
        let message =
            format!("{} has seen a later state of {}", self.settings.name, self.peers.name_of(node));
        Err(v1::Failure { reason: EARLIER.into(), ..v1::Failure::new("storage", message) }.into())
    }

    pub(super) fn note_greeting(&mut self, node: NodeId, is_earlier: bool) {
        if self.stamps.greeted(node, is_earlier) {
            tracing::error!(
                peer = self.peers.name_of(node),
                "a peer has gone back to an earlier state of its world, so nothing that is kept for it is let go \
                 until its later store is back, or `dself accept-loss` is run on that peer"
            );
        }
    }

    pub(super) fn receive_contradiction(&mut self, peer: NodeId) {
        self.stamps.receive_contradiction(peer);
        tracing::error!(
            peer = self.peers.name_of(peer),
            "a peer has seen a later state of this world, so changes have been lost: stop this node and start it \
             on its later store, or run `dself accept-loss` on it"
        );
    }

    /// Only the holder of the lease can be sure that the peer has not seen the work of a successor.
    pub(super) fn halt_as_earlier(&mut self, cause: &str) {
        self.check_lease();
        let Some(membership) = self.membership.as_ref().filter(|it| it.tenure().is_some()) else { return };
        let (member, loss) = (membership.member.clone(), cause.to_owned());
        self.halt(&Fault::Rewound(loss.clone()));
        tokio::spawn(member.run(|member| {
            member.halt(loss);
            Ok(())
        }));
    }

    pub fn accept_loss(&mut self) -> Acceptance {
        let now = self.clock.wall().as_micros() as u64;
        if let Some(membership) = &self.membership {
            return Acceptance::InDatabase(membership.member.clone(), now);
        }
        let peers: Vec<_> = self.stamps.contradicting_peers().collect();
        if peers.is_empty() {
            return Acceptance::NothingToAccept;
        }
        tracing::warn!("an operator has accepted the loss, so peers go on from this world");
        self.stamps.accept_loss(now.max(self.stamps.accepted_micros() + 1));
        self.save_stamps();
        // A new link begins by naming all that this world still has.
        for link in peers.into_iter().filter_map(|peer| self.peers.link_to(peer)).collect::<Vec<_>>() {
            self.end_link(link, &LinkError::Broken("an operator has accepted a loss".into()));
        }
        Acceptance::Done
    }

    pub(super) fn contradict(&mut self, peer: NodeId) {
        self.send_if_linked(peer, Kind::Contradiction(v1::Contradiction {}));
    }
}
