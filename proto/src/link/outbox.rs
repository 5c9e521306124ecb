//! The sending half of a link: batching, and chunking that lets small frames overtake large ones.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use dself_common::{DEFAULT_MESSAGE_BYTES, ErrorKind};
use prost::Message;
use tokio::time::Instant;
use tokio_stream::Stream;

use crate::footprint::{self, Undecodable};
use crate::v1::frame::Kind;
use crate::v1::{Batch, Chunk, Failure, Frame, Goodbye, answer};

/// A larger frame goes in chunks of this size, and each lane puts about this much into a batch.
const CHUNK_BYTES: usize = 64 << 10;

/// A frame is more than the other end accepts. Nothing was sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TooLarge {
    /// It is too long.
    #[error("a message of {bytes} bytes is over the limit of {limit} on message size")]
    Encoded {
        /// Its length.
        bytes: usize,
        /// The other end's limit.
        limit: usize,
    },
    /// It would take too much memory.
    #[error(transparent)]
    Decoded(#[from] Undecodable),
}

enum Queued {
    Whole { frame: Kind, bytes: usize },
    Chunks { rest: Bytes, question: Option<u64> },
}

pub(super) struct State {
    quick: VecDeque<Queued>,
    /// Large frames, and those that may not overtake them.
    slow: VecDeque<Queued>,
    bytes: usize,
    writer: Option<Waker>,
    pub(super) reader: Option<Waker>,
    pub(super) limit: usize,
    pub(super) heard: Instant,
    pub(super) revocations: u64,
    pub(super) is_closed: bool,
    pub(super) is_aborted: bool,
}

/// Queues frames on a link. It never waits, so a caller that can produce without end minds
/// [`Sender::queued_bytes`]. Frames sent after the link has ended are dropped.
#[derive(Clone)]
pub struct Sender(Arc<Mutex<State>>);

/// The batches that a link has to send.
pub struct Outgoing(Sender);

impl Sender {
    /// A queue, and the stream that empties it.
    pub fn new() -> (Self, Outgoing) {
        let sender = Self(Arc::new(Mutex::new(State {
            quick: VecDeque::new(),
            slow: VecDeque::new(),
            bytes: 0,
            writer: None,
            reader: None,
            limit: DEFAULT_MESSAGE_BYTES,
            heard: Instant::now(),
            revocations: 0,
            is_closed: false,
            is_aborted: false,
        })));
        (sender.clone(), Outgoing(sender))
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Queues a frame, unless it is over the other end's limit.
    pub fn send(&self, frame: Kind) -> Result<(), TooLarge> {
        let bytes = frame.encoded_len();
        // A tunnel carries batches, which are bounded already and must stay in order.
        let is_large = bytes > CHUNK_BYTES && !matches!(frame, Kind::Tunnel(_));
        let keeps_order = keeps_order(&frame);
        let queued = if is_large {
            self.check_size(bytes)?;
            let question = question_id(&frame);
            let encoded = Frame { kind: Some(frame) }.encode_to_vec();
            footprint::check::<Frame>(&encoded)?;
            Queued::Chunks { rest: encoded.into(), question }
        } else {
            Queued::Whole { frame, bytes }
        };

        let mut state = self.state();
        if state.is_closed {
            return Ok(());
        }
        state.bytes += bytes;
        if is_large || (keeps_order && !state.slow.is_empty()) {
            state.slow.push_back(queued);
        } else {
            state.quick.push_back(queued);
        }
        wake(state.writer.take(), state);
        Ok(())
    }

    /// Fails if [`Sender::send`] would refuse a frame of this encoded size.
    pub fn check_size(&self, bytes: usize) -> Result<(), TooLarge> {
        if bytes <= CHUNK_BYTES {
            return Ok(());
        }
        let limit = self.state().limit;
        if bytes > limit { Err(TooLarge::Encoded { bytes, limit }) } else { Ok(()) }
    }

    /// How much the transport has not yet taken.
    pub fn queued_bytes(&self) -> usize {
        self.state().bytes
    }

    /// When anything last came from the other end.
    pub fn heard(&self) -> Instant {
        self.state().heard
    }

    /// The serial of the next `Revoke`. From now on, no pong renews a lease that has not seen it.
    pub fn next_revocation(&self) -> u64 {
        let mut state = self.state();
        state.revocations += 1;
        state.revocations
    }

    /// Ends the link once what is queued, and then the goodbye, have gone out.
    pub fn close(&self, goodbye: Option<Goodbye>) {
        if let Some(goodbye) = goodbye {
            // A refusal that is too large to send still closes the link.
            let _ = self.send(Kind::Goodbye(Box::new(goodbye)));
        }
        let mut state = self.state();
        state.is_closed = true;
        wake(state.writer.take(), state);
    }

    /// Closes the link on a peer that has broken the protocol, and tells it how.
    pub fn reject(&self, breach: &str) {
        let refusal = Failure::new(
            ErrorKind::Limit.name(),
            format!("it closed the link for a breach of the protocol: {breach}"),
        );
        self.close(Some(Goodbye { refusal: Some(refusal), ..Goodbye::default() }));
    }

    /// Ends the link now. Answers the ids of the questions that never left, and so did not run.
    pub fn abort(&self) -> Vec<u64> {
        let mut state = self.state();
        let State { quick, slow, .. } = &mut *state;
        let unsent = quick.drain(..).chain(slow.drain(..)).filter_map(|queued| match queued {
            Queued::Whole { frame, .. } => question_id(&frame),
            Queued::Chunks { question, .. } => question,
        });
        let unsent = unsent.collect();
        (state.bytes, state.is_closed, state.is_aborted) = (0, true, true);
        let wakers = [state.writer.take(), state.reader.take()];
        wake(wakers.into_iter().flatten(), state);
        unsent
    }
}

/// Unlocks first, so that a task on another thread does not wake into a held lock.
fn wake(wakers: impl IntoIterator<Item = Waker>, state: MutexGuard<'_, State>) {
    drop(state);
    wakers.into_iter().for_each(Waker::wake);
}

fn question_id(frame: &Kind) -> Option<u64> {
    if let Kind::Question(question) = frame { Some(question.id) } else { None }
}

/// Whether a frame's meaning depends on all that was sent before it.
fn keeps_order(frame: &Kind) -> bool {
    match frame {
        Kind::Answer(answer) => matches!(answer.outcome, Some(answer::Outcome::Outlines(_))),
        Kind::Cancel(_) | Kind::Release(_) | Kind::Changed(_) | Kind::Revoke(_) | Kind::Goodbye(_) => true,
        _ => false,
    }
}

/// Moves one batch's share of a lane into `frames`, and answers its size.
fn take_share(lane: &mut VecDeque<Queued>, frames: &mut Vec<Frame>) -> usize {
    let mut taken = 0;
    while taken < CHUNK_BYTES
        && let Some(queued) = lane.pop_front()
    {
        let (frame, bytes) = match queued {
            Queued::Whole { frame, bytes } => (frame, bytes),
            Queued::Chunks { mut rest, question } => {
                let size = rest.len().min(CHUNK_BYTES);
                let chunk = Chunk { bytes: rest.split_to(size), is_last: rest.is_empty() };
                if !rest.is_empty() {
                    lane.push_front(Queued::Chunks { rest, question });
                }
                (Kind::Chunk(chunk), size)
            }
        };
        frames.push(Frame { kind: Some(frame) });
        taken += bytes;
    }
    taken
}

impl Stream for Outgoing {
    type Item = Batch;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Batch>> {
        let mut state = self.0.state();
        let mut frames = Vec::new();
        let mut taken = take_share(&mut state.quick, &mut frames);
        // A slow frame is younger than some quick ones, which it must not pass.
        if state.quick.is_empty() {
            taken += take_share(&mut state.slow, &mut frames);
        }
        state.bytes -= taken;
        if !frames.is_empty() {
            Poll::Ready(Some(Batch { frames }))
        } else if state.is_closed {
            Poll::Ready(None)
        } else {
            state.writer = Some(context.waker().clone());
            Poll::Pending
        }
    }
}

impl Drop for Outgoing {
    fn drop(&mut self) {
        self.0.state().is_closed = true;
    }
}
