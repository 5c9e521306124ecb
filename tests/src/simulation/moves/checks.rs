//! The guarantees of moves, as judgements of the calls and of what the homes have at the end.

use std::time::Duration;

use dself_client::ErrorKind::*;

use super::{CARTS, Call, Request, Stock};
use crate::simulation::history::Event;
use crate::simulation::{Guarantee, Verdict};

pub fn judge(events: &[(Duration, Event)], calls: &[Call], stocks: &[Stock]) -> Verdict {
    let mut verdict = Verdict::default();
    let crashes = events.iter().filter(|(_, event)| matches!(event, Event::Breakdown(_)));
    verdict.breakdowns.extend(crashes.map(|(_, event)| event.to_string()));
    references(&mut verdict, calls);
    if !stocks.is_empty() {
        places(&mut verdict, calls, stocks);
        sends(&mut verdict, calls, stocks);
    }
    verdict
}

fn moves_of(calls: &[Call], cart: i64) -> impl Iterator<Item = &Call> {
    calls
        .iter()
        .filter(move |call| matches!(call.request, Request::Move { cart: moved, .. } if moved == cart))
}

fn references(verdict: &mut Verdict, calls: &[Call]) {
    for call in calls {
        match (call.request, call.result.as_deref().map_err(dself_client::Error::kind)) {
            (Request::Identify { cart, .. }, Ok(answer)) => {
                verdict.cover(Guarantee::Identity, moves_of(calls, cart).any(|it| it.ended < call.ended));
                verdict.require(Guarantee::Identity, answer == [cart], || format!("{call:?}"));
            }
            (_, Err(StaleReference)) => verdict.require(Guarantee::Identity, false, || format!("{call:?}")),
            (_, Ok(_) | Err(Unreachable | OutcomeUnknown | Timeout | Cancelled | Storage)) => {}
            (Request::Lock { .. } | Request::Move { .. }, Err(LockLost | Deadlock))
            | (Request::RemovePlace(_), Err(User)) => {}
            _ => verdict.breakdowns.push(format!("nothing explains {call:?}")),
        }
    }
}

fn places(verdict: &mut Verdict, calls: &[Call], stocks: &[Stock]) {
    for cart in 0..CARTS {
        let homes: Vec<_> =
            stocks.iter().filter(|it| it.residents.contains(&cart)).map(|it| it.home).collect();
        let was_in_doubt =
            |call: &Call| call.result.as_ref().is_err_and(|error| error.kind() == OutcomeUnknown);
        verdict.cover(Guarantee::OnePlace, moves_of(calls, cart).any(was_in_doubt));
        verdict.require(Guarantee::OnePlace, homes.len() == 1, || format!("cart {cart} lives on {homes:?}"));
        verdict.cover(Guarantee::Forwarders, moves_of(calls, cart).any(|call| call.result.is_ok()));
    }
    for Stock { home, forwarders, .. } in stocks {
        verdict.require(Guarantee::Forwarders, *forwarders == 0, || format!("{home} has {forwarders}"));
    }
}

fn sends(verdict: &mut Verdict, calls: &[Call], stocks: &[Stock]) {
    let carts: Vec<_> = stocks.iter().flat_map(|stock| stock.residents.iter().zip(&stock.items)).collect();
    for call in calls {
        let (item, lists): (i64, Vec<Option<&Vec<i64>>>) = match call.request {
            Request::Add { cart, item }
            | Request::AddOnce { cart, item }
            | Request::AddLater { cart, item } => {
                let was_moving =
                    moves_of(calls, cart).any(|it| it.ended.abs_diff(call.ended).as_millis() < 200);
                verdict.cover(Guarantee::Following, was_moving);
                (item, carts.iter().filter(|(id, _)| **id == cart).map(|(_, items)| Some(*items)).collect())
            }
            Request::Put { item } => (item, stocks.iter().map(|stock| stock.booked.as_ref().ok()).collect()),
            _ => continue,
        };
        for items in lists {
            let places =
                items.map(|items| Vec::from_iter((1..).zip(items).filter(|it| *it.1 == item).map(|it| it.0)));
            let holds = places.is_some_and(|places: Vec<i64>| match (call.request, &call.result) {
                (Request::Put { .. } | Request::AddLater { .. }, Ok(_)) => places.len() == 1,
                // The answer is the item's place in the cart, whichever send made it.
                (_, Ok(answer)) => places == *answer,
                _ => places.len() <= 1,
            });
            verdict.require(Guarantee::Following, holds, || format!("{call:?} against {items:?}"));
        }
    }
}
