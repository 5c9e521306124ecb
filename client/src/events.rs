//! What a client is told besides its answers.

use dself_proto::Sender;
use dself_proto::v1::{self, answer::Outcome, frame};
use tokio::sync::mpsc;

use crate::Client;

/// Something to show to a person. A `tag` is the one that [`Call::tag`](crate::Call::tag) gave the call.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// Self code printed, in a call without [`on_output`](crate::Call::on_output) or in a fork.
    Output {
        /// None for a fork.
        tag: Option<u64>,
        /// What it printed.
        text: String,
    },
    /// A fork has failed, and nobody has asked for its value.
    Warning {
        /// Its error and trace, in lines.
        text: String,
    },
    /// A call has been waiting for a while.
    Waiting {
        /// Which call.
        tag: Option<u64>,
        /// What for, such as "a lock on alpha, held by a chain from beta".
        what: String,
    },
    /// A tagged call is over, whatever its result. All its output came before this.
    Ended {
        /// Which call.
        tag: u64,
    },
    /// The link has broken. This comes before the end of the calls that it took with it.
    Unlinked {
        /// Why, in words.
        cause: String,
    },
    /// The link is back.
    Relinked {
        /// Whether the node has restarted without its objects.
        is_new_world: bool,
    },
}

/// A client's [`Event`]s, in order. None is dropped: a program that prints faster than they are read is made
/// to wait.
#[derive(Debug)]
pub struct Events(mpsc::UnboundedReceiver<Queued>);

pub(crate) enum Queued {
    Event(Event),
    Drain { _answer: Drain },
}

impl Events {
    pub(crate) fn new() -> (mpsc::UnboundedSender<Queued>, Self) {
        let (sender, queue) = mpsc::unbounded_channel();
        (sender, Self(queue))
    }

    /// Waits for the next, or answers none once the session has ended. It is safe to cancel.
    pub async fn next(&mut self) -> Option<Event> {
        loop {
            if let Queued::Event(event) = self.0.recv().await? {
                return Some(event);
            }
        }
    }

    /// Takes those that have come already.
    pub fn take_ready(&mut self) -> Vec<Event> {
        let ready = (0..self.0.len()).map_while(|_| self.0.try_recv().ok());
        ready
            .filter_map(|queued| if let Queued::Event(event) = queued { Some(event) } else { None })
            .collect()
    }
}

/// The node's question whether its output has been read. Dropping it answers.
pub(crate) struct Drain {
    pub link: Sender,
    pub question: u64,
}

impl Drop for Drain {
    fn drop(&mut self) {
        let outcome = Some(Outcome::Value(v1::Parcel::default()));
        let answer = v1::Answer { question: self.question, outcome, ..Default::default() };
        let _ = self.link.send(frame::Kind::Answer(Box::new(answer)));
    }
}

/// A call's tag. Dropping it reports the end, so that no way of ending is missed.
pub(crate) struct Tag {
    pub number: u64,
    pub client: Client,
}

impl Drop for Tag {
    fn drop(&mut self) {
        if let Some(events) = self.client.0.events.as_ref().and_then(mpsc::WeakUnboundedSender::upgrade) {
            let _ = events.send(Queued::Event(Event::Ended { tag: self.number }));
        }
    }
}
