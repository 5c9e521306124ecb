//! A store that threads take turns at.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::{Fault, Store};

#[derive(Clone)]
pub(crate) struct Shared {
    /// None once it is closed.
    store: Arc<Mutex<Option<Box<dyn Store>>>>,
    name: Arc<str>,
    /// How long a job takes on a simulated disk, which needs no thread.
    simulated_latency: Option<Duration>,
}

impl Shared {
    pub fn new(store: Box<dyn Store>, simulated_latency: Option<Duration>) -> Self {
        Self { name: store.name().into(), store: Arc::new(Mutex::new(Some(store))), simulated_latency }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Runs a job on the store, away from the caller's thread.
    pub async fn run<T: Send + 'static>(
        self,
        job: impl FnOnce(&mut dyn Store) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        self.take_turn(|store| job(store.as_deref_mut().ok_or_else(closed)?)).await
    }

    /// Closes it, whoever else still has it.
    pub async fn close(self) -> Result<(), Fault> {
        self.take_turn(|store| store.take().ok_or_else(closed)?.close()).await
    }

    async fn take_turn<T: Send + 'static>(
        self,
        job: impl FnOnce(&mut Option<Box<dyn Store>>) -> T + Send + 'static,
    ) -> T {
        let job = move || job(&mut self.store.lock().unwrap_or_else(PoisonError::into_inner));
        let Some(latency) = self.simulated_latency else {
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

fn closed() -> Fault {
    Fault::Unusable("it has been closed".into())
}
