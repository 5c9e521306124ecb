//! The guarantees of atomic blocks, keys and reminders, as judgements of the calls and the books.

use std::time::Duration;

use dself_client::ErrorKind;

use super::{Books, Call, Order};
use crate::simulation::cluster::Host;
use crate::simulation::history::Event;
use crate::simulation::{Guarantee, Verdict};

struct Judge<'a> {
    events: &'a [(Duration, Event)],
    calls: &'a [Call],
    books: &'a [Books],
    verdict: Verdict,
}

pub fn judge(events: &[(Duration, Event)], calls: &[Call], books: &[Books]) -> Verdict {
    let mut judge = Judge { events, calls, books, verdict: Verdict::default() };
    judge.breakdowns();
    judge.moves();
    judge.payments();
    judge.reminders();
    judge.verdict
}

fn count(ids: &[i64], id: i64) -> usize {
    ids.iter().filter(|each| **each == id).count()
}

impl<'a> Judge<'a> {
    fn books_of(&self, shop: Host) -> Option<&'a Books> {
        self.books.iter().find(|books| books.shop == shop)
    }

    fn breakdowns(&mut self) {
        use ErrorKind::*;
        let crashes = self.events.iter().filter(|(_, event)| matches!(event, Event::Breakdown(_)));
        self.verdict.breakdowns.extend(crashes.map(|(_, event)| event.to_string()));
        for call in self.calls {
            let is_explained = match call.result.as_ref().map_err(dself_client::Error::kind) {
                Ok(_)
                | Err(Unreachable | OutcomeUnknown | StaleReference | Timeout | Cancelled | Storage) => true,
                Err(User | NotAtomic) => matches!(call.order, Order::Move { is_doomed: true, .. }),
                Err(_) => false,
            };
            self.verdict.breakdowns.extend((!is_explained).then(|| format!("nothing explains {call:?}")));
        }
    }

    fn moves(&mut self) {
        for read in self.calls.iter().filter(|call| matches!(call.order, Order::ReadMoves)) {
            let Ok([left, right, glimpses, moved @ ..]) = read.result.as_deref() else { continue };
            let is_whole = left + right == 0 && *right == moved.iter().sum::<i64>() && *glimpses == 0;
            self.verdict
                .require(Guarantee::Atomicity, is_whole, || format!("part of a move shows in {read:?}"));
            for call in self.calls.iter().filter(|call| call.shop == read.shop) {
                let Order::Move { id, is_doomed } = call.order else { continue };
                let has_failed = call.result.as_ref().is_err_and(|error| error.kind() == ErrorKind::User);
                self.verdict.cover(Guarantee::Atomicity, has_failed && call.ended < read.ended);
                let holds = count(moved, id) <= usize::from(!is_doomed);
                self.verdict.require(Guarantee::Atomicity, holds, || format!("{call:?} shows in {read:?}"));
            }
        }
    }

    fn payments(&mut self) {
        for call in self.calls {
            let (Order::Pay { id }, Some(books)) = (call.order, self.books_of(call.shop)) else { continue };
            let is_same = |other: &&Call| matches!(other.order, Order::Pay { id: other } if other == id);
            let runs = count(&books.paid, id);
            self.verdict.cover(Guarantee::Keys, runs > 0 && self.calls.iter().filter(is_same).count() > 1);
            // Every answer is that of the one run: its place in the books.
            let place = books.paid.iter().position(|each| *each == id).map(|index| vec![index as i64 + 1]);
            let holds =
                runs <= 1 && call.result.as_ref().ok().is_none_or(|answer| Some(answer) == place.as_ref());
            self.verdict.require(Guarantee::Keys, holds, || format!("{call:?} against {:?}", books.paid));
        }
    }

    fn reminders(&mut self) {
        for call in self.calls {
            let Some(books) = self.books_of(call.shop) else { continue };
            let (id, delay, fails_first) = match call.order {
                Order::Remind { id, delay, fails_first } => (id, delay, fails_first),
                Order::Relay { id, .. } => (id, Duration::ZERO, false),
                _ => continue,
            };
            let (was_made, runs) =
                (call.result.is_ok() || books.asked.contains(&id), count(&books.fired, id));
            let has_restarted = self.events.iter().any(|(time, event)| {
                matches!(event, Event::Stopped { node, .. } if *node == call.shop)
                    && (call.ended..call.ended + delay).contains(time)
            });
            let evidence = || format!("{call:?} took effect {runs} times");
            self.verdict.cover(Guarantee::RemindersFire, was_made && has_restarted);
            self.verdict.require(Guarantee::RemindersFire, runs > 0 || !was_made, evidence);
            self.verdict.cover(Guarantee::RemindersOnce, was_made && fails_first);
            self.verdict.require(Guarantee::RemindersOnce, runs <= usize::from(was_made), evidence);
            if let Order::Relay { to, .. } = call.order
                && let Some(payee) = self.books_of(to)
            {
                let payments = count(&payee.paid, id);
                self.verdict
                    .require(Guarantee::Keys, payments == runs, || format!("{call:?} paid {payments} times"));
            }
        }
    }
}
