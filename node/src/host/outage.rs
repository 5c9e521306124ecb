//! What a node does while its disk refuses commits.
//!
//! Its heap is then ahead of its store, so any answer could tell of something that a crash would undo. It
//! runs no new request, fails what waits at the gate, and tries the commit again until there is room.

use std::time::Duration;

use dself_proto::Mentioning;
use dself_proto::v1::{self, answer::Outcome, frame::Kind, question};
use dself_vm::host::{ErrorKind, Failure};
use tokio::time::Instant;

use super::state::durable::Durable;
use super::state::questions::Purpose;
use super::{Host, output};
use crate::base::LinkId;
use crate::parts::storage::Failed;
use crate::store::Fault;

impl Host {
    /// Why commits fail, while they do.
    pub(super) fn outage(&self) -> Option<&str> {
        self.storage.as_ref()?.part.outage()
    }

    pub(super) fn commit_failed(&mut self, fault: &Fault) {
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

    /// Operators can still look and act.
    pub(super) fn check_storage(&self, kind: &question::Kind) -> Result<(), Failure> {
        let is_refused = match kind {
            question::Kind::Control(v1::Control { kind: Some(v1::control::Kind::Status(_)), .. }) => false,
            _ if self.inactivity().is_some() => true,
            // These only help work that is under way to end.
            question::Kind::Control(_) | question::Kind::Unlock(_) | question::Kind::Lookup(_) => false,
            _ => self.outage().is_some(),
        };
        if is_refused { Err(self.refusal("the request did not run")) } else { Ok(()) }
    }

    pub(super) fn refuse_waiting_frames(&mut self) {
        let mut kept = Vec::new();
        // Failing one frame can give rise to another.
        while let Some((link, frame)) = self.wires.gate.take_first() {
            match frame {
                Kind::Answer(answer) => self.refuse_answer(link, answer),
                Kind::Question(question) if !self.asks_to_retain(question.id) => {
                    self.unlend(link, question.as_ref());
                    if let Some(asked) = self.take_question(question.id) {
                        self.fail_question(asked, self.refusal("the send did not leave"));
                    }
                }
                Kind::Changed(changed) => {
                    self.unlend(link, changed.as_ref());
                    if let Some(&task) =
                        self.links.get(&link).and_then(|it| it.answering.get(&changed.question))
                    {
                        self.cancel(task, self.refusal("the watch has ended"));
                    }
                }
                Kind::Output(unsent) => output::log(&unsent.text),
                // These give up references that the stored world may still have.
                Kind::Question(_) | Kind::Release(_) => kept.push((link, frame)),
                _ => self.let_out(link, frame),
            }
            self.act();
        }
        kept.into_iter().for_each(|(link, frame)| self.send(link, frame));
    }

    fn asks_to_retain(&self, question: u64) -> bool {
        self.questions.get(&question).is_some_and(|asked| matches!(asked.purpose, Purpose::Retain(_)))
    }

    fn refuse_answer(&mut self, link: LinkId, mut answer: Box<v1::Answer>) {
        let tells_nothing = match &answer.outcome {
            Some(Outcome::Failure(failure)) => failure.kind == "storage",
            outcome => matches!(outcome, Some(Outcome::Status(_))),
        };
        if !tells_nothing {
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
        if let Some(peer) = self.links.get(&link).map(|linked| linked.peer) {
            self.references.unlend(peer, message);
        }
    }
}
