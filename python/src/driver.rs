//! Runs one client's runtime, on whichever thread is waiting for it.
//!
//! To hand a call to another thread and be woken with the answer takes longer than the round trip itself. So a
//! thread that waits runs the runtime, and a keeper thread runs it only while nobody does: for heartbeats,
//! callbacks and asyncio.

use std::os::fd::RawFd;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use dself_client::{Event, Events, Tls};
use pyo3::prelude::*;
use tokio::runtime::{self, Runtime};
use tokio::sync::{Notify, mpsc};
use tokio::task::{AbortHandle, yield_now};

use crate::local::Local;
use crate::mailbox::{Mailbox, News};
use crate::operation::{Operation, Outcome};
use crate::plain::Seconds;

/// How long the keeper stands aside after a call, in case another follows.
const NAP: Duration = Duration::from_millis(1);

/// What a [`Driver`] shares with all that comes from it.
pub struct Shared {
    /// The keeper owns it, so that it ends with the session however many objects are left.
    runtime: Weak<Runtime>,
    has_waiter: Arc<Notify>,
    pub mailbox: Arc<Mailbox>,
}

impl Shared {
    /// Answers none if the session has ended.
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> Option<T> {
        let runtime = self.runtime.upgrade()?;
        self.has_waiter.notify_one();
        Some(runtime.block_on(future))
    }

    pub fn spawn(&self, future: impl Future<Output = ()> + Send + 'static) -> Option<AbortHandle> {
        Some(self.runtime.upgrade()?.spawn(future).abort_handle())
    }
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
        runtime.spawn(relay(events, wants_output.then(|| mailbox.clone()), alive));
        let shared = Arc::new(Shared {
            runtime: Arc::downgrade(&runtime),
            has_waiter: has_waiter.clone(),
            mailbox: mailbox.clone(),
        });
        thread::Builder::new().name("dself".into()).spawn(move || {
            keep(runtime, &has_waiter, ended);
            mailbox.post(News::Ended);
        })?;

        let linking = async move { builder.connect(url).await.map(Outcome::Client) };
        Ok((Self(Local::new(shared.clone())), Operation::new(&shared, linking)))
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

/// Lasts as long as the session, and holds `_alive` meanwhile.
async fn relay(mut events: Events, output: Option<Arc<Mailbox>>, _alive: mpsc::Sender<()>) {
    while let Some(event) = events.next().await {
        if let (Event::Output { text, .. }, Some(mailbox)) = (event, &output) {
            mailbox.post_in_turn(News::Output(text)).await;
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
