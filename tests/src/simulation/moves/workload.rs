//! What the clients ask while things go wrong. `home.self` is the other half.

use fastrand::Rng;
use futures_util::future::join_all;
use tokio::time::sleep;

use super::{CARTS, Request, Town};
use crate::simulation::{LEASE, STORM, pick, up_to};

const JOBS: i64 = 100;
/// A keyed request is sent until it has been answered so often, with time for a move in between.
const ANSWERS: usize = 3;
const MOST_ATTEMPTS: usize = 8;

pub async fn work(town: &Town) {
    join_all((1..=JOBS).map(|item| job(town, item, town.cluster.random()))).await;
}

async fn job(town: &Town, item: i64, mut random: Rng) {
    sleep(up_to(&mut random, STORM)).await;
    let (cart, other) = (random.i64(0..CARTS), pick(&mut random, &town.homes));
    let request = match random.u8(..54) {
        0..14 => Request::Move { cart, to: other },
        14..16 => Request::Lock { cart },
        16..23 => Request::Add { cart, item },
        23..27 => Request::AddOnce { cart, item },
        27..30 => Request::Pass { cart, to: other },
        30..33 => Request::Identify { cart, with: other },
        33..38 => Request::Put { item },
        38 => Request::AddPlace(other),
        39 => Request::RemovePlace(other),
        40..47 => Request::AddLater { cart, item },
        _ => Request::Glance { cart },
    };
    let mut answers = 0;
    for _ in 0..MOST_ATTEMPTS {
        answers += usize::from(ask(town, request, &mut random).await);
        if answers == ANSWERS || !matches!(request, Request::AddOnce { .. }) {
            return;
        }
        sleep(up_to(&mut random, LEASE / 2)).await;
    }
}

/// Answers whether it succeeded.
async fn ask(town: &Town, request: Request, random: &mut Rng) -> bool {
    let source = match request {
        Request::Move { cart, to } => format!("move: {cart} To: {to}"),
        Request::Lock { cart } => format!("lock: {cart}"),
        Request::Add { cart, item } => format!("(held at: {cart}) add: {item}"),
        Request::AddOnce { cart, item } => format!("(held at: {cart}) addOnce: {item}"),
        Request::AddLater { cart, item } => {
            format!("(held at: {cart}) add: {item} After: {}", random.u32(..3000))
        }
        Request::Pass { cart, to } => format!("pass: {cart} To: {to}"),
        Request::Identify { cart, with } => format!("identify: {cart} With: {with}"),
        Request::Glance { cart } => format!("glance: {cart}"),
        Request::Put { item } => format!("put: {item}"),
        Request::AddPlace(place) => format!("book addPlace: {place}. nil"),
        Request::RemovePlace(place) => format!("book removePlace: {place}. nil"),
    };
    let home = pick(random, &town.homes);
    let Some((by, result)) = town.cluster.call(random, home, |lobby| lobby.evaluate(&source)).await else {
        return false;
    };
    let has_succeeded = result.is_ok();
    town.note(by, home, request, result);
    has_succeeded
}
