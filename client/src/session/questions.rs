//! Questions, from when they are sent until they are answered.

use std::collections::{BTreeMap, HashMap, HashSet};

use dself_proto::LinkError;
use dself_proto::v1::{self, Claim, answer::Outcome, control, datum, frame::Kind, question};
use tokio::sync::oneshot;

use super::{Answered, Request, Session, Waiter};
use crate::{Error, ErrorKind, Event, Guard, Result};

struct Pending {
    request: Box<Request>,
    waiter: Waiter,
    /// Whether it matters that it may have run.
    has_effects: bool,
    is_abandoned: bool,
}

impl Pending {
    /// Whether it is a watch that has begun, which waits for a link for as long as that takes.
    fn is_begun_watch(&self) -> bool {
        matches!(self.waiter, Waiter::Watch { position: 1.., .. })
    }
}

/// The abandoned calls of one chain that are not yet answered, and the unlocks that wait for them, so that
/// none of their writes can land under the next holder.
#[derive(Default)]
struct Unwinding {
    calls: usize,
    unlocks: Vec<(Box<Request>, Waiter)>,
}

#[derive(Default)]
pub(super) struct Questions {
    open: HashMap<u64, Pending>,
    /// Those that wait for a link, oldest first.
    unsent: BTreeMap<u64, Pending>,
    unwinding: BTreeMap<u64, Unwinding>,
    /// The claims of the guards that are alive.
    claims: HashSet<Claim>,
    /// The claims that Self code has taken, for each `Chain` that has any.
    kept: BTreeMap<u64, Vec<Claim>>,
}

impl Questions {
    pub fn has_unsent_calls(&self) -> bool {
        self.unsent.values().rev().any(|question| !question.is_begun_watch())
    }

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
        self.dispatch(Pending { request, waiter, has_effects, is_abandoned: false });
    }

    fn dispatch(&mut self, mut question: Pending) {
        let request = &mut question.request;
        if !self.is_linked {
            self.questions.unsent.insert(request.id, question);
            return;
        }
        let is_unlock = matches!(request.kind, Some(question::Kind::Unlock(_)));
        let mut claims = if is_unlock { request.own_claims().to_vec() } else { request.claims() };
        // A node would run it, taking a released claim for one that the chain has merely forgotten to drop.
        if !is_unlock && !claims.iter().all(|claim| self.questions.claims.contains(claim)) {
            let message = "the hold that this call was made under has ended, or is another client's";
            return question.waiter.fail(Error::new(ErrorKind::LockLost, message));
        }
        if request.keeps_locks() && !is_unlock {
            claims.extend(self.questions.kept.get(&request.chain()).into_iter().flatten());
        }
        let frame = v1::Question {
            id: request.id,
            chain: Some(v1::Chain { serial: request.chain(), ..Default::default() }),
            claims,
            routes: Vec::new(),
            target: Some(request.target.datum()),
            kind: request.kind.take(),
        };
        // The target is lent once more as the owner of its own lock.
        let owner = matches!(question.waiter, Waiter::Lock(_)).then_some(&request.target);
        match self.sender.send(Kind::Question(Box::new(frame))) {
            Ok(()) => {
                self.references.lend([&request.target].into_iter().chain(owner).chain(&request.objects));
                self.questions.open.insert(request.id, question);
            }
            Err(too_large) => question.waiter.fail(Error::new(ErrorKind::Limit, too_large.to_string())),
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
            question.waiter.fail(Error::new(ErrorKind::Cancelled, "it was cancelled before it was sent"));
        }
        for (&question, _) in self.questions.open.iter().filter(|(_, question)| is_tagged(question)) {
            self.send(Kind::Cancel(v1::Cancel { question }));
        }
    }

    pub(super) fn abandon(&mut self, id: u64) {
        self.questions.unsent.remove(&id);
        if let Some(question) = self.questions.open.get_mut(&id) {
            question.is_abandoned = true;
            self.questions.unwinding.entry(question.request.chain()).or_default().calls += 1;
            self.send(Kind::Cancel(v1::Cancel { question: id }));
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
        let Some(handles) = self.import(&answer) else { return };
        let Some(Pending { request, waiter, is_abandoned, .. }) =
            self.questions.open.remove(&answer.question)
        else {
            return;
        };
        let chain = request.chain();
        if request.keeps_locks() {
            self.questions.update_kept(chain, &answer, matches!(waiter, Waiter::Lock(_)));
        }
        match (answer.outcome, waiter) {
            (Some(Outcome::Failure(failure)), waiter) => waiter.fail((*failure).into()),
            (Some(outcome), Waiter::Call(reply)) => drop(reply.send(Ok((outcome, handles)))),
            (Some(Outcome::Value(parcel)), Waiter::Lock(reply)) if let Some(token) = token_in(&parcel) => {
                self.questions.claims.extend(&answer.taken);
                drop(reply.send(Ok(Guard::granted(request.target, chain, token, answer.taken))));
            }
            (_, waiter) => waiter.fail(Error::unexpected_answer()),
        }
        if is_abandoned {
            self.end_unwinding(chain);
        }
    }

    pub(super) fn receive_change(&mut self, changed: v1::Changed) {
        let Some(handles) = self.import(&changed) else { return };
        if let Some(Pending { waiter: Waiter::Watch { reporter, position, .. }, .. }) =
            self.questions.open.get_mut(&changed.question)
        {
            *position = position.saturating_add(changed.missed).saturating_add(1);
            let value = handles.unpack(changed.value.unwrap_or_default());
            drop(reporter.send(value.map(|value| (*position, value))));
        }
    }

    pub(super) fn receive_output(&mut self, output: v1::Output) {
        let request = self.questions.open.get_mut(&output.question).map(|question| &mut question.request);
        let tag = request.as_ref().and_then(|request| request.tag());
        match request.and_then(|request| request.on_output.as_mut()) {
            Some(handler) => handler(&output.text),
            None if self.events.is_some() => self.report(Event::Output { tag, text: output.text }),
            None => tracing::info!(target: "dself::output", text = ?output.text),
        }
    }

    pub(super) fn receive_waiting(&self, waiting: v1::Waiting) {
        if let Some(question) = self.questions.open.get(&waiting.question).filter(|it| !it.is_abandoned) {
            self.report(Event::Waiting { tag: question.request.tag(), what: waiting.what });
        }
    }

    pub(super) fn lose_questions(&mut self, cause: &LinkError, unsent: &[u64]) {
        let (node, unsent): (_, HashSet<_>) = (self.node_name(), unsent.iter().collect());
        let unreachable = Error::unreachable(&node, cause);
        let oldest_first: BTreeMap<_, _> = self.questions.open.drain().collect();
        for (id, mut question) in oldest_first {
            if let Waiter::Watch { slot, position: position @ 1.., .. } = &mut question.waiter
                && !question.is_abandoned
            {
                *position += 1;
                question.request.kind = Some(question::Kind::Watch(v1::Watch { slot: slot.clone() }));
                self.questions.unsent.insert(id, question);
            } else if question.has_effects && !unsent.contains(&id) {
                let message = format!("lost {node} before it answered, so the call may have run: {cause}");
                question.waiter.fail(Error::new(ErrorKind::OutcomeUnknown, message));
            } else {
                question.waiter.fail(unreachable.clone());
            }
        }
        let unwinding = std::mem::take(&mut self.questions.unwinding).into_values();
        unwinding.flat_map(|chain| chain.unlocks).for_each(|(_, waiter)| waiter.fail(unreachable.clone()));
    }

    pub(super) fn fail_unsent_calls(&mut self, error: &Error) {
        let calls = self.questions.unsent.extract_if(.., |_, question| !question.is_begun_watch());
        calls.for_each(|(_, question)| question.waiter.fail(error.clone()));
    }

    pub(super) fn fail_unsent(&mut self, error: &Error) {
        let unsent = std::mem::take(&mut self.questions.unsent);
        unsent.into_values().for_each(|question| question.waiter.fail(error.clone()));
    }

    /// Begins a new link. The node ends every hold that no guard or chain claims, so a grant or an unlock that
    /// was lost with the old link leaves nothing locked.
    pub(super) fn resume_questions(&mut self, is_same_world: bool) {
        if !is_same_world {
            self.questions.claims.clear();
            self.questions.kept.clear();
        }
        let Some(client) = self.client.upgrade() else { return };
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
