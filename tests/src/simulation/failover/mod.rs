//! One node as several processes on a model of the database, with a peer and clients that use it throughout.
//!
//! Most faults come one at a time, so that each can be held to its own promise. Then several come at once, the
//! journal is read by a process that has only the database to go by, and that may last of all go back in time.

mod checks;
mod faults;
mod site;

use std::cell::{Cell, RefCell};
use std::time::Duration;

use dself_client::{Client, Error};
use fastrand::Rng;
use futures_util::future::{join, join_all};
use tokio::time::{Instant, sleep};

use super::{Run, Sabotage, Verdict, up_to};
use site::Site;

const TERM: Duration = Duration::from_secs(1);
const LEASE: Duration = Duration::from_secs(4);
/// No call outlasts this, whatever it waits for.
const CALL_TIME: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Purpose {
    /// Adds an id to the journal, and answers its length.
    Record(i64),
    /// Answers the journal's length.
    Count,
    /// Changes the method that the peer inherits.
    Publish(i64),
    /// Answers the version that the peer inherits.
    Inherit,
}

struct Call {
    purpose: Purpose,
    began: Instant,
    ended: Instant,
    result: Result<i64, Error>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Kill,
    Freeze,
    CutOff,
    Handover,
    LostReplies,
    Outage,
    LongSleep,
    Several,
    Rewind,
}

/// A fault, and the time until the node had got over it.
struct Episode {
    fault: Fault,
    began: Instant,
    ended: Instant,
    /// What was still wrong long afterwards.
    aftermath: Option<String>,
}

#[derive(Default)]
struct Story {
    lines: RefCell<Vec<(Instant, String)>>,
    calls: RefCell<Vec<Call>>,
    episodes: RefCell<Vec<Episode>>,
    breakdowns: RefCell<Vec<String>>,
}

impl Story {
    fn note(&self, line: String) {
        self.lines.borrow_mut().push((Instant::now(), line));
    }
}

/// What was found once the faults were over.
struct Findings {
    at: Instant,
    journal: Result<Vec<i64>, Error>,
    table_bytes: u64,
    world_bytes: u64,
}

pub async fn run(mut random: Rng, sabotage: Option<Sabotage>) -> Run {
    let (start, site) = (Instant::now(), Site::start(random.fork(), sabotage).await);
    let work = async |until: &Cell<bool>| {
        let jobs =
            [Purpose::Record(0), Purpose::Record(0), Purpose::Count, Purpose::Inherit, Purpose::Publish(0)];
        let workers = site.clients.iter().enumerate().flat_map(|(index, client)| {
            // One client only reads, so that nothing but the lease tells its process that it is out of date.
            let jobs = [&jobs[1..4], &jobs[..], &jobs[2..3]][index];
            jobs.iter().map(move |job| (index, client, *job))
        });
        join_all(workers.map(|(index, client, job)| keep_calling(&site, (index, client), job, until))).await;
    };
    let is_over = Cell::new(false);
    join(work(&is_over), async {
        faults::inflict(&site, &mut random).await;
        is_over.set(true);
    })
    .await;

    let findings = site.examine().await;
    is_over.set(false);
    join(work(&is_over), async {
        faults::rewind(&site).await;
        is_over.set(true);
    })
    .await;

    let mut verdict = Verdict { breakdowns: site.story.breakdowns.take(), ..Verdict::default() };
    checks::judge(&site.story, &findings, &mut verdict);
    let history =
        site.story.lines.take().into_iter().map(|(time, line)| format!("{:.3?} {line}", time - start));
    Run { history: history.collect(), verdict }
}

fn is_keyed(id: i64) -> bool {
    id % 2 == 0
}

async fn keep_calling(site: &Site, (index, client): (usize, &Client), job: Purpose, is_over: &Cell<bool>) {
    let mut random = site.random();
    // The first is the peer's own client, whose calls the peer passes on.
    let (lobby, peer) = (client.lobby(), site.clients[0].lobby());
    let prefix = if index == 0 { "alpha " } else { "" };
    let longest_pause = if let Purpose::Publish(_) = job { 2 * TERM } else { TERM / 2 };
    while !is_over.get() {
        let purpose = match job {
            Purpose::Record(_) => Purpose::Record(site.next_id()),
            Purpose::Publish(_) => Purpose::Publish(site.next_id()),
            other => other,
        };
        let call = match purpose {
            Purpose::Record(id) if is_keyed(id) => {
                let node = if index == 0 { lobby.send("alpha", ()).await } else { Ok(lobby.clone()) };
                node.as_ref().unwrap_or(&lobby).send("record:", id).once(id.to_string())
            }
            Purpose::Record(id) => lobby.evaluate(&format!("{prefix}record: {id}")),
            Purpose::Count => lobby.evaluate(&format!("{prefix}count")),
            Purpose::Publish(version) => {
                lobby.evaluate(&format!("publish: {version} By: [base _AddSlots: (| version = {version} |)]"))
            }
            Purpose::Inherit => peer.evaluate("heir version"),
        };
        let (began, result) = (Instant::now(), call.timeout(CALL_TIME).await);
        let shown = result.as_ref().map_or_else(Error::to_string, i64::to_string);
        site.story.note(format!("client {index} {purpose:?}, begun {:.3?} ago: {shown}", began.elapsed()));
        site.story.calls.borrow_mut().push(Call { purpose, began, ended: Instant::now(), result });
        sleep(up_to(&mut random, longest_pause)).await;
    }
}
