//! A question, as a handle makes it and waits for it.

use std::time::Duration;

use dself_proto::v1::{Bearer, Claim, TraceContext, answer::Outcome, question};
use tokio::sync::oneshot;

use super::Command;
use crate::chain::Scope;
use crate::events::Tag;
use crate::value::Handles;
use crate::watch::Reporter;
use crate::{Client, Error, ErrorKind, Guard, Object, Result};

/// An outcome other than a failure, with the objects that it mentions.
pub(crate) type Answered = (Outcome, Handles);

pub(crate) type OutputHandler = Box<dyn FnMut(&str) + Send>;

pub(crate) struct Request {
    pub id: u64,
    pub target: Object,
    /// Taken when it is sent, unless it may be sent again.
    pub kind: Option<question::Kind>,
    /// What the arguments mention, which must not be released before the answer: a large frame can be overtaken.
    pub objects: Vec<Object>,
    pub on_output: Option<OutputHandler>,
    pub tag: Option<Tag>,
    /// For whom a service in the node's own process asks.
    pub bearer: Option<Bearer>,
    pub trace: Option<Box<TraceContext>>,
}

/// Who gets the answer to a question.
pub(crate) enum Waiter {
    Call(oneshot::Sender<Result<Answered>>),
    /// The guard is made before it is sent, so a grant that nobody receives is unlocked.
    Lock(oneshot::Sender<Result<Guard>>),
    Watch(Reporter),
}

/// Cancels a question when it is dropped.
pub(crate) struct CancelOnDrop(Option<(Client, u64)>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        if let Some((client, question)) = &self.0 {
            client.tell(Command::Abandon(*question));
        }
    }
}

impl Request {
    pub fn new(target: Object, kind: question::Kind) -> Self {
        let id = target.client().next_serial();
        Self {
            id,
            target,
            kind: Some(kind),
            objects: Vec::new(),
            on_output: None,
            tag: None,
            bearer: None,
            trace: None,
        }
    }

    /// A call is a chain of its own, unless it is made through a guard or a `Chain`.
    pub fn chain(&self) -> u64 {
        self.scope().map_or(self.id, |scope| scope.chain)
    }

    pub fn keeps_locks(&self) -> bool {
        self.scope().is_some_and(|scope| scope.keeps_locks)
    }

    pub fn is_keyed(&self) -> bool {
        matches!(&self.kind, Some(question::Kind::Run(run)) if !run.key.is_empty())
    }

    pub fn tag(&self) -> Option<u64> {
        self.tag.as_ref().map(|tag| tag.number)
    }

    fn scope(&self) -> Option<&Scope> {
        self.target.scope.as_deref()
    }

    /// Those of the guard that it is made through, and of the guards around that one.
    pub fn claims(&self) -> Vec<Claim> {
        let scopes = std::iter::successors(self.scope(), |scope| scope.outer.as_deref());
        scopes.flat_map(|scope| &scope.claims).copied().collect()
    }

    /// Those of the innermost guard alone.
    pub fn own_claims(&self) -> &[Claim] {
        self.scope().map_or(&[], |scope| &scope.claims)
    }

    pub fn begin(self, waiter: Waiter) -> Result<CancelOnDrop> {
        let (client, id) = (self.target.client().clone(), self.id);
        let is_open = client.tell(Command::Ask(Box::new(self), waiter));
        if is_open { Ok(CancelOnDrop(Some((client, id)))) } else { Err(Error::closed()) }
    }

    pub async fn submit<T>(self, waiter: fn(oneshot::Sender<Result<T>>) -> Waiter) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        let mut cancel = self.begin(waiter(reply))?;
        let stopped = || Error::new(ErrorKind::OutcomeUnknown, "the client's task stopped before the answer");
        let result = answer.await.unwrap_or_else(|_| Err(stopped()));
        cancel.0 = None;
        result
    }

    /// Waits for the answer, under this deadline or else the client's.
    pub async fn ask(self, timeout: Option<Duration>) -> Result<Answered> {
        let Some(limit) = timeout.or(self.target.client().0.timeout) else {
            return self.submit(Waiter::Call).await;
        };
        let late = || Error::new(ErrorKind::Timeout, format!("there was no answer within {limit:?}"));
        tokio::time::timeout(limit, self.submit(Waiter::Call)).await.unwrap_or_else(|_| Err(late()))
    }
}

impl Waiter {
    pub fn fail(self, error: Error) {
        match self {
            Self::Call(reply) => drop(reply.send(Err(error))),
            Self::Lock(reply) => drop(reply.send(Err(error))),
            Self::Watch(reporter) => reporter.warn(error),
        }
    }
}
