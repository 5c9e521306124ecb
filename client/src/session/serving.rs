//! Answers the node's questions, which are mostly sends to the client's own objects.

use std::collections::HashMap;

use dself_proto::v1::{self, Datum, Parcel, answer::Outcome, frame::Kind, question};
use tokio::task::{self, AbortHandle, JoinError, JoinSet};

use super::Session;
use crate::events::{Drain, Queued};
use crate::object::Referent;
use crate::value::{Handles, Packer};
use crate::{Error, ErrorKind, Result, Value};

/// The sends that are running. Dropping it aborts them.
#[derive(Default)]
pub(super) struct Serving {
    pub tasks: JoinSet<Result<(Datum, Packer)>>,
    questions: HashMap<task::Id, u64>,
    aborts: HashMap<u64, AbortHandle>,
}

impl Serving {
    pub fn cancel(&self, question: u64) {
        self.aborts.get(&question).into_iter().for_each(AbortHandle::abort);
    }
}

impl Session {
    pub(super) fn serve(&mut self, question: v1::Question) {
        let id = question.id;
        if let Some(question::Kind::Drain(_)) = question.kind {
            return self
                .enqueue(Queued::Drain { _answer: Drain { link: self.sender.clone(), question: id } });
        }
        let outcome = match self.import(&question, &question.origins) {
            Some(handles) => self.begin_serving(question, handles).transpose(),
            None => Some(Err(Error::closed())),
        };
        if let Some(outcome) = outcome {
            self.answer(id, outcome);
        }
    }

    /// Answers the outcome, unless a task will have it later.
    fn begin_serving(&mut self, question: v1::Question, handles: Handles) -> Result<Option<Outcome>> {
        let refusal = || {
            let message =
                "a client's object only takes sends: it cannot be a parent, or be locked or watched";
            Error::new(ErrorKind::PrimitiveFailed, message)
        };
        let kind = match question.kind {
            Some(question::Kind::Hold(hold)) => {
                self.references.retain(hold);
                return Ok(Some(Outcome::Value(Parcel::default())));
            }
            kind => kind.ok_or_else(refusal)?,
        };
        let Value::Object(this) = handles.unpack(question.target.unwrap_or_default().into())? else {
            return Err(refusal());
        };
        let Referent::Export(_, native) = &this.handle.referent else { return Err(refusal()) };
        let run = match kind {
            question::Kind::Run(run) => run,
            question::Kind::Describe(page) => {
                return Ok(Some(Outcome::Description(native.describe(page, &self.connector.name).into())));
            }
            _ => return Err(refusal()),
        };

        let is_wanted = run.reply() != v1::Reply::Nothing;
        let message = run.messages.into_iter().next().ok_or_else(refusal)?;
        let arguments = handles.unpack_all(message.arguments, run.parts)?;
        let running = native.receive(this.clone(), &message.selector, arguments);
        let packing = async move {
            let (value, mut packer) = (running.await?, Packer::default());
            Ok((packer.pack(if is_wanted { value } else { Value::Nil }, &handles.client)?, packer))
        };
        let task = match &native.runtime {
            Some(runtime) => self.serving.tasks.spawn_on(packing, runtime),
            None => self.serving.tasks.spawn(packing),
        };
        self.serving.questions.insert(task.id(), question.id);
        self.serving.aborts.insert(question.id, task);
        Ok(None)
    }

    pub(super) fn finish_serving(
        &mut self,
        finished: Result<(task::Id, Result<(Datum, Packer)>), JoinError>,
    ) {
        let (task, result) = finished.unwrap_or_else(|error| {
            let (kind, message) = match error.is_panic() {
                true => (ErrorKind::User, "the callback panicked"),
                false => (ErrorKind::Cancelled, "the callback was cancelled"),
            };
            (error.id(), Err(Error::new(kind, message)))
        });
        let Some(question) = self.serving.questions.remove(&task) else { return };
        self.serving.aborts.remove(&question);
        match result {
            Ok((mut root, Packer { mut parts, objects })) => {
                self.references.update([&mut root], &mut parts);
                if self.answer(question, Ok(Outcome::Value(Parcel { root: Some(root), parts }))) {
                    self.references.lend(&objects);
                }
            }
            // The callback has run, so its caller must not take it for safe to send again.
            Err(error) if error.kind() == ErrorKind::Unreachable => {
                let kind = ErrorKind::OutcomeUnknown.name().into();
                self.answer(question, Err(v1::Failure { kind, ..error.into() }.into()));
            }
            Err(error) => _ = self.answer(question, Err(error)),
        }
    }

    /// Answers whether this outcome went, and not a failure in its place.
    fn answer(&self, question: u64, outcome: Result<Outcome>) -> bool {
        let send = |outcome: Result<Outcome>| {
            let outcome = Some(outcome.unwrap_or_else(|error| Outcome::Failure(Box::new(error.into()))));
            let answer = v1::Answer { question, sent: 1, outcome, ..Default::default() };
            self.sender.send(Kind::Answer(answer.into()))
        };
        send(outcome)
            .inspect_err(|large| _ = send(Err(Error::new(ErrorKind::Limit, large.to_string()))))
            .is_ok()
    }
}
