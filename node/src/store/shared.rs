//! Runs what blocks away from the caller's thread, one job at a time.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{self, LocalBoxStream, StreamExt};
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::Fault;

/// Work that goes on for as long as anyone reads its reports.
pub(crate) trait Worker: Send + 'static {
    type Report: Send + 'static;

    /// Does a little, and answers how long to pause before the next step.
    fn step(&mut self, report: &mut dyn FnMut(Self::Report)) -> Duration;
}

pub(crate) struct Shared<T: ?Sized> {
    /// None once it is closed.
    inner: Arc<Mutex<Option<Box<T>>>>,
    /// How long a job takes in a simulation, which needs no thread.
    simulated_latency: Option<Duration>,
}

impl<T: ?Sized> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), simulated_latency: self.simulated_latency }
    }
}

impl<T: ?Sized + Send + 'static> Shared<T> {
    pub fn new(inner: Box<T>, simulated_latency: Option<Duration>) -> Self {
        Self { inner: Arc::new(Mutex::new(Some(inner))), simulated_latency }
    }

    /// Something else that is run in the same way.
    pub fn beside<U: ?Sized + Send + 'static>(&self, other: Box<U>) -> Shared<U> {
        Shared::new(other, self.simulated_latency)
    }

    pub async fn run<R: Send + 'static>(
        self,
        job: impl FnOnce(&mut T) -> Result<R, Fault> + Send + 'static,
    ) -> Result<R, Fault> {
        self.take_turn(|inner| job(inner.as_deref_mut().ok_or_else(closed)?)).await
    }

    /// Ends it with this job, whoever else still has it.
    pub async fn close(
        self,
        job: impl FnOnce(Box<T>) -> Result<(), Fault> + Send + 'static,
    ) -> Result<(), Fault> {
        self.take_turn(|inner| job(inner.take().ok_or_else(closed)?)).await
    }

    async fn take_turn<R: Send + 'static>(
        self,
        job: impl FnOnce(&mut Option<Box<T>>) -> R + Send + 'static,
    ) -> R {
        let simulated_latency = self.simulated_latency;
        let job = move || job(&mut self.inner.lock());
        let Some(latency) = simulated_latency else {
            let done = spawn_blocking(job).await;
            // To go on after a panic in the store would be to guess at what is on disk.
            return done.unwrap_or_else(|failure| std::panic::resume_unwind(failure.into_panic()));
        };
        // A crash can fall before the write, or between it and the frames that waited for it.
        sleep(latency / 2).await;
        let result = job();
        sleep(latency / 2).await;
        result
    }
}

impl<T: Worker> Shared<T> {
    /// Sets it going, on a thread that no long step of the VM delays. In a simulation it runs as this is polled.
    pub fn reports(self, name: &str) -> std::io::Result<LocalBoxStream<'static, T::Report>> {
        if self.simulated_latency.is_some() {
            let steps = stream::unfold((self, Duration::ZERO), async |(worker, pause)| {
                sleep(pause).await;
                let step = worker.clone().run(|worker| {
                    let mut reports = Vec::new();
                    Ok((worker.step(&mut |report| reports.push(report)), reports))
                });
                step.await.ok().map(|(pause, reports)| (stream::iter(reports), (worker, pause)))
            });
            return Ok(steps.flatten().boxed_local());
        }
        let (sender, mut reports) = mpsc::unbounded_channel();
        std::thread::Builder::new().name(name.into()).spawn(move || {
            while !sender.is_closed() {
                let pause = self
                    .inner
                    .lock()
                    .as_mut()
                    .map(|worker| worker.step(&mut |report| drop(sender.send(report))));
                let Some(pause) = pause else { return };
                std::thread::sleep(pause);
            }
        })?;
        Ok(stream::poll_fn(move |context| reports.poll_recv(context)).boxed_local())
    }
}

fn closed() -> Fault {
    Fault::Unusable("it has been closed".into())
}
