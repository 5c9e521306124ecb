//! One open page, as a client of the node. Like a console, it runs all its code in one chain.

use std::collections::{HashMap, HashSet};

use dself_client::{Chain, Client, Description, Error, ErrorKind, Event, Object, Printed, Result, Value};
use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{FuturesUnordered, StreamExt};
use serde_json::{Value as Json, json};

use super::request::{self, Request, Target};
use super::view;

const MOST_REQUESTS: usize = 256;
const MOST_REFERENCES: usize = 20_000;
/// The most slots, elements and cells in one description.
const LONGEST_PAGE: u64 = 100;
/// The most locks in one status, and the most waiters for each.
const LONGEST_LIST: u32 = 20;
/// The most entries of one object's history.
const LONGEST_HISTORY: u32 = 50;
/// What errors call a page's source.
const FILE: &str = "inspector";

/// The page's number for a request, then the result with the values that it shows.
pub(super) type Answer = (u64, Result<(Json, Vec<Value>)>);

pub(super) struct Page {
    client: Client,
    /// Looking is not in it, so that it goes on when a lock has lapsed.
    chain: Chain,
    running: FuturesUnordered<BoxFuture<'static, Answer>>,
    /// The objects that the page may name, each with the number of the last message that told of it.
    objects: HashMap<Target, (Object, u64)>,
    messages: Vec<String>,
    message_count: u64,
}

impl Page {
    pub fn new(client: Client) -> Self {
        let hello =
            json!({ "tell": "hello", "id": client.node_id().to_string(), "name": client.node_name() });
        let (chain, (running, objects)) = (client.chain(), Default::default());
        Self { client, chain, running, objects, messages: vec![hello.to_string()], message_count: 1 }
    }

    /// What is to be sent to the page, in order.
    pub fn take_messages(&mut self) -> Vec<String> {
        std::mem::take(&mut self.messages)
    }

    /// None at once if no request is under way. It is safe to cancel.
    pub async fn next_answer(&mut self) -> Option<Answer> {
        self.running.next().await
    }

    pub fn take_request(&mut self, text: &str) {
        match serde_json::from_str(text) {
            Ok(Request::Describe { id, target, first, count }) => {
                let page = first..first.saturating_add(count.min(LONGEST_PAGE));
                self.start(id, &target, async move |object, _| {
                    let description = object.describe_page(page).await?;
                    Ok((view::description(&description), values_in(description)))
                });
            }
            Ok(Request::Evaluate { id, target, source }) => {
                self.start(id, &target, move |object, chain| evaluate(object, chain, id, source));
            }
            Ok(Request::Define { id, target, source, annotation }) => {
                self.start(id, &target, async move |object, chain| {
                    let source = request::definition(&source, &annotation);
                    chain.with(&object).evaluate_file::<()>(FILE, 1, source).tag(id).await?;
                    Ok((Json::Null, Vec::new()))
                });
            }
            Ok(Request::Status { id, target }) => self.start(id, &target, async |object, _| {
                Ok((view::status(&object.status_listing(LONGEST_LIST).await?), Vec::new()))
            }),
            Ok(Request::History { id, target }) => self.start(id, &target, async |object, _| {
                let entries = object.history(LONGEST_HISTORY).await?;
                Ok((entries.iter().map(view::history_entry).collect(), Vec::new()))
            }),
            Ok(Request::Entry { id, target, number }) => self.start(id, &target, async move |object, _| {
                Ok((view::history_entry(&object.history_entry(number).await?), Vec::new()))
            }),
            Ok(Request::Undo { id, target, number }) => {
                self.start(id, &target, async move |object, chain| {
                    Ok((view::kept(&chain.with(&object).undo(Some(number)).tag(id).await?), Vec::new()))
                })
            }
            Ok(Request::Cancel { id }) => self.client.cancel(id),
            Ok(Request::Keep { targets, received }) => self.keep(&targets, received),
            Err(error) => {
                let id = serde_json::from_str::<Json>(text).ok().and_then(|request| request["id"].as_u64());
                self.fail(id.unwrap_or(0), &Error::new(ErrorKind::Syntax, format!("bad request: {error}")));
            }
        }
    }

    pub fn take_event(&mut self, event: Event) {
        match event {
            Event::Warning { text } => self.tell(json!({ "tell": "output", "id": null, "text": text })),
            Event::Output { tag, text } => self.tell(json!({ "tell": "output", "id": tag, "text": text })),
            Event::Waiting { tag, what } => self.tell(json!({ "tell": "waiting", "id": tag, "what": what })),
            _ => {}
        }
    }

    pub fn take_answer(&mut self, (id, answer): Answer) {
        let (result, values) = match answer {
            Ok(answer) => answer,
            Err(error) => return self.fail(id, &error),
        };
        self.tell(json!({ "tell": "answer", "id": id, "result": result }));
        for value in values {
            if let (Some(target), Value::Object(object)) = (Target::of(&value), value) {
                self.objects.insert(target, (object, self.message_count));
            }
        }
    }

    fn start<Work>(&mut self, id: u64, target: &Target, work: impl FnOnce(Object, Chain) -> Work)
    where
        Work: Future<Output = Result<(Json, Vec<Value>)>> + Send + 'static,
    {
        match self.check_limits().and_then(|()| self.object(target)) {
            Ok(object) => {
                let work = work(object, self.chain.clone());
                let mut running = async move { (id, work.await) }.boxed();
                // Polling sends it, so that the page's next request, perhaps to cancel it, comes after.
                match running.as_mut().now_or_never() {
                    Some(answer) => self.take_answer(answer),
                    None => self.running.push(running),
                }
            }
            Err(error) => self.fail(id, &error),
        }
    }

    fn check_limits(&self) -> Result<()> {
        let limit = match (self.running.len(), self.objects.len()) {
            (MOST_REQUESTS.., _) => format!("{MOST_REQUESTS} requests in flight"),
            (_, MOST_REFERENCES..) => format!("{MOST_REFERENCES} references"),
            _ => return Ok(()),
        };
        let message = format!("this page has reached its limit of {limit}; close some outliners");
        Err(Error::new(ErrorKind::Limit, message))
    }

    fn object(&self, target: &Target) -> Result<Object> {
        let message = "this page was never given that object, or has let it go";
        match (target, self.objects.get(target)) {
            (_, Some((object, _))) => Ok(object.clone()),
            (Target::Url(url), _) => self.client.lobby_at(url),
            (Target::Object(node, 0), _) => Ok(self.client.lobby_of(*node)),
            _ => Err(Error::new(ErrorKind::StaleReference, message)),
        }
    }

    /// Lets go of what the page has heard of and does not want.
    fn keep(&mut self, wanted: &HashSet<Target>, received: u64) {
        self.objects.retain(|target, (_, told)| *told > received || wanted.contains(target));
    }

    fn fail(&mut self, id: u64, error: &Error) {
        self.tell(json!({ "tell": "failure", "id": id, "failure": view::failure(error) }));
    }

    fn tell(&mut self, message: Json) {
        self.messages.push(message.to_string());
        self.message_count += 1;
    }
}

async fn evaluate(object: Object, chain: Chain, id: u64, source: String) -> Result<(Json, Vec<Value>)> {
    let call = chain.with(&object).evaluate_file(FILE, 1, source).at_console();
    let result = view::abridged(call.depth(0).tag(id).await?);
    let printed = chain.with(&object.client().receiver(result.clone())?).fetch::<Printed>().tag(id).await;
    Ok((view::result(&result, printed), vec![result]))
}

fn values_in(description: Description) -> Vec<Value> {
    let slots = description.slots.into_iter().filter_map(|slot| slot.contents);
    let cells = description.cells.into_iter().filter_map(|cell| cell.payload);
    slots.chain(description.elements).chain(cells).map(|labelled| labelled.value).collect()
}
