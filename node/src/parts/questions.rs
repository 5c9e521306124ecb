//! The questions that this node has asked, or is about to. Each is sent at most once, and fails by what is known of its
//! fate.
//!
//! A question is *parked* while it waits for a link or for room on one. Its references are pinned meanwhile.

use std::collections::{BTreeMap, VecDeque};

use dself_proto::{LinkError, v1};
use dself_vm::host::{Datum, ErrorKind, Failure, NodeId, Reference};
use tokio::time::Instant;

use crate::base::{Actions, CONGESTION_PAUSE, LinkId, Map, Set, TaskId, Wait, bad_type, trim};
use crate::wire::Convert;

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    Pin(Reference),
    Unpin(Reference),
}

#[derive(Clone)]
pub(crate) enum Destination {
    Peer(NodeId),
    /// Whichever node is at this URL.
    Url(String),
}

impl Destination {
    /// Where a target lives, unless that is here.
    pub fn of(target: &Datum, here: NodeId) -> Option<Self> {
        match target {
            Datum::Reference(reference) if reference.node != here => Some(Self::Peer(reference.node)),
            Datum::Connection(url) => Some(Self::Url(url.clone())),
            _ => None,
        }
    }

    /// Whether work goes there as it is, and not send by send from a process here. Then source is printed as the
    /// target's node sees it, a client's structures are built beside the object that gets them, and a client's chain
    /// of sends takes one round trip.
    pub fn takes_whole(&self, run: &v1::Run, is_from_node: bool, is_client: impl Fn(NodeId) -> bool) -> bool {
        !matches!(self, Self::Peer(peer) if is_client(*peer))
            && (run.source.is_some()
                || !run.key.is_empty()
                || !run.order.is_empty()
                || !is_from_node && (run.messages.len() > 1 || !run.parts.is_empty()))
    }
}

/// What becomes of a question's answer, and of its loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// It may change something, so a lost answer leaves the outcome unknown.
    Change,
    Unlock,
    Read,
    /// It only takes time, and succeeds however it ends.
    Drain,
    Lookup,
    /// It only finds who is there, to answer that node's lobby or its name.
    Connect,
    Name,
    /// It asks a keeper to count references for this node.
    Retain,
}

impl Purpose {
    pub fn of(kind: &v1::question::Kind) -> Self {
        use v1::question::Kind;
        match kind {
            Kind::Run(_) | Kind::Lock(_) | Kind::Control(_) => Self::Change,
            Kind::Unlock(_) => Self::Unlock,
            Kind::Lookup(_) => Self::Lookup,
            _ => Self::Read,
        }
    }
}

/// Who wants a question's answer. The note is for the part on whose behalf it was asked.
pub(crate) struct Asked<Note> {
    pub wait: Option<Wait>,
    pub purpose: Purpose,
    pub note: Option<Box<Note>>,
    /// The object that it concerns, if it is an unlock.
    pub unlocks: Option<Reference>,
    /// Its console has been told what it waits for.
    is_announced: bool,
}

impl<Note> Asked<Note> {
    pub fn new(wait: Option<Wait>, purpose: Purpose, note: Option<Box<Note>>) -> Self {
        Self { wait, purpose, note, unlocks: None, is_announced: false }
    }

    /// Notes the object that a draft has turned out to be for. Fails if that cannot answer it.
    pub fn aim(&mut self, draft: &Draft, is_client: impl FnOnce(NodeId) -> bool) -> Result<(), Failure> {
        let Some(v1::Datum { kind: Some(v1::datum::Kind::Reference(object)) }) = draft.question.target else {
            return Ok(());
        };
        let object: Reference = object.convert();
        match self.purpose {
            Purpose::Unlock => self.unlocks = Some(object),
            Purpose::Lookup if is_client(object.node) => {
                return Err(bad_type("a client's object has no slots to inherit"));
            }
            _ => {}
        }
        Ok(())
    }
}

/// A question that has yet to leave.
#[derive(Clone)]
pub(crate) struct Draft {
    pub destination: Destination,
    pub question: Box<v1::Question>,
    /// How many dials it has waited through.
    pub dials: u8,
}

impl Draft {
    /// A client keeps no keys, and may never come back. So a workflow neither waits for one nor sends to it twice.
    pub fn check_step<Way>(
        &self,
        way: Result<Way, Failure>,
        is_client: impl FnOnce(NodeId) -> bool,
    ) -> Result<Way, Failure> {
        match (&self.question.kind, &self.destination) {
            (Some(v1::question::Kind::Run(run)), Destination::Peer(peer))
                if run.is_step && (way.is_err() || run.repeated_after_millis > 0) && is_client(*peer) =>
            {
                let message = "the receiver is a client's callback, and the link to that client has ended";
                Err(Failure::new(ErrorKind::StaleReference, message))
            }
            _ => way,
        }
    }
}

enum Progress {
    Parked(Draft),
    /// The copy is for a standby that takes over. Its references are pinned.
    Sent {
        link: LinkId,
        at: Instant,
        copy: Option<Box<Draft>>,
    },
}

/// How a link ended.
pub(crate) struct Loss<'a> {
    /// The names of its ends. An error may be read at either.
    pub here: &'a str,
    pub peer: &'a str,
    pub cause: &'a LinkError,
    /// The other end has read nothing from it.
    pub is_unread: bool,
    /// The questions that are known not to have left.
    pub unsent: &'a Set<u64>,
}

/// What becomes of a question whose link has ended.
pub(crate) enum Fate {
    /// It has not run, or does no harm twice, so a standby may be asked.
    SendAgain(Draft),
    Fail(Box<Failure>),
}

pub(crate) struct Questions<Note> {
    all: Map<u64, (Asked<Note>, Progress)>,
    waiting_for_room: BTreeMap<LinkId, VecDeque<u64>>,
    /// When to look for room again.
    next_try: Option<Instant>,
    pub actions: Actions<Action>,
}

impl<Note> Questions<Note> {
    pub fn new() -> Self {
        let (all, waiting_for_room, next_try, actions) = Default::default();
        Self { all, waiting_for_room, next_try, actions }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn is_open(&self, id: u64) -> bool {
        self.all.contains_key(&id)
    }

    pub fn purpose(&self, id: u64) -> Option<Purpose> {
        Some(self.all.get(&id)?.0.purpose)
    }

    pub fn has_parked(&self) -> bool {
        self.all.values().any(|(_, progress)| matches!(progress, Progress::Parked(_)))
    }

    /// The link that a question has been sent on.
    pub fn link_of(&self, id: u64) -> Option<LinkId> {
        if let Progress::Sent { link, .. } = self.all.get(&id)?.1 { Some(link) } else { None }
    }

    /// The task that waits for this question, if it was sent on this link.
    pub fn asker(&self, link: LinkId, id: u64) -> Option<TaskId> {
        Some(self.all.get(&id)?.0.wait.filter(|_| self.link_of(id) == Some(link))?.task)
    }

    /// In order.
    pub fn sent_on(&self, link: LinkId) -> Vec<u64> {
        let mut ids: Vec<_> = self.all.keys().copied().filter(|id| self.link_of(*id) == Some(link)).collect();
        ids.sort_unstable();
        ids
    }

    pub fn park(&mut self, asked: Asked<Note>, draft: Draft) {
        self.actions.for_mentions(Action::Pin, &*draft.question);
        self.all.insert(draft.question.id, (asked, Progress::Parked(draft)));
    }

    /// Parks a question until [`Questions::next_with_room`] answers it.
    pub fn wait_for_room(&mut self, now: Instant, link: LinkId, asked: Asked<Note>, draft: Draft) {
        self.waiting_for_room.entry(link).or_default().push_back(draft.question.id);
        self.next_try.get_or_insert(now + CONGESTION_PAUSE);
        self.park(asked, draft);
    }

    /// A question goes out. `copy` is needed if a standby may take the place of the other end.
    pub fn sent(&mut self, at: Instant, link: LinkId, id: u64, asked: Asked<Note>, copy: Option<Draft>) {
        copy.iter().for_each(|copy| self.actions.for_mentions(Action::Pin, &*copy.question));
        self.all.insert(id, (asked, Progress::Sent { link, at, copy: copy.map(Box::new) }));
    }

    fn remove(&mut self, id: u64) -> Option<(Asked<Note>, Progress)> {
        let (asked, progress) = self.all.remove(&id)?;
        let draft = match &progress {
            Progress::Parked(draft) => Some(draft),
            Progress::Sent { copy, .. } => copy.as_deref(),
        };
        draft.iter().for_each(|draft| self.actions.for_mentions(Action::Unpin, &*draft.question));
        Some((asked, progress))
    }

    /// Ends a question, whatever has become of it.
    pub fn take(&mut self, id: u64) -> Option<Asked<Note>> {
        self.remove(id).map(|(asked, _)| asked)
    }

    /// Takes a question out, if it is still parked.
    pub fn unpark(&mut self, id: u64) -> Option<(Asked<Note>, Draft)> {
        self.link_of(id).is_none().then_some(())?;
        if let (asked, Progress::Parked(draft)) = self.remove(id)? { Some((asked, draft)) } else { None }
    }

    /// Ends a question that nobody waits for any more. Answers the link whose other end must be told.
    pub fn withdraw(&mut self, id: u64) -> Option<LinkId> {
        if let (_, Progress::Sent { link, .. }) = self.remove(id)? { Some(link) } else { None }
    }

    /// Ends a question that has been answered, and says when it was sent. None if nobody waits for it any more. Fails
    /// if the peer has broken the protocol. No question has had an id above `last_id`.
    pub fn answered(
        &mut self,
        link: LinkId,
        id: u64,
        last_id: u64,
    ) -> Result<Option<(Asked<Note>, Instant)>, String> {
        match self.all.get(&id) {
            Some(&(_, Progress::Sent { link: on, at, .. })) if on == link => {
                Ok(self.take(id).map(|asked| (asked, at)))
            }
            None if (1..=last_id).contains(&id) => Ok(None),
            _ => Err(format!("it answered question {id}, which it was never asked")),
        }
    }

    /// Ends a question whose link has ended.
    pub fn lose(
        &mut self,
        id: u64,
        Loss { here, peer, cause, is_unread, unsent }: &Loss,
    ) -> Option<(Asked<Note>, Fate)> {
        let (asked, Progress::Sent { copy, .. }) = self.remove(id)? else { return None };
        let may_have_arrived = !unsent.contains(&id) && !is_unread && **cause != LinkError::HandedOver;
        let is_harmless = asked.purpose == Purpose::Lookup && matches!(cause, LinkError::Broken(_));
        let (kind, message) = match copy {
            Some(copy) if !may_have_arrived || is_harmless => {
                return Some((asked, Fate::SendAgain(Draft { dials: 0, ..*copy })));
            }
            _ if may_have_arrived && matches!(asked.purpose, Purpose::Change | Purpose::Unlock) => (
                ErrorKind::OutcomeUnknown,
                format!("{here} lost {peer} before it answered, so the send may have run: {cause}"),
            ),
            _ => (ErrorKind::Unreachable, format!("cannot reach {peer}: {cause}")),
        };
        Some((asked, Fate::Fail(Failure::new(kind, message).into())))
    }

    /// The questions that waited for room on a link that has ended, in order.
    pub fn link_ended(&mut self, link: LinkId) -> VecDeque<u64> {
        self.waiting_for_room.remove(&link).unwrap_or_default()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.next_try
    }

    /// The first question that waited for room on a link which now has some. Ask until there is none.
    pub fn next_with_room(&mut self, now: Instant, is_congested: impl Fn(LinkId) -> bool) -> Option<u64> {
        self.next_try.filter(|due| *due <= now)?;
        let mut free = self.waiting_for_room.iter_mut().filter(|(link, _)| !is_congested(**link));
        let next = free.find_map(|(_, ids)| ids.pop_front());
        if next.is_none() {
            self.waiting_for_room.retain(|_, ids| {
                ids.retain(|id| self.all.contains_key(id));
                !ids.is_empty()
            });
            self.next_try = (!self.waiting_for_room.is_empty()).then_some(now + CONGESTION_PAUSE);
        }
        next
    }

    /// The questions on these links whose consoles have not been told of them, each with its link's peer.
    pub fn unannounced(&self, links: &Map<LinkId, NodeId>) -> Vec<(u64, NodeId)> {
        let unannounced =
            self.all.iter().filter(|(_, (asked, _))| !asked.is_announced && asked.wait.is_some());
        unannounced.filter_map(|(id, _)| Some((*id, *links.get(&self.link_of(*id)?)?))).collect()
    }

    /// The task that waits for a question, the first time that this is asked.
    pub fn announce(&mut self, id: u64) -> Option<TaskId> {
        let (asked, _) = self.all.get_mut(&id)?;
        Some(asked.wait.filter(|_| !std::mem::replace(&mut asked.is_announced, true))?.task)
    }

    pub fn trim(&mut self) {
        trim(&mut self.all);
    }
}

#[cfg(test)]
mod tests {
    use dself_vm::host::ObjectId;

    use super::*;

    const LINK: LinkId = LinkId(1);
    const TARGET: Reference = Reference { node: NodeId(2), object: ObjectId(7) };

    fn draft(id: u64) -> Draft {
        let question = v1::Question { id, target: Datum::Reference(TARGET).convert(), ..Default::default() };
        Draft { destination: Destination::Peer(TARGET.node), question: question.into(), dials: 0 }
    }

    fn fate(purpose: Purpose, has_left: bool, can_fail_over: bool) -> Option<ErrorKind> {
        let mut questions = Questions::<()>::new();
        questions.sent(
            Instant::now(),
            LINK,
            1,
            Asked::new(None, purpose, None),
            can_fail_over.then(|| draft(1)),
        );
        let (cause, unsent) = (LinkError::Broken("cut".into()), Set::from_iter((!has_left).then_some(1)));
        match questions
            .lose(1, &Loss { here: "alpha", peer: "beta", cause: &cause, is_unread: false, unsent: &unsent })
            .unwrap()
            .1
        {
            Fate::SendAgain(_) => None,
            Fate::Fail(failure) => Some(failure.kind),
        }
    }

    #[test]
    fn only_what_cannot_have_had_an_effect_is_sent_again_or_called_unreachable() {
        assert_eq!(fate(Purpose::Change, true, true), Some(ErrorKind::OutcomeUnknown));
        assert_eq!(fate(Purpose::Change, false, false), Some(ErrorKind::Unreachable));
        assert_eq!(fate(Purpose::Read, true, true), Some(ErrorKind::Unreachable));
        assert_eq!([fate(Purpose::Change, false, true), fate(Purpose::Lookup, true, true)], [None, None]);
    }

    #[test]
    fn questions_wait_for_room_in_order_with_their_references_pinned() {
        let (mut questions, now) = (Questions::<()>::new(), Instant::now());
        (1..=2).for_each(|id| {
            questions.wait_for_room(now, LINK, Asked::new(None, Purpose::Read, None), draft(id))
        });
        assert_eq!(questions.actions.take(), [Action::Pin(TARGET), Action::Pin(TARGET)]);
        assert_eq!(questions.next_with_room(questions.next_deadline().unwrap(), |_| true), None);

        let due = questions.next_deadline().unwrap();
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| questions.next_with_room(due, |_| false))), [1, 2]);
        assert!(questions.unpark(1).is_some() && questions.answered(LINK, 2, 2).is_err());
        assert_eq!(
            (questions.actions.take(), questions.next_deadline()),
            (vec![Action::Unpin(TARGET)], None)
        );
    }
}
