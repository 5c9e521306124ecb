//! Takes questions to their peers and requests to other services, and answers back to those who asked.

use std::mem::take;
use std::time::SystemTime;

use dself_proto::v1::{self, answer::Outcome, frame, question::Kind};
use dself_vm::host::{
    self as vm, Clock as _, Datum, ErrorKind, Failure, HAVE_SUCCEEDED, HttpRequest, NodeId, Progress,
    Reference,
};
use futures_util::future::abortable;
use prost::Message;
use tokio::time::Instant;

use super::Host;
use super::state::life::Stage;
use super::state::requests::Awaited;
use super::state::tasks::Pending;
use crate::base::{LinkId, TaskId, Wait, bad_type, cancelled, lobby_of, value};
use crate::parts::access::screen_for_client;
use crate::parts::inherited::Want;
use crate::parts::peers::{Waiting, Way};
use crate::parts::questions::{self, Action, Destination, Draft, Fate, Loss, Purpose};
use crate::parts::references::Receipt;
use crate::wire::Convert;

/// Which part is to hear of a question's answer.
pub(super) enum Note {
    Retains(Receipt),
    /// It is for a parent of which a copy is kept.
    Inherits(Reference, Want),
}

pub(super) type Asked = questions::Asked<Note>;

impl Host {
    pub(super) fn act_for_questions(&mut self, action: Action) {
        match action {
            Action::Pin(reference) => self.references.pin(reference),
            Action::Unpin(reference) => self.references.unpin(reference),
        }
    }

    pub(super) fn ask(
        &mut self,
        wait: Wait,
        destination: Destination,
        purpose: Purpose,
        target: Datum,
        kind: Kind,
    ) {
        let asked = Asked::new(Some(wait), purpose, self.inheritance(&target, &kind));
        if self.recall(&asked, false) {
            return;
        }
        let id = self.agenda.serial();
        let Some(task) = self.tasks.waiting(wait) else { return };
        task.pending = Pending::Question(id);
        let question = Box::new(v1::Question {
            id,
            chain: Some(task.chain.onward(id).into()),
            claims: self.locks.carried(task.party(wait.task)),
            routes: Vec::new(),
            origins: Vec::new(),
            target: target.convert(),
            kind: Some(kind),
            bearer: task.asker.bearer.as_deref().map(Into::into),
            trace: task.asker.trace.clone(),
            is_callers_own: task.asker.is_caller_itself && matches!(wait.task, TaskId::Operation(_)),
        });
        self.dispatch(asked, Draft { destination, question, dials: 0 });
    }

    /// Sends a question that no task waits for, ahead of any that wait for room.
    pub(super) fn ask_at_once(&mut self, link: LinkId, note: Note, target: Datum, kind: Kind) {
        let id = self.agenda.serial();
        let question = v1::Question { id, target: target.convert(), kind: Some(kind), ..Default::default() };
        let purpose = if matches!(note, Note::Retains(_)) { Purpose::Retain } else { Purpose::Read };
        self.questions.sent(self.now, link, id, Asked::new(None, purpose, Some(note.into())), None);
        self.links.send(link, frame::Kind::Question(question.into()));
    }

    /// `_AddSlot:ConnectedTo:` wants to hear from the node itself, so an empty `Hold` makes the round trip.
    pub(super) fn connect(&mut self, wait: Wait, url: String) {
        self.ask(wait, Destination::Url(url), Purpose::Connect, Datum::Nil, Kind::Hold(v1::Hold::default()));
    }

    pub(super) fn name_node(&mut self, wait: Wait, object: Datum) {
        let node = match object {
            // Only its node can say whether it is still there.
            Datum::Reference(reference) if self.may_have_moved(reference) => {
                let message = v1::Message { selector: "_NodeName".into(), ..Default::default() };
                let run = v1::Run { messages: vec![message], ..Default::default() };
                return self.perform(wait, object, Kind::Run(run));
            }
            Datum::Reference(reference) => reference.node,
            Datum::Connection(url) => match self.linked_node_at(&url) {
                Some(node) => node,
                None => {
                    let nothing = Kind::Hold(v1::Hold::default());
                    return self.ask(wait, Destination::Url(url), Purpose::Name, Datum::Nil, nothing);
                }
            },
            _ => self.id,
        };
        self.conclude(wait, Ok(value(Datum::String(self.peers.name_of(node)))));
    }

    /// Sends a question if it can go now, and otherwise parks it or fails it.
    fn dispatch(&mut self, mut asked: Asked, mut draft: Draft) {
        let way = match &draft.destination {
            Destination::Peer(peer) => self.peers.way_to(*peer).map(|way| (way, None)),
            Destination::Url(url) => self.way_to_url(url),
        };
        if let Ok((_, Some(node))) = way {
            draft.question.target = lobby_of(node).convert();
        }
        let is_answerable = asked.aim(&draft, |node| self.peers.is_client(node));
        let way = way.and_then(|(way, _)| is_answerable.map(|()| way));
        match draft.check_step(way, |node| self.peers.is_client(node)) {
            Err(failure) => self.fail_question(asked, failure),
            Ok(Way::Here) => self.dispatch_here(asked, *draft.question),
            Ok(Way::Link(link)) if self.links.is_congested(self.now, link) => {
                self.note_parked(&asked, true);
                self.questions.wait_for_room(self.now, link, asked, draft);
            }
            Ok(Way::Link(link)) => match self.prepare_question(link, asked.wait, &mut draft.question) {
                Ok(()) => self.transmit(link, asked, draft),
                Err(failure) => self.fail_question(asked, failure),
            },
            Ok(Way::Dial(route)) => {
                self.peers.wait_for_dial(route, Waiting { question: draft.question.id, dials: draft.dials });
                self.note_parked(&asked, true);
                self.questions.park(asked, draft);
            }
        }
    }

    fn note_parked(&mut self, asked: &Asked, is_parked: bool) {
        asked
            .wait
            .and_then(Wait::ticket)
            .into_iter()
            .for_each(|ticket| self.vm.note_parked(ticket, is_parked));
    }

    /// `dials` is how many it has now waited through, if it waited for one.
    pub(super) fn dispatch_again(&mut self, id: u64, dials: Option<u8>) {
        if let Some((asked, draft)) = self.questions.unpark(id) {
            self.note_parked(&asked, false);
            self.dispatch(asked, Draft { dials: dials.unwrap_or(draft.dials), ..draft });
        }
    }

    fn dispatch_here(&mut self, asked: Asked, question: v1::Question) {
        let Some(wait) = asked.wait else { return };
        match (asked.purpose, question.kind) {
            (Purpose::Connect, _) => self.conclude(wait, Ok(value(lobby_of(self.id)))),
            (Purpose::Name, _) | (_, None) => self.name_node(wait, Datum::Nil),
            (_, Some(kind)) => self.perform_here(wait, question.target.convert(), kind),
        }
    }

    fn prepare_question(
        &mut self,
        link: LinkId,
        wait: Option<Wait>,
        question: &mut v1::Question,
    ) -> Result<(), Failure> {
        if !self.links.is_to_node(link) {
            screen_for_client(question)?;
        }
        self.check_review(link, question)?;
        let chain = wait.and_then(|wait| self.tasks.get(wait.task)).map(|task| task.chain);
        (question.routes, question.origins) = self.give_out(link, question, question.encoded_len(), chain)?;
        Ok(())
    }

    /// A world that has gone back is not asked which keys it still needs, since its later state may return and need more.
    fn check_review(&self, link: LinkId, question: &v1::Question) -> Result<(), Failure> {
        let Some(Kind::Run(run)) = &question.kind else { return Ok(()) };
        let is_review = run.messages.first().is_some_and(|it| it.selector == HAVE_SUCCEEDED);
        match self.links.get(link) {
            Some(linked) if is_review && self.stamps.has_gone_back(linked.peer) => {
                let message =
                    format!("{} has gone back to an earlier state", self.peers.name_of(linked.peer));
                Err(Failure::new(ErrorKind::Unreachable, message))
            }
            _ => Ok(()),
        }
    }

    fn transmit(&mut self, link: LinkId, asked: Asked, draft: Draft) {
        let copy = self.links.get(link).is_some_and(|linked| linked.can_fail_over).then(|| draft.clone());
        self.questions.sent(self.now, link, draft.question.id, asked, copy);
        self.links.send(link, frame::Kind::Question(draft.question));
    }

    pub(super) fn fail_question(&mut self, asked: Asked, failure: Failure) {
        let Some(wait) = asked.wait.filter(|_| !self.fall_back(&asked, failure.kind)) else { return };
        if let (Some(object), Some(party)) = (asked.unlocks, self.tasks.party(wait.task)) {
            self.locks.end_last_claim(party, object);
        }
        let failure = Failure { did_nothing: failure.kind != ErrorKind::OutcomeUnknown, ..failure };
        let is_drain = matches!(asked.purpose, Purpose::Drain);
        self.conclude(wait, if is_drain { Ok(value(Datum::Nil)) } else { Err(failure) });
    }

    /// Fails if the peer has broken the protocol.
    pub(super) fn receive_answer(&mut self, link: LinkId, mut answer: v1::Answer) -> Result<(), String> {
        let answered = self.questions.answered(link, answer.question, self.agenda.last_serial)?;
        let Some((peer, is_node)) = self.links.get(link).map(|it| (it.peer, it.is_node)) else {
            return Ok(());
        };
        let directions = (take(&mut answer.routes), take(&mut answer.origins));
        let was_given = self
            .take_in(link, &answer, directions)
            .and_then(|()| self.screen_outcome(link, answer.outcome.as_ref()));
        if is_node {
            self.merge_claims(answered.as_ref().and_then(|(asked, _)| asked.wait), &mut answer);
        }
        let Some((asked, sent_at)) = answered else { return Ok(()) };
        self.screen_callback_failure(link, asked.wait, &mut answer);
        if asked.purpose == Purpose::Change {
            self.meters.answered(sent_at);
        }
        let outcome = self.outcome(was_given.map(|()| answer.outcome.unwrap_or_else(|| value(Datum::Nil))));
        if !self.note_parent(&asked, peer, &outcome) {
            self.deliver(asked, (link, peer, sent_at), answer.sent, outcome);
        }
        Ok(())
    }

    fn deliver(
        &mut self,
        asked: Asked,
        (link, peer, sent_at): (LinkId, NodeId, Instant),
        sent: u32,
        outcome: Outcome,
    ) {
        let Some(wait) = asked.wait else {
            if let (Some(Note::Retains(receipt)), Outcome::Value(_)) = (asked.note.map(|note| *note), outcome)
            {
                self.references.retained(receipt);
            }
            return;
        };
        match (asked.purpose, outcome) {
            (Purpose::Drain, _) => self.conclude(wait, Ok(value(Datum::Nil))),
            (_, outcome @ Outcome::Failure(_)) => self.complete(wait, sent.max(1), outcome),
            (Purpose::Connect, _) => {
                self.references.connected(peer);
                self.conclude(wait, Ok(value(lobby_of(peer))));
            }
            (Purpose::Name, _) => self.name_node(wait, lobby_of(peer)),
            (Purpose::Lookup, Outcome::Outlines(outlines)) => {
                self.leases.renew(link, sent_at);
                self.act();
                self.resume_lookup(wait, peer, outlines.convert());
            }
            (Purpose::Lookup, _) => {
                self.conclude(wait, Err(bad_type("the peer answered a lookup with no outlines")))
            }
            (_, outcome) => self.complete(wait, sent, outcome),
        }
    }

    /// Puts an HTTP request at the gate.
    pub(super) fn request(&mut self, wait: Wait, mut request: HttpRequest, progress: Progress) {
        let trace = self.tasks.get(wait.task).and_then(|task| task.asker.trace.as_deref());
        if !request.headers.iter().any(|(name, ..)| name == "traceparent") {
            let headers = trace.into_iter().flat_map(v1::TraceContext::headers);
            request.headers.splice(..0, headers.map(|(name, value)| (name.into(), value.into(), None)));
        }
        let (id, prepared) = (self.agenda.serial(), self.settings.outgoing.prepare(request));
        match prepared.and_then(|it| self.check_may_request(wait).map(|()| it)) {
            Ok(prepared) => {
                self.requests.insert(id, Awaited { wait, progress, unsent: Some(prepared), sending: None });
                self.set_pending(wait, Pending::Request(id));
                self.links.send_request(id);
            }
            Err(failure) => self.conclude(wait, Err(Failure { did_nothing: true, ..failure })),
        }
    }

    pub(super) fn is_of_workflow(&self, wait: Wait) -> bool {
        wait.ticket().is_some_and(|ticket| self.vm.is_stored(ticket.process))
    }

    /// A workflow can wait. It does if it might not hear the answer, or may have made its request in a state that was lost.
    fn check_may_request(&self, wait: Wait) -> Result<(), Failure> {
        let is_stopping = self.life.stage > Stage::Serving;
        let has_gone_back = self.stamps.contradicting_peers().next().is_some();
        let cause = match (self.is_of_workflow(wait), is_stopping, has_gone_back) {
            (true, true, _) => "its node is shutting down",
            (true, _, true) => "a peer has seen a later state of its node: see `dself accept-loss`",
            _ => return Ok(()),
        };
        Err(Failure::new(ErrorKind::Unreachable, format!("the request did not leave, since {cause}")))
    }

    pub(super) fn let_request_out(&mut self, id: u64) {
        let Some(awaited) = self.requests.get_mut(&id) else { return };
        let Some(prepared) = awaited.unsent.take() else { return };
        let (outgoing, progress) = (self.settings.outgoing.clone(), awaited.progress.clone());
        let (wait, allowed, began) = (awaited.wait, prepared.1.clone(), Instant::now());
        let now = SystemTime::UNIX_EPOCH + self.clock.wall();
        let (sending, handle) = abortable(async move { outgoing.send(prepared, &progress, now).await });
        awaited.sending = Some(handle);
        self.agenda.after(sending, move |host, result| {
            let result = result.unwrap_or_else(|_| Err(cancelled("its caller gave up")));
            host.meters.requested(&allowed.pattern.text, began, &result);
            host.requests.remove(&id);
            host.conclude(wait, result.map(|response| vm::Outcome::Value(response.into()).convert()));
        });
    }

    /// Ends a request that has not left.
    pub(super) fn refuse_request(&mut self, id: u64, failure: Failure) {
        if let Some(awaited) = self.requests.remove(&id) {
            self.conclude(awaited.wait, Err(Failure { did_nothing: true, ..failure }));
        }
    }

    pub(super) fn lose_questions(&mut self, link: LinkId, loss: &Loss) {
        for id in self.questions.sent_on(link) {
            match self.questions.lose(id, loss) {
                Some((asked, Fate::SendAgain(draft))) => self.dispatch(asked, draft),
                Some((asked, Fate::Fail(failure))) => self.fail_question(asked, *failure),
                None => {}
            }
        }
    }
}
