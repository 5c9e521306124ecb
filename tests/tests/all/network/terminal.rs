//! A console that speaks the link protocol itself, so that tests can see and bend every frame.

use std::collections::BTreeMap;

use dself_proto::v1::{self, answer::Outcome, datum, frame, question};
use dself_proto::{Link, LinkError};
use uuid::Uuid;

pub struct Terminal {
    pub link: Link,
    pub id: v1::Id,
    pub lobby: v1::Reference,
    pub output: String,
    pub notices: Vec<String>,
    pub changes: Vec<v1::Changed>,
    claims: Vec<v1::Claim>,
    last_question: u64,
    answers: BTreeMap<u64, Outcome>,
}

impl Terminal {
    pub async fn greet(mut link: Link) -> Self {
        let id = Uuid::new_v4().into();
        let node = link.greet(v1::Hello { id: Some(id), ..Default::default() }).await.unwrap();
        let (output, notices, changes, claims, last_question, answers) = Default::default();
        let lobby = v1::Reference::lobby(node.id.unwrap());
        Self { link, id, lobby, output, notices, changes, claims, last_question, answers }
    }

    /// Carries on the session over a new link.
    pub async fn resume(&mut self, link: Link) {
        self.link = link;
        self.link.greet(v1::Hello { id: Some(self.id), ..Default::default() }).await.unwrap();
    }

    pub fn send(&self, frame: frame::Kind) {
        self.link.sender().send(frame).unwrap();
    }

    pub fn ask(&mut self, target: v1::Reference, kind: question::Kind) -> u64 {
        self.last_question += 1;
        self.send(frame::Kind::Question(Box::new(v1::Question {
            id: self.last_question,
            claims: self.claims.clone(),
            target: Some(target.into()),
            kind: Some(kind),
            ..Default::default()
        })));
        self.last_question
    }

    fn evaluate(&mut self, text: &str, reply: v1::Reply) -> u64 {
        let source = Some(v1::Source { name: "test".into(), first_line: 1, text: text.into() });
        self.ask(
            self.lobby,
            question::Kind::Run(v1::Run { source, reply: reply.into(), ..Default::default() }),
        )
    }

    /// Starts an evaluation, and answers its question.
    pub fn begin(&mut self, source: &str) -> u64 {
        self.evaluate(source, v1::Reply::Printed)
    }

    pub fn cancel(&self, question: u64) {
        self.send(frame::Kind::Cancel(v1::Cancel { question, is_final: false }));
    }

    /// Handles the next frames. Each of its own objects answers any message with the selector.
    pub async fn listen(&mut self) -> Result<(), LinkError> {
        for frame in self.link.receive().await? {
            match frame {
                frame::Kind::Output(output) => self.output += &output.text,
                frame::Kind::Waiting(waiting) => self.notices.push(waiting.what),
                frame::Kind::Changed(changed) => self.changes.push(*changed),
                frame::Kind::Answer(answer) => {
                    self.claims.extend(&answer.taken);
                    self.claims
                        .retain(|claim| !answer.ended.contains(claim) && !answer.lapsed.contains(claim));
                    self.answers.insert(answer.question, answer.outcome.unwrap());
                }
                frame::Kind::Question(question) => {
                    let value = match question.kind {
                        Some(question::Kind::Run(run)) => {
                            datum::Kind::String(run.messages[0].selector.clone()).into()
                        }
                        _ => v1::Datum::default(),
                    };
                    let outcome = Some(Outcome::Value(value.into()));
                    let answer = v1::Answer { question: question.id, sent: 1, outcome, ..Default::default() };
                    self.send(frame::Kind::Answer(Box::new(answer)));
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub async fn outcome(&mut self, question: u64) -> Outcome {
        loop {
            if let Some(outcome) = self.answers.remove(&question) {
                return outcome;
            }
            self.listen().await.unwrap();
        }
    }

    /// The string that a question answers, or `error KIND`.
    pub async fn result(&mut self, question: u64) -> String {
        match self.outcome(question).await {
            Outcome::Failure(failure) => format!("error {}", failure.kind),
            outcome => text(outcome),
        }
    }

    /// Runs source that must not fail.
    pub async fn run(&mut self, source: &str) {
        let question = self.evaluate(source, v1::Reply::Nothing);
        let outcome = self.outcome(question).await;
        assert!(matches!(outcome, Outcome::Value(_)), "{source} gave {outcome:#?}");
    }

    /// The printString of source that must not fail.
    pub async fn value(&mut self, source: &str) -> String {
        let question = self.begin(source);
        let outcome = self.outcome(question).await;
        assert!(matches!(outcome, Outcome::Value(_)), "{source} gave {outcome:#?}");
        text(outcome)
    }

    pub async fn is(&mut self, source: &str, expected: &str) {
        assert_eq!(self.value(source).await, expected, "{source}");
    }

    pub async fn fails(&mut self, source: &str, kind: &str) -> v1::Failure {
        let question = self.begin(source);
        match self.outcome(question).await {
            Outcome::Failure(failure) if failure.kind == kind => *failure,
            outcome => panic!("{source} should fail as {kind}, and gave {outcome:#?}"),
        }
    }

    /// The object that source answers, which this console then holds.
    pub async fn reference(&mut self, source: &str) -> v1::Reference {
        let question = self.evaluate(source, v1::Reply::Value);
        match root(self.outcome(question).await) {
            datum::Kind::Reference(reference) => reference,
            other => panic!("{source} gave {other:?}"),
        }
    }

    /// Starts one message, and answers its question.
    pub fn message(&mut self, receiver: v1::Reference, selector: &str, arguments: Vec<v1::Datum>) -> u64 {
        let messages = vec![v1::Message { selector: selector.into(), arguments, has_fail_block: false }];
        let run = v1::Run { messages, reply: v1::Reply::Printed.into(), ..Default::default() };
        self.ask(receiver, question::Kind::Run(run))
    }

    pub async fn control(&mut self, kind: v1::control::Kind) -> Outcome {
        let question = self.ask(
            self.lobby,
            question::Kind::Control(v1::Control { kind: Some(kind), measures_peers: false }),
        );
        self.outcome(question).await
    }
}

fn root(outcome: Outcome) -> datum::Kind {
    match outcome {
        Outcome::Value(v1::Parcel { root: Some(v1::Datum { kind: Some(kind) }), .. }) => kind,
        other => panic!("expected a value other than nil, and got {other:#?}"),
    }
}

fn text(outcome: Outcome) -> String {
    match root(outcome) {
        datum::Kind::String(text) | datum::Kind::MutableString(text) => text,
        other => panic!("expected a string, and got {other:?}"),
    }
}
