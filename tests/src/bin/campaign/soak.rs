//! `campaign soak`. It reads memory from `/proc`, so it needs Linux.

use std::cell::Cell;
use std::error::Error;
use std::time::Duration;

use dself_client::{Client, ErrorKind, Object};
use dself_tests::{Folder, Node};
use fastrand::Rng;
use futures_util::future::{try_join, try_join_all};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::time::{Instant, sleep, sleep_until};

use crate::Outcome;

const NAMES: [&str; 3] = ["alpha", "beta", "gamma"];
const SAMPLES: u32 = 30;
/// How much higher memory may peak in the last third of the run than in the middle one.
const MOST_GROWTH: f64 = 1.1;
/// One call in this many is a client's last, and a new client takes its place.
const CALLS_PER_CLIENT: u32 = 30;
const WORLD: &str = "_AddSlots: (|
    counter <- (| n <- 0 |).
    rules <- (| rate = 1 |).
    heir <- (| up* <- nil |).
    recent <- vector copySize: 100.
    item <- (| parent* = traits clonable. text |).
    make = (item copy text: '' copySize: 200 FillingWith: 'x').
    call: block = (block value: 20) |)";

#[derive(clap::Args)]
pub struct Soak {
    /// How long to run
    #[arg(long, default_value_t = 600)]
    seconds: u64,
    /// How many clients are connected at once
    #[arg(long, default_value_t = 1000)]
    clients: u64,
    /// Each client's mean pause between jobs, in milliseconds
    #[arg(long, default_value_t = 2000)]
    pause: u64,
}

#[derive(Default)]
struct Tally {
    sessions: Cell<u64>,
    jobs: Cell<u64>,
    increments: Cell<u64>,
}

impl Soak {
    pub async fn run(self) -> Outcome {
        let most = getrlimit(Resource::Nofile).maximum;
        setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most })?;
        let folder = Folder::default();
        let data = ["--data", &folder.path("alpha")];
        let nodes = NAMES.map(|name| Node::start(name, if name == "alpha" { &data } else { &[] }));
        let lobbies = connect(&nodes).await?;

        let (tally, time) = (Tally::default(), Duration::from_secs(self.seconds));
        let end = Instant::now() + time;
        let clients =
            (0..self.clients).map(|seed| self.keep_calling(&nodes, Rng::with_seed(seed), end, &tally));
        let (_, samples) = try_join(try_join_all(clients), sample(&nodes, &lobbies, time)).await?;

        let mut counted = 0;
        for lobby in &lobbies {
            counted += lobby.evaluate::<u64>("counter n").await?;
        }
        let [sessions, jobs, increments] =
            [tally.sessions, tally.jobs, tally.increments].map(Cell::into_inner);
        println!("{sessions} clients ran {jobs} jobs; {increments} increments under locks left {counted}");
        let mut holds = counted == increments;
        for (index, name) in NAMES.iter().enumerate() {
            let peak = |third: &[Vec<f64>]| third.iter().map(|sample| sample[index]).fold(0.0, f64::max);
            let peaks: Vec<_> = samples.chunks(SAMPLES as usize / 3).map(peak).collect();
            println!("{name}: peak resident MiB in each third: {peaks:.1?}");
            holds &= peaks[2] <= peaks[1] * MOST_GROWTH;
        }
        if holds { Ok(()) } else { Err("memory grew, or an increment was lost".into()) }
    }

    async fn keep_calling(&self, nodes: &[Node], mut random: Rng, end: Instant, tally: &Tally) -> Outcome {
        let mut client = None;
        loop {
            sleep(Duration::from_millis(random.u64(..=2 * self.pause))).await;
            if Instant::now() > end {
                return Ok(());
            }
            let session = match client.take() {
                Some(session) if random.u32(..CALLS_PER_CLIENT) > 0 => session,
                _ => {
                    tally.sessions.update(|count| count + 1);
                    Client::connect(nodes[random.usize(..nodes.len())].url()).await?
                }
            };
            run_job(client.insert(session), &mut random, tally).await?;
            tally.jobs.update(|count| count + 1);
        }
    }
}

async fn connect(nodes: &[Node]) -> Result<Vec<Object>, Box<dyn Error>> {
    let mut lobbies = Vec::new();
    for node in nodes {
        let lobby = Client::connect(node.url()).await?.lobby();
        for (name, other) in NAMES.iter().zip(nodes) {
            lobby.send::<()>("_AddSlot:ConnectedTo:", (name, other.url())).await?;
        }
        lobby.evaluate::<()>(&format!("{WORLD}. heir up: alpha rules")).await?;
        lobbies.push(lobby);
    }
    Ok(lobbies)
}

/// Each kind fills a table that has to empty again: holds, exports, code, outlines, processes or watches.
async fn run_job(client: &Client, random: &mut Rng, tally: &Tally) -> Outcome {
    let (lobby, place, number) = (client.lobby(), NAMES[random.usize(..NAMES.len())], random.u32(..));
    let source = match random.u8(..10) {
        0 => {
            let guard = lobby.get::<Object>(place).get("counter").await?.lock().await?;
            guard.set("n", guard.get::<u64>("n").await? + 1).await?;
            tally.increments.update(|count| count + 1);
            return Ok(guard.unlock().await?);
        }
        1 => {
            let double = client.callback(|n: i64| async move { Ok(2 * n) });
            let answer = lobby.get::<i64>(place).send("call:", double).await?;
            return if answer == 40 { Ok(()) } else { Err(format!("a callback gave {answer}").into()) };
        }
        2 => {
            let item = lobby.get::<Object>(place).get("make").await?;
            return Ok(item.watch::<String>("text").await?.next().await.transpose().map(drop)?);
        }
        3 => {
            return match lobby.evaluate::<()>(&format!("{place} unknown{number}")).await {
                Err(error) if error.kind() == ErrorKind::NotUnderstood => Ok(()),
                other => Err(format!("an unknown selector gave {other:?}").into()),
            };
        }
        4 => format!("recent at: {} Put: {place} make", number % 100),
        5 => format!("{place} make _DeepCopyTo: lobby"),
        6 => format!("[{place} call: [| :n | n + {number}]] fork value"),
        7 if number.is_multiple_of(10) => {
            format!("alpha _Evaluate: 'rules _AddSlots: (| rate = ({number}) |)'")
        }
        _ => "heir rate".to_owned(),
    };
    Ok(lobby.evaluate(&source).await?)
}

/// Each node's resident MiB, at even steps.
async fn sample(nodes: &[Node], lobbies: &[Object], time: Duration) -> Result<Vec<Vec<f64>>, Box<dyn Error>> {
    let (start, mut samples) = (Instant::now(), Vec::new());
    for step in 1..=SAMPLES {
        sleep_until(start + time * step / SAMPLES).await;
        let (mut line, mut sample) = (format!("{:>5} s", start.elapsed().as_secs()), Vec::new());
        for (node, lobby) in nodes.iter().zip(lobbies) {
            let (resident, status) = (resident_mebibytes(node.process.id())?, lobby.status().await?);
            let (name, heap, exports) = (status.name, status.heap_bytes >> 20, status.exports);
            line += &format!(" | {name} {resident:.1} MiB, heap {heap}, {exports} exports");
            sample.push(resident);
        }
        println!("{line}");
        samples.push(sample);
    }
    Ok(samples)
}

fn resident_mebibytes(process: u32) -> Result<f64, Box<dyn Error>> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let field = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
    Ok(field.ok_or("the node has ended")?.trim().parse::<f64>()? / 1024.0)
}
