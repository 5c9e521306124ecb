//! Polls briefly before sleeping, since waking a sleeping core takes longer than a send on loopback.
//!
//! It does so only while news has been coming that quickly, so a quiet node spends nothing on it.

use std::pin::pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

const LONGEST: Duration = Duration::from_micros(150);

pub struct Linger {
    /// A node on its caller's runtime leaves that thread's time to its caller.
    is_allowed: bool,
    /// When the current wait began.
    began: Option<Instant>,
    was_brief: bool,
}

impl Linger {
    pub fn new(is_allowed: bool) -> Self {
        Self { is_allowed, began: None, was_brief: false }
    }

    pub fn begin(&mut self) {
        self.began = self.is_allowed.then(Instant::now);
    }

    pub fn poll(&mut self, has_news: bool, context: &mut Context) -> Poll<()> {
        let is_brief = self.began.is_some_and(|began| began.elapsed() < LONGEST);
        if has_news {
            self.was_brief = is_brief;
            return Poll::Ready(());
        }
        if is_brief && self.was_brief {
            // The peer may be waiting for this very core.
            std::thread::yield_now();
            // Unlike a plain wake, this makes the runtime look at its sockets first.
            let _ = pin!(tokio::task::yield_now()).poll(context);
        }
        Poll::Pending
    }
}
