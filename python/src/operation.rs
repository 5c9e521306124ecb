//! Futures of the Rust client, for a thread or an event loop to wait for.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use dself_client::{Change, Error, ErrorKind, Result, Value};
use futures_util::future::{AbortHandle, BoxFuture, abortable};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use tokio::time::timeout;

use crate::client::Client;
use crate::driver::Shared;
use crate::handle::{Guard, Watch};
use crate::local::Local;
use crate::mailbox::News;
use crate::plain::{self, Failure};

/// How soon a waiting thread notices Ctrl-C.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

pub enum Outcome {
    Value(Value),
    Client(dself_client::Client),
    Guard(dself_client::Guard),
    Watch(dself_client::Watch<Value>),
    Change(Change<Value>),
}

/// An error becomes a [`Failure`], for Python to raise.
pub fn into_python<'py>(
    py: Python<'py>,
    result: Result<Outcome>,
    shared: &Arc<Shared>,
) -> PyResult<Bound<'py, PyAny>> {
    match result {
        Ok(Outcome::Value(value)) => plain::into_python(py, value, shared),
        Ok(Outcome::Client(client)) => Client::new(client, shared).into_bound_py_any(py),
        Ok(Outcome::Guard(guard)) => Guard::new(guard, shared).into_bound_py_any(py),
        Ok(Outcome::Watch(watch)) => Watch::new(watch, shared).into_bound_py_any(py),
        Ok(Outcome::Change(Change { value, missed, .. })) => {
            (plain::into_python(py, value, shared)?, missed).into_bound_py_any(py)
        }
        Err(error) => Failure::new(py, error, shared)?.into_bound_py_any(py),
    }
}

type Work = BoxFuture<'static, Result<Outcome>>;

/// It does nothing until it is waited for or started, which can be done once.
#[pyclass(frozen, module = "dself._native")]
pub struct Operation(Local<(Mutex<Option<Work>>, Arc<Shared>)>);

impl Operation {
    pub fn new(shared: &Arc<Shared>, work: impl Future<Output = Result<Outcome>> + Send + 'static) -> Self {
        Self(Local::new((Mutex::new(Some(Box::pin(work))), shared.clone())))
    }

    fn take(&self) -> PyResult<(Work, &Arc<Shared>)> {
        let (work, shared) = self.0.get()?;
        let work = work.lock().unwrap_or_else(PoisonError::into_inner).take();
        Ok((work.ok_or_else(|| PyRuntimeError::new_err("this has been run already"))?, shared))
    }
}

#[pymethods]
impl Operation {
    /// Waits without the GIL. An exception from a signal's handler drops the work, which cancels it.
    fn wait<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let (mut work, shared) = self.take()?;
        loop {
            match py.detach(|| shared.block_on(async { timeout(SIGNAL_INTERVAL, &mut work).await })) {
                Some(Ok(result)) => return into_python(py, result, shared),
                Some(Err(_)) => py.check_signals()?,
                None => {
                    let closed = Error::new(ErrorKind::Unreachable, "the client is closed");
                    return into_python(py, Err(closed), shared);
                }
            }
        }
    }

    /// Runs it in the background from the driver's next `flush`, and posts the outcome under this ticket, unless the
    /// session ends first.
    fn start(&self, ticket: u64) -> PyResult<Task> {
        let (work, shared) = self.take()?;
        let (mailbox, (work, abort)) = (shared.mailbox.clone(), abortable(work));
        shared.queue(async move {
            if let Ok(result) = work.await {
                mailbox.post(News::Done(ticket, result));
            }
        });
        Ok(Task(Local::new(abort)))
    }
}

/// An operation that has been started.
#[pyclass(frozen, module = "dself._native")]
pub struct Task(Local<AbortHandle>);

#[pymethods]
impl Task {
    fn cancel(&self) {
        if let Ok(task) = self.0.get() {
            task.abort();
        }
    }
}
