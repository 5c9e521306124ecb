//! Questions, from when they are sent until they are answered.

use std::collections::{BTreeMap, HashSet};

use dself_proto::v1::{self, Claim, answer::Outcome, control, datum, frame::Kind, question};
use foldhash::HashMap;
use prost::Message;
use tokio::sync::oneshot;

use super::repeats::Moment;
use super::{Answered, Request, Session, Waiter};
use crate::{Error, ErrorKind, Event, Guard, Result};

pub(super) struct Pending {
    pub request: Box<Request>,
    pub waiter: Waiter,
    /// Whether it matters that it may have run.
    pub has_effects: bool,
    pub is_abandoned: bool,
    /// Whether it has been sent before, with no word of how that ended.
    pub may_have_run: bool,
    /// For a keyed call: when it was last sent, or first sent of the times that it may have run.
    pub sent: Option<Box<Moment>>,
    /// Whether it is a keyed call that has found the node down, and so is no more reason to dial at once.
    pub is_patient: bool,
}

impl Pending {
    /// An error that says that this sending did not run may not be true of an earlier one.
    pub fn fail(self, error: Error) {
        let may_be_untrue = error.node().is_none() || error.kind() == ErrorKind::Unreachable;
        self.waiter.fail(match self.may_have_run && may_be_untrue {
            true => {
                let message =
                    format!("the call may have run before a link broke, and then: {}", error.message());
                Error::new(ErrorKind::OutcomeUnknown, message)
            }
            false => error,
        });
    }
}

/// The abandoned calls of one chain that are not yet answered, and the unlocks that wait for them, so that
/// none of their writes can land under the next holder.
#[derive(Default)]
pub(super) struct Unwinding {
    calls: usize,
    pub unlocks: Vec<(Box<Request>, Waiter)>,
}

#[derive(Default)]
pub(super) struct Questions {
    pub open: HashMap<u64, Pending>,
    /// Those that wait for a link or to be repeated, oldest first.
    pub unsent: BTreeMap<u64, Pending>,
    pub unwinding: BTreeMap<u64, Unwinding>,
    /// The claims of the guards that are alive.
    pub claims: HashSet<Claim>,
    /// The claims that Self code has taken, for each `Chain` that has any.
    pub kept: BTreeMap<u64, Vec<Claim>>,
}

impl Questions {
    /// Takes in what an answer says of a chain's claims. A guard's own are not the chain's to keep.
    fn update_kept(&mut self, chain: u64, answer: &v1::Answer, is_for_guard: bool) {
        let mut kept = self.kept.remove(&chain).unwrap_or_default();
        kept.retain(|claim| !answer.ended.contains(claim) && !answer.lapsed.contains(claim));
        kept.extend(answer.taken.iter().filter(|_| !is_for_guard));
        if !kept.is_empty() {
            self.kept.insert(chain, kept);
        }
    }
}

fn token_in(parcel: &v1::Parcel) -> Option<u64> {
    match parcel.root.as_ref()?.kind {
        Some(datum::Kind::Integer(token)) => token.try_into().ok(),
        _ => None,
    }
}

impl Session {
    pub(super) fn ask(&mut self, request: Box<Request>, waiter: Waiter) {
        let has_effects = match &request.kind {
            Some(question::Kind::Control(control)) => !matches!(control.kind, Some(control::Kind::Status(_))),
            kind => matches!(kind, Some(question::Kind::Run(_) | question::Kind::Unlock(_))),
        };
        let (is_abandoned, may_have_run, sent, is_patient) = Default::default();
        self.dispatch(Pending { request, waiter, has_effects, is_abandoned, may_have_run, sent, is_patient });
    }

    pub(super) fn dispatch(&mut self, mut question: Pending) {
        if question.is_too_late(&self.hello) {
            return question.give_up();
        }
        if !self.is_linked {
            self.questions.unsent.insert(question.request.id, question);
            return;
        }
        question.note_sending();
        let request = &mut question.request;
        let is_unlock = matches!(request.kind, Some(question::Kind::Unlock(_)));
        let mut claims = if is_unlock { request.own_claims().to_vec() } else { request.claims() };
        // A node would run it, taking a released claim for one that the chain has merely forgotten to drop.
        if !is_unlock && !claims.iter().all(|claim| self.questions.claims.contains(claim)) {
            let message = "the hold that this call was made under has ended, or is another client's";
            return question.fail(Error::new(ErrorKind::LockLost, message));
        }
        if request.keeps_locks() && !is_unlock {
            claims.extend(self.questions.kept.get(&request.chain()).into_iter().flatten());
        }
        let mut frame = v1::Question {
            id: request.id,
            chain: Some(v1::Chain { serial: request.chain(), ..Default::default() }),
            claims,
            routes: Vec::new(),
            trace: request.trace.clone(),
            target: Some(request.target.datum()),
            bearer: request.bearer.clone(),
            // One that may be sent again is kept: it is a watch, it has a key, or its node may hand over.
            kind: if matches!(question.waiter, Waiter::Watch(_)) || request.is_keyed() || self.hello.epoch > 0
            {
                request.kind.clone()
            } else {
                request.kind.take()
            },
            ..Default::default()
        };
        self.references.update_question(&mut frame);
        // The target is lent once more as the owner of its own lock.
        let owner = matches!(question.waiter, Waiter::Lock(_)).then_some(&request.target);
        match self.sender.send(Kind::Question(Box::new(frame))) {
            Ok(()) => {
                self.references.lend([&request.target].into_iter().chain(owner).chain(&request.objects));
                self.questions.open.insert(request.id, question);
            }
            Err(too_large) => question.fail(Error::new(ErrorKind::Limit, too_large.to_string())),
        }
    }

    pub(super) fn unlock(&mut self, request: Box<Request>, reply: oneshot::Sender<Result<Answered>>) {
        for claim in request.own_claims() {
            self.questions.claims.remove(claim);
        }
        match self.questions.unwinding.get_mut(&request.chain()) {
            Some(unwinding) => unwinding.unlocks.push((request, Waiter::Call(reply))),
            None => self.ask(request, Waiter::Call(reply)),
        }
    }

    pub(super) fn cancel_tagged(&mut self, tag: u64) {
        let is_tagged = |question: &Pending| question.request.tag() == Some(tag);
        for (_, question) in self.questions.unsent.extract_if(.., |_, question| is_tagged(question)) {
            question.fail(Error::new(ErrorKind::Cancelled, "it was cancelled before it was sent"));
        }
        for (&id, question) in self.questions.open.iter_mut().filter(|(_, question)| is_tagged(question)) {
            // What has been cancelled is never sent again.
            question.request.kind = None;
            let _ = self.sender.send(Kind::Cancel(v1::Cancel { question: id, is_final: false }));
        }
    }

    pub(super) fn abandon(&mut self, id: u64) {
        self.questions.unsent.remove(&id);
        if let Some(question) = self.questions.open.get_mut(&id) {
            (question.is_abandoned, question.request.kind) = (true, None);
            self.questions.unwinding.entry(question.request.chain()).or_default().calls += 1;
            self.send(Kind::Cancel(v1::Cancel { question: id, is_final: false }));
        }
    }

    fn end_unwinding(&mut self, chain: u64) {
        let Some(unwinding) = self.questions.unwinding.get_mut(&chain) else { return };
        unwinding.calls -= 1;
        if unwinding.calls == 0 {
            let unlocks = self.questions.unwinding.remove(&chain).unwrap_or_default().unlocks;
            unlocks.into_iter().for_each(|(request, waiter)| self.ask(request, waiter));
        }
    }

    pub(super) fn receive_answer(&mut self, answer: v1::Answer) {
        let Some(handles) = self.import(&answer, &answer.origins) else { return };
        let Some(question) = self.questions.open.remove(&answer.question) else { return };
        let (chain, is_abandoned) = (question.request.chain(), question.is_abandoned);
        if question.request.keeps_locks() {
            self.questions.update_kept(chain, &answer, matches!(question.waiter, Waiter::Lock(_)));
        }
        match (answer.outcome, question) {
            (Some(Outcome::Failure(failure)), question) => self.fail_or_repeat(question, (*failure).into()),
            (Some(outcome), Pending { waiter: Waiter::Call(reply), .. }) => {
                drop(reply.send(Ok((outcome, handles))))
            }
            (Some(Outcome::Value(parcel)), Pending { waiter: Waiter::Lock(reply), request, .. })
                if let Some(token) = token_in(&parcel) =>
            {
                self.questions.claims.extend(&answer.taken);
                drop(reply.send(Ok(Guard::granted(request.target, chain, token, answer.taken))));
            }
            (_, question) => question.fail(Error::unexpected_answer()),
        }
        if is_abandoned {
            self.end_unwinding(chain);
        }
    }

    pub(super) fn receive_change(&mut self, changed: v1::Changed) {
        let Some(handles) = self.import(&changed, &changed.origins) else { return };
        if let Some(Pending { waiter: Waiter::Watch(reporter), .. }) =
            self.questions.open.get_mut(&changed.question)
        {
            let bytes = changed.encoded_len();
            let result = match changed.failure {
                Some(failure) => Err(failure.into()),
                None => handles.unpack(changed.value.unwrap_or_default()),
            };
            reporter.report(result, changed.missed, bytes);
        }
    }

    pub(super) fn receive_output(&mut self, output: v1::Output) {
        let request = self.questions.open.get_mut(&output.question).map(|question| &mut question.request);
        let tag = request.as_ref().and_then(|request| request.tag());
        match request.and_then(|request| request.on_output.as_mut()) {
            Some(handler) => handler(&output.text),
            None if output.is_warning && self.events.is_some() => {
                self.report(Event::Warning { text: output.text })
            }
            None if output.is_warning => tracing::warn!(text = ?output.text),
            None if self.events.is_some() => self.report(Event::Output { tag, text: output.text }),
            None => tracing::info!(target: "dself::output", text = ?output.text),
        }
    }

    pub(super) fn receive_waiting(&self, waiting: v1::Waiting) {
        if let Some(question) = self.questions.open.get(&waiting.question).filter(|it| !it.is_abandoned) {
            self.report(Event::Waiting { tag: question.request.tag(), what: waiting.what });
        }
    }
}
