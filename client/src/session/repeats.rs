//! Which questions outlive a link, and are sent again.
//!
//! | Question | It is sent again |
//! |---|---|
//! | a watch that has begun | however long that takes, also if it is another node that is away |
//! | a keyed call | until its caller gives up; if it may have run, only to the same world and while its key must last |
//! | any other | if it has not run, its node has standbys, and the next dial finds one |

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, SystemTime};

use dself_proto::LinkError;
use dself_proto::v1::{self, frame::Kind, question};
use tokio::time::Instant;

use super::questions::{Pending, Questions};
use super::{Command, Session, Waiter};
use crate::{Client, Error, ErrorKind};

/// Between two tries of a keyed call that the client's node could not pass on.
const PAUSE: Duration = Duration::from_millis(200);
/// The same for a watch, of which there may be thousands.
const WATCH_PAUSE: Duration = Duration::from_millis(500);

/// By both clocks, since the steady one stands still while a machine sleeps.
pub(super) struct Moment(Instant, SystemTime);

impl Pending {
    /// How long ago a keyed call may first have run.
    fn age(&self) -> Duration {
        let sent = self.sent.as_deref().filter(|_| self.may_have_run);
        sent.map_or(Duration::ZERO, |Moment(steady, wall)| {
            steady.elapsed().max(wall.elapsed().unwrap_or_default())
        })
    }

    /// The target's node, which may keep its keys for less time than the client's, is told the age too.
    pub(super) fn note_sending(&mut self) {
        let age = self.age();
        if let Some(question::Kind::Run(run)) = &mut self.request.kind
            && !run.key.is_empty()
        {
            run.repeated_after_millis = age.as_millis() as u64;
            if !self.may_have_run {
                self.sent = Some(Moment(Instant::now(), SystemTime::now()).into());
            }
        }
    }

    pub(super) fn is_too_late(&self, node: &v1::Hello) -> bool {
        self.may_have_run
            && self.age() > dself_common::time_to_repeat(Duration::from_millis(node.key_lifetime_millis))
    }

    pub(super) fn give_up(self) {
        self.fail(Error::new(ErrorKind::OutcomeUnknown, "its key could run out before it is answered"));
    }

    fn is_begun_watch(&self) -> bool {
        self.request.kind.is_some() && matches!(&self.waiter, Waiter::Watch(reporter) if reporter.has_begun())
    }
}

impl Questions {
    pub fn has_reason_to_dial(&self) -> bool {
        self.unsent.values().rev().any(|question| !question.is_begun_watch() && !question.is_patient)
    }
}

impl Session {
    pub(super) fn lose_questions(&mut self, cause: &LinkError, unsent: &[u64]) {
        let (node, unsent): (_, HashSet<_>) = (self.hello.name.clone(), unsent.iter().collect());
        let unreachable = Error::unreachable(&node, cause);
        let oldest_first: BTreeMap<_, _> = self.questions.open.drain().collect();
        for (id, mut question) in oldest_first {
            let may_have_run =
                question.has_effects && !unsent.contains(&id) && *cause != LinkError::HandedOver;
            if question.is_begun_watch()
                && let Waiter::Watch(reporter) = &mut question.waiter
            {
                reporter.note_break();
                self.questions.unsent.insert(id, question);
            } else if question.request.is_keyed() || (question.request.kind.is_some() && !may_have_run) {
                question.may_have_run |= may_have_run;
                self.questions.unsent.insert(id, question);
            } else if may_have_run {
                let message = format!("lost {node} before it answered, so the call may have run: {cause}");
                question.waiter.fail(Error::new(ErrorKind::OutcomeUnknown, message));
            } else {
                question.fail(unreachable.clone());
            }
        }
        let unwinding = std::mem::take(&mut self.questions.unwinding).into_values();
        unwinding.flat_map(|chain| chain.unlocks).for_each(|(_, waiter)| waiter.fail(unreachable.clone()));
    }

    /// A keyed call is tried again if the link that failed is the one from the client's node to the target's. Any
    /// other failure may be how the work itself ended, and a repeat would end in the same way.
    pub(super) fn fail_or_repeat(&mut self, mut question: Pending, error: Error) {
        if question.is_begun_watch()
            && matches!(error.kind(), ErrorKind::Unreachable | ErrorKind::Storage)
            && let Waiter::Watch(reporter) = &mut question.waiter
        {
            reporter.note_outage(error);
            return self.repeat_after(WATCH_PAUSE, question);
        }
        let target = &question.request.target;
        let is_repeated = question.request.is_keyed()
            && matches!(error.kind(), ErrorKind::Unreachable | ErrorKind::OutcomeUnknown)
            && error.node().is_none_or(|node| node == self.hello.name)
            && target.handle.reference().is_some_and(|it| self.references.present(it).node != self.hello.id);
        if !is_repeated {
            return question.fail(error);
        }
        question.may_have_run |= error.kind() == ErrorKind::OutcomeUnknown;
        self.repeat_after(PAUSE, question);
    }

    fn repeat_after(&mut self, pause: Duration, question: Pending) {
        let (client, id) = (question.request.target.client().clone(), question.request.id);
        self.questions.unsent.insert(id, question);
        tokio::spawn(async move {
            tokio::time::sleep(pause).await;
            client.tell(Command::Repeat(id));
        });
    }

    pub(super) fn repeat(&mut self, id: u64) {
        if let Some(question) = self.questions.unsent.remove(&id) {
            self.dispatch(question);
        }
    }

    /// A dial has failed. To be turned away will not pass, as an outage may.
    pub(super) fn fail_unsent_calls(&mut self, error: &Error) {
        let late = self.questions.unsent.extract_if(.., |_, question| question.is_too_late(&self.hello));
        late.for_each(|(_, question)| question.give_up());
        let is_outage = matches!(error.kind(), ErrorKind::Unreachable | ErrorKind::Storage);
        let calls = self.questions.unsent.extract_if(.., |_, question| {
            question.is_patient = is_outage && question.request.is_keyed();
            !question.is_patient && !question.is_begun_watch()
        });
        calls.for_each(|(_, question)| question.fail(error.clone()));
    }

    pub(super) fn fail_unsent(&mut self, error: &Error) {
        let unsent = std::mem::take(&mut self.questions.unsent);
        unsent.into_values().for_each(|question| question.fail(error.clone()));
    }

    /// Begins a new link. The node ends every hold that no guard or chain claims, so a grant or an unlock that
    /// was lost with the old link leaves nothing locked.
    pub(super) fn resume_questions(&mut self, is_same_world: bool) {
        if !is_same_world {
            self.questions.claims.clear();
            self.questions.kept.clear();
            for (_, question) in self.questions.unsent.extract_if(.., |_, question| question.may_have_run) {
                question.fail(Error::new(ErrorKind::Unreachable, "the node came back with a new world"));
            }
        }
        let Some(client) = self.client.upgrade().map(Client) else { return };
        let unsent = std::mem::take(&mut self.questions.unsent);
        let unlocks = unsent
            .values()
            .map(|question| &question.request)
            .filter(|request| matches!(request.kind, Some(question::Kind::Unlock(_))));
        let to_be_unlocked = unlocks.flat_map(|request| request.own_claims());
        let kept = self.questions.kept.values().flatten();
        let mut claims: Vec<_> =
            self.questions.claims.iter().chain(kept).chain(to_be_unlocked).copied().collect();
        for hold in self.references.restart(is_same_world) {
            let claims = if hold.is_complete { std::mem::take(&mut claims) } else { Vec::new() };
            let kind = Some(question::Kind::Hold(v1::Hold { ends_other_holds: hold.is_complete, ..hold }));
            let question = v1::Question { id: client.next_serial(), claims, kind, ..Default::default() };
            self.send(Kind::Question(Box::new(question)));
        }
        unsent.into_values().for_each(|question| self.dispatch(question));
    }
}
