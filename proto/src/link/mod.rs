//! One end of a link: the greeting, heartbeats, and frames put back together.

mod outbox;
#[cfg(test)]
mod tests;

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use dself_common::{DEFAULT_MESSAGE_BYTES, ErrorKind};
use prost::Message;
use tokio::time::{Instant, Sleep, sleep, timeout};
use tokio_stream::{Stream, StreamExt};

use crate::footprint;
use crate::v1::frame::Kind;
use crate::v1::{Batch, Chunk, Failure, Frame, Goodbye, Hello, Ping, Pong};
pub use outbox::{Outgoing, Sender, TooLarge};

/// Raise it only when an end that lacks a change would be wrong. The changelog then says to upgrade together.
pub const PROTOCOL: u32 = 2;
/// The `reason` of the refusal of an end with another [`PROTOCOL`].
pub const OTHER_PROTOCOL: &str = "protocol";
/// How long such an end has to read its refusal.
const REFUSAL_TIME: Duration = Duration::from_millis(500);
const BEATS_PER_LEASE: u32 = 5;
const SHORTEST_LEASE: Duration = Duration::from_millis(10);
const LONGEST_LEASE: Duration = Duration::from_secs(24 * 60 * 60);

/// Why a link ended, or never began.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// The transport failed, for this reason.
    #[error("{0}")]
    Broken(String),
    /// Nothing came for this long.
    #[error("it was silent for {0:.1?}")]
    Silent(Duration),
    /// The other end said goodbye.
    #[error("it has shut down")]
    Left,
    /// The other end said goodbye, and has run none of the questions that it left unanswered.
    #[error("it has handed over to a standby")]
    HandedOver,
    /// The other end is not the active process of its node.
    #[error("{message}")]
    Standby {
        /// What it said.
        message: String,
        /// `HOST:PORT` of the active one, or empty.
        active: String,
    },
    /// One end would not have the other.
    #[error("{}", .0.message)]
    Refused(Box<Failure>),
    /// The other end broke the protocol.
    #[error("it broke the protocol: {0}")]
    Protocol(String),
}

impl From<Goodbye> for LinkError {
    fn from(Goodbye { refusal, active, is_handover }: Goodbye) -> Self {
        match (refusal, active) {
            (Some(refusal), Some(active)) => Self::Standby { message: refusal.message, active },
            (Some(refusal), None) => Self::Refused(refusal.into()),
            (None, _) if is_handover => Self::HandedOver,
            (None, _) => Self::Left,
        }
    }
}

type Incoming = Pin<Box<dyn Stream<Item = Result<Batch, LinkError>> + Send>>;

struct Heartbeat {
    lease: Duration,
    interval: Duration,
    timer: Pin<Box<Sleep>>,
    next_ping: Instant,
}

/// The receiving half of a link, which also keeps it alive: heartbeats go out only while
/// [`Link::receive`] is being awaited. Dropping it closes the link.
pub struct Link {
    incoming: Incoming,
    sender: Sender,
    opened: Instant,
    is_in_process: bool,
    heartbeat: Option<Heartbeat>,
    limit: usize,
    partial: Vec<u8>,
    /// Frames that have arrived and not been handed out; then `ending`, if the link is over.
    frames: Vec<Kind>,
    ending: Option<LinkError>,
}

impl Link {
    /// A link over any transport that carries the sender's [`Outgoing`] the other way.
    pub fn new(
        sender: Sender,
        incoming: impl Stream<Item = Result<Batch, LinkError>> + Send + 'static,
    ) -> Self {
        Self {
            incoming: Box::pin(incoming),
            sender,
            opened: Instant::now(),
            is_in_process: false,
            heartbeat: None,
            limit: 0,
            partial: Vec::new(),
            frames: Vec::new(),
            ending: None,
        }
    }

    /// Both ends of a link within one process. It has no heartbeats, since neither end can vanish unseen.
    pub fn pair() -> (Self, Self) {
        let ((here, from_here), (there, from_there)) = (Sender::new(), Sender::new());
        let end = |sender, incoming: Outgoing| {
            let mut link = Self::new(sender, incoming.map(Ok));
            link.is_in_process = true;
            link
        };
        (end(here, from_there), end(there, from_here))
    }

    /// The sending half.
    pub fn sender(&self) -> Sender {
        self.sender.clone()
    }

    /// The moment from which the clock in this end's pings counts.
    pub fn opened(&self) -> Instant {
        self.opened
    }

    /// Exchanges hellos, and starts the heartbeats. The caller sets the deadline.
    pub async fn greet(&mut self, mut hello: Hello) -> Result<Hello, LinkError> {
        if hello.message_bytes == 0 {
            hello.message_bytes = DEFAULT_MESSAGE_BYTES as u64;
        }
        hello.protocol = PROTOCOL;
        let (own_name, own_lease, own_limit) = (called(&hello), hello.lease_millis, hello.message_bytes);
        self.limit = usize::try_from(own_limit).unwrap_or(usize::MAX);
        self.sender.send(Kind::Hello(Box::new(hello))).map_err(|e| LinkError::Broken(e.to_string()))?;
        let theirs = match self.receive_one().await? {
            Kind::Hello(theirs) if theirs.id.is_some() => *theirs,
            _ => return Err(LinkError::Protocol("its first frame is not a hello with an id".into())),
        };
        if theirs.protocol != PROTOCOL {
            return Err(self.refuse_protocol(&own_name, &theirs).await);
        }
        if theirs.message_bytes != 0 {
            self.sender.state().limit = usize::try_from(theirs.message_bytes).unwrap_or(usize::MAX);
        }
        if !self.is_in_process {
            let lease = |millis: u64, otherwise: u64| {
                let millis = if millis == 0 { otherwise } else { millis };
                Duration::from_millis(millis).clamp(SHORTEST_LEASE, LONGEST_LEASE)
            };
            let (own, other) = (lease(own_lease, theirs.lease_millis), lease(theirs.lease_millis, own_lease));
            let interval = own.min(other) / BEATS_PER_LEASE;
            let timer = Box::pin(sleep(Duration::ZERO));
            self.heartbeat = Some(Heartbeat { lease: own, interval, timer, next_ping: Instant::now() });
        }
        Ok(theirs)
    }

    async fn refuse_protocol(&mut self, own_name: &str, theirs: &Hello) -> LinkError {
        let (their_name, their_protocol) = (called(theirs), theirs.protocol.max(1));
        let older = if their_protocol < PROTOCOL { &their_name } else { own_name };
        let message = format!(
            "{their_name} speaks protocol {their_protocol} of dself and {own_name} speaks protocol {PROTOCOL}, \
             so nothing ran: upgrade {older}"
        );
        let refusal =
            Failure { reason: OTHER_PROTOCOL.into(), ..Failure::new(ErrorKind::Unreachable.name(), message) };
        self.sender.close(Some(Goodbye { refusal: Some(refusal.clone()), ..Goodbye::default() }));
        self.drain(REFUSAL_TIME).await;
        LinkError::Refused(refusal.into())
    }

    /// The next frames, at least one. Pings, chunks and the goodbye are dealt with here.
    /// It is safe to cancel.
    pub async fn receive(&mut self) -> Result<Vec<Kind>, LinkError> {
        poll_fn(|context| self.poll_receive(context)).await
    }

    /// The next frame alone, for a handshake.
    pub async fn receive_one(&mut self) -> Result<Kind, LinkError> {
        self.frames = self.receive().await?;
        Ok(self.frames.remove(0))
    }

    /// Waits until the other end has spoken, and leaves that to be received. Answers its hello, if it is one.
    pub(crate) async fn peek(&mut self) -> Result<Option<&Hello>, LinkError> {
        self.frames = self.receive().await?;
        Ok(if let Some(Kind::Hello(hello)) = self.frames.first() { Some(hello) } else { None })
    }

    /// Says goodbye, and waits at most this long for the other end to have seen it.
    pub async fn leave(mut self, longest: Duration) {
        self.sender.close(Some(Goodbye::default()));
        self.drain(longest).await;
    }

    async fn drain(&mut self, longest: Duration) {
        let _ = timeout(longest, async { while self.receive().await.is_ok() {} }).await;
    }

    /// As [`Link::receive`].
    pub fn poll_receive(&mut self, context: &mut Context<'_>) -> Poll<Result<Vec<Kind>, LinkError>> {
        loop {
            if !self.frames.is_empty() {
                return Poll::Ready(Ok(std::mem::take(&mut self.frames)));
            }
            if let Some(ending) = &self.ending {
                return Poll::Ready(Err(ending.clone()));
            }
            // A long run of chunks must not keep the thread from its other work.
            let turn = ready!(tokio::task::coop::poll_proceed(context));
            let step = match self.poll_heartbeat(context) {
                Ok(()) => ready!(self.poll_batch(context)).and_then(|batch| self.unpack(batch)),
                silent => silent,
            };
            turn.made_progress();
            self.ending = step.err();
            if let Some(LinkError::Protocol(breach)) = &self.ending {
                self.sender.reject(breach);
            }
        }
    }

    fn poll_batch(&mut self, context: &mut Context<'_>) -> Poll<Result<Batch, LinkError>> {
        let polled = self.incoming.as_mut().poll_next(context);
        let mut state = self.sender.state();
        match polled {
            Poll::Ready(Some(batch)) if !state.is_aborted => {
                // Once closed, the link lasts at most one more lease, however much the other end talks.
                if !state.is_closed {
                    state.heard = Instant::now();
                }
                Poll::Ready(batch)
            }
            Poll::Pending if !state.is_aborted => {
                if !state.reader.as_ref().is_some_and(|reader| reader.will_wake(context.waker())) {
                    state.reader = Some(context.waker().clone());
                }
                Poll::Pending
            }
            _ => Poll::Ready(Err(LinkError::Broken("the connection was closed".into()))),
        }
    }

    fn poll_heartbeat(&mut self, context: &mut Context<'_>) -> Result<(), LinkError> {
        let Some(heartbeat) = &mut self.heartbeat else { return Ok(()) };
        while heartbeat.timer.as_mut().poll(context).is_ready() {
            let now = Instant::now();
            let mut limit = self.sender.heard() + heartbeat.lease;
            // If this end was the one held up, what the other sent meanwhile has yet to be read.
            if now > heartbeat.timer.deadline() + heartbeat.interval {
                limit = limit.max(now + heartbeat.interval);
            }
            if now >= limit {
                return Err(LinkError::Silent(heartbeat.lease));
            }
            if now >= heartbeat.next_ping {
                heartbeat.next_ping = now + heartbeat.interval;
                let sent_micros = (now - self.opened).as_micros() as u64;
                let _ = self.sender.send(Kind::Ping(Ping { sent_micros }));
            }
            heartbeat.timer.as_mut().reset(heartbeat.next_ping.min(limit));
        }
        Ok(())
    }

    fn unpack(&mut self, batch: Batch) -> Result<(), LinkError> {
        self.frames.reserve(batch.frames.len());
        let mut last_ping = None;
        for frame in batch.frames {
            let frame = match frame.kind {
                Some(Kind::Chunk(chunk)) => self.join(chunk)?,
                whole => whole,
            };
            match frame {
                None => {}
                Some(Kind::Chunk(_)) => return Err(LinkError::Protocol("a chunk holds a chunk".into())),
                Some(Kind::Ping(ping)) => last_ping = Some(ping),
                Some(Kind::Goodbye(goodbye)) => return Err((*goodbye).into()),
                Some(frame) => self.frames.push(frame),
            }
        }
        if let Some(Ping { sent_micros }) = last_ping {
            let revocations = self.sender.state().revocations;
            let _ = self.sender.send(Kind::Pong(Pong { sent_micros, revocations }));
        }
        Ok(())
    }

    /// Adds a chunk to the frame under way, and answers that frame if it is now whole.
    fn join(&mut self, chunk: Chunk) -> Result<Option<Kind>, LinkError> {
        let bytes = self.partial.len() + chunk.bytes.len();
        if bytes > self.limit {
            return Err(LinkError::Protocol(TooLarge::Encoded { bytes, limit: self.limit }.to_string()));
        }
        self.partial.extend_from_slice(&chunk.bytes);
        if !chunk.is_last {
            return Ok(None);
        }
        let whole = std::mem::take(&mut self.partial);
        footprint::check::<Frame>(&whole).map_err(|cause| LinkError::Protocol(cause.to_string()))?;
        Ok(Frame::decode(whole.as_slice()).map_err(|error| LinkError::Protocol(error.to_string()))?.kind)
    }
}

/// What to call an end in a message, which may reach logs and terminals.
fn called(hello: &Hello) -> String {
    let name: String = hello.name.chars().filter(|c| !c.is_control()).take(255).collect();
    match (hello.is_node, name.is_empty()) {
        (true, _) => format!("the node {name}"),
        (false, true) => "the client".into(),
        (false, false) => format!("the client {name}"),
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.sender.close(None);
    }
}
