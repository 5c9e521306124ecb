//! The event loop. Each turn handles the news that is ready, runs the VM, and settles the references.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use dself_proto::LinkError;
use dself_proto::v1::frame::Kind;
use dself_vm::host::Activity;
use futures_util::future::BoxFuture;
use futures_util::stream::{self, LocalBoxStream, SelectAll, StreamExt};
use tokio::sync::mpsc;
use tokio::time::{Instant, Sleep, sleep};

use super::linger::Linger;
use super::links::LinkId;
use super::{Command, Host};

/// The frames and other news handled before the VM runs and the answers leave. If a large batch were
/// answered all at once, each end of the link would stand idle while the other worked.
pub(super) const NEWS_PER_TURN: usize = 32;
/// How long processes that only wait for things that are ready may keep the network waiting.
const LONGEST_TURN: Duration = Duration::from_millis(2);
/// The same bound for a simulation, whose clock stands still during a turn.
const RUNS_PER_TURN: usize = 4096;

type Action = Box<dyn FnOnce(&mut Host)>;

pub(super) enum Event {
    Frames(LinkId, Result<Vec<Kind>, LinkError>),
    Action(Action),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Alarm(Instant, u64);

/// All that the host is waiting for.
#[derive(Default)]
pub(super) struct Agenda {
    /// Polled by the host's own task, so that a frame reaches the VM with no hop between.
    sources: SelectAll<LocalBoxStream<'static, Event>>,
    alarms: BTreeMap<Alarm, Action>,
    /// A process has become ready since the VM last ran.
    pub is_stirred: bool,
}

impl Host {
    pub async fn run(
        mut self,
        mut commands: mpsc::UnboundedReceiver<Command>,
        server: Option<impl Future<Output = ()> + Send + 'static>,
        http: Option<BoxFuture<'static, ()>>,
    ) {
        self.begin(server.map(|server| Box::pin(server) as _), http);
        let mut timer = pin!(sleep(Duration::ZERO));
        let mut linger = Linger::new(self.settings.has_own_thread);
        let mut has_backlog = false;
        loop {
            let activity = self.work();
            self.advance_life(activity);
            if self.has_stopped() {
                break;
            }
            let is_busy = !self.is_leaving() && (activity == Activity::Busy || self.agenda.is_stirred);
            if is_busy || has_backlog {
                tokio::task::yield_now().await;
            }
            self.set_timer(timer.as_mut(), activity);
            linger.begin();
            poll_fn(|context| {
                let has_rung = timer.as_mut().poll(context).is_ready();
                if has_rung {
                    self.ring_alarms();
                }
                let news = self.take_news(&mut commands, context);
                has_backlog = news >= NEWS_PER_TURN;
                linger.poll(news > 0 || has_rung || is_busy, context)
            })
            .await;
        }
        self.close_port().await;
        self.close_store().await;
    }

    fn take_news(&mut self, commands: &mut mpsc::UnboundedReceiver<Command>, context: &mut Context) -> usize {
        let mut commands_taken = 0;
        while commands_taken < NEWS_PER_TURN
            && let Poll::Ready(Some(command)) = commands.poll_recv(context)
        {
            command(self);
            self.take_effects();
            commands_taken += 1;
        }
        let mut taken = 0;
        while taken < NEWS_PER_TURN
            && let Poll::Ready(Some(event)) = self.agenda.sources.poll_next_unpin(context)
        {
            taken += if let Event::Frames(_, Ok(frames)) = &event { frames.len() } else { 1 };
            match event {
                Event::Frames(link, Ok(frames)) => self.receive_frames(link, frames),
                Event::Frames(link, Err(cause)) => self.end_link(link, &cause),
                Event::Action(action) => action(self),
            }
            self.take_effects();
        }
        commands_taken + taken
    }

    fn work(&mut self) -> Activity {
        if self.is_leaving() {
            return Activity::Idle(None);
        }
        self.take_effects();
        let mut began = None;
        let mut activity = Activity::Busy;
        for _ in 0..RUNS_PER_TURN {
            self.agenda.is_stirred = false;
            activity = self.vm.run();
            self.take_effects();
            if !self.agenda.is_stirred || began.get_or_insert_with(Instant::now).elapsed() > LONGEST_TURN {
                break;
            }
        }
        self.settle_references();
        self.end_turn();
        activity
    }

    /// Moving a timer is costly, so it is left to ring early unless it would ring late.
    fn set_timer(&self, timer: Pin<&mut Sleep>, activity: Activity) {
        let alarm = self.agenda.alarms.keys().next().map(|alarm| alarm.0);
        let process = match activity {
            Activity::Idle(Some(reading)) => Some(self.clock.instant(reading)),
            _ => None,
        };
        if let Some(next) = alarm.into_iter().chain(process).min()
            && (timer.is_elapsed() || next < timer.deadline())
        {
            timer.reset(next);
        }
    }

    fn ring_alarms(&mut self) {
        let now = Instant::now();
        while let Some(alarm) = self.agenda.alarms.first_entry()
            && alarm.key().0 <= now
        {
            alarm.remove()(self);
            self.take_effects();
        }
    }

    pub(super) fn at(&mut self, time: Instant, action: impl FnOnce(&mut Self) + 'static) -> Alarm {
        let alarm = Alarm(time, self.serial());
        self.agenda.alarms.insert(alarm, Box::new(action));
        alarm
    }

    pub(super) fn cancel_alarm(&mut self, alarm: Alarm) {
        self.agenda.alarms.remove(&alarm);
    }

    pub(super) fn listen_to(&mut self, events: impl stream::Stream<Item = Event> + 'static) {
        self.agenda.sources.push(events.boxed_local());
    }

    /// Runs a job beside the VM, then acts on its result.
    pub(super) fn after<T: 'static>(
        &mut self,
        job: impl Future<Output = T> + 'static,
        action: impl FnOnce(&mut Self, T) + 'static,
    ) {
        self.listen_to(stream::once(async move {
            let result = job.await;
            Event::Action(Box::new(move |host| action(host, result)))
        }));
    }
}
