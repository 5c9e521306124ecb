//! One open page, as a client of the node. Like a console, it runs all its code in one chain.

use std::collections::{HashMap, HashSet};

use dself_client::{Chain, Client, Description, Error, ErrorKind, Event, Object, Printed, Result, Value};
use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{FuturesUnordered, StreamExt};
use serde_json::{Value as Json, json};

use super::request::{self, Ask, Message, Request, Target};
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
        if let Err(error) = self.obey(text) {
            let id = serde_json::from_str::<Json>(text).ok().and_then(|request| request["id"].as_u64());
            self.fail(id.unwrap_or(0), &Error::new(ErrorKind::Syntax, format!("bad request: {error}")));
        }
    }

    fn obey(&mut self, text: &str) -> serde_json::Result<()> {
        match serde_json::from_str(text)? {
            Message::Cancel { id } => self.client.cancel(id),
            Message::Keep { targets, received } => self.keep(&targets, received),
            Message::Request => self.start(serde_json::from_str(text)?),
        }
        Ok(())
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

    fn start(&mut self, Request { id, target, ask }: Request) {
        let (object, chain) = (self.check_limits().and_then(|()| self.object(&target)), self.chain.clone());
        let mut running =
            async move { answer(ask, id, object?, chain).await }.map(move |it| (id, it)).boxed();
        // Polling sends it, so that the page's next request, perhaps to cancel it, comes after.
        match running.as_mut().now_or_never() {
            Some(answer) => self.take_answer(answer),
            None => self.running.push(running),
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

async fn answer(ask: Ask, id: u64, object: Object, chain: Chain) -> Result<(Json, Vec<Value>)> {
    let result = match ask {
        Ask::Describe { first, count } => {
            let description =
                object.describe_page(first..first.saturating_add(count.min(LONGEST_PAGE))).await?;
            return Ok((view::description(&description), values_in(description)));
        }
        Ask::Grid(query) => return super::grid::read(&object, query).await,
        Ask::Evaluate { source } => {
            let call = chain.with(&object).evaluate_file(FILE, 1, source).at_console();
            let result = view::abridged(call.depth(0).tag(id).await?);
            let printed =
                chain.with(&object.client().receiver(result.clone())?).fetch::<Printed>().tag(id).await;
            return Ok((view::result(&result, printed), vec![result]));
        }
        Ask::Define { source, annotation } => {
            let source = request::definition(&source, &annotation);
            chain.with(&object).evaluate_file::<()>(FILE, 1, source).tag(id).await?;
            Json::Null
        }
        Ask::Status => view::status(&object.status_listing(LONGEST_LIST).await?),
        Ask::History => object.history(LONGEST_HISTORY).await?.iter().map(view::history_entry).collect(),
        Ask::Entry { number } => view::history_entry(&object.history_entry(number).await?),
        Ask::Undo { number } => view::kept(&chain.with(&object).undo(Some(number)).tag(id).await?),
        Ask::Workflows => json!(object.survey_workflows().await?),
        Ask::Workflow { name } => json!(object.describe_workflow(&name).await?),
        Ask::Steer { name, steering } => json!(object.steer_workflows(steering, Some(&name)).await?),
        Ask::Errors => json!(object.error_records().await?),
        Ask::Error { number } => json!(object.error_record(number).await?),
        Ask::Recorded { number, frame, local } => {
            let value = view::abridged(object.recorded_value(number, frame, local.as_deref()).await?);
            return Ok((view::value(&value, ""), vec![value]));
        }
        Ask::Clear { number } => json!(object.clear_error_records(Some(number)).await?),
    };
    Ok((result, Vec::new()))
}

fn values_in(description: Description) -> Vec<Value> {
    let slots = description.slots.into_iter().filter_map(|slot| slot.contents);
    let cells = description.cells.into_iter().filter_map(|cell| cell.payload);
    slots.chain(description.elements).chain(cells).map(|labelled| labelled.value).collect()
}
