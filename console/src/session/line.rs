//! Keeps a link to one node: a task that receives, keeps the heartbeat, and dials again after a loss.

use std::sync::Arc;
use std::time::Duration;

use dself_node::Node;
use dself_proto::v1::frame::Kind;
use dself_proto::v1::{Failure, Hello};
use dself_proto::{Dialler, Link, LinkError, Sender, Url};
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;
use tokio::time::timeout;
use uuid::Uuid;

const DIAL_TIME: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

/// How a node is reached.
pub enum Route {
    InProcess(Node),
    Network(Url, Arc<dyn Dialler>),
}

pub enum Event {
    Linked(Box<Hello>, Sender),
    Frame(Kind),
    Lost(LinkError),
    DialFailed(Failure),
}

pub struct Line {
    /// Unbounded, so that the heartbeat never waits. A node holds back output that is not being shown.
    pub events: mpsc::UnboundedReceiver<Event>,
    hurry: Arc<Notify>,
    task: JoinHandle<()>,
}

impl Line {
    pub fn open(route: Route) -> Self {
        let (sender, events) = mpsc::unbounded_channel();
        let hurry = Arc::new(Notify::new());
        Self { events, hurry: hurry.clone(), task: tokio::spawn(keep_linked(route, sender, hurry)) }
    }

    /// Cuts the pause before the next dial short.
    pub fn dial_now(&self) {
        self.hurry.notify_one();
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn keep_linked(route: Route, events: mpsc::UnboundedSender<Event>, hurry: Arc<Notify>) {
    // The same id on every link lets the node resume the session, with its holds.
    let hello = Hello { id: Some(Uuid::new_v4().into()), name: "console".into(), ..Hello::default() };
    let report = |event| drop(events.send(event));
    let mut pause = FIRST_PAUSE;
    loop {
        match route.dial(hello.clone()).await {
            Ok((mut link, theirs)) => {
                pause = FIRST_PAUSE;
                report(Event::Linked(Box::new(theirs), link.sender()));
                let cause = loop {
                    match link.receive().await {
                        Ok(frames) => frames.into_iter().map(Event::Frame).for_each(report),
                        Err(cause) => break cause,
                    }
                };
                report(Event::Lost(cause));
            }
            Err(failure) => report(Event::DialFailed(*failure)),
        }
        let _ = timeout(pause, hurry.notified()).await;
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}

impl Route {
    async fn dial(&self, hello: Hello) -> Result<(Link, Hello), Box<Failure>> {
        let greeting = async {
            let mut link = match self {
                Self::InProcess(node) => node.link(),
                Self::Network(url, dialler) => Link::dial(dialler.as_ref(), url).await?,
            };
            let theirs = link.greet(hello).await?;
            Ok((link, theirs))
        };
        let greeted = timeout(DIAL_TIME, greeting).await.unwrap_or(Err(LinkError::Silent(DIAL_TIME)));
        let (link, theirs) = greeted.map_err(|cause| match cause {
            LinkError::Refused(failure) => failure,
            _ => Failure::new("unreachable", format!("cannot reach {self}: {cause}")).into(),
        })?;
        if let Self::Network(url, _) = self {
            url.check_name(&theirs.name).map_err(|cause| Failure::new("unreachable", cause.to_string()))?;
        }
        Ok((link, theirs))
    }
}

impl std::fmt::Display for Route {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::InProcess(node) => formatter.write_str(node.name()),
            Self::Network(url, _) => url.fmt(formatter),
        }
    }
}
