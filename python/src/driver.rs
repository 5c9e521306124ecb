//! Runs one client's runtime, on whichever thread is waiting for it.
//!
//! To hand a call to another thread and be woken with the answer takes longer than the round trip itself. So a
//! thread that waits runs the runtime, and a keeper thread runs it only while nobody does: for heartbeats,
//! callbacks and asyncio.

use std::convert::Infallible;
use std::os::fd::RawFd;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use dself_client::{Event, Events, Tls};
use futures_util::future::BoxFuture;
use pyo3::prelude::*;
use tokio::runtime::{self, Runtime};
use tokio::sync::{Notify, mpsc};
use tokio::task::yield_now;

use crate::local::Local;
use crate::mailbox::{Mailbox, News};
use crate::operation::{Operation, Outcome};
use crate::plain::Seconds;

/// How long the keeper stands aside after a call, in case another follows.
const NAP: Duration = Duration::from_millis(1);
/// How long a lone waiter polls before it sleeps, while answers have been coming that quickly.
const LINGER: Duration = Duration::from_micros(150);

/// What a [`Driver`] shares with all that comes from it.
pub struct Shared {
    /// The keeper owns it, so that it ends with the session however many objects are left.
    runtime: Weak<Runtime>,
    has_waiter: Arc<Notify>,
    waiters: AtomicUsize,
    /// Whether the last wait was over within [`LINGER`].
    was_brief: AtomicBool,
    queued: Mutex<Vec<BoxFuture<'static, ()>>>,
    pub mailbox: Arc<Mailbox>,
}

impl Shared {
    /// Answers none if the session has ended.
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> Option<T> {
        let runtime = self.runtime.upgrade()?;
        self.has_waiter.notify_one();
        let (began, is_alone) = (Instant::now(), self.waiters.fetch_add(1, Relaxed) == 0);
        let output = runtime.block_on(async {
            tokio::select! {
                biased;
                output = future => output,
                never = linger(began), if is_alone && self.was_brief.load(Relaxed) => match never {},
            }
        });
        self.was_brief.store(began.elapsed() < LINGER, Relaxed);
        self.waiters.fetch_sub(1, Relaxed);
        Some(output)
    }

    /// It runs after the next [`Driver::flush`].
    pub fn queue(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.queued.lock().unwrap_or_else(PoisonError::into_inner).push(Box::pin(task));
    }

    fn take_queued(&self) -> Vec<BoxFuture<'static, ()>> {
        std::mem::take(&mut *self.queued.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Keeps the runtime polling its socket for a moment, since to wake a sleeping core takes as long as a near node does
/// to answer.
async fn linger(began: Instant) -> Infallible {
    while began.elapsed() < LINGER {
        yield_now().await;
        // The node may be waiting for this very core.
        thread::yield_now();
    }
    std::future::pending().await
}

#[pyclass(frozen, module = "dself._native")]
pub struct Driver(Local<Arc<Shared>>);

#[pymethods]
impl Driver {
    /// Makes a driver, and the operation that links its client.
    #[staticmethod]
    fn connect(
        url: String,
        tls: Option<PathBuf>,
        name: String,
        timeout: Option<Seconds>,
        wants_output: bool,
    ) -> PyResult<(Self, Operation)> {
        let (mut builder, events) = dself_client::Client::builder().name(name).with_events();
        if let Some(folder) = tls {
            builder = builder.tls(Tls::from_folder(folder)?);
        }
        if let Some(Seconds(timeout)) = timeout {
            builder = builder.timeout(timeout);
        }

        let runtime = Arc::new(runtime::Builder::new_current_thread().enable_all().build()?);
        let (has_waiter, mailbox) = (Arc::new(Notify::new()), Arc::new(Mailbox::new()?));
        let (alive, ended) = mpsc::channel(1);
        runtime.spawn(relay(events, mailbox.clone(), wants_output, alive));
        let shared = Arc::new(Shared {
            runtime: Arc::downgrade(&runtime),
            has_waiter: has_waiter.clone(),
            waiters: AtomicUsize::new(0),
            was_brief: AtomicBool::new(false),
            queued: Mutex::default(),
            mailbox: mailbox.clone(),
        });
        thread::Builder::new().name("dself".into()).spawn(move || {
            keep(runtime, &has_waiter, ended);
            mailbox.post(News::Ended);
        })?;

        let linking = async move { builder.connect(url).await.map(Outcome::Client) };
        Ok((Self(Local::new(shared.clone())), Operation::new(&shared, linking)))
    }

    /// Lets the operations that have been started run. One wake-up and one write then serve them all.
    fn flush(&self) -> PyResult<()> {
        let shared = self.0.get()?;
        let tasks = shared.take_queued();
        if let Some(runtime) = shared.runtime.upgrade() {
            runtime.spawn(async { tasks.into_iter().for_each(|task| drop(tokio::spawn(task))) });
        }
        Ok(())
    }

    /// Readable when there is news.
    fn fileno(&self) -> PyResult<RawFd> {
        Ok(self.0.get()?.mailbox.bell())
    }

    /// Takes all the news, which may be none.
    fn take_news<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let shared = self.0.get()?;
        shared.mailbox.take().into_iter().map(|news| news.into_python(py, shared)).collect()
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Ok(shared) = self.0.get() {
            shared.mailbox.close();
            drop(shared.take_queued());
        }
    }
}

/// Lasts as long as the session, and holds `_alive` meanwhile.
async fn relay(mut events: Events, mailbox: Arc<Mailbox>, wants_output: bool, _alive: mpsc::Sender<()>) {
    while let Some(event) = events.next().await {
        match event {
            Event::Output { text, .. } if wants_output => mailbox.post_in_turn(News::Output(text)).await,
            Event::Warning { text } => mailbox.post(News::Warning(text)),
            _ => {}
        }
    }
}

/// The keeper's thread.
fn keep(runtime: Arc<Runtime>, has_waiter: &Notify, mut ended: mpsc::Receiver<()>) {
    let mut run_until_waiter = async || {
        // Calls that fail at once never poll the socket, and must not keep the heartbeats from it.
        yield_now().await;
        tokio::select! {
            biased;
            _ = ended.recv() => false,
            () = has_waiter.notified() => true,
        }
    };
    while runtime.block_on(run_until_waiter()) {
        thread::sleep(NAP);
    }
    if let Some(runtime) = Arc::into_inner(runtime) {
        runtime.shutdown_background();
    }
}
