//! The operations of objects, locks and watches.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use dself_client::{Call, Labelled, Object, Result, Uuid, Value};
use futures_util::stream::{self, AbortHandle, Abortable, StreamExt};
use pyo3::prelude::*;
use pyo3::types::PyList;
use tokio::time::timeout;

use crate::driver::Shared;
use crate::local::Local;
use crate::operation::{Operation, Outcome};
use crate::plain::{self, Seconds};

/// How many objects are described in search of inherited slots.
const MOST_ANCESTORS: usize = 64;

#[pyclass(frozen, module = "dself._native")]
pub struct Handle {
    /// Equal for handles on the same object. It can be compared and shown whatever has become of the client.
    #[pyo3(get)]
    identity: String,
    local: Local<(Object, Arc<Shared>)>,
}

impl Handle {
    pub fn new(object: Object, shared: &Arc<Shared>) -> Self {
        let identity = match object.reference().map(|it| (it.object, Uuid::from(it.node.unwrap_or_default())))
        {
            Some((0, node)) => format!("lobby of {node}"),
            Some((number, node)) => format!("{number} of {node}"),
            None => format!("lobby at {}", object.url().unwrap_or_default()),
        };
        Self { identity, local: Local::new((object, shared.clone())) }
    }

    pub fn object(&self) -> PyResult<&Object> {
        Ok(&self.local.get()?.0)
    }
}

#[pymethods]
impl Handle {
    /// Sends each message to the result of the one before, and copies so many levels of the last result.
    fn call(
        &self,
        messages: Vec<(String, Bound<'_, PyList>)>,
        depth: Option<u32>,
        timeout: Option<Seconds>,
        once: Option<String>,
    ) -> PyResult<Operation> {
        let (object, shared) = self.local.get()?;
        let mut call: Call<Value> = object.fetch();
        for (selector, arguments) in messages {
            call = call.perform(&selector, plain::all_from_python(&arguments)?);
        }
        if let Some(levels) = depth {
            call = call.depth(levels);
        }
        if let Some(Seconds(timeout)) = timeout {
            call = call.timeout(timeout);
        }
        if let Some(key) = once {
            call = call.once(key);
        }
        Ok(Operation::new(shared, async move { call.await.map(Outcome::Value) }))
    }

    /// The selectors of its own and inherited slots, as far as they can be had in this time.
    fn selectors(&self, patience: Seconds) -> PyResult<Operation> {
        let (object, shared) = self.local.get()?;
        let object = object.clone();
        Ok(Operation::new(shared, async move {
            let mut selectors = BTreeSet::new();
            let _ = timeout(patience.0, gather_selectors(object, &mut selectors)).await;
            Ok(Outcome::Value(Value::List(selectors.into_iter().map(Value::String).collect())))
        }))
    }

    fn lock(&self, timeout: Option<Seconds>) -> PyResult<Operation> {
        let (object, shared) = self.local.get()?;
        let object = object.clone();
        Ok(Operation::new(shared, async move {
            Ok(Outcome::Guard(match timeout {
                Some(Seconds(timeout)) => object.lock_timeout(timeout).await?,
                None => object.lock().await?,
            }))
        }))
    }

    /// With no depth, an answer is copied only if it is a collection.
    fn watch(&self, selector: &str, arguments: Bound<'_, PyList>, depth: Option<u32>) -> PyResult<Operation> {
        let (object, shared) = self.local.get()?;
        let call: Call<Value> = object.perform(selector, plain::all_from_python(&arguments)?);
        let call = match depth {
            Some(levels) => call.depth(levels),
            None => call.copying_collections(),
        };
        Ok(Operation::new(shared, async move { call.watch().await.map(Outcome::Watch) }))
    }

    /// A handle on another object, whose calls are made under the same holds as this one's.
    fn join(&self, other: &Self) -> PyResult<Self> {
        let (object, shared) = other.local.get()?;
        Ok(Self::new(self.object()?.in_same_scope(object), shared))
    }
}

async fn gather_selectors(object: Object, selectors: &mut BTreeSet<String>) -> Result<()> {
    let (mut queue, mut seen) = (VecDeque::from([object]), HashSet::new());
    while let Some(object) = queue.pop_front() {
        if seen.len() < MOST_ANCESTORS && seen.insert(object.clone()) {
            for slot in object.describe_page(0..10_000).await?.slots {
                if let (true, Some(Labelled { value: Value::Object(parent), .. })) =
                    (slot.is_parent, slot.contents)
                {
                    queue.push_back(parent);
                }
                selectors.insert(slot.name);
            }
        }
    }
    Ok(())
}

#[pyclass(frozen, module = "dself._native")]
pub struct Guard {
    #[pyo3(get)]
    token: u64,
    object: Handle,
    guard: Local<Mutex<Option<dself_client::Guard>>>,
}

impl Guard {
    pub fn new(guard: dself_client::Guard, shared: &Arc<Shared>) -> Self {
        let object = Handle::new(Object::clone(&guard), shared);
        Self { token: guard.token(), object, guard: Local::new(Mutex::new(Some(guard))) }
    }
}

#[pymethods]
impl Guard {
    fn handle(&self) -> PyResult<Handle> {
        self.object.join(&self.object)
    }

    /// A second time it does nothing.
    fn unlock(&self) -> PyResult<Operation> {
        let guard = self.guard.get()?.lock().unwrap_or_else(PoisonError::into_inner).take();
        Ok(Operation::new(&self.object.local.get()?.1, async move {
            if let Some(guard) = guard {
                guard.unlock().await?;
            }
            Ok(Outcome::Value(Value::Nil))
        }))
    }
}

type Changes = Arc<tokio::sync::Mutex<Option<Abortable<dself_client::Watch<Value>>>>>;

#[pyclass(frozen, module = "dself._native")]
pub struct Watch(Local<(Changes, AbortHandle, Arc<Shared>)>);

impl Watch {
    pub fn new(watch: dself_client::Watch<Value>, shared: &Arc<Shared>) -> Self {
        let (changes, abort) = stream::abortable(watch);
        Self(Local::new((Arc::new(Some(changes).into()), abort, shared.clone())))
    }
}

#[pymethods]
impl Watch {
    /// Its outcome is the value with the count of missed changes, or `None` at the end.
    fn next(&self) -> PyResult<Operation> {
        let (changes, _, shared) = self.0.get()?;
        let changes = changes.clone();
        Ok(Operation::new(shared, async move {
            let mut changes = changes.lock().await;
            if let Some(open) = changes.as_mut()
                && let Some(change) = open.next().await
            {
                return change.map(Outcome::Change);
            }
            *changes = None;
            Ok(Outcome::Value(Value::Nil))
        }))
    }

    /// If somebody is waiting for a change, it falls to them to drop the watch.
    fn close(&self) {
        if let Ok((changes, abort, _)) = self.0.get() {
            abort.abort();
            drop(changes.try_lock().map(|mut changes| changes.take()));
        }
    }
}
