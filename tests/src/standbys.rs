//! Real processes of one node on one database, and writers that check every answer that they get.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use dself_client::{Client, ErrorKind, Uuid};
use tokio::task::JoinSet;

use crate::{Folder, Http, Node, PATIENCE, eventually};

const WORLD: &str = "counter <- (| parent* = traits clonable. n <- 0. next = (n: n + 1. n) |)
    counters <- (vector copySize: 64) mapBy: [counter copy]
    _AddSlots: (| next: i = ([(counters at: i) next] atomically) |)";

/// The processes of a node named alpha, whose lobby has 64 counters.
pub struct Standbys {
    /// Each has an HTTP port.
    pub processes: Vec<Node>,
    _folder: Folder,
}

impl Standbys {
    /// Starts one process for each URL of the database, with further flags. The first is active.
    pub fn start(stores: &[&str], flags: &[&str]) -> Self {
        let folder = Folder::default();
        let world = folder.file("world.self", WORLD);
        let start = |store: &&str| {
            Node::start("alpha", &[&["--store", store, "--load", &world], &Http::FLAGS[..], flags].concat())
        };
        let standbys = Self { processes: stores.iter().map(start).collect(), _folder: folder };
        standbys.settle();
        standbys
    }

    /// With every host.
    pub fn url(&self) -> String {
        format!("//{}/alpha", self.processes.iter().map(Node::address).collect::<Vec<_>>().join(","))
    }

    /// Waits until one process is ready and knows the others as standbys, and answers which it is.
    #[track_caller]
    pub fn settle(&self) -> usize {
        let (ports, mut active): (Vec<_>, _) = (self.processes.iter().map(Http::of).collect(), None);
        eventually("one process is active, and the others stand by", || {
            active = ports.iter().position(|port| port.get("/readyz").0 == 200);
            active.is_some_and(|active| ports[active].metric("standbys") as usize == ports.len() - 1)
                && ports.iter().all(|port| port.get("/readyz?standby").0 == 200)
        });
        active.expect("an active process")
    }
}

/// What writers have met.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Calls that were answered.
    pub answered: u64,
    /// Calls that failed, by kind.
    pub failed: BTreeMap<&'static str, u64>,
    /// The longest time between two answers to one writer.
    pub longest_gap: Duration,
    /// Answers that show a write to have been lost or doubled.
    pub wrong: Vec<String>,
}

/// Tasks that each step a counter of their own, through one client.
pub struct Writers {
    tally: Arc<Mutex<Tally>>,
    is_over: Arc<AtomicBool>,
    thread: JoinHandle<()>,
}

#[derive(Clone, Copy)]
struct Manner {
    pause: Duration,
    has_keys: bool,
}

impl Writers {
    /// One for each of these counters, which pauses for this long between calls.
    pub fn start(url: &str, counters: Range<u32>, pause: Duration) -> Self {
        Self::spawn(url, counters, Manner { pause, has_keys: false })
    }

    /// The same with a key on each call, so that none may ever be in doubt.
    pub fn with_keys(url: &str, counters: Range<u32>, pause: Duration) -> Self {
        Self::spawn(url, counters, Manner { pause, has_keys: true })
    }

    fn spawn(url: &str, counters: Range<u32>, manner: Manner) -> Self {
        let (tally, is_over, url) =
            (Arc::<Mutex<Tally>>::default(), Arc::<AtomicBool>::default(), url.to_owned());
        let shared = (tally.clone(), is_over.clone());
        let thread = std::thread::spawn(move || {
            let runtime =
                tokio::runtime::Builder::new_current_thread().enable_all().build().expect("a runtime");
            runtime.block_on(async {
                let client =
                    Client::builder().timeout(PATIENCE).connect(url).await.expect("a node that is up");
                let writer = |index| write(client.clone(), index, manner, shared.clone());
                counters.map(writer).collect::<JoinSet<_>>().join_all().await;
            });
        });
        let writers = Self { tally, is_over, thread };
        writers.await_answers();
        writers
    }

    /// What they have met so far.
    pub fn tally(&self) -> Tally {
        self.tally.lock().expect("no writer has panicked").clone()
    }

    /// The longest gap since this was last asked.
    pub fn take_longest_gap(&self) -> Duration {
        std::mem::take(&mut self.tally.lock().expect("no writer has panicked").longest_gap)
    }

    /// Waits until they have had many more answers.
    #[track_caller]
    pub fn await_answers(&self) {
        let before = self.tally().answered;
        eventually("the writers are answered", || self.tally().answered >= before + 100);
    }

    /// Stops them. No write may have been lost or doubled.
    #[track_caller]
    pub fn finish(self) -> Tally {
        self.is_over.store(true, Ordering::Relaxed);
        self.thread.join().expect("no writer has panicked");
        let tally = self.tally.lock().expect("no writer has panicked").clone();
        assert_eq!(tally.wrong, [""; 0]);
        tally
    }
}

async fn write(
    client: Client,
    index: u32,
    Manner { pause, has_keys }: Manner,
    (tally, is_over): (Arc<Mutex<Tally>>, Arc<AtomicBool>),
) {
    // The last answer, when it came, and how many calls since then may have run.
    let (mut last, mut heard, mut in_doubt) = (None::<u64>, Instant::now(), 0);
    while !is_over.load(Ordering::Relaxed) {
        let call = client.lobby().send::<u64>("next:", index);
        let result = if has_keys { call.once(Uuid::new_v4().to_string()) } else { call }.await;
        let pause = if result.is_ok() { pause } else { Duration::from_millis(20) };
        {
            let mut tally = tally.lock().expect("no writer has panicked");
            match result {
                Ok(count) => {
                    if last.is_some_and(|last| !(last + 1..=last + 1 + in_doubt).contains(&count)) {
                        tally.wrong.push(format!(
                            "counter {index} went from {last:?} to {count}, with {in_doubt} in doubt"
                        ));
                    }
                    (tally.answered, tally.longest_gap) =
                        (tally.answered + 1, tally.longest_gap.max(heard.elapsed()));
                    (last, heard, in_doubt) = (Some(count), Instant::now(), 0);
                }
                Err(error) => {
                    *tally.failed.entry(error.kind().name()).or_default() += 1;
                    in_doubt += u64::from(error.kind() != ErrorKind::Unreachable);
                }
            }
        }
        if !pause.is_zero() {
            tokio::time::sleep(pause).await;
        }
    }
}
