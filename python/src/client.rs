//! A client that has linked.

use std::sync::Arc;

use dself_client::{Native, Value};
use pyo3::prelude::*;

use crate::callback::Export;
use crate::driver::Shared;
use crate::handle::Handle;
use crate::local::Local;
use crate::operation::{Operation, Outcome};

#[pyclass(frozen, module = "dself._native")]
pub struct Client(Local<(dself_client::Client, Arc<Shared>)>);

impl Client {
    pub fn new(client: dself_client::Client, shared: &Arc<Shared>) -> Self {
        Self(Local::new((client, shared.clone())))
    }
}

#[pymethods]
impl Client {
    fn lobby(&self) -> PyResult<Handle> {
        let (client, shared) = self.0.get()?;
        Ok(Handle::new(client.lobby(), shared))
    }

    fn node_name(&self) -> PyResult<String> {
        Ok(self.0.get()?.0.node_name())
    }

    fn is_linked(&self) -> bool {
        self.0.get().is_ok_and(|(client, _)| client.is_linked())
    }

    /// An argument that arrives as a `time`.
    fn time(&self, microseconds: i64) -> PyResult<Handle> {
        let (client, shared) = self.0.get()?;
        Ok(Handle::new(client.time(microseconds), shared))
    }

    /// One use of the export of this number, which has these methods, and with an arity is also a block.
    fn export(
        &self,
        number: u64,
        label: String,
        selectors: Vec<String>,
        arity: Option<usize>,
    ) -> PyResult<Handle> {
        let (client, shared) = self.0.get()?;
        let export = Export::new(number, &shared.mailbox);
        let native = Native::untyped(label, selectors, arity, move |selector, arguments| {
            Box::pin(export.clone().send(selector, arguments))
        });
        Ok(Handle::new(client.export_numbered(number, native), shared))
    }

    fn close(&self) -> PyResult<Operation> {
        let (client, shared) = self.0.get()?;
        let client = client.clone();
        Ok(Operation::new(shared, async move {
            client.close().await;
            Ok(Outcome::Value(Value::Nil))
        }))
    }
}
