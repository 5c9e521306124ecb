//! What the clients ask while things go wrong. `office.self` is the other half.

use fastrand::Rng;
use futures_util::future::{join, join_all};
use tokio::time::sleep;

use super::{Call, Firm, Request, TILLS};
use crate::simulation::cluster::Host;
use crate::simulation::{LEASE, STORM, pick, up_to};

const CLAIMS: i64 = 30;
const TILL_MOVES: usize = 12;

pub async fn work(firm: &Firm) {
    let claims = (1..=CLAIMS).map(|claim| see_through(firm, claim, firm.cluster.random()));
    join(join_all(claims), join_all((0..TILL_MOVES).map(|_| move_till(firm, firm.cluster.random())))).await;
}

async fn see_through(firm: &Firm, claim: i64, mut random: Rng) {
    sleep(up_to(&mut random, STORM)).await;
    let (office, longest) = (pick(&mut random, &firm.offices), pick(&mut random, &[60, 1500]));
    let start = Request::Start { claim, till: random.usize(..TILLS), patience: random.u32(1..longest) };
    for request in [start, Request::Sign { claim }] {
        while !ask(firm, office, request, &mut random).await {
            sleep(up_to(&mut random, LEASE / 4)).await;
        }
        for _ in 0..random.u8(..3) {
            sleep(up_to(&mut random, LEASE / 4)).await;
            let to = pick(&mut random, &firm.offices);
            ask(firm, office, Request::MoveClaim { claim, to }, &mut random).await;
        }
    }
}

async fn move_till(firm: &Firm, mut random: Rng) {
    sleep(up_to(&mut random, STORM)).await;
    let request = Request::MoveTill { till: random.usize(..TILLS), to: pick(&mut random, &firm.offices) };
    ask(firm, pick(&mut random, &firm.offices), request, &mut random).await;
}

/// Answers whether it succeeded.
async fn ask(firm: &Firm, office: Host, request: Request, random: &mut Rng) -> bool {
    let call = |lobby: dself_client::Object| match request {
        Request::Start { claim, till, patience } => {
            lobby.send("start:Till:Patience:", (claim, till, patience))
        }
        Request::Sign { claim } => lobby.send("sign:", claim),
        Request::MoveClaim { claim, to } => lobby.evaluate(&format!("moveClaim: {claim} To: {to}")),
        Request::MoveTill { till, to } => lobby.evaluate(&format!("moveTill: {till} To: {to}")),
    };
    let Some((_, result)) = firm.cluster.call(random, office, call).await else { return false };
    let has_succeeded = result.is_ok();
    firm.calls.borrow_mut().push(Call { ended: firm.cluster.history.elapsed(), office, request, result });
    has_succeeded
}
