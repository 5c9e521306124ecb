//! Calls: messages that are gathered, and then sent in one round trip.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Range;
use std::time::Duration;

use dself_common::source::Order;
use dself_proto::v1::{self, Parcel, Reply, answer::Outcome, datum, question};
use futures_util::future::BoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::events::Tag;
use crate::object::Referent;
use crate::session::{OutputHandler, Request};
use crate::value::{Form, Handles, Packer};
use crate::{Description, Error, ErrorKind, Object, Result, Value, Watch};

const EVALUATE: &str = "_Evaluate:Named:Line:";

/// Messages to send, each to the result of the one before. Awaiting it sends them in one round trip, and
/// dropping that future cancels them on every node.
///
/// The type of the result says what comes back:
///
/// | `T` | Result |
/// |---|---|
/// | `()` | nothing |
/// | [`Object`] | a reference |
/// | [`Printed`](crate::Printed) | its `printString` |
/// | a list or map of [`Object`]s | a copy of the collection, with references to its members |
/// | [`Value`], or anything else | a copy of its data |
///
/// ```no_run
/// # async fn example(lobby: dself_client::Object) -> dself_client::Result<()> {
/// #[derive(serde::Deserialize)]
/// struct Order {
///     total: u32,
///     items: Vec<String>,
/// }
///
/// let call = lobby.get("shop").send("orderNumbered:", 17);
/// let order: Order = call.timeout(std::time::Duration::from_secs(2)).await?;
/// # Ok(())
/// # }
/// ```
#[must_use = "a call does nothing until it is awaited"]
pub struct Call<T> {
    target: Object,
    /// The first mistake is kept for the await.
    messages: Result<Vec<v1::Message>>,
    packer: Packer,
    options: Options,
    result: PhantomData<fn() -> T>,
}

#[derive(Default)]
struct Options {
    /// Runs before the messages.
    source: Option<Box<v1::Source>>,
    /// Goes in place of messages. It and its answer are JSON.
    order: Option<Box<Order>>,
    timeout: Option<Duration>,
    levels: Option<u32>,
    copies_collections: bool,
    on_output: Option<OutputHandler>,
    tag: Option<u64>,
    key: String,
    is_from_console: bool,
    bearer: Option<v1::Bearer>,
    trace: Option<Box<v1::TraceContext>>,
}

impl<T> Call<T> {
    pub(crate) fn new(target: Object) -> Self {
        let (messages, packer) = (Ok(Vec::new()), Packer::default());
        Self { target, messages, packer, options: Options::default(), result: PhantomData }
    }

    pub(crate) fn beginning_with(mut self, source: v1::Source) -> Self {
        self.options.source = Some(Box::new(source));
        self
    }

    pub(crate) fn ordering(mut self, order: Order) -> Self {
        self.options.order = Some(Box::new(order));
        self
    }

    /// Says that a person gets the answer, who is shown `unreachable` even if work came before it.
    #[cfg(feature = "internals")]
    pub fn at_console(mut self) -> Self {
        self.options.is_from_console = true;
        self
    }

    /// Has it run as the caller of this name would, and under that caller's limits, but with any selector. A node
    /// believes this only from a client in its own process.
    #[cfg(feature = "internals")]
    pub fn for_caller(mut self, name: String) -> Self {
        self.options.bearer = Some(v1::Bearer { name, role: dself_common::Role::Caller.name().into() });
        self
    }

    /// Has the HTTP requests that its chain makes pass this on.
    #[cfg(feature = "internals")]
    pub fn traced(mut self, trace: Option<v1::TraceContext>) -> Self {
        self.options.trace = trace.map(Box::new);
        self
    }

    /// Then sends the result a message, as [`Object::send`] does.
    pub fn send(self, selector: &str, arguments: impl Serialize) -> Self {
        let arguments = Value::encode(arguments).map(|arguments| match (arity(selector), arguments) {
            (0, Value::Nil) => Vec::new(),
            (2.., Value::List(arguments)) => arguments,
            (_, argument) => vec![argument],
        });
        self.push(selector, arguments)
    }

    /// Then sends the result a message, as [`Object::perform`] does.
    pub fn perform(self, selector: &str, arguments: Vec<Value>) -> Self {
        self.push(selector, Ok(arguments))
    }

    /// Then reads a slot of the result.
    pub fn get(self, slot: &str) -> Self {
        self.push(slot, check_slot(slot).map(|()| Vec::new()))
    }

    /// Then assigns to a slot of the result.
    pub fn set(self, slot: &str, value: impl Serialize) -> Self {
        self.push(&format!("{slot}:"), check_slot(slot).and_then(|()| Ok(vec![Value::encode(value)?])))
    }

    /// Then runs source with the result as `self`.
    pub fn evaluate(self, source: &str) -> Self {
        self.send(EVALUATE, (source, "<client>", 1))
    }

    /// Cancels the call if it takes longer than this.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.options.timeout = Some(timeout);
        self
    }

    /// Makes the call take effect once, however often it is sent with this key: a repeat ends as the first did.
    /// The key belongs to the target and the selectors. With other arguments or other source it fails as
    /// [`Conflict`](ErrorKind::Conflict).
    ///
    /// When a link breaks, the client sends the call again by itself until its deadline, and only to the same
    /// world. It stops, as [`OutcomeUnknown`](ErrorKind::OutcomeUnknown), before the key could have run out. The
    /// work goes on even if the call is cancelled.
    pub fn once(mut self, key: impl Into<String>) -> Self {
        self.options.key = key.into();
        if self.options.key.is_empty() {
            self.messages = self.messages.and(Err(Error::invalid("a key cannot be empty")));
        }
        self
    }

    /// Copies only this many levels of the result, and leaves what lies below as [`Object`]s.
    pub fn depth(mut self, levels: u32) -> Self {
        self.options.levels = Some(levels);
        self
    }

    /// Copies the result only if it is a collection, and leaves any other object as an [`Object`].
    pub fn copying_collections(mut self) -> Self {
        self.options.copies_collections = true;
        self
    }

    /// Hands over what the call prints, which otherwise goes to the client's [`Events`](crate::Events) or to
    /// the log. The function must not block.
    pub fn on_output(mut self, handler: impl FnMut(&str) + Send + 'static) -> Self {
        self.options.on_output = Some(Box::new(handler));
        self
    }

    /// Gives it a number of the caller's choosing, which its [`Event`](crate::Event)s carry and
    /// [`Client::cancel`](crate::Client::cancel) takes.
    pub fn tag(mut self, tag: u64) -> Self {
        self.options.tag = Some(tag);
        self
    }

    /// The same call with another type of result.
    pub fn answering<U>(self) -> Call<U> {
        let Self { target, messages, packer, options, .. } = self;
        Call { target, messages, packer, options, result: PhantomData }
    }

    /// Sends it, and then describes the result as [`Object::describe_page`] does, even if that is a primitive.
    pub async fn describe_page(self, page: Range<u64>) -> Result<Description> {
        let (result, handles) = self.ask(Reply::Value).await?;
        // If it is a reference after all, `handles` keeps it alive meanwhile.
        let result =
            Object::new(handles.client.clone(), Referent::Primitive(result.root.unwrap_or_default()));
        result.describe_page(page).await
    }

    /// The call and the reply that bring the result in this form.
    fn in_form(self, form: Form) -> (Self, Reply) {
        match form {
            _ if self.options.copies_collections => (self, Reply::Collection),
            Form::Nothing => (self, Reply::Nothing),
            Form::Printed => (self, Reply::Printed),
            Form::Whole => (self, Reply::Structure),
            Form::Levels(0) => (self, Reply::Value),
            Form::Levels(levels) => (self.send("_Structure:", levels), Reply::Value),
        }
    }

    async fn ask(self, reply: Reply) -> Result<(Parcel, Handles)> {
        let timeout = self.options.timeout;
        match self.request(reply, question::Kind::Run)?.ask(timeout).await? {
            (Outcome::Value(parcel), handles) => Ok((parcel, handles)),
            (Outcome::Returning(_), _) => {
                Err(Error::new(ErrorKind::DeadReturn, "a block ran ^, and its method is not in this call"))
            }
            _ => Err(Error::unexpected_answer()),
        }
    }

    fn request(self, reply: Reply, kind: fn(v1::Run) -> question::Kind) -> Result<Request> {
        let Self { target, messages, packer: Packer { parts, objects }, options, .. } = self;
        let Options { source, order, on_output, tag, key, is_from_console, bearer, trace, .. } = options;
        let tag = tag.map(|number| Tag { number, client: target.client().clone() });
        let mut run = v1::Run {
            messages: messages?,
            parts,
            key,
            is_from_console,
            reply: reply.into(),
            ..Default::default()
        };
        if let Some(order) = order {
            if !run.messages.is_empty() || !run.key.is_empty() {
                return Err(Error::invalid("a call about source takes no messages and no key"));
            }
            run.order = serde_json::to_string(&order).map_err(<Error as serde::ser::Error>::custom)?;
        }
        // The schema has source or messages, and not both.
        match source {
            Some(source) if !run.messages.is_empty() => run.messages.insert(0, evaluation(*source)),
            source => run.source = source.map(|source| *source),
        }
        Ok(Request { objects, on_output, tag, bearer, trace, ..Request::new(target, kind(run)) })
    }

    fn push(mut self, selector: &str, arguments: Result<Vec<Value>>) -> Self {
        self.messages = self.messages.and_then(|mut messages| {
            let (arguments, wanted) = (arguments?, arity(selector));
            if arguments.len() != wanted {
                let message = format!("{selector:.80} takes {wanted} argument(s), not {}", arguments.len());
                return Err(Error::invalid(message));
            }
            let pack = |argument| self.packer.pack(argument, self.target.client());
            let arguments = arguments.into_iter().map(pack).collect::<Result<_>>()?;
            messages.push(v1::Message { selector: selector.to_owned(), arguments, has_fail_block: false });
            Ok(messages)
        });
        self
    }
}

impl<T: DeserializeOwned> Call<T> {
    async fn run(mut self) -> Result<T> {
        if self.options.order.is_some() {
            let (result, handles) = self.ask(Reply::Value).await?;
            let json: String = handles.unpack(result)?.decode()?;
            return serde_json::from_str(&json).map_err(serde::de::Error::custom);
        }
        let form = Form::of::<T>().limited_to(self.options.levels);
        // One more selector would make it another key, and so let the type of the result run it again.
        if matches!(form, Form::Levels(1..))
            && !self.options.key.is_empty()
            && !self.options.copies_collections
        {
            let timeout = self.options.timeout;
            let (result, handles) = self.ask(Reply::Value).await?;
            self = match handles.unpack(result)? {
                Value::Object(object) => object.fetch(),
                primitive => return primitive.decode(),
            };
            self.options.timeout = timeout;
        }
        let (call, reply) = self.in_form(form);
        let (result, handles) = call.ask(reply).await?;
        handles.unpack(result)?.decode()
    }
}

impl<T: DeserializeOwned + Send + 'static> Call<T> {
    /// Runs the messages as a *query*, which may change nothing, on the node of the first receiver. The stream has its
    /// answer now, and again whenever a commit makes that differ. It fails at once if the first run is not understood, is
    /// forbidden or is no query. Any other error that the query raises is an item of the stream.
    ///
    /// ```no_run
    /// # async fn example(desk: dself_client::Object) -> dself_client::Result<()> {
    /// let mut owed = desk.send::<u64>("owed:", "acme").watch().await?;
    /// while let Some(change) = owed.next().await {
    ///     println!("acme is owed {}", change?.value);
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub async fn watch(mut self) -> Result<Watch<T>> {
        if self.options.order.is_some() || !self.options.key.is_empty() {
            return Err(Error::invalid("a watch changes nothing, so it takes no key and no order"));
        }
        let Options { levels, copies_collections, timeout, .. } = self.options;
        self.target.scope = None;
        let (call, reply) = self.in_form(Form::of::<T>().limited_to(levels));
        let request = call.request(reply, question::Kind::Watch)?;
        let start = Watch::start(request, if copies_collections { Some(0) } else { levels });
        let Some(limit) = timeout else { return start.await };
        let late = || Error::new(ErrorKind::Timeout, format!("there was no answer within {limit:?}"));
        tokio::time::timeout(limit, start).await.unwrap_or_else(|_| Err(late()))
    }
}

impl<T: DeserializeOwned + 'static> IntoFuture for Call<T> {
    type Output = Result<T>;
    type IntoFuture = BoxFuture<'static, Result<T>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}

impl<T> fmt::Debug for Call<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").field("target", &self.target).finish_non_exhaustive()
    }
}

/// A value that came by reference as a `T`, copying it first if `T` needs that.
pub(crate) async fn resolve<T: DeserializeOwned>(value: Value, levels: Option<u32>) -> Result<T> {
    match (value, Form::of::<T>().limited_to(levels)) {
        (Value::Object(object), form) if form != Form::Levels(0) => {
            Call { options: Options { levels, ..Options::default() }, ..object.fetch() }.run().await
        }
        (value, _) => value.decode(),
    }
}

fn evaluation(v1::Source { name, first_line, text }: v1::Source) -> v1::Message {
    let arguments =
        [datum::Kind::String(text), datum::Kind::String(name), datum::Kind::Integer(first_line.into())];
    v1::Message {
        selector: EVALUATE.into(),
        arguments: arguments.map(Into::into).into(),
        has_fail_block: false,
    }
}

pub(crate) fn arity(selector: &str) -> usize {
    match selector.chars().next() {
        Some(first) if first.is_alphabetic() || first == '_' => selector.matches(':').count(),
        _ => 1,
    }
}

/// Keeps a name that came from a user from being taken for a primitive or an operator.
fn check_slot(name: &str) -> Result<()> {
    let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_word && name.starts_with(|c: char| c.is_ascii_lowercase()) {
        return Ok(());
    }
    let message = format!("'{name:.80}' cannot name a slot: use letters and digits, beginning in lower case");
    Err(Error::invalid(message))
}
