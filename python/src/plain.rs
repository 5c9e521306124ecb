//! Values and errors in the simplest Python types. `_values.py` turns them into what users see, and back.
//!
//! A plain value is `None`, a `bool`, an `int`, a `float`, a `Decimal`, a `str`, `bytes`, a `Handle`, a `list` of
//! plain values, or, for a dictionary, a `tuple` of pairs of them.

use std::sync::Arc;
use std::time::Duration;

use dself_client::{BigInt, DecimalError, Error, Value};
use dself_proto::v1;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyInt, PyList, PyString, PyTuple, PyType};

use crate::driver::Shared;
use crate::handle::Handle;

fn decimal_type(py: Python<'_>) -> PyResult<&Bound<'_, PyType>> {
    static DECIMAL: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    DECIMAL.import(py, "decimal", "Decimal")
}

pub fn from_python(plain: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if plain.is_none() {
        Value::Nil
    } else if plain.is_exact_instance_of::<PyInt>() {
        match plain.extract() {
            Ok(integer) => Value::Integer(integer),
            Err(_) => plain.extract::<BigInt>()?.into(),
        }
    } else if let Ok(text) = plain.cast_exact::<PyString>() {
        Value::String(text.to_str()?.to_owned())
    } else if let Ok(boolean) = plain.cast_exact::<PyBool>() {
        Value::Boolean(boolean.is_true())
    } else if let Ok(float) = plain.cast_exact::<PyFloat>() {
        Value::Float(float.value())
    } else if let Ok(bytes) = plain.cast_exact::<PyBytes>() {
        Value::Bytes(bytes.as_bytes().to_vec())
    } else if let Ok(items) = plain.cast_exact::<PyList>() {
        Value::List(all_from_python(items)?)
    } else if let Ok(pairs) = plain.cast_exact::<PyTuple>() {
        let pair = |pair: Bound<'_, PyAny>| {
            let (key, value): (Bound<'_, PyAny>, Bound<'_, PyAny>) = pair.extract()?;
            Ok((from_python(&key)?, from_python(&value)?))
        };
        Value::Map(pairs.iter().map(pair).collect::<PyResult<_>>()?)
    } else if plain.is_exact_instance(decimal_type(plain.py())?) {
        let refuse = |cause: DecimalError| PyValueError::new_err(cause.to_string());
        Value::Decimal(plain.str()?.to_str()?.parse().map_err(refuse)?)
    } else {
        Value::Object(plain.cast_exact::<Handle>()?.get().object()?.clone())
    })
}

pub fn all_from_python(items: &Bound<'_, PyList>) -> PyResult<Vec<Value>> {
    items.iter().map(|item| from_python(&item)).collect()
}

pub fn into_python<'py>(py: Python<'py>, value: Value, shared: &Arc<Shared>) -> PyResult<Bound<'py, PyAny>> {
    let member = |value| into_python(py, value, shared);
    match value {
        Value::Nil => Ok(py.None().into_bound(py)),
        Value::Boolean(boolean) => boolean.into_bound_py_any(py),
        Value::Integer(integer) => integer.into_bound_py_any(py),
        Value::BigInteger(integer) => integer.into_bound_py_any(py),
        Value::Decimal(decimal) => decimal_type(py)?.call1((decimal.to_string(),)),
        Value::Float(float) => float.into_bound_py_any(py),
        Value::String(text) => text.into_bound_py_any(py),
        Value::Bytes(bytes) => Ok(PyBytes::new(py, &bytes).into_any()),
        Value::List(items) => {
            items.into_iter().map(member).collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Map(pairs) => {
            let pair = |(key, value)| Ok((member(key)?, member(value)?));
            Ok(PyTuple::new(py, pairs.into_iter().map(pair).collect::<PyResult<Vec<_>>>()?)?.into_any())
        }
        Value::Object(object) => Handle::new(object, shared).into_bound_py_any(py),
    }
}

/// A time to wait. One that has passed is zero, and infinity is for ever.
#[derive(Clone, Copy)]
pub struct Seconds(pub Duration);

impl FromPyObject<'_, '_> for Seconds {
    type Error = PyErr;

    fn extract(seconds: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let seconds: f64 = seconds.extract()?;
        if seconds.is_nan() {
            return Err(PyValueError::new_err("a timeout cannot be NaN"));
        }
        Ok(Self(Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX)))
    }
}

/// The fields of an error. Those that it lacks are empty.
#[pyclass(frozen, get_all, module = "dself._native")]
pub struct Failure {
    kind: String,
    message: String,
    code: String,
    details: Py<PyAny>,
    node: String,
    excerpt: String,
    trace: Vec<String>,
}

impl Failure {
    pub fn new(py: Python<'_>, error: Error, shared: &Arc<Shared>) -> PyResult<Self> {
        let details = into_python(py, error.details().unwrap_or_default(), shared)?.unbind();
        let v1::Failure { kind, message, code, node, excerpt, trace, .. } = error.into();
        Ok(Self { kind, message, code, details, node, excerpt, trace })
    }

    pub fn to_error(&self, py: Python<'_>) -> PyResult<Error> {
        let failure = v1::Failure {
            code: self.code.clone(),
            node: self.node.clone(),
            excerpt: self.excerpt.clone(),
            trace: self.trace.clone(),
            ..v1::Failure::new(&self.kind, &self.message)
        };
        Ok(Error::from(failure).with_details(from_python(self.details.bind(py))?))
    }
}

#[pymethods]
impl Failure {
    #[new]
    fn from_fields(
        kind: String,
        message: String,
        code: String,
        details: Py<PyAny>,
        node: String,
        excerpt: String,
        trace: Vec<String>,
    ) -> Self {
        Self { kind, message, code, details, node, excerpt, trace }
    }
}
