//! Tells the storage part what has changed, runs its commits off the VM's thread, and then lets frames out or refuses them.

use std::time::Duration;

use dself_proto::Mentioning;
use dself_proto::v1::{self, frame::Kind, question};
use dself_vm::host::{Clock as _, ErrorKind, Failure, NodeId};
use tokio::time::{Instant, timeout};

use super::Host;
use super::state::durable::Durable;
use super::tasks::log_output;
use crate::base::LinkId;
use crate::parts::questions::Purpose;
use crate::parts::references::Side;
use crate::parts::storage::{Action, Committed, Failed, StoredPeer, StoredStamps, outage};
use crate::store::log::Member;
use crate::store::{Change, Fault, Shared, Store};
use crate::wire::Convert;

/// How long a stopping node waits for its disk.
const CLOSING_TIME: Duration = Duration::from_secs(10);
const RESIGNING_TIME: Duration = Duration::from_secs(2);

impl Host {
    /// The store of a durable node.
    pub fn store(&self) -> Option<Shared<dyn Store>> {
        self.storage.as_ref().map(|storage| storage.store.clone())
    }

    pub(super) fn touch_peer(&mut self, peer: NodeId) {
        self.storage.iter_mut().for_each(|storage| storage.part.touch_peer(peer));
    }

    pub(super) fn is_committing(&self) -> bool {
        self.storage.as_ref().is_some_and(|storage| storage.part.is_committing())
    }

    /// Ends a turn: lets out the frames that may go, and starts the commit that the rest wait for.
    /// The VM must be between steps, with no effects left to give.
    pub(super) fn end_turn(&mut self) {
        self.check_lease();
        self.note_changes();
        let has_lease = self.membership.as_ref().is_none_or(|membership| membership.tenure().is_some());
        let Some(storage) = &mut self.storage else { return self.open_gate() };
        if !has_lease {
            return self.refuse_waiting_frames();
        }
        match storage.part.end_turn(self.vm.has_records(), self.links.has_waiting_frames()) {
            Action::Release => self.open_gate(),
            Action::Commit => {
                let changes = self.begin_commit();
                self.links.await_commit();
                self.commit(changes);
            }
            Action::JoinCommit => self.links.await_commit(),
            Action::Wait => {}
            Action::Refuse => self.refuse_waiting_frames(),
        }
    }

    /// Lets out the frames of a turn together, so that each link's writer wakes once.
    fn open_gate(&mut self) {
        while let Some((link, frame)) = self.links.next_waiting() {
            self.let_out(link, frame);
        }
        while let Some(request) = self.links.next_waiting_request() {
            self.let_request_out(request);
        }
    }

    /// Passes on what has happened to references, peers, inherited parents and locks.
    fn note_changes(&mut self) {
        let kept = self.inherited.take_unsaved(|| self.clock.wall());
        let Some(mut storage) = self.storage.take() else { return };
        let part = &mut storage.part;
        part.note_kept(kept);
        for (side, peer, reference) in self.references.take_journal() {
            part.touch_peer(peer);
            match side {
                Side::Loan => {
                    part.note_loan(peer, reference, self.references.ledger().has_lent(peer, reference))
                }
                // What is owed to a keeper follows from the world and the loans, so it costs no commit.
                Side::Debt if self.peers.keeper_of(reference.node) == Some(peer) => {}
                Side::Debt => part.note_debt(peer, reference, self.references.ledger().owes(peer, reference)),
            }
        }
        for peer in part.take_touched_peers() {
            part.note_peer(peer, self.peer_record(peer));
        }
        part.note_lock_entry(self.locks.table().last_entry);
        self.storage = Some(storage);
    }

    /// None for a client that neither has a reference nor has given one, so that reading costs no commit.
    fn peer_record(&self, id: NodeId) -> Option<StoredPeer> {
        let lease_millis = self.leases.granted_to(id).as_millis() as u64;
        let is_kept = |peer: &_| !self.peers.is_own_client(peer) || self.references.ledger().has_dealings(id);
        let peer = self.peers.get(id).filter(|peer| is_kept(peer));
        let route = peer.map(|peer| peer.route(id));
        let found_at = peer.and_then(|peer| peer.found_at.clone());
        let relays = peer.map(|peer| peer.relays.clone().convert()).unwrap_or_default();
        (route.is_some() || lease_millis > 0).then_some(StoredPeer { route, found_at, lease_millis, relays })
    }

    pub(super) fn save_stamps(&mut self) {
        if let Some(storage) = &mut self.storage
            && self.stamps.take_unsaved()
        {
            let (peers, seen): (Vec<_>, _) = self.stamps.seen().unzip();
            let own = self.stamps.own().last().copied().into_iter().collect();
            let latest = StoredStamps { own, peers: peers.convert(), seen };
            storage.part.note_stamps(self.stamps.take_history(), &latest);
        }
    }

    fn begin_commit(&mut self) -> Vec<Change> {
        let world = self.vm.take_records();
        if !world.is_empty() {
            self.stamps.advance();
        }
        self.save_stamps();
        self.stamps.begin_commit();
        self.storage.as_mut().map(|storage| storage.part.begin_commit(world)).unwrap_or_default()
    }

    fn commit(&mut self, changes: Vec<Change>) {
        let Some(store) = self.store() else { return };
        let began = Instant::now();
        self.agenda.after(store.run(|store| store.commit(changes)), move |host, result| match result {
            Ok(()) => host.committed(began),
            Err(fault) => host.commit_failed(&fault),
        });
    }

    fn committed(&mut self, began: Instant) {
        let Some(storage) = &mut self.storage else { return };
        let Committed { bytes, ends_outage, ends_seeding } = storage.part.committed();
        if ends_outage {
            tracing::info!(store = storage.store_name, "the store takes commits again");
        }
        self.meters.committed(began, bytes);
        self.stamps.committed();
        self.links.stored(self.stamps.stored());
        if ends_seeding {
            self.life.announce_ready();
        }
        while let Some((link, frame)) = self.links.next_committed() {
            self.let_out(link, frame);
        }
        while let Some(request) = self.links.next_committed_request() {
            self.let_request_out(request);
        }
    }

    /// Why commits fail, while they do.
    pub(super) fn outage(&self) -> Option<&str> {
        self.storage.as_ref()?.part.outage()
    }

    fn commit_failed(&mut self, fault: &Fault) {
        let Some(Durable { part, store_name, .. }) = self.storage.as_deref_mut() else { return };
        self.meters.failed_commits += 1;
        let cause = fault.of(store_name);
        let Failed { begins_outage, retry_after } = part.failed(cause.to_string());
        if begins_outage {
            tracing::error!(%cause, "a commit failed, so requests are refused until one succeeds");
        }
        let Some(pause) = retry_after else { return self.fail_to_start(cause.into()) };
        self.retry_commit_after(pause);
    }

    fn retry_commit_after(&mut self, pause: Duration) {
        self.agenda.at(Instant::now() + pause, move |host| {
            if host.inactivity().is_some() {
                host.retry_commit_after(pause);
            } else if let Some(changes) = host.storage.as_mut().map(|storage| storage.part.retry()) {
                host.commit(changes);
            }
        });
    }

    fn refusal(&self, fate: &str) -> Failure {
        if let Some(inactivity) = self.inactivity() {
            return Failure::new(inactivity.kind, format!("{fate}: {}", inactivity.message));
        }
        let cause = self.outage().unwrap_or_default();
        Failure::new(ErrorKind::Storage, format!("{fate}, because on {} {cause}", self.settings.name))
    }

    pub(super) fn check_storage(&self, kind: &question::Kind) -> Result<(), Failure> {
        let is_refused = outage::refuses(kind, self.inactivity().is_some(), self.outage().is_some());
        if is_refused { Err(self.refusal("the request did not run")) } else { Ok(()) }
    }

    fn refuse_waiting_frames(&mut self) {
        while let Some(request) = self.links.next_waiting_request() {
            self.refuse_request(request, self.refusal("the request did not leave"));
        }
        let mut kept = Vec::new();
        // Failing one frame can give rise to another.
        while let Some((link, frame)) = self.links.next_waiting() {
            match frame {
                Kind::Answer(answer) => self.refuse_answer(link, answer),
                Kind::Question(question) if self.questions.purpose(question.id) != Some(Purpose::Retain) => {
                    self.unlend(link, question.as_ref());
                    if let Some(asked) = self.questions.take(question.id) {
                        self.fail_question(asked, self.refusal("the send did not leave"));
                    }
                }
                Kind::Changed(changed) => {
                    self.unlend(link, changed.as_ref());
                    if let Some(task) = self.links.task_for(link, changed.question) {
                        self.cancel(task, self.refusal("the watch has ended"));
                    }
                }
                Kind::Output(unsent) => log_output(&unsent.text),
                // These give up references that the stored world may still have.
                Kind::Question(_) | Kind::Release(_) => kept.push((link, frame)),
                _ => self.let_out(link, frame),
            }
            self.act();
        }
        kept.into_iter().for_each(|(link, frame)| self.links.send(link, frame));
    }

    fn refuse_answer(&mut self, link: LinkId, mut answer: Box<v1::Answer>) {
        if !outage::tells_nothing(&answer) {
            self.unlend(link, answer.as_ref());
            let taken = std::mem::take(&mut answer.taken);
            self.merge_claims(None, &mut v1::Answer { taken, ..Default::default() });
            let fate =
                "the request ran, but what it changed is lost if the node stops before it can be stored";
            answer.outcome = Some(self.failed(self.refusal(fate)));
        }
        self.let_out(link, Kind::Answer(answer));
    }

    /// Undoes the loans of a message that will never leave.
    fn unlend(&mut self, link: LinkId, message: &impl Mentioning) {
        if let Some(peer) = self.links.get(link).map(|linked| linked.peer) {
            self.references.unlend(peer, message);
        }
    }

    /// Writes what is left, and lets go of the store, so that a standby may take over at once.
    pub(super) async fn close_store(&mut self) {
        if self.inactivity().is_none() {
            self.write_rest().await;
        }
        if let Some(membership) = self.membership.as_deref_mut() {
            membership.stop_reports();
            // If this fails, the lease runs out by itself.
            let _ = timeout(RESIGNING_TIME, membership.member.clone().close(Member::resign)).await;
        }
    }

    async fn write_rest(&mut self) {
        self.note_changes();
        // It would overtake the commit before it, and nothing in it has been answered for.
        let rest =
            if self.is_committing() || self.storage.is_none() { Vec::new() } else { self.begin_commit() };
        let Some(Durable { store, store_name, .. }) = self.storage.take().map(|storage| *storage) else {
            return;
        };
        let closing = async {
            let written = store.clone().run(|store| store.commit(rest)).await;
            written.and(store.clone().close(Store::close).await)
        };
        let closed = timeout(CLOSING_TIME, closing).await;
        if let Err(fault) = closed.unwrap_or_else(|_| Err(Fault::Unusable("its disk does not answer".into())))
        {
            let cause = fault.of(store_name);
            tracing::error!(%cause, "stopped without storing changes that were never answered for");
        }
    }
}
