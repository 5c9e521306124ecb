//! Sends to Python's objects, which stay on Python's side and are known here by number.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use dself_client::{Error, ErrorKind, Result, Value};
use pyo3::prelude::*;
use tokio::sync::oneshot;

use crate::local::Local;
use crate::mailbox::{Mailbox, News};
use crate::plain::{self, Failure};

static LAST_REPLY: AtomicU64 = AtomicU64::new(0);

/// One use of a Python object. Dropping it tells Python.
pub struct Export {
    number: u64,
    mailbox: Arc<Mailbox>,
}

impl Export {
    pub fn new(number: u64, mailbox: &Arc<Mailbox>) -> Arc<Self> {
        Arc::new(Self { number, mailbox: mailbox.clone() })
    }

    pub async fn send(self: Arc<Self>, selector: Arc<str>, arguments: Vec<Value>) -> Result<Value> {
        let (sender, answer) = oneshot::channel();
        let number = LAST_REPLY.fetch_add(1, Ordering::Relaxed);
        let reply = Reply { number, sender: Local::new(Mutex::new(Some(sender))) };
        self.mailbox.post(News::Send { export: self.number, selector, arguments, reply });

        let mut cancel = CancelOnDrop(Some((&self.mailbox, number)));
        let result = answer.await;
        cancel.0 = None;
        result.unwrap_or_else(|_| Err(Error::new(ErrorKind::Cancelled, "the callback was cancelled")))
    }
}

impl Drop for Export {
    fn drop(&mut self) {
        self.mailbox.post(News::Released(self.number));
    }
}

struct CancelOnDrop<'a>(Option<(&'a Mailbox, u64)>);

impl Drop for CancelOnDrop<'_> {
    fn drop(&mut self) {
        if let Some((mailbox, reply)) = self.0 {
            mailbox.post(News::Cancelled(reply));
        }
    }
}

/// Where the result of one send goes.
#[pyclass(frozen, module = "dself._native")]
pub struct Reply {
    #[pyo3(get)]
    number: u64,
    sender: Local<Mutex<Option<oneshot::Sender<Result<Value>>>>>,
}

#[pymethods]
impl Reply {
    fn is_awaited(&self) -> PyResult<bool> {
        let sender = self.sender.get()?.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(sender.as_ref().is_some_and(|sender| !sender.is_closed()))
    }

    /// Takes a plain value or a `Failure`.
    fn give(&self, outcome: &Bound<'_, PyAny>) -> PyResult<()> {
        let result = match outcome.cast_exact::<Failure>() {
            Ok(failure) => Err(failure.get().to_error(outcome.py())?),
            Err(_) => Ok(plain::from_python(outcome)?),
        };
        if let Some(sender) = self.sender.get()?.lock().unwrap_or_else(PoisonError::into_inner).take() {
            let _ = sender.send(result);
        }
        Ok(())
    }
}
