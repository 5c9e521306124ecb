//! Crashes under concurrent writes lose no answered write and tear no atomic request.

use std::time::Duration;

use dself_client::{Client, Object};
use dself_tests::{Folder, Http, PATIENCE, SimulatedDisk};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::start;

const WRITERS: usize = 16;

/// Each write changes a vector, a new object, a dictionary and a slot, which must then all agree.
const LEDGER: &str = "
ledger <- (| parent* = traits clonable.
    counts = vector copySize: 64 FillingWith: 0.
    receipts = dictionary copy.
    total <- 0.
    write: writer = (| count |
        count: (counts at: writer) + 1.
        counts at: writer Put: count.
        receipts at: writer Put: ((| text |) _Clone text: count printString).
        total: total + 1.
        count).
    isWhole = (| sum <- 0 |
        counts do: [| :count | sum: sum + count].
        0 upTo: 64 Do: [| :writer. count |
            count: counts at: writer.
            (count > 0) && [(receipts at: writer) text != count printString] ifTrue: [^ false]].
        sum = total)
|)";

/// Writers that each keep one write in flight until one fails.
struct Writers {
    tasks: JoinSet<()>,
    answers: mpsc::UnboundedReceiver<(usize, u64)>,
}

impl Writers {
    fn start(ledger: &Object, count: usize) -> Self {
        let (report, answers) = mpsc::unbounded_channel();
        let mut tasks = JoinSet::new();
        for writer in 0..count {
            let (ledger, report) = (ledger.clone(), report.clone());
            tasks.spawn(async move {
                while let Ok(count) = ledger.send("write:", writer).await
                    && report.send((writer, count)).is_ok()
                {}
            });
        }
        Self { tasks, answers }
    }

    async fn await_answers(&mut self, count: usize, answered: &mut [u64]) {
        for _ in 0..count {
            let answer = tokio::time::timeout(PATIENCE, self.answers.recv()).await;
            let (writer, count) = answer.unwrap().expect("the writers go on until the crash");
            answered[writer] = count;
        }
    }
}

/// Checks what the last crash left, then writes until a chosen moment and crashes.
async fn round(ledger: &Object, answered: &mut [u64], random: &mut fastrand::Rng, crash: impl FnOnce()) {
    let stored: Vec<u64> = ledger.get("counts").await.unwrap();
    for (answered, stored) in answered.iter_mut().zip(stored) {
        assert!((*answered..=*answered + 1).contains(&stored), "answered {answered}, but stored {stored}");
        *answered = stored;
    }
    let is_whole: bool = ledger.get("isWhole").await.unwrap();
    assert!(is_whole, "a request was torn");

    let mut writers = Writers::start(ledger, WRITERS);
    writers.await_answers(random.usize(1..4 * WRITERS), answered).await;
    tokio::time::sleep(Duration::from_micros(random.u64(..5000))).await;
    crash();
    writers.tasks.join_all().await;
    while let Some((writer, count)) = writers.answers.recv().await {
        answered[writer] = count;
    }
}

fn seeded_node(folder: &Folder) -> dself_tests::Node {
    start("alpha", folder, &["--load", &folder.file("ledger.self", LEDGER)])
}

async fn ledger_of(client: &Client) -> Object {
    client.lobby().get("ledger").await.unwrap()
}

#[tokio::test]
async fn two_hundred_rounds_of_kill_9() {
    let folder = Folder::default();
    let mut node = seeded_node(&folder);
    // One client and one reference serve throughout.
    let ledger = ledger_of(&Client::connect(&node.url()).await.unwrap()).await;
    let (mut answered, mut random) = ([0; WRITERS], fastrand::Rng::with_seed(1));
    for _ in 0..=200 {
        round(&ledger, &mut answered, &mut random, || node.process.kill()).await;
        node.restart();
    }
}

/// Unlike kill -9, this loses what was written and not synced.
#[tokio::test]
async fn forty_power_cuts() {
    let mut disk = SimulatedDisk::default();
    let (mut answered, mut random) = ([0; WRITERS], fastrand::Rng::with_seed(2));
    for _ in 0..=40 {
        let builder = dself_node::Node::builder("alpha").load("ledger.self", LEDGER);
        let node = builder.simulated_disk(disk.clone(), Duration::from_millis(2)).start().await.unwrap();
        let client = Client::builder().over(node.guest_link()).await.unwrap();
        let mut luck = random.fork();
        round(&ledger_of(&client).await, &mut answered, &mut random, || {
            disk = disk.cut_power(|| luck.bool())
        })
        .await;
        node.shutdown().await;
    }
}

#[tokio::test]
async fn concurrent_writers_share_commits() {
    let folder = Folder::default();
    let node = seeded_node(&folder);
    let ledger = ledger_of(&Client::connect(&node.url()).await.unwrap()).await;
    let mut writers = Writers::start(&ledger, 64);
    writers.await_answers(3200, &mut [0; 64]).await;
    let commits = Http::of(&node).metric("commit_seconds_count");
    assert!(commits < 800.0, "3200 writes took {commits} commits");
}
