//! What the clients do while things go wrong. `node.self` is the other half.

use dself_client::{Error, ErrorKind, Object};
use fastrand::Rng;
use futures_util::future::{join, join_all};
use tokio::time::sleep;

use super::cluster::Host;
use super::cluster::{Cluster, OUTSIDER};
use super::history::Purpose;
use super::{LEASE, STORM, pick, up_to};

const JOBS: i64 = 80;
const VERSIONS: i64 = 6;
pub const SHELF_PLACES: usize = 4;
/// Enough to go in chunks, which other frames overtake.
const PADDING_BYTES: usize = 70_000;

/// Makes a call from a host, unless its node is down. Answers whether it succeeded.
pub async fn evaluate(cluster: &Cluster, by: Host, purpose: Purpose, source: &str) -> bool {
    let Some(client) = cluster.client(by) else { return false };
    let call = async { client.lobby().evaluate::<Option<_>>(source).await.map(Option::unwrap_or_default) };
    cluster.history.call(by, purpose, call).await
}

pub async fn work(cluster: &Cluster) {
    let jobs = (1..=JOBS).map(|id| {
        let mut random = cluster.random();
        Job { cluster, id, by: pick(&mut random, &cluster.hosts()), random }.run()
    });
    join(join_all(jobs), publish(cluster, cluster.random())).await;
}

/// Changes the inherited slot in each way that a cache can be outdated, and asks every node at once.
async fn publish(cluster: &Cluster, mut random: Rng) {
    let hosts = cluster.hosts();
    for version in 1..=VERSIONS {
        sleep(up_to(&mut random, STORM * 2 / VERSIONS as u32)).await;
        let slot = pick(
            &mut random,
            &[format!("(| version = {version} |)"), format!("(| version = ({version}) |)")],
        );
        let source = if random.bool() {
            format!("beta publish: {version} By: 'middle _AddSlots: {slot}'")
        } else {
            format!(
                "alpha publish: {version} By: 'base _AddSlots: {slot}'.
                 beta publish: {version} By: 'middle _AddSlots: (| version = {version} |). \
                    middle _RemoveSlot: \\'version\\''"
            )
        };
        if evaluate(cluster, pick(&mut random, &hosts), Purpose::Publish { version }, &source).await {
            let reads = hosts.iter().map(|host| evaluate(cluster, host, Purpose::Inherit, "inherit"));
            join_all(reads).await;
        }
    }
}

struct Job<'a> {
    cluster: &'a Cluster,
    id: i64,
    by: Host,
    random: Rng,
}

impl Job<'_> {
    async fn run(mut self) {
        sleep(up_to(&mut self.random, STORM)).await;
        match self.random.u8(..20) {
            0..7 => self.record().await,
            7..9 => self.write().await,
            9 => self.write_under_guard().await,
            10..13 => _ = self.evaluate(Purpose::Inherit, "inherit").await,
            13..17 => self.make_and_pass().await,
            17 => self.make_and_hold().await,
            _ => self.transfer().await,
        }
    }

    async fn evaluate(&self, purpose: Purpose, source: &str) -> bool {
        evaluate(self.cluster, self.by, purpose, source).await
    }

    fn place(&mut self) -> Host {
        pick(&mut self.random, &self.cluster.names(|machine| machine.has_port))
    }

    /// Few, so that their locks are fought over.
    fn place_of_register(&mut self) -> Host {
        pick(&mut self.random, &["alpha", "alpha", "gamma"])
    }

    /// Now and then with a deadline, which cancels it at some point on its way.
    fn impatiently(&mut self, source: String) -> String {
        match self.random.u8(..5) {
            0 => format!("[{source}] timeout: {}", self.random.u32(..200)),
            _ => source,
        }
    }

    async fn record(&mut self) {
        let (id, on) = (self.id, self.place());
        let size = if self.random.u8(..10) == 0 { PADDING_BYTES } else { 0 };
        let message = format!("record: {id} Padding: ('' copySize: {size} FillingWith: 'x')");
        let source = match self.random.u8(..3) {
            0 => format!("{} {message} On: {on}", self.place()),
            _ => format!("{on} {message}"),
        };
        let source = self.impatiently(source);
        self.evaluate(Purpose::Record { id, on }, &source).await;
    }

    async fn write(&mut self) {
        let (writer, pause) = (self.id, pick(&mut self.random, &[0, 10, 100, LEASE.as_millis() / 2]));
        let write = |place, inner| format!("write: {writer} To: {place} Pausing: {pause} Then: [{inner}]");
        let mut source = write(self.place_of_register(), "nil".to_owned());
        if self.random.u8(..3) == 0 {
            source = write(self.place_of_register(), source);
        }
        if self.random.u8(..3) == 0 {
            source = format!("{} _Evaluate: '{source}'", self.place());
        }
        let source = self.impatiently(source);
        self.evaluate(Purpose::Write { writer }, &source).await;
    }

    async fn write_under_guard(&mut self) {
        let Some(client) = self.cluster.client(self.by) else { return };
        let (writer, place, pause) = (self.id, self.place_of_register(), up_to(&mut self.random, LEASE / 2));
        let writing = async {
            let guard = client.lobby().get::<Object>(place).get("register").await?.lock().await?;
            for _ in 0..3 {
                let _ = guard.send::<()>("write:By:", (guard.token(), writer)).await;
                sleep(pause).await;
            }
            guard.unlock().await.map(|()| Vec::new())
        };
        self.cluster.history.call(self.by, Purpose::Write { writer }, writing).await;
    }

    /// Each holder hands the reference on, and collects its heap so that it lets go as early as it may.
    async fn make_and_pass(&mut self) {
        let (id, place, other) = (self.id, self.random.usize(..SHELF_PLACES), self.place());
        // The objects of a node with no port can be had only by its giving them away.
        let (on, holder, source) = if self.by != OUTSIDER && self.random.bool() {
            (self.by, other, format!("{other} keep: (make: {id}) Id: {id} At: {place}"))
        } else {
            (other, self.by, format!("keep: ({other} make: {id}) Id: {id} At: {place}"))
        };
        self.evaluate(Purpose::Make { id, on }, &source).await;
        self.by = holder;
        for _ in 0..self.random.u8(1..4) {
            let next = self.place();
            let source = self.impatiently(format!("pass: {place} To: {next}"));
            self.evaluate(Purpose::Move, &source).await;
            self.collect_garbage().await;
            self.by = next;
            sleep(up_to(&mut self.random, LEASE / 2)).await;
            self.evaluate(Purpose::Use, &format!("use: {place}")).await;
        }
    }

    /// Only the client's handle keeps the object.
    async fn make_and_hold(&mut self) {
        let Some(client) = self.cluster.client(self.by) else { return };
        let (history, id, on, mut made) = (&self.cluster.history, self.id, self.place(), None);
        let making = async {
            made = Some(client.lobby().get::<Object>(on).send("make:", id).await?);
            Ok(Vec::new())
        };
        history.call(self.by, Purpose::Make { id, on }, making).await;
        let Some(object) = made else { return };
        let gateway = client.lobby().reference();
        sleep(up_to(&mut self.random, LEASE * 2)).await;
        let using = async {
            // What a client holds is kept by its node, and goes with that node's world.
            let is_kept = |error: &Error| {
                error.kind() == ErrorKind::StaleReference && client.lobby().reference() == gateway
            };
            let found =
                object.get("id").await.or_else(|error| if is_kept(&error) { Ok(0) } else { Err(error) });
            Ok(vec![id, found?])
        };
        history.call(self.by, Purpose::Use, using).await;
    }

    async fn collect_garbage(&self) {
        let machine = self.cluster.machines.iter().find(|machine| machine.name == self.by);
        if let Some(node) = machine.and_then(|machine| machine.node()) {
            node.collect_garbage().await;
        }
    }

    /// There are no transactions across nodes, so it tries again under the same id until it is sure.
    async fn transfer(&mut self) {
        let mut banks = self.cluster.names(|machine| machine.has_port && machine.disk.is_some());
        self.random.shuffle(&mut banks);
        let (id, amount, from, to) = (self.id, self.random.i64(1..100), banks[0], banks[1]);
        let source = format!("transfer: {id} Of: {amount} From: {from} To: {to}");
        while !self.evaluate(Purpose::Transfer { id, amount, from, to }, &source).await {
            sleep(up_to(&mut self.random, LEASE)).await;
        }
    }
}
