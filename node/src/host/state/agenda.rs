//! All that a host is waiting for.

use std::collections::{BTreeMap, VecDeque};
use std::task::{Context, Poll};

use dself_proto::LinkError;
use dself_proto::v1::frame::Kind;
use futures_util::stream::{self, LocalBoxStream, SelectAll, Stream, StreamExt};
use tokio::time::Instant;

use crate::base::LinkId;

/// The frames and other news handled before the VM runs and the answers leave. If a large batch were
/// answered all at once, each end of the link would stand idle while the other worked.
pub const NEWS_PER_TURN: usize = 32;
/// Beyond so many events, the links must keep their own.
const MOST_ASIDE: usize = 1024;

type Job<H> = Box<dyn FnOnce(&mut H)>;

pub enum Event<H> {
    Frames(LinkId, Result<Vec<Kind>, LinkError>),
    Job(Job<H>),
}

pub struct Agenda<H> {
    /// Polled by the host's own task, so that a frame reaches the VM with no hop between.
    sources: SelectAll<LocalBoxStream<'static, Event<H>>>,
    /// What came while an atomic block kept the node.
    aside: VecDeque<Event<H>>,
    alarms: BTreeMap<(Instant, u64), Job<H>>,
    pub last_serial: u64,
    /// A process has become ready since the VM last ran.
    pub has_work: bool,
}

impl<H: 'static> Agenda<H> {
    pub fn new() -> Self {
        Self {
            sources: SelectAll::new(),
            aside: VecDeque::new(),
            alarms: BTreeMap::new(),
            last_serial: 0,
            has_work: false,
        }
    }

    /// A number above 0 that has not been given before in this run.
    pub fn serial(&mut self) -> u64 {
        self.last_serial += 1;
        self.last_serial
    }

    pub fn at(&mut self, time: Instant, job: impl FnOnce(&mut H) + 'static) {
        let serial = self.serial();
        self.alarms.insert((time, serial), Box::new(job));
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.alarms.keys().next().map(|(time, _)| *time)
    }

    pub fn take_due(&mut self, now: Instant) -> Option<Job<H>> {
        Some(self.alarms.first_entry().filter(|alarm| alarm.key().0 <= now)?.remove())
    }

    pub fn next_event(&mut self, context: &mut Context) -> Option<Event<H>> {
        self.aside.pop_front().or_else(|| self.fresh_event(context))
    }

    pub fn fresh_event(&mut self, context: &mut Context) -> Option<Event<H>> {
        let polled = (self.aside.len() < MOST_ASIDE).then(|| self.sources.poll_next_unpin(context));
        if let Some(Poll::Ready(event)) = polled { event } else { None }
    }

    pub fn put_aside(&mut self, event: Event<H>) {
        self.aside.push_back(event);
    }

    pub fn listen_to(&mut self, events: impl Stream<Item = Event<H>> + 'static) {
        self.sources.push(events.boxed_local());
    }

    /// Runs a future beside the VM, then acts on its result.
    pub fn after<T: 'static>(
        &mut self,
        future: impl Future<Output = T> + 'static,
        job: impl FnOnce(&mut H, T) + 'static,
    ) {
        self.listen_to(stream::once(async move {
            let result = future.await;
            Event::Job(Box::new(move |host| job(host, result)))
        }));
    }
}
