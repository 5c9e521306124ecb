//! Objects whose methods are Rust closures.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use dself_proto::v1::{self, SlotKind};
use futures_util::future::{BoxFuture, ready};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::runtime;

use crate::call::{arity, resolve};
use crate::{Error, ErrorKind, Object, Result, Value};

/// An async closure of up to six arguments that serde can read, whose result is a [`Result`] of something
/// that serde can write. An argument that arrives as an object is copied if its type asks for that.
pub trait Handler<Arguments>: sealed::Run<Arguments> {}

impl<Arguments, Function: sealed::Run<Arguments>> Handler<Arguments> for Function {}

mod sealed {
    use super::{Arc, BoxFuture, Result, Value};

    pub trait Run<Arguments>: Send + Sync + 'static {
        const ARITY: usize;

        fn run(self: Arc<Self>, arguments: Vec<Value>) -> BoxFuture<'static, Result<Value>>;
    }
}

async fn argument<T: DeserializeOwned>(value: Option<Value>) -> Result<T> {
    resolve(value.unwrap_or_default(), None).await.map_err(|error| match error.kind() {
        ErrorKind::Conversion => {
            Error::new(ErrorKind::PrimitiveFailed, format!("an argument does not fit: {}", error.message()))
        }
        _ => error,
    })
}

macro_rules! handlers {
    ($($arity:literal: $($argument:ident)*;)*) => {$(
        impl<Function, Running, Answer, $($argument),*> sealed::Run<($($argument,)*)> for Function
        where
            Function: Fn($($argument),*) -> Running + Send + Sync + 'static,
            Running: Future<Output = Result<Answer>> + Send,
            Answer: Serialize,
            $($argument: DeserializeOwned + Send,)*
        {
            const ARITY: usize = $arity;

            fn run(self: Arc<Self>, arguments: Vec<Value>) -> BoxFuture<'static, Result<Value>> {
                Box::pin(async move {
                    let mut _rest = arguments.into_iter();
                    let running = self($(argument::<$argument>(_rest.next()).await?),*);
                    Value::encode(running.await?)
                })
            }
        }
    )*};
}

handlers! { 0: ; 1: A; 2: A B; 3: A B C; 4: A B C D; 5: A B C D E; 6: A B C D E F; }

#[derive(Clone)]
pub(crate) struct Method {
    pub arity: usize,
    pub run: Arc<dyn Fn(Vec<Value>) -> BoxFuture<'static, Result<Value>> + Send + Sync>,
}

impl Method {
    fn new<Arguments, H: Handler<Arguments>>(handler: H) -> Self {
        let handler = Arc::new(handler);
        Self { arity: H::ARITY, run: Arc::new(move |arguments| handler.clone().run(arguments)) }
    }
}

/// An object whose methods are Rust closures.
///
/// Each send runs as a task on the runtime where the object was built, so sends may overlap and may call the
/// network again. The task is aborted if its caller gives up. An error or a panic is raised in the caller.
///
/// ```
/// use dself_client::{Error, ErrorKind, Native};
///
/// let rates = Native::new("the exchange rates").method("convert:To:", |cents: u32, to: String| async move {
///     match to.as_str() {
///         "EUR" => Ok(u64::from(cents) * 9 / 10),
///         _ => Err(Error::new(ErrorKind::User, format!("no rate for {to}"))),
///     }
/// });
/// ```
#[derive(Clone)]
#[must_use]
pub struct Native {
    label: String,
    pub(crate) methods: BTreeMap<String, Method>,
    /// Answers `value`, `value:` and the rest.
    pub(crate) body: Option<Method>,
    pub(crate) runtime: Option<runtime::Handle>,
}

impl Native {
    /// An object with no methods yet, which prints as `label`.
    pub fn new(label: impl Into<String>) -> Self {
        let runtime = runtime::Handle::try_current().ok();
        Self { label: label.into(), methods: BTreeMap::new(), body: None, runtime }
    }

    pub(crate) fn block<Arguments>(handler: impl Handler<Arguments>) -> Self {
        Self { body: Some(Method::new(handler)), ..Self::new("a callback") }
    }

    /// Adds a method.
    ///
    /// # Panics
    ///
    /// If the closure does not take as many arguments as the selector.
    #[track_caller]
    pub fn method<Arguments>(mut self, selector: &str, handler: impl Handler<Arguments>) -> Self {
        let method = Method::new(handler);
        assert!(method.arity == arity(selector), "{selector} does not take {} argument(s)", method.arity);
        self.methods.insert(selector.to_owned(), method);
        self
    }

    /// Begins a send to `this`, which is a handle on it. No code of the service's runs until it is polled.
    pub(crate) fn receive(
        &self,
        this: Object,
        selector: &str,
        arguments: Vec<Value>,
    ) -> BoxFuture<'static, Result<Value>> {
        // A block ignores arguments beyond those that it takes.
        let body = || self.body.as_ref().filter(|body| body.arity <= arguments.len() && is_value(selector));
        let own = if selector == "_PrintString" { "printString" } else { selector };
        if let Some(method) = self.methods.get(own).or_else(body) {
            return (method.run)(arguments);
        }
        Box::pin(ready(match own {
            "printString" | "_Name" | "_Listing:" => Ok(Value::String(self.label.clone())),
            "_HasStandardPrinting" | "isNotNil" => Ok(Value::Boolean(true)),
            "_Structure:" | "_Ship:" | "ifNil:" => Ok(Value::Object(this)),
            "isNil" => Ok(Value::Boolean(false)),
            "=" | "!=" => Ok(Value::Boolean((arguments == [Value::Object(this)]) == (own == "="))),
            "hash" => Value::encode(this.handle.reference().map(|reference| reference.object)),
            _ => Err(self.refusal(selector)),
        }))
    }

    fn refusal(&self, selector: &str) -> Error {
        let kind =
            if selector.starts_with('_') { ErrorKind::PrimitiveFailed } else { ErrorKind::NotUnderstood };
        let offer = match &self.body {
            Some(body) => format!("it takes {} argument(s), as a block does", body.arity),
            None => format!("it has [{}]", self.methods.keys().cloned().collect::<Vec<_>>().join(" ")),
        };
        Error::new(kind, format!("{} does not understand {selector:.80}: {offer}", self.label))
    }

    pub(crate) fn describe(&self, page: v1::Describe, client: &str) -> v1::Description {
        let index = |index| usize::try_from(index).unwrap_or(usize::MAX);
        let slot = |name: &String| v1::SlotDescription {
            name: name.clone(),
            kind: SlotKind::Method.into(),
            ..Default::default()
        };
        v1::Description {
            label: self.label.clone(),
            kind: "native".into(),
            node: client.to_owned(),
            slot_count: self.methods.len() as u64,
            slots: self.methods.keys().skip(index(page.first)).take(index(page.count)).map(slot).collect(),
            ..Default::default()
        }
    }
}

fn is_value(selector: &str) -> bool {
    matches!(selector.trim_end_matches("With:"), "value:") || selector == "value"
}

impl fmt::Debug for Native {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Native").field("label", &self.label).finish_non_exhaustive()
    }
}
