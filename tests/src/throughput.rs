//! Measures the Rust client as `bench/peers` measures the others: one counter, and one small call.

use std::time::{Duration, Instant};

use dself_client::{Client, Object};
use tokio::task::JoinSet;

const WARM_UP: u32 = 2000;
const IN_TURN: u32 = 20_000;
const TASKS: u32 = 64;
const EACH: u32 = 3000;

/// What one client achieves.
#[derive(Clone, Copy, Debug)]
pub struct Throughput {
    /// The mean time of a call, when they are made in turn.
    pub round_trip: Duration,
    /// With 64 tasks calling at once.
    pub calls_per_second: f64,
}

/// Calls a counter on the node at this URL, from a runtime of one thread, and checks its total.
pub fn client_throughput(url: &str) -> Throughput {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let lobby = Client::connect(url).await.unwrap().lobby();
        let counter = lobby.evaluate("(| count <- 0. add: n = (count: count + n. count) |)").await.unwrap();
        time(&counter, 1, WARM_UP).await;
        let round_trip = time(&counter, 1, IN_TURN).await / IN_TURN;
        let calls_per_second = f64::from(TASKS * EACH) / time(&counter, TASKS, EACH).await.as_secs_f64();
        assert_eq!(counter.get("count").await, Ok(WARM_UP + IN_TURN + TASKS * EACH));
        Throughput { round_trip, calls_per_second }
    })
}

async fn time(counter: &Object, tasks: u32, each: u32) -> Duration {
    let start = Instant::now();
    let calls = |counter: Object| async move {
        for _ in 0..each {
            counter.send::<i64>("add:", 1).await.unwrap();
        }
    };
    (0..tasks).map(|_| calls(counter.clone())).collect::<JoinSet<_>>().join_all().await;
    start.elapsed()
}
