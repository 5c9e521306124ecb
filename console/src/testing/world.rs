//! A new world in which a test file has run, on a thread of its own.

use std::path::Path;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use dself_client::{Client, Event, Events};
use dself_proto::v1::Failure;
use dself_vm::host::SourceText;
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::clock::Clock;
use super::cluster::Cluster;
use super::output::Output;

const HARNESS: &str = "<harness>";
/// What the names of the library's sources begin with.
const LIBRARY: &str = "world/";
const STUCK: &str =
    "the test waits for something that can never happen: no process on any node is running or asleep";
const STACK_BYTES: usize = 32 << 20;
/// How long a cancelled test may take to say where it was.
const UNWINDING_TIME: Duration = Duration::from_secs(2);
/// Of whichever call is under way.
const TAG: u64 = 1;

/// The names of the file's tests, or what went wrong.
type Outcome = Result<Vec<String>, Box<Failure>>;

pub struct World {
    pub file: Arc<SourceText>,
    /// The test to run after the file, if any.
    pub test: Option<String>,
    pub output: Output,
}

impl World {
    /// The limit is real time, so it is kept here, off the world's thread and its clock.
    pub async fn run(self, limit: Duration) -> Outcome {
        let file = self.file.clone();
        let ((report, mut outcome), (cancel, cancellations)) =
            (oneshot::channel(), mpsc::unbounded_channel());
        let thread = std::thread::Builder::new().name("test".into()).stack_size(STACK_BYTES);
        thread.spawn(move || report.send(self.live(cancellations))).map_err(cannot_start)?;
        let outcome = match timeout(limit, &mut outcome).await {
            Ok(outcome) => {
                outcome.unwrap_or_else(|_| Err(Failure::new("start", "the test's thread panicked").into()))
            }
            Err(_) => {
                let _ = cancel.send(());
                let ending = timeout(UNWINDING_TIME, outcome).await.ok().and_then(Result::ok);
                let message = format!("the test was still running after {limit:?}, its --time-limit");
                Err(cut_short(ending.and_then(Result::err), message))
            }
        };
        outcome.map_err(|failure| hide_harness(failure, &file))
    }

    /// The world ends when nobody is left to cancel its test.
    fn live(self, mut cancellations: mpsc::UnboundedReceiver<()>) -> Outcome {
        let _log = self.output.capture_log();
        let (clock, runtime) = Clock::new().map_err(cannot_start)?;
        runtime.block_on(async {
            let folder = Path::new(&self.file.name).parent().unwrap_or(Path::new(""));
            let (cluster, node) = Cluster::new(clock.clone(), folder.into()).map_err(Failure::from)?;
            let (client, events) = Client::builder().name("test").with_events();
            let client = client.over(node.link()).await.map_err(Failure::from)?;
            tokio::spawn(keep_output(events, self.output.clone()));

            let mut work = pin!(async {
                let outcome = self.work(&client, &cluster).await;
                // Output may still be on its way.
                clock.settle().await;
                outcome.map_err(|error| Box::new(error.into()))
            });
            let nodes = || cluster.nodes();
            let mut time = pin!(clock.run(nodes));
            let mut is_stuck = false;
            loop {
                tokio::select! {
                    biased;
                    outcome = &mut work => break match outcome {
                        outcome if is_stuck => Err(cut_short(outcome.err(), STUCK.into())),
                        outcome => outcome,
                    },
                    cancellation = cancellations.recv() => cancellation.ok_or_else(Box::default)?,
                    () = &mut time => {
                        is_stuck = true;
                        time.set(clock.run(nodes));
                    }
                }
                client.cancel(TAG);
            }
        })
    }

    async fn work(&self, client: &Client, cluster: &Arc<Cluster>) -> dself_client::Result<Vec<String>> {
        // One chain, so that the test may use a lock that the file took.
        let lobby = client.chain().with(&client.lobby());
        lobby.evaluate_file::<()>(HARNESS, 1, include_str!("harness.self")).await?;
        lobby.evaluate_file::<()>(HARNESS, 1, include_str!("services.self")).await?;
        cluster.services.answer_through(client.clone());
        lobby.evaluate_file::<()>(HARNESS, 1, include_str!("visitors.self")).await?;
        lobby.get::<()>("testRunner").set("cluster", client.export(cluster.native(client))).await?;
        lobby.evaluate_file::<()>(&self.file.name, 1, self.file.text.clone()).tag(TAG).await?;
        if let Some(test) = &self.test {
            lobby.get::<()>("testRunner").send("run:", test).tag(TAG).await?;
        }
        lobby.get("testRunner").get("names").await
    }
}

async fn keep_output(mut events: Events, output: Output) {
    while let Some(event) = events.next().await {
        if let Event::Output { text, .. } = event {
            output.push(&text);
        }
    }
}

fn cannot_start(cause: std::io::Error) -> Box<Failure> {
    Failure::new("io", format!("cannot start a thread: {cause}")).into()
}

/// Says why a test was cancelled. How it ended then, if it did, says where it was.
fn cut_short(ending: Option<Box<Failure>>, message: String) -> Box<Failure> {
    Box::new(Failure { kind: "timeout".into(), message, ..*ending.unwrap_or_default() })
}

/// Takes out the harness's frames, and the library's that it called. A failure that was raised among them is
/// placed at the line that called the harness.
fn hide_harness(mut failure: Box<Failure>, file: &SourceText) -> Box<Failure> {
    let mut is_hidden = false;
    let outermost_first = failure.trace.drain(..).rev().filter(|frame| {
        let source = place(frame).map(|(source, _)| source).unwrap_or_default();
        is_hidden = source == HARNESS || (is_hidden && source.starts_with(LIBRARY));
        !is_hidden
    });
    failure.trace = outermost_first.collect();
    failure.trace.reverse();
    if failure.excerpt.starts_with(HARNESS) {
        failure.excerpt = failure.trace.first().and_then(|frame| excerpt(frame, file)).unwrap_or_default();
    }
    failure
}

/// The source and the line of a frame, which reads `METHOD (SOURCE:LINE) on NODE`.
fn place(frame: &str) -> Option<(&str, usize)> {
    let (source, line) = frame.split_once(" (")?.1.rsplit_once(") on ")?.0.rsplit_once(':')?;
    Some((source, line.parse().ok()?))
}

/// `SOURCE:LINE`, and that line if it is in the test file.
fn excerpt(frame: &str, file: &SourceText) -> Option<String> {
    let (source, number) = place(frame)?;
    let line = file.text.lines().nth(number.checked_sub(1)?).filter(|_| source == file.name);
    Some(format!(
        "{source}:{number}{}",
        line.map(|line| format!("\n {number} | {line:.200}")).unwrap_or_default()
    ))
}
