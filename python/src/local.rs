//! Keeps a forked child away from its parent's links.

use std::process;

use pyo3::PyResult;

pyo3::import_exception!(dself._errors, Invalid);

/// Belongs to the process that made it. A child has none of the threads, may find a mutex locked for good, and
/// shares the sockets with its parent, so there the value can be neither used nor dropped.
pub struct Local<T> {
    value: Option<T>,
    process: u32,
}

impl<T> Local<T> {
    pub fn new(value: T) -> Self {
        Self { value: Some(value), process: process::id() }
    }

    pub fn get(&self) -> PyResult<&T> {
        let forked = || Invalid::new_err("this client was made before a fork: connect again in this process");
        self.value.as_ref().filter(|_| self.process == process::id()).ok_or_else(forked)
    }
}

impl<T> Drop for Local<T> {
    fn drop(&mut self) {
        if self.process != process::id() {
            std::mem::forget(self.value.take());
        }
    }
}
