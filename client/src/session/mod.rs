//! The task that owns a client's link. Handles talk to it through commands, so none of them takes a lock.
//!
//! | Module | Job |
//! |---|---|
//! | `request` | a question, as a handle makes it and waits for it |
//! | `connector` | dialling and greeting |
//! | `questions` | questions from when they are sent until they are answered |
//! | `repeats` | which questions outlive a link, and are sent again |
//! | `references` | the counts of imports and exports |
//! | `serving` | the node's questions to this client |

mod connector;
mod questions;
mod references;
mod repeats;
mod request;
mod serving;

use std::sync::Weak;
use std::time::Duration;

use dself_proto::v1::{Hello, Id, Reference, frame::Kind};
use dself_proto::{BackOff, Link, LinkError, Sender};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::sleep;

use crate::client::Shared;
use crate::events::Queued;
use crate::{Error, Event, Result};
pub(crate) use connector::{Connector, Greeted};
use questions::Questions;
use references::References;
pub(crate) use request::{Answered, CancelOnDrop, OutputHandler, Request, Waiter};
use serving::Serving;

const COMMANDS_PER_BATCH: usize = 256;
const FIRST_PAUSE: Duration = Duration::from_millis(50);
/// A node with a short lease is dialled more often, so that holds can outlive the break.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const PARTING_TIME: Duration = Duration::from_secs(1);

pub(crate) enum Command {
    Ask(Box<Request>, Waiter),
    Unlock(Box<Request>, oneshot::Sender<Result<Answered>>),
    /// Nobody waits for this question any more.
    Abandon(u64),
    CancelTagged(u64),
    /// It is time to send this keyed call again.
    Repeat(u64),
    /// The last handle on this import has been dropped.
    Release(Reference),
    Close,
}

/// What handles may know of the link without asking.
pub(crate) struct LinkState {
    pub node: Id,
    pub name: String,
    pub is_linked: bool,
}

struct Session {
    /// Weak, so that this task can make handles without keeping the session open.
    client: Weak<Shared>,
    connector: Connector,
    inbox: mpsc::UnboundedReceiver<Command>,
    link_state: watch::Sender<LinkState>,
    events: Option<mpsc::UnboundedSender<Queued>>,
    /// The node's, on the latest link.
    hello: Hello,
    sender: Sender,
    is_linked: bool,
    questions: Questions,
    references: References,
    serving: Serving,
}

/// Ends a session.
struct Closed;

pub(crate) async fn run(
    client: Weak<Shared>,
    connector: Connector,
    mut greeted: Greeted,
    inbox: mpsc::UnboundedReceiver<Command>,
    link_state: watch::Sender<LinkState>,
    events: Option<mpsc::UnboundedSender<Queued>>,
) {
    let (sender, (questions, references, serving)) = (greeted.link.sender(), Default::default());
    let mut session = Session {
        client,
        connector,
        inbox,
        link_state,
        events,
        hello: greeted.hello.clone(),
        sender,
        is_linked: true,
        questions,
        references,
        serving,
    };
    loop {
        let Ok(cause) = session.run_link(&mut greeted.link).await else {
            session.lose_link(&LinkError::Broken("the client was closed".into()), &[]);
            session.stop();
            return greeted.link.leave(PARTING_TIME).await;
        };
        let unsent = session.sender.abort();
        session.report(Event::Unlinked { cause: cause.to_string() });
        session.lose_link(&cause, &unsent);
        let longest_pause = (Duration::from_millis(greeted.hello.lease_millis) / 5).min(LONGEST_PAUSE);
        let Ok(again) = session.redial(longest_pause).await else { return session.stop() };
        greeted = again;
        session.resume(&greeted);
    }
}

impl Session {
    /// Works until the link ends, and answers why it did.
    async fn run_link(&mut self, link: &mut Link) -> Result<LinkError, Closed> {
        let mut commands = Vec::new();
        loop {
            // A fixed order lets a simulation replay. Commands still get a turn after each batch of frames.
            commands.extend(std::iter::from_fn(|| self.inbox.try_recv().ok()).take(COMMANDS_PER_BATCH));
            if !commands.is_empty() {
                self.run_commands(&mut commands)?;
            }
            tokio::select! {
                biased;
                Some(finished) = self.serving.tasks.join_next_with_id() => self.finish_serving(finished),
                frames = link.receive() => match frames {
                    Ok(frames) => frames.into_iter().for_each(|frame| self.receive(frame)),
                    Err(cause) => return Ok(cause),
                },
                _ = self.inbox.recv_many(&mut commands, COMMANDS_PER_BATCH) => self.run_commands(&mut commands)?,
            }
        }
    }

    fn receive(&mut self, frame: Kind) {
        match frame {
            Kind::Answer(answer) => self.receive_answer(*answer),
            Kind::Changed(changed) => self.receive_change(*changed),
            Kind::Moved(moved) => drop(self.import(moved.as_ref(), &moved.origins)),
            Kind::Output(output) => self.receive_output(output),
            Kind::Waiting(waiting) => self.receive_waiting(waiting),
            Kind::Question(question) => self.serve(*question),
            Kind::Cancel(cancel) => self.serving.cancel(cancel.question),
            Kind::Release(release) => self.references.take_back(release),
            Kind::Standbys(standbys) => self.hello.standbys = standbys.addresses,
            _ => {}
        }
    }

    /// With no commands, every handle is gone.
    fn run_commands(&mut self, commands: &mut Vec<Command>) -> Result<(), Closed> {
        let mut is_closed = commands.is_empty();
        for command in commands.drain(..) {
            match command {
                Command::Ask(_, waiter) if is_closed => waiter.fail(Error::closed()),
                Command::Ask(request, waiter) => self.ask(request, waiter),
                Command::Unlock(request, reply) => self.unlock(request, reply),
                Command::Abandon(question) => self.abandon(question),
                Command::CancelTagged(tag) => self.cancel_tagged(tag),
                Command::Repeat(question) => self.repeat(question),
                Command::Release(reference) => self.references.release(reference),
                Command::Close => is_closed = true,
            }
        }
        if let Some(release) = self.references.take_releases() {
            self.send(Kind::Release(release));
        }
        if is_closed { Err(Closed) } else { Ok(()) }
    }

    /// For frames that are too small to be refused. After a link has ended they are dropped.
    fn send(&self, frame: Kind) {
        let _ = self.sender.send(frame);
    }

    fn report(&self, event: Event) {
        self.enqueue(Queued::Event(event));
    }

    /// With nobody to read the events, it is dropped at once.
    fn enqueue(&self, queued: Queued) {
        if let Some(events) = &self.events {
            let _ = events.send(queued);
        }
    }

    fn lose_link(&mut self, cause: &LinkError, unsent: &[u64]) {
        tracing::debug!(node = self.hello.name, %cause, "a client's link has ended");
        self.is_linked = false;
        self.link_state.send_modify(|link_state| link_state.is_linked = false);
        self.serving = Serving::default();
        self.lose_questions(cause, unsent);
    }

    /// Dials until it works: at once whenever a call is waiting, and otherwise after longer and longer pauses.
    async fn redial(&mut self, longest: Duration) -> Result<Greeted, Closed> {
        let (connector, hello, mut failures) = (self.connector.clone(), self.hello.clone(), 0);
        if connector.route.is_none() {
            return Err(Closed);
        }
        loop {
            let pause = BackOff { first: FIRST_PAUSE, longest }.after(failures);
            self.run_until(sleep(pause), |session| session.questions.has_reason_to_dial()).await?;
            match self.run_until(connector.dial(Some(&hello)), |_| false).await? {
                Some(Ok(greeted)) => return Ok(greeted),
                Some(Err(error)) => self.fail_unsent_calls(&error),
                None => {}
            }
            failures = failures.saturating_add(1);
        }
    }

    /// Takes commands until the future is done, or until there is reason to stop waiting for it.
    async fn run_until<T>(
        &mut self,
        future: impl Future<Output = T>,
        has_reason: impl Fn(&Self) -> bool,
    ) -> Result<Option<T>, Closed> {
        let (mut future, mut commands) = (std::pin::pin!(future), Vec::new());
        while !has_reason(self) {
            tokio::select! {
                biased;
                output = &mut future => return Ok(Some(output)),
                _ = self.inbox.recv_many(&mut commands, COMMANDS_PER_BATCH) => self.run_commands(&mut commands)?,
            }
        }
        Ok(None)
    }

    fn resume(&mut self, greeted: &Greeted) {
        let link_state = greeted.link_state();
        let is_same_world = link_state.node == self.link_state.borrow().node;
        self.link_state.send_replace(link_state);
        (self.hello, self.sender, self.is_linked) = (greeted.hello.clone(), greeted.link.sender(), true);
        self.report(Event::Relinked { is_new_world: !is_same_world });
        self.resume_questions(is_same_world);
    }

    /// Fails whatever is still waiting, which also lets go of the handles that it holds.
    fn stop(&mut self) {
        self.inbox.close();
        while let Ok(command) = self.inbox.try_recv() {
            if let Command::Ask(_, waiter) = command {
                waiter.fail(Error::closed());
            }
        }
        self.fail_unsent(&Error::closed());
    }
}
