//! The event loop. Each turn handles the news that is ready, runs the VM, and settles the references.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use dself_proto::v1::frame::Kind;
use dself_vm::host::{Activity, Clock as _, ProcessId};
use futures_util::future::BoxFuture;
use tokio::sync::mpsc;
use tokio::time::{Instant, Sleep, sleep};

use super::Host;
use super::state::agenda::{Event, NEWS_PER_TURN};
use super::state::linger::Linger;
use super::state::questions::Progress;
use super::watches::queued_for_caller;
use crate::base::{TaskId, cancelled};

/// How long processes that only wait for things that are ready may keep the network waiting.
const LONGEST_TURN: Duration = Duration::from_millis(2);
/// The same bound for a simulation, whose clock stands still during a turn.
const RUNS_PER_TURN: usize = 4096;

/// Something that another thread wants done on the node's.
pub(crate) type Command = Box<dyn FnOnce(&mut Host) + Send>;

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
            if self.membership.as_ref().is_some_and(|membership| membership.restart.is_some()) {
                self = self.restart();
            }
            let (activity, was_leaving) = (self.work(), self.life.is_leaving());
            if let Activity::Exclusive(process) = activity {
                self.put_news_aside(process).await;
                continue;
            }
            self.advance_life(activity);
            // A standby need not wait for the goodbyes.
            if self.membership.is_some() && self.life.is_leaving() && !was_leaving {
                self.close_store().await;
            }
            if self.life.has_stopped() {
                break;
            }
            let is_busy = !self.life.is_leaving() && (activity == Activity::Busy || self.agenda.has_work);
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
                let news = self.take_reports(context) + self.take_news(&mut commands, context);
                self.check_lease();
                has_backlog = news >= NEWS_PER_TURN;
                linger.poll(news > 0 || has_rung || is_busy, context)
            })
            .await;
        }
        self.close_port().await;
        if self.membership.is_none() {
            self.close_store().await;
        }
    }

    fn take_news(&mut self, commands: &mut mpsc::UnboundedReceiver<Command>, context: &mut Context) -> usize {
        // What comes after a change of role is for the next host.
        if self.membership.as_ref().is_some_and(|membership| membership.restart.is_some()) {
            return 0;
        }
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
            && let Some(event) = self.agenda.next_event(context)
        {
            taken += if let Event::Frames(_, Ok(frames)) = &event { frames.len() } else { 1 };
            match event {
                Event::Frames(link, Ok(frames)) => self.receive_frames(link, frames),
                Event::Frames(link, Err(cause)) => self.end_link(link, &cause),
                Event::Job(job) => job(self),
            }
            self.take_effects();
        }
        commands_taken + taken
    }

    /// Nobody may see an atomic block half done. The links go on meanwhile, but only a cancellation of it is heard.
    async fn put_news_aside(&mut self, process: ProcessId) {
        tokio::task::yield_now().await;
        while let Some(mut event) = poll_fn(|context| Poll::Ready(self.agenda.fresh_event(context))).await {
            if let Event::Frames(link, Ok(frames)) = &mut event {
                let answering = self.links.get(link).map(|linked| &linked.answering);
                let is_it = |question: &u64| {
                    answering.and_then(|tasks| tasks.get(question)) == Some(&TaskId::Process(process))
                };
                let cancels = frames
                    .extract_if(.., |frame| matches!(frame, Kind::Cancel(cancel) if is_it(&cancel.question)));
                for _ in 0..cancels.count() {
                    self.cancel(TaskId::Process(process), cancelled("its caller gave up"));
                }
            }
            self.agenda.put_aside(event);
        }
        self.silence_links_without_lease();
    }

    fn work(&mut self) -> Activity {
        if self.life.is_leaving() {
            return Activity::Idle(None);
        }
        self.take_effects();
        let mut began = None;
        let mut activity = Activity::Busy;
        for _ in 0..RUNS_PER_TURN {
            self.agenda.has_work = false;
            activity = self.vm.run();
            self.take_effects();
            if !self.agenda.has_work || began.get_or_insert_with(Instant::now).elapsed() > LONGEST_TURN {
                break;
            }
        }
        if !matches!(activity, Activity::Exclusive(_)) {
            self.tell_of_new_forwarders();
            self.settle_references();
            self.end_turn();
        }
        activity
    }

    /// Moving a timer is costly, so it is left to ring early unless it would ring late.
    fn set_timer(&self, timer: Pin<&mut Sleep>, activity: Activity) {
        let process = match activity {
            Activity::Idle(Some(reading)) => Some(self.clock.instant(reading)),
            _ => None,
        };
        let deadlines = [
            process,
            self.agenda.next_deadline(),
            self.peers.next_deadline(),
            self.leases.next_deadline(),
            self.locks.next_deadline(),
            self.watches.next_deadline(),
            self.forks.next_deadline(),
        ];
        if let Some(next) = deadlines.into_iter().flatten().min()
            && (timer.is_elapsed() || next < timer.deadline())
        {
            timer.reset(next);
        }
    }

    /// How far the VM's clock could be put forward with no process missing anything, if there is a bound.
    pub fn idle_time(&mut self) -> Option<Duration> {
        let activity = self.work();
        let is_dialling =
            self.questions.values().any(|asked| matches!(asked.progress, Progress::Parked { .. }));
        match activity {
            Activity::Idle(due) if !is_dialling && self.locks.next_deadline().is_none() => {
                Some(due?.saturating_sub(self.clock.now()))
            }
            _ => Some(Duration::ZERO),
        }
    }

    pub fn skip(&mut self, time: Duration) {
        self.clock.skip(time);
        self.vm.age_keys(time);
    }

    fn ring_alarms(&mut self) {
        let now = Instant::now();
        self.peers.expire(now);
        self.leases.expire(now);
        self.locks.expire(now);
        self.forks.expire(now);
        self.watches.expire(now, |task| queued_for_caller(&self.tasks, &self.links, task));
        self.take_effects();
        while let Some(job) = self.agenda.take_due(now) {
            job(self);
            self.take_effects();
        }
    }
}
