//! One question and its answer, and all that may happen in between: output, Ctrl-C, a lost link.

use std::io::{IsTerminal, stderr};
use std::time::Duration;

use dself_proto::v1::answer::Outcome;
use dself_proto::v1::frame::Kind as Frame;
use dself_proto::v1::question::Kind as Ask;
use dself_proto::v1::{self, Answer, Chain, Datum, Failure, Hello, Mentions, Question};
use dself_proto::{LinkError, Mentioning, Sender};
use tokio::time::{Instant, sleep_until};

use super::Session;
use super::line::Event;
use crate::error::Error;

/// The serial of the session's one chain.
const CHAIN: u64 = 1;
/// How long a cancelled evaluation may unwind before the user is told how to stop waiting for it.
const UNWINDING_TIME: Duration = Duration::from_secs(1);

/// Something that happened while no question was open.
pub enum News {
    /// A fork printed this.
    Output(String),
    /// The link went or came back.
    Notice(String),
    Interrupt,
}

/// What an event means to whoever is waiting.
enum Happening {
    News(News),
    Answered(Answer),
    Waiting(v1::Waiting),
    Linked(Option<String>),
    Lost { cause: LinkError, unsent: Vec<u64> },
    DialFailed(Failure),
}

impl Session {
    /// Asks, and shows output until the answer comes. Ctrl-C cancels; a second one stops waiting.
    pub(super) async fn ask(&mut self, target: Datum, kind: Ask) -> Result<Outcome, Error> {
        self.await_link().await?;
        let question = self.send_question(target, kind)?;
        let mut is_cancelled = false;
        let mut reminder = None;
        loop {
            let happening = tokio::select! {
                happening = self.next_happening() => happening,
                () = sleep_until(reminder.unwrap_or_else(Instant::now)), if reminder.is_some() => {
                    reminder = None;
                    self.screen.notice("cancelling; press Ctrl-C again to stop waiting");
                    continue;
                }
            };
            match happening {
                Happening::Answered(answer) if answer.question == question => {
                    return conclude(answer.outcome, is_cancelled);
                }
                Happening::News(News::Interrupt) => {
                    self.screen.note_interrupt();
                    self.send(Frame::Cancel(v1::Cancel { question }));
                    if std::mem::replace(&mut is_cancelled, true) {
                        return Err(Error::interrupted("interrupted, without waiting for the work to end"));
                    }
                    reminder = Some(Instant::now() + UNWINDING_TIME);
                }
                Happening::News(news) => self.show(news)?,
                Happening::Waiting(waiting) if waiting.question == question && stderr().is_terminal() => {
                    self.screen.notice(&format!("waiting for {}; Ctrl-C cancels", waiting.what));
                }
                Happening::Lost { cause, unsent } => {
                    let kind = if unsent.contains(&question) { "unreachable" } else { "outcomeUnknown" };
                    return Err(Error::new(kind, self.loss(&cause)));
                }
                _ => {}
            }
        }
    }

    /// Waits for something to tell the user. It is safe to cancel.
    pub async fn next_news(&mut self) -> News {
        loop {
            match self.next_happening().await {
                Happening::News(news) => return news,
                Happening::Linked(Some(notice)) => return News::Notice(notice),
                Happening::Lost { cause, .. } => return News::Notice(self.loss(&cause)),
                _ => {}
            }
        }
    }

    pub fn show(&mut self, news: News) -> Result<(), Error> {
        match news {
            News::Output(text) => self.screen.print(&text)?,
            News::Notice(text) => self.screen.notice(&text),
            News::Interrupt => return Err(Error::interrupted("interrupted")),
        }
        Ok(())
    }

    /// Gives back every reference that answers have brought.
    pub fn release_references(&mut self) {
        let mentions = self.mentions.drain();
        let mentions: Vec<_> = mentions.map(|(it, count)| Mentions { reference: Some(it), count }).collect();
        if !mentions.is_empty() {
            self.send(Frame::Release(v1::Release { mentions }));
        }
    }

    /// Catches up with what has happened, and if the link is down, dials at once.
    pub(super) async fn await_link(&mut self) -> Result<(), Error> {
        let mut has_dialled = false;
        // Only the events that are here already, since a fork may print without end.
        let mut backlog = self.line.events.len();
        while backlog > 0 || self.sender.is_none() {
            if backlog == 0 && !std::mem::replace(&mut has_dialled, true) {
                self.line.dial_now();
            }
            backlog = backlog.saturating_sub(1);
            match self.next_step().await {
                Some(Happening::News(news)) => self.show(news)?,
                Some(Happening::Linked(Some(notice))) => self.screen.notice(&notice),
                Some(Happening::Lost { cause, .. }) => self.screen.notice(&self.loss(&cause)),
                Some(Happening::DialFailed(failure)) if has_dialled || self.home.id.is_none() => {
                    return Err(failure.into());
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Returns when the node has closed its end too.
    pub(super) async fn leave(&mut self) {
        if let Some(sender) = &self.sender {
            sender.close(Some(v1::Goodbye::default()));
            while !matches!(self.next_happening().await, Happening::Lost { .. }) {}
        }
    }

    async fn next_happening(&mut self) -> Happening {
        loop {
            if let Some(happening) = self.next_step().await {
                return happening;
            }
        }
    }

    /// Deals with one event or Ctrl-C.
    async fn next_step(&mut self) -> Option<Happening> {
        let event = tokio::select! {
            biased;
            _ = self.interrupts.recv() => return Some(Happening::News(News::Interrupt)),
            Some(event) = self.line.events.recv() => event,
        };
        Some(match event {
            Event::Linked(hello, sender) => Happening::Linked(self.resume(*hello, sender)),
            Event::DialFailed(failure) => Happening::DialFailed(failure),
            Event::Lost(cause) => {
                self.mentions.clear();
                Happening::Lost { cause, unsent: self.sender.take().map(|it| it.abort()).unwrap_or_default() }
            }
            Event::Frame(Frame::Output(output)) => Happening::News(News::Output(output.text)),
            Event::Frame(Frame::Waiting(waiting)) => Happening::Waiting(waiting),
            Event::Frame(Frame::Answer(answer)) => {
                self.keep_accounts(&answer);
                Happening::Answered(*answer)
            }
            Event::Frame(Frame::Question(question)) => {
                self.answer(&question);
                return None;
            }
            Event::Frame(_) => return None,
        })
    }

    /// Takes up a new link, and says what the user should know of it.
    fn resume(&mut self, hello: Hello, sender: Sender) -> Option<String> {
        self.sender = Some(sender);
        let before = std::mem::replace(&mut self.home, hello).id?;
        let hold = v1::Hold { is_complete: true, ..Default::default() };
        let _ = self.send_question(Datum::default(), Ask::Hold(hold));
        if self.home.id == Some(before) {
            return Some(format!("linked to {} again", self.home.name));
        }
        self.claims.clear();
        Some(format!("linked to {} again; it has restarted with a new world", self.home.name))
    }

    fn loss(&self, cause: &LinkError) -> String {
        format!("lost the link to {}: {cause}", self.home.name)
    }

    /// Answers that nobody waits for any more count too.
    fn keep_accounts(&mut self, answer: &Answer) {
        self.claims.retain(|claim| !answer.ended.contains(claim) && !answer.lapsed.contains(claim));
        self.claims.extend(&answer.taken);
        answer.outcome.each_reference(&mut |reference| *self.mentions.entry(reference).or_default() += 1);
    }

    /// Events are taken in order, so the output that came before a `Drain` has been shown.
    fn answer(&self, question: &Question) {
        let outcome = match question.kind {
            Some(Ask::Drain(_) | Ask::Hold(_)) => Outcome::Value(Datum::default().into()),
            _ => Outcome::Failure(Failure::new("primitiveFailed", "a console has no objects").into()),
        };
        let answer = Answer { question: question.id, outcome: Some(outcome), ..Answer::default() };
        self.send(Frame::Answer(answer.into()));
    }

    fn send_question(&mut self, target: Datum, kind: Ask) -> Result<u64, Error> {
        self.last_question += 1;
        let question = Question {
            id: self.last_question,
            chain: Some(Chain { serial: CHAIN, ..Chain::default() }),
            claims: self.claims.clone(),
            target: Some(target),
            kind: Some(kind),
            ..Question::default()
        };
        if let Some(sender) = &self.sender {
            sender
                .send(Frame::Question(question.into()))
                .map_err(|it| Error::new("limit", it.to_string()))?;
        }
        Ok(self.last_question)
    }

    /// Sends a frame that is small, and needless once the link is gone.
    fn send(&self, frame: Frame) {
        if let Some(sender) = &self.sender {
            let _ = sender.send(frame);
        }
    }
}

fn conclude(outcome: Option<Outcome>, is_cancelled: bool) -> Result<Outcome, Error> {
    match outcome {
        Some(Outcome::Failure(failure)) if is_cancelled => Err(Error::Interrupted(failure)),
        Some(Outcome::Failure(failure)) => Err(Error::Failed(failure)),
        _ if is_cancelled => Err(Error::interrupted("interrupted too late: the work had finished")),
        outcome => outcome.ok_or_else(super::unexpected_answer),
    }
}
