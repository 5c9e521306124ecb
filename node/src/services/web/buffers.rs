//! The bound on the memory that bodies take while slow clients send and read them.

use std::sync::Arc;

use axum::body::Bytes;
use axum::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::problem::Problem;

/// A body up to this size is not counted, so that large ones cannot crowd out the everyday ones.
const SMALL_BYTES: usize = 16 << 10;

#[derive(Clone)]
pub(super) struct Buffers(Arc<Semaphore>);

/// What one body has taken, until this is dropped.
#[derive(Default)]
pub(super) struct Room(Option<OwnedSemaphorePermit>);

impl Buffers {
    pub fn new(bytes: usize) -> Self {
        Self(Arc::new(Semaphore::new(bytes.min(Semaphore::MAX_PERMITS))))
    }

    /// Makes the room enough for a body of this size.
    pub fn grow(&self, room: &mut Room, bytes: usize) -> Result<(), Problem> {
        if bytes <= SMALL_BYTES {
            return Ok(());
        }
        let missing = bytes.saturating_sub(room.0.as_ref().map_or(0, OwnedSemaphorePermit::num_permits));
        let more = u32::try_from(missing).ok().and_then(|it| self.0.clone().try_acquire_many_owned(it).ok());
        let detail = "the node has no room for another large body now (--max-web-buffers)";
        let more = more.ok_or_else(|| Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail))?;
        match &mut room.0 {
            Some(taken) => taken.merge(more),
            None => room.0 = Some(more),
        }
        Ok(())
    }

    /// The same bytes, which count until they have been sent.
    pub fn hold(&self, bytes: Bytes) -> Result<Bytes, Problem> {
        let mut room = Room::default();
        self.grow(&mut room, bytes.len())?;
        Ok(if room.0.is_some() { Bytes::from_owner(Held { bytes, _room: room }) } else { bytes })
    }
}

struct Held {
    bytes: Bytes,
    _room: Room,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
