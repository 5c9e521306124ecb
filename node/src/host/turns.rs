//! The event loop. Each turn handles the news that is ready, runs the VM, and settles the references. By the clock it
//! also redials, expires, audits, and gives memory back.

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
use crate::base::{TaskId, cancelled};

/// How long processes that only wait for things that are ready may keep the network waiting.
const LONGEST_TURN: Duration = Duration::from_millis(2);
/// The same bound for a simulation, whose clock stands still during a turn.
const RUNS_PER_TURN: usize = 4096;
const LONGEST_TICK: Duration = Duration::from_millis(250);
const LONGEST_AUDIT: Duration = Duration::from_secs(2);
const LONGEST_SWEEP: Duration = Duration::from_secs(30);

/// Something that another thread wants done on the node's.
pub(crate) type Command = Box<dyn FnOnce(&mut Host) + Send>;

impl Host {
    pub async fn run(
        mut self,
        mut commands: mpsc::UnboundedReceiver<Command>,
        server: Option<impl Future<Output = ()> + Send + 'static>,
        http: Option<BoxFuture<'static, ()>>,
        web: Option<BoxFuture<'static, ()>>,
    ) {
        self.life.servers.extend(web.map(tokio::spawn));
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
                self.read_clock();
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

    pub(super) fn read_clock(&mut self) {
        self.now = Instant::now();
        self.peers.set_time(self.now);
        self.locks.set_time(self.now);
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
        self.read_clock();
        while let Some(mut event) = poll_fn(|context| Poll::Ready(self.agenda.fresh_event(context))).await {
            if let Event::Frames(link, Ok(frames)) = &mut event {
                let is_it =
                    |question: &u64| self.links.task_for(*link, *question) == Some(TaskId::Process(process));
                let cancels = frames
                    .extract_if(.., |frame| matches!(frame, Kind::Cancel(cancel) if is_it(&cancel.question)));
                for _ in 0..cancels.count() {
                    self.cancel(TaskId::Process(process), cancelled("its caller gave up"));
                }
            }
            self.agenda.put_aside(event);
        }
        // This is all of `check_lease` that may be done in the middle of the block.
        if self.tenure().is_some_and(|tenure| tenure.until() <= Instant::now()) {
            self.links.silence();
        }
    }

    fn work(&mut self) -> Activity {
        if self.life.is_leaving() || self.life.consultation.is_some() {
            self.agenda.has_work = false;
            return Activity::Idle(None);
        }
        self.take_effects();
        let began = self.now;
        let mut activity = Activity::Busy;
        for _ in 0..RUNS_PER_TURN {
            self.agenda.has_work = false;
            activity = self.vm.run();
            self.take_effects();
            if !self.agenda.has_work || self.now > began + LONGEST_TURN {
                break;
            }
        }
        if !matches!(activity, Activity::Exclusive(_)) {
            self.follow_release();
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
            self.links.next_deadline(),
            self.questions.next_deadline(),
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
        match activity {
            _ if !self.requests.is_empty() => Some(Duration::ZERO),
            Activity::Idle(due) if !self.questions.has_parked() && self.locks.next_deadline().is_none() => {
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
        let now = self.now;
        self.peers.expire(now);
        self.links.expire(now, |link| !self.questions.sent_on(link).is_empty());
        while let Some(question) =
            self.questions.next_with_room(now, |link| self.links.is_congested(now, link))
        {
            self.dispatch_again(question, None);
        }
        self.leases.expire(now);
        self.locks.expire(now);
        self.forks.expire(now);
        self.watches
            .expire(now, |task| self.tasks.link_of(task).map_or(0, |link| self.links.queued_bytes(link)));
        self.take_effects();
        while let Some(job) = self.agenda.take_due(now) {
            job(self);
            self.take_effects();
        }
    }

    pub(super) fn begin_upkeep(&mut self) {
        let (lease, reference_lease) = (self.settings.lease, self.settings.reference_lease);
        self.tick();
        self.every(LONGEST_TICK.min(lease / 10), Self::tick);
        self.every(LONGEST_AUDIT.min(lease / 2), Self::audit);
        self.every(LONGEST_SWEEP.min(reference_lease).max(LONGEST_TICK.min(lease / 10)), Self::sweep);
        self.age_keys_since(Instant::now());
    }

    /// Keys age only while a repeat could be answered. A tick that is a lease late has found the process frozen.
    fn age_keys_since(&mut self, last: Instant) {
        self.agenda.at(last + LONGEST_TICK, move |host| {
            let now = Instant::now();
            if host.life.is_leaving() {
                return;
            }
            if host.inactivity().is_none() && host.outage().is_none() {
                host.vm.age_keys((now - last).min(host.settings.lease.max(LONGEST_TICK)));
            }
            host.age_keys_since(now);
        });
    }

    fn every(&mut self, period: Duration, job: fn(&mut Self)) {
        self.agenda.at(Instant::now() + period, move |host| {
            if !host.life.is_leaving() {
                host.every(period, job);
                job(host);
            }
        });
    }

    fn tick(&mut self) {
        self.storage.iter_mut().for_each(|storage| storage.part.tick());
        self.links.tick();
        self.locks.end_holds_of_the_silent(|node| self.peers.is_silent(node));
        for (peer, is_own_client) in self.peers.lapsed(self.settings.reference_lease) {
            if is_own_client { self.forget_peer(peer) } else { self.references.drop_loans(peer) }
        }
        self.expire_parked_work();
        self.peers.give_up_output();
        self.peers.redial(|id| self.references.ledger().has_dealings(id), &self.locks.homes_of_holds());
        self.links.relayed_nodes(self.now).for_each(|node| self.peers.seek_directly(node));
        self.announce_long_waits();
    }

    fn audit(&mut self) {
        let is_unlinked = |home| self.peers.get(home).is_some_and(|peer| peer.link.is_none());
        self.locks.audit(is_unlinked, |question| self.questions.is_open(question));
        self.locks.probe_again();
        self.inherited.refresh();
        self.access.log_omitted(self.now);
        self.save_stamps();
        self.references.end_hopeless_introductions(|owner| self.peers.keeper_of(owner));
        self.vm.retain_origins(|reference| self.references.ledger().is_used(reference));
        self.tasks.trim();
        self.references.trim();
        self.leases.trim();
        self.locks.trim();
        self.questions.trim();
        self.peers.trim();
        self.links.trim();
    }

    fn sweep(&mut self) {
        let ledger = self.references.ledger();
        let in_use = || {
            let chains = self.tasks.iter().flat_map(|(_, task)| task.chain.nodes());
            chains.chain(self.locks.homes_of_holds()).collect()
        };
        let owners_via = |relay| ledger.debts_to(relay).map(|reference| reference.node).collect();
        let lease = self.settings.reference_lease;
        for peer in self.peers.forgettable(lease, |id| ledger.has_dealings(id), in_use, owners_via) {
            self.forget_peer(peer);
        }
        self.tell_of_forwarders_again();
        self.access.sweep(|session| self.peers.get(session).is_some());
        self.inherited.sweep(|parent| self.vm.holds(parent), |node| self.peers.get(node).is_some());
        self.peers.sweep(|| self.vm.connections());
    }
}
