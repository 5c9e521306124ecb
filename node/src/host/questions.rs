//! Questions to peers. Each is sent at most once, and fails by what is known of its fate.

use std::mem::take;

use dself_proto::LinkError;
use dself_proto::v1::{self, answer::Outcome, frame, question::Kind};
use dself_vm::host::{Datum, ErrorKind, Failure};
use prost::Message;
use tokio::time::Instant;

use super::Host;
use super::state::links::CONGESTION_PAUSE;
use super::state::questions::{Asked, Destination, Progress, Purpose};
use super::state::tasks::Pending;
use super::twins::is_turned_away;
use crate::base::{LinkId, Set, TaskId, Wait, bad_type, lobby_of, value};
use crate::parts::access::is_confined;
use crate::parts::peers::{Waiting, Way};
use crate::wire::Convert;

impl Host {
    pub(super) fn ask(
        &mut self,
        wait: Wait,
        destination: Destination,
        purpose: Purpose,
        target: Datum,
        kind: Kind,
    ) {
        let inherits = self.inheritance(&target, &kind);
        if inherits.as_ref().is_some_and(|inherits| self.recall(wait, inherits, false)) {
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
            is_callers_own: task.asker.is_caller_itself && matches!(wait.task, TaskId::Operation(_)),
        });
        let progress = Progress::Parked { destination, question, dials: 0 };
        self.dispatch(Asked {
            wait: Some(wait),
            purpose,
            progress,
            unlocks: None,
            inherits,
            is_announced: false,
        });
    }

    /// Sends a question that no task waits for, ahead of any that wait for room.
    pub(super) fn ask_at_once(
        &mut self,
        link: LinkId,
        purpose: Purpose,
        target: Datum,
        kind: Kind,
    ) -> &mut Asked {
        let id = self.agenda.serial();
        let question = v1::Question { id, target: target.convert(), kind: Some(kind), ..Default::default() };
        self.send(link, frame::Kind::Question(Box::new(question)));
        let progress = Progress::Sent { link, at: Instant::now(), copy: None };
        let asked =
            Asked { wait: None, purpose, progress, unlocks: None, inherits: None, is_announced: true };
        self.questions.entry(id).insert_entry(asked).into_mut()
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
    fn dispatch(&mut self, mut asked: Asked) {
        let Progress::Parked { destination, question, dials } = &mut asked.progress else { return };
        let id = question.id;
        let way = match destination {
            Destination::Peer(peer) => self.peers.way_to(*peer).map(|way| (way, None)),
            Destination::Url(url) => self.way_to_url(url),
        };
        if let Ok((_, Some(node))) = way {
            question.target = lobby_of(node).convert();
        }
        if let (Purpose::Unlock, Datum::Reference(object)) = (&asked.purpose, target_of(question)) {
            asked.unlocks = Some(object);
        }
        match way {
            Err(failure) => return self.fail_question(asked, failure),
            Ok((Way::Here, _)) => return self.dispatch_here(asked),
            Ok((Way::Link(link), _)) if !self.is_congested(link) => return self.transmit(link, asked),
            Ok((Way::Link(link), _)) => self.wait_for_room(link, id),
            Ok((Way::Dial(route), _)) => {
                self.peers.wait_for_dial(route, Waiting { question: id, dials: *dials })
            }
        }
        self.pin(question.as_ref());
        self.questions.insert(id, asked);
    }

    fn dispatch_here(&mut self, asked: Asked) {
        let (Some(wait), Progress::Parked { question, .. }) = (asked.wait, asked.progress) else { return };
        match (asked.purpose, question.kind) {
            (Purpose::Connect, _) => self.conclude(wait, Ok(value(lobby_of(self.id)))),
            (Purpose::Name, _) | (_, None) => self.name_node(wait, Datum::Nil),
            (_, Some(kind)) => self.perform_here(wait, question.target.convert(), kind),
        }
    }

    fn transmit(&mut self, link: LinkId, mut asked: Asked) {
        let sent = Progress::Sent { link, at: Instant::now(), copy: None };
        let Progress::Parked { mut question, destination, .. } = std::mem::replace(&mut asked.progress, sent)
        else {
            return;
        };
        if let (Purpose::Lookup, Datum::Reference(parent)) = (&asked.purpose, target_of(&question))
            && self.peers.is_client(parent.node)
        {
            return self.fail_question(asked, bad_type("a client's object has no slots to inherit"));
        }
        if self.links.get(&link).is_some_and(|linked| !linked.is_node) {
            question.bearer = None;
            if matches!(&question.kind, Some(Kind::Run(run)) if is_confined(run)) {
                let refusal = Failure::public(ErrorKind::Forbidden, "a client's object has no public slots");
                return self.fail_question(asked, refusal);
            }
        }
        let chain = asked.wait.and_then(|wait| self.tasks.get(wait.task)).map(|task| task.chain);
        match self.give_out(link, question.as_ref(), question.encoded_len(), chain) {
            Ok(directions) => (question.routes, question.origins) = directions,
            Err(failure) => return self.fail_question(asked, failure),
        }
        if let Progress::Sent { copy, .. } = &mut asked.progress
            && self.links.get(&link).is_some_and(|linked| linked.can_fail_over)
        {
            self.pin(question.as_ref());
            *copy = Some(Box::new((destination, (*question).clone())));
        }
        self.questions.insert(question.id, asked);
        self.send(link, frame::Kind::Question(question));
    }

    /// Takes a question out of the table, if it is still parked.
    pub(super) fn unpark(&mut self, id: u64) -> Option<Asked> {
        matches!(self.questions.get(&id)?.progress, Progress::Parked { .. }).then_some(())?;
        self.take_question(id)
    }

    /// Takes a question out of the table, and lets go of what was pinned for it.
    pub(super) fn take_question(&mut self, id: u64) -> Option<Asked> {
        let asked = self.questions.remove(&id)?;
        match &asked.progress {
            Progress::Parked { question, .. } => self.unpin(question.as_ref()),
            Progress::Sent { copy, .. } => copy.iter().for_each(|copy| self.unpin(&copy.1)),
        }
        Some(asked)
    }

    pub(super) fn dispatch_again(&mut self, id: u64) {
        if let Some(asked) = self.unpark(id) {
            self.dispatch(asked);
        }
    }

    /// A dial that the question waited for has ended.
    pub(super) fn retry(&mut self, waiting: Waiting) {
        if let Some(Asked { progress: Progress::Parked { dials, .. }, .. }) =
            self.questions.get_mut(&waiting.question)
        {
            *dials = waiting.dials;
        }
        self.dispatch_again(waiting.question);
    }

    fn wait_for_room(&mut self, link: LinkId, id: u64) {
        let Some(linked) = self.links.get_mut(&link) else { return };
        linked.waiting_for_room.push_back(id);
        if linked.waiting_for_room.len() == 1 {
            self.agenda.at(Instant::now() + CONGESTION_PAUSE, move |host| host.use_room(link));
        }
    }

    fn use_room(&mut self, link: LinkId) {
        while !self.is_congested(link) {
            let next = self.links.get_mut(&link).and_then(|linked| linked.waiting_for_room.pop_front());
            let Some(id) = next else { return };
            self.dispatch_again(id);
        }
        let Some(linked) = self.links.get_mut(&link) else { return };
        linked.waiting_for_room.retain(|id| self.questions.contains_key(id));
        if !linked.waiting_for_room.is_empty() {
            self.agenda.at(Instant::now() + CONGESTION_PAUSE, move |host| host.use_room(link));
        }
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

    pub(super) fn withdraw(&mut self, id: u64) {
        if let Some(Asked { progress: Progress::Sent { link, .. }, .. }) = self.take_question(id) {
            self.send(link, frame::Kind::Cancel(v1::Cancel { question: id }));
        }
    }

    /// The question of this id, if it was sent on this link and is still wanted.
    pub(super) fn asked_on(&self, on: LinkId, id: u64) -> Option<&Asked> {
        self.questions
            .get(&id)
            .filter(|asked| matches!(asked.progress, Progress::Sent { link, .. } if link == on))
    }

    /// Fails if the peer has broken the protocol.
    pub(super) fn receive_answer(&mut self, link: LinkId, mut answer: v1::Answer) -> Result<(), String> {
        let id = answer.question;
        let is_wanted = self.asked_on(link, id).is_some();
        if !is_wanted && (id == 0 || id > self.agenda.last_serial || self.questions.contains_key(&id)) {
            return Err(format!("it answered question {id}, which it was never asked"));
        }
        let Some(peer) = self.links.get(&link).map(|linked| linked.peer) else { return Ok(()) };
        let directions = (take(&mut answer.routes), take(&mut answer.origins));
        let was_given = self
            .take_in(link, &answer, directions)
            .and_then(|()| self.screen_outcome(link, answer.outcome.as_ref()));
        let asked = self.take_question(id);
        if self.links.get(&link).is_some_and(|linked| linked.is_node) {
            self.merge_claims(asked.as_ref().and_then(|asked| asked.wait), &mut answer);
        }
        let Some(asked) = asked else { return Ok(()) };
        self.screen_callback_failure(link, asked.wait, &mut answer);
        if let (Purpose::Change, Progress::Sent { at, .. }) = (&asked.purpose, &asked.progress) {
            self.meters.answered(*at);
        }

        let outcome = self.outcome(was_given.map(|()| answer.outcome.unwrap_or_else(|| value(Datum::Nil))));
        if let Some((parent, want)) = asked.inherits.as_deref().filter(|(parent, _)| parent.node == peer) {
            self.inherited.answered(*parent, want.clone(), &outcome);
            if matches!(&outcome, Outcome::Failure(it) if self.fall_back(&asked, it.kind.clone().convert())) {
                return Ok(());
            }
        }
        match (asked.purpose, asked.wait, asked.progress, outcome) {
            (Purpose::Retain(receipt), _, _, Outcome::Value(_)) => self.references.retained(receipt),
            (_, None, ..) => {}
            (Purpose::Drain, Some(wait), ..) => self.conclude(wait, Ok(value(Datum::Nil))),
            (_, Some(wait), _, outcome @ Outcome::Failure(_)) => {
                self.complete(wait, answer.sent.max(1), outcome)
            }
            (Purpose::Connect, Some(wait), ..) => {
                self.references.connected(peer);
                self.conclude(wait, Ok(value(lobby_of(peer))));
            }
            (Purpose::Name, Some(wait), ..) => self.name_node(wait, lobby_of(peer)),
            (Purpose::Lookup, Some(wait), Progress::Sent { at, .. }, Outcome::Outlines(outlines)) => {
                self.leases.renew(link, at);
                self.act();
                self.resume_lookup(wait, peer, outlines.convert());
            }
            (Purpose::Lookup, Some(wait), ..) => {
                self.conclude(wait, Err(bad_type("the peer answered a lookup with no outlines")));
            }
            (_, Some(wait), _, outcome) => self.complete(wait, answer.sent, outcome),
        }
        Ok(())
    }

    /// Fails the questions on a link that has ended, but for those that can wait for a takeover. Those in
    /// `unsent` are known not to have left.
    pub(super) fn lose_questions(&mut self, lost: LinkId, peer: &str, cause: &LinkError, unsent: Vec<u64>) {
        let unsent: Set<u64> = unsent.into_iter().collect();
        let mut ids: Vec<_> =
            self.questions.keys().copied().filter(|id| self.asked_on(lost, *id).is_some()).collect();
        ids.sort_unstable();
        for id in ids {
            let Some(mut asked) = self.take_question(id) else { continue };
            // Nothing is read from a link that is turned away.
            let has_left = !unsent.contains(&id) && !is_turned_away(cause) && *cause != LinkError::HandedOver;
            let may_have_run = matches!(asked.purpose, Purpose::Change | Purpose::Unlock) && has_left;
            if let Progress::Sent { copy, .. } = &mut asked.progress
                && let Some((destination, question)) = copy.take().map(|copy| *copy)
                && (!has_left
                    || matches!(asked.purpose, Purpose::Lookup) && matches!(cause, LinkError::Broken(_)))
            {
                asked.progress = Progress::Parked { destination, question: question.into(), dials: 0 };
                self.dispatch(asked);
                continue;
            }
            let failure = if may_have_run {
                let message = format!("lost {peer} before it answered, so the send may have run: {cause}");
                Failure::new(ErrorKind::OutcomeUnknown, message)
            } else {
                Failure::new(ErrorKind::Unreachable, format!("cannot reach {peer}: {cause}"))
            };
            self.fail_question(asked, failure);
        }
    }
}

/// The target if it is a reference, and otherwise nil.
fn target_of(question: &v1::Question) -> Datum {
    match question.target {
        Some(v1::Datum { kind: Some(v1::datum::Kind::Reference(object)) }) => {
            Datum::Reference(object.convert())
        }
        _ => Datum::Nil,
    }
}
