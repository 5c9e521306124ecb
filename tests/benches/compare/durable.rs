//! A node with `--data`: concurrent writers beside Redis, and opening a large world.

use std::net::{TcpListener, TcpStream};
use std::time::Instant;

use dself_tests::{Node, Process, eventually, succeeds};

use crate::measure::{
    Goal, Table, command, figure_after, medians, medians_of, milliseconds, number, resident_bytes, timed,
};

const WRITERS: f64 = 64.0;
const WRITES_EACH: f64 = 500.0;

fn redis_rate() -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let address = TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr()).unwrap();
    let (port, path) = (address.port().to_string(), folder.path().to_string_lossy());
    let flags = [
        "--bind",
        "127.0.0.1",
        "--port",
        &port,
        "--dir",
        &path,
        "--appendonly",
        "yes",
        "--appendfsync",
        "always",
    ];
    let _server = Process::start(command("redis-server", &flags));
    eventually("Redis listens", || TcpStream::connect(address).is_ok());
    let (writers, writes) = (WRITERS.to_string(), (WRITERS * WRITES_EACH).to_string());
    let flags = ["-h", "127.0.0.1", "-p", &port, "-c", &writers, "-n", &writes, "-t", "incr", "--csv"];
    figure_after(&timed(command("redis-benchmark", &flags)).0, "\"INCR\",\"")
}

pub fn measure(table: &mut Table) {
    let folder = tempfile::tempdir().unwrap();
    let beta = Node::start("beta", &["--data", &folder.path().to_string_lossy()]);
    let alpha = Node::start("alpha", &["--connect", &format!("beta={}", beta.url())]);
    let mut writer = alpha.console();
    beta.console().value("counter <- (| parent* = traits clonable. n <- 0. next = (n: n + 1. n) |)");
    writer.value("counter <- beta counter");
    let writes = format!(
        "((vector copySize: {WRITERS}) mapBy: [[{WRITES_EACH} do: [counter next]] fork]) do: [| :each | each value]"
    );
    let [ours, redis] = medians(|| {
        writer.value("counter n: 0");
        let time = milliseconds(&mut writer, &writes);
        assert_eq!(number(&mut writer, "counter n"), WRITERS * WRITES_EACH);
        [WRITERS * WRITES_EACH * 1000.0 / time, redis_rate()]
    });
    let measured = format!("{ours:.0} a second, Redis {redis:.0}");
    table.row(
        "64 durable writers, times Redis with `appendfsync always`",
        &measured,
        ours / redis,
        Goal::AtLeast(1.0),
    );
}

pub fn opening(table: &mut Table) {
    let folder = tempfile::tempdir().unwrap();
    let mut beta = Node::start("beta", &["--data", &folder.path().to_string_lossy()]);
    beta.console().value("item <- (| parent* = traits clonable. a <- 1. b <- 2. c <- 'three' |). all <- (vector copySize: 1000000) mapBy: [item copy]. nil");
    let [opening, resident, heap] = medians_of(3, || {
        let start = Instant::now();
        beta.restart();
        assert_eq!(beta.console().value("all last b"), "2");
        let seconds = start.elapsed().as_secs_f64();
        // All that a node has loaded is alive.
        let heap = figure_after(&succeeds(&["status", "--node", &beta.url()]), "on disk:");
        [seconds, resident_bytes(&beta) / 1e6, heap]
    });
    table.row(
        "Opening a million stored objects after kill -9",
        "seconds to the first answer",
        opening,
        Goal::AtMost(5.0),
    );
    let measured = format!("{resident:.0} MB, for a heap of {heap:.0} MB");
    table.row("Resident memory then, times the heap", &measured, resident / heap, Goal::AtMost(2.0));
}
