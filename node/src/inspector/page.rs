//! One open page, as a client of the node. Like a console, it runs all its code in one chain.

use std::collections::HashMap;
use std::mem::take;

use dself_proto::Sender;
use dself_proto::v1::answer::Outcome;
use dself_proto::v1::frame::Kind as Frame;
use dself_proto::v1::{self, Answer, Chain, Claim, Datum, Failure, Question, Reply, question};
use serde_json::{Value as Json, json};

use super::holdings::Holdings;
use super::request::{self, Request};
use super::view;

const MOST_QUESTIONS: usize = 256;
const MOST_REFERENCES: usize = 20_000;

const RUNNING_CHAIN: u64 = 1;
/// Looking has a chain of its own, so that it goes on when a lock of the other has lapsed.
const LOOKING_CHAIN: u64 = 2;

/// What a question is for.
enum Stage {
    /// Its answer is the page's.
    Last,
    Evaluating,
    /// The result of an evaluation is being asked for its `printString`.
    Printing(Datum),
}

struct Asked {
    /// The page's number for its request.
    id: u64,
    stage: Stage,
}

pub(super) struct Page {
    node: Sender,
    last_question: u64,
    asked: HashMap<u64, Asked>,
    claims: Vec<Claim>,
    holdings: Holdings,
    /// The node's questions, which are answered once the messages before them have gone out.
    unconfirmed: Vec<u64>,
    messages: Vec<String>,
    message_count: u64,
}

impl Page {
    pub fn new(node: Sender, hello: &v1::Hello) -> Self {
        let (asked, claims, holdings, unconfirmed, messages) = Default::default();
        let mut page =
            Self { node, last_question: 0, asked, claims, holdings, unconfirmed, messages, message_count: 0 };
        page.tell(json!({ "tell": "hello", "id": view::id(hello.id), "name": hello.name }));
        page
    }

    /// What is to be sent to the page, in order.
    pub fn take_messages(&mut self) -> Vec<String> {
        take(&mut self.messages)
    }

    /// Lets processes that wait for their output to be shown go on, so that a slow page holds them back.
    pub fn confirm_output(&mut self) {
        for question in take(&mut self.unconfirmed) {
            let outcome = Some(Outcome::Value(Datum::default().into()));
            self.send(Frame::Answer(Answer { question, outcome, ..Answer::default() }.into()));
        }
    }

    pub fn take_request(&mut self, text: &str) {
        let (id, target, kind, stage) = match serde_json::from_str(text) {
            Ok(Request::Describe { id, target, first, count }) => {
                (id, target, request::describe(first, count), Stage::Last)
            }
            Ok(Request::Evaluate { id, target, source }) => {
                (id, target, request::evaluate(source, Reply::Value), Stage::Evaluating)
            }
            Ok(Request::Define { id, target, source, annotation }) => {
                (id, target, request::define(&source, &annotation), Stage::Last)
            }
            Ok(Request::Status { id, target }) => (id, target, request::status(), Stage::Last),
            Ok(Request::Cancel { id }) => return self.cancel(id),
            Ok(Request::Keep { targets, received }) => {
                return self.keep(targets.into_iter().map(|target| target.0).collect(), received);
            }
            Err(error) => {
                let id = serde_json::from_str::<Json>(text).ok().and_then(|request| request["id"].as_u64());
                return self.fail(id.unwrap_or(0), &Failure::new("syntax", format!("bad request: {error}")));
            }
        };
        match self.limit_reached() {
            Some(limit) => {
                let message = format!("this page has reached its limit of {limit}; close some outliners");
                self.fail(id, &Failure::new("limit", message));
            }
            None => self.ask(target.0, kind, Asked { id, stage }),
        }
    }

    pub fn take_frame(&mut self, frame: Frame) {
        match frame {
            Frame::Answer(answer) => self.take_answer(*answer),
            Frame::Output(v1::Output { question, text, .. }) => {
                self.tell(json!({ "tell": "output", "id": self.request_of(question), "text": text }));
            }
            Frame::Waiting(v1::Waiting { question, what }) => {
                self.tell(json!({ "tell": "waiting", "id": self.request_of(question), "what": what }));
            }
            // A page has no objects, so all that it can be asked is to drain or to hold.
            Frame::Question(question) => self.unconfirmed.push(question.id),
            _ => {}
        }
    }

    fn limit_reached(&self) -> Option<String> {
        if self.asked.len() >= MOST_QUESTIONS {
            return Some(format!("{MOST_QUESTIONS} requests in flight"));
        }
        (self.holdings.count() >= MOST_REFERENCES).then(|| format!("{MOST_REFERENCES} references"))
    }

    fn request_of(&self, question: u64) -> Option<u64> {
        self.asked.get(&question).map(|asked| asked.id)
    }

    fn ask(&mut self, target: Datum, kind: question::Kind, asked: Asked) {
        let (serial, claims) = match kind {
            question::Kind::Run(_) => (RUNNING_CHAIN, self.claims.clone()),
            _ => (LOOKING_CHAIN, Vec::new()),
        };
        self.last_question += 1;
        let question = Question {
            id: self.last_question,
            chain: Some(Chain { serial, ..Chain::default() }),
            claims,
            target: Some(target),
            kind: Some(kind),
            ..Question::default()
        };
        match self.node.send(Frame::Question(question.into())) {
            Ok(()) => drop(self.asked.insert(self.last_question, asked)),
            Err(too_large) => self.fail(asked.id, &Failure::new("limit", too_large.to_string())),
        }
    }

    fn cancel(&self, id: u64) {
        for (&question, _) in self.asked.iter().filter(|(_, asked)| asked.id == id) {
            self.send(Frame::Cancel(v1::Cancel { question }));
        }
    }

    fn keep(&mut self, mut wanted: Vec<Datum>, received: u64) {
        wanted.extend(self.asked.values().filter_map(|asked| match &asked.stage {
            Stage::Printing(result) => Some(result.clone()),
            _ => None,
        }));
        // Short lists, which no limit on the size of a message refuses.
        for mentions in self.holdings.sweep(&wanted, received).chunks(100) {
            self.send(Frame::Release(v1::Release { mentions: mentions.to_vec() }));
        }
    }

    fn take_answer(&mut self, answer: Answer) {
        self.claims.retain(|claim| !answer.ended.contains(claim) && !answer.lapsed.contains(claim));
        self.claims.extend(&answer.taken);
        self.holdings.receive(&answer);
        self.holdings.tell(&answer, self.message_count + 1);
        let Some(Asked { id, stage }) = self.asked.remove(&answer.question) else { return };
        let result = match (stage, answer.outcome) {
            (Stage::Evaluating, Some(Outcome::Value(parcel))) => {
                let result = view::abridged(parcel.root.unwrap_or_default());
                let asked = Asked { id, stage: Stage::Printing(result.clone()) };
                return self.ask(result, request::print_string(), asked);
            }
            (Stage::Printing(result), printed) => {
                self.holdings.tell(&result, self.message_count + 1);
                view::result(&result, printed)
            }
            (_, Some(Outcome::Failure(failure))) => return self.fail(id, &failure),
            (_, Some(Outcome::Description(description))) => view::description(&description),
            (_, Some(Outcome::Status(status))) => view::status(&status),
            _ => Json::Null,
        };
        self.tell(json!({ "tell": "answer", "id": id, "result": result }));
    }

    fn fail(&mut self, id: u64, failure: &Failure) {
        self.tell(json!({ "tell": "failure", "id": id, "failure": view::failure(failure) }));
    }

    fn tell(&mut self, message: Json) {
        self.messages.push(message.to_string());
        self.message_count += 1;
    }

    /// Sends a frame that is too small to be refused.
    fn send(&self, frame: Frame) {
        let _ = self.node.send(frame);
    }
}
