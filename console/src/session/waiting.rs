//! Waits for a node or for the user, and shows what happens meanwhile: output, Ctrl-C, a lost link.

use std::io::{IsTerminal, Write, stderr};
use std::pin::pin;
use std::time::Duration;

use dself_client::{Call, ErrorKind, Event};
use tokio::time::{Instant, sleep_until};

use super::Session;
use crate::error::Error;

/// How long a cancelled evaluation may unwind before the user is told how to stop waiting for it.
const UNWINDING_TIME: Duration = Duration::from_secs(1);

pub enum News {
    Event(Event),
    Announcement(String),
    Interrupt,
}

impl Session {
    /// Makes a call that runs code, by giving it to `send`. Ctrl-C cancels it; a second one stops waiting.
    pub async fn call<T, R, Sending>(
        &mut self,
        call: Call<T>,
        send: fn(Call<T>) -> Sending,
    ) -> Result<R, Error>
    where
        Sending: Future<Output = dself_client::Result<R>>,
    {
        self.last_tag += 1;
        self.wait_for(send(call.tag(self.last_tag)), Some(self.last_tag)).await
    }

    /// Waits for a request that runs no code, and so has no cleanup for Ctrl-C to wait for.
    pub async fn wait<R>(
        &mut self,
        request: impl Future<Output = dself_client::Result<R>>,
    ) -> Result<R, Error> {
        self.wait_for(request, None).await
    }

    async fn wait_for<R>(
        &mut self,
        request: impl Future<Output = dself_client::Result<R>>,
        tag: Option<u64>,
    ) -> Result<R, Error> {
        self.events.take_ready().into_iter().try_for_each(|event| self.show(News::Event(event)))?;
        let mut request = pin!(request);
        let (mut result, mut loss, mut reminder) = (None, None, None);
        // The result waits until the output that came before it has been shown.
        let (mut has_ended, mut is_cancelled) = (tag.is_none(), false);
        let result = loop {
            if let Some(result) = result.take_if(|_| has_ended) {
                break result;
            }
            let news = tokio::select! {
                biased;
                answer = &mut request, if result.is_none() => {
                    result = Some(answer);
                    continue;
                }
                () = sleep_until(reminder.unwrap_or_else(Instant::now)), if reminder.is_some() => {
                    reminder = None;
                    self.screen.notice("cancelling; press Ctrl-C again to stop waiting");
                    continue;
                }
                _ = self.interrupts.recv() => News::Interrupt,
                event = self.events.next() => match event {
                    Some(event) => News::Event(event),
                    None => break if let Some(result) = result { result } else { request.await },
                },
            };
            match news {
                News::Interrupt => {
                    self.screen.note_interrupt();
                    let Some(tag) = tag.filter(|_| !std::mem::replace(&mut is_cancelled, true)) else {
                        return Err(Error::interrupted("interrupted, without waiting for the work to end"));
                    };
                    self.client.cancel(tag);
                    reminder = Some(Instant::now() + UNWINDING_TIME);
                }
                News::Event(Event::Ended { tag: ended }) => has_ended |= tag == Some(ended),
                News::Event(Event::Waiting { what, .. }) if stderr().is_terminal() => {
                    self.screen.notice(&format!("waiting for {what}; Ctrl-C cancels"));
                }
                // If the call fails for it, the error says so.
                News::Event(Event::Unlinked { cause }) => loss = Some(self.loss(&cause)),
                news => {
                    loss.take().inspect(|loss| self.screen.notice(loss));
                    self.show(news)?;
                }
            }
        };
        let is_lost = |kind| matches!(kind, ErrorKind::Unreachable | ErrorKind::OutcomeUnknown);
        match (result, loss) {
            (Err(error), Some(loss)) if is_lost(error.kind()) => Err(Error::new(error.kind().name(), loss)),
            (result, loss) => {
                loss.inspect(|loss| self.screen.notice(loss));
                match result {
                    Ok(_) if is_cancelled => {
                        Err(Error::interrupted("interrupted too late: the work had finished"))
                    }
                    Err(error) if is_cancelled => Err(Error::Interrupted(Box::new(error.into()))),
                    result => Ok(result?),
                }
            }
        }
    }

    /// Waits for something to happen while no call is under way. It is safe to cancel.
    pub async fn next_news(&mut self) -> News {
        tokio::select! {
            biased;
            _ = self.interrupts.recv() => News::Interrupt,
            Some(event) = self.events.next() => News::Event(event),
            Some(text) = async { self.announcements.as_mut()?.recv().await } => News::Announcement(text),
        }
    }

    pub fn show(&mut self, news: News) -> Result<(), Error> {
        match news {
            News::Interrupt => return Err(Error::interrupted("interrupted")),
            News::Announcement(text) => self.screen.line(&text)?,
            News::Event(Event::Output { text, .. }) if self.is_output_aside => {
                _ = stderr().write_all(text.as_bytes())
            }
            News::Event(Event::Output { text, .. }) => self.screen.print(&text)?,
            News::Event(Event::Warning { text }) => text.lines().for_each(|line| self.screen.notice(line)),
            News::Event(Event::Unlinked { cause }) => self.screen.notice(&self.loss(&cause)),
            News::Event(Event::Relinked { is_new_world }) => {
                let change = if is_new_world { "; it has restarted with a new world" } else { "" };
                self.screen.notice(&format!("linked to {} again{change}", self.client.node_name()));
            }
            News::Event(_) => {}
        }
        Ok(())
    }

    fn loss(&self, cause: &str) -> String {
        format!("lost the link to {}: {cause}", self.client.node_name())
    }
}
