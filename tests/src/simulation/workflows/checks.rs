//! The guarantees of workflows, as judgements of the claims and the tills.

use std::time::Duration;

use dself_client::ErrorKind::*;

use super::{Books, Call, Request};
use crate::simulation::history::Event;
use crate::simulation::{Guarantee, Verdict};

/// Outcomes of a payment that are no receipts.
const UNKNOWN: i64 = 0;
const TIMED_OUT: i64 = -1;

pub fn judge(events: &[(Duration, Event)], calls: &[Call], books: &Books) -> Verdict {
    let mut verdict = Verdict::default();
    let crashes = events.iter().filter(|(_, event)| matches!(event, Event::Breakdown(_)));
    verdict.breakdowns.extend(crashes.map(|(_, event)| event.to_string()));
    for call in calls {
        match (call.request, call.result.as_ref().map_err(dself_client::Error::kind)) {
            (_, Ok(_) | Err(Unreachable | OutcomeUnknown | Timeout | Cancelled | Storage)) => {}
            // A workflow on the till's own node is inside one of its methods.
            (Request::MoveTill { .. }, Err(Conflict)) => {}
            (Request::MoveTill { .. } | Request::MoveClaim { .. }, Err(LockLost | Deadlock)) => {}
            _ => verdict.breakdowns.push(format!("nothing explains {call:?}")),
        }
    }
    for (office, keys, stopped) in &books.leftovers {
        verdict.require(Guarantee::Resuming, stopped.is_empty(), || format!("on {office}: {stopped}"));
        verdict.cover(Guarantee::KeysDropped, true);
        verdict.require(Guarantee::KeysDropped, *keys == 0, || format!("{office} has {keys} keys"));
    }
    for (claim, report) in &books.claims {
        let start = calls.iter().find_map(|call| match call.request {
            Request::Start { claim: id, till, .. } if id == *claim && call.result.is_ok() => {
                Some((call, till))
            }
            _ => None,
        });
        let (Some((start, till)), &[turns, sum, is_over, ref outcomes @ ..]) = (start, &report[..]) else {
            continue;
        };
        let evidence = || format!("claim {claim} has {report:?}, and its till {:?}", books.tills[till]);
        let has_met_a_stop = events.iter().any(|(time, event)| {
            matches!(event, Event::Stopped { node, .. } if *node == start.office)
                && (start.ended..start.ended + Duration::from_secs(1)).contains(time)
        });
        let is_whole = (turns, sum) == (3, 6);
        verdict.cover(Guarantee::Resuming, has_met_a_stop);
        verdict.require(Guarantee::Resuming, is_whole, evidence);
        verdict.cover(Guarantee::Waking, is_whole);
        verdict.require(Guarantee::Waking, !is_whole || is_over == 1, evidence);
        for (id, &outcome) in (3 * claim..).zip(outcomes).filter(|_| is_whole) {
            let places: Vec<i64> =
                (1..).zip(&books.tills[till]).filter(|it| *it.1 == id).map(|it| it.0).collect();
            let (guarantee, holds) = match outcome {
                TIMED_OUT => (Guarantee::TimeOuts, places.is_empty()),
                UNKNOWN => (Guarantee::StepsOnce, places.len() <= 1),
                receipt => (Guarantee::StepsOnce, places == [receipt]),
            };
            verdict.cover(guarantee, true);
            verdict.require(guarantee, holds, evidence);
        }
    }
    verdict
}
