//! News for Python, which fetches it when a socket becomes readable.

use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use dself_client::{Result, Value};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use tokio::sync::Notify;

use crate::callback::Reply;
use crate::driver::Shared;
use crate::operation::{self, Outcome};
use crate::plain;

/// How much news may be unread before a program that prints is made to wait.
const BACKLOG: usize = 64;

pub enum News {
    /// The operation that was started with this ticket is over.
    Done(u64, Result<Outcome>),
    /// Self code has sent to an export.
    Send {
        export: u64,
        selector: Arc<str>,
        arguments: Vec<Value>,
        reply: Reply,
    },
    /// Nobody waits for the reply of this number any more.
    Cancelled(u64),
    /// One use of this export has ended.
    Released(u64),
    Output(String),
    /// A fork that this client began has failed, and nobody has asked about it.
    Warning(String),
    /// The session is over.
    Ended,
}

impl News {
    /// A tuple that begins with the name of its kind.
    pub fn into_python<'py>(self, py: Python<'py>, shared: &Arc<Shared>) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Self::Done(ticket, result) => {
                ("done", ticket, operation::into_python(py, result, shared)?).into_bound_py_any(py)
            }
            Self::Send { export, selector, arguments, reply } => {
                let arguments = plain::into_python(py, Value::List(arguments), shared)?;
                ("send", export, &*selector, arguments, reply).into_bound_py_any(py)
            }
            Self::Cancelled(reply) => ("cancelled", reply).into_bound_py_any(py),
            Self::Released(export) => ("released", export).into_bound_py_any(py),
            Self::Output(text) => ("output", text).into_bound_py_any(py),
            Self::Warning(text) => ("warning", text).into_bound_py_any(py),
            Self::Ended => ("ended",).into_bound_py_any(py),
        }
    }
}

/// The bell holds one byte while there is news, and otherwise none, so neither of its ends ever blocks.
pub struct Mailbox {
    /// None once nobody can read it.
    news: Mutex<Option<Vec<News>>>,
    clapper: UnixStream,
    bell: UnixStream,
    taken: Notify,
}

impl Mailbox {
    pub fn new() -> io::Result<Self> {
        let (clapper, bell) = UnixStream::pair()?;
        bell.set_nonblocking(true)?;
        Ok(Self { news: Mutex::new(Some(Vec::new())), clapper, bell, taken: Notify::new() })
    }

    pub fn bell(&self) -> RawFd {
        self.bell.as_raw_fd()
    }

    pub fn post(&self, item: News) {
        let mut news = self.news();
        let Some(news) = news.as_mut() else { return };
        news.push(item);
        if news.len() == 1 {
            let _ = (&self.clapper).write_all(&[0]);
        }
    }

    /// Posts once Python has caught up.
    pub async fn post_in_turn(&self, item: News) {
        while self.news().as_ref().is_some_and(|news| news.len() >= BACKLOG) {
            self.taken.notified().await;
        }
        self.post(item);
    }

    pub fn take(&self) -> Vec<News> {
        let mut news = self.news();
        let _ = (&self.bell).read(&mut [0]);
        self.taken.notify_one();
        news.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Drops the news, now and from now on, since the objects in it would keep the session alive.
    pub fn close(&self) {
        // To drop an export posts news, so the lock is released first.
        let unread = self.news().take();
        self.taken.notify_one();
        drop(unread);
    }

    fn news(&self) -> MutexGuard<'_, Option<Vec<News>>> {
        self.news.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
