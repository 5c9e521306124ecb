//! Routes beside a bare Node.js server, and beside FastAPI on PostgreSQL.

use std::process::Command;
use std::time::Instant;

use dself_tests::{Folder, Node, Postgres, Process, WebConnection, WebPort, repository};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::measure::{Goal, Table, command, figure_after, medians, number, paired, timed};

const ROWS: u32 = 100_000;
const CONNECTIONS: usize = 64;
/// FastAPI's connections to the database, among all its workers.
const POOL: usize = 32;
const STREAMS: usize = 5000;
const WARM_UP: &str = "2s";
const RUN: &str = "5s";

fn path(name: &str) -> String {
    repository().join("tests/bench").join(name).display().to_string()
}

/// A node that stores its world, with these further flags.
fn dself(folder: &Folder, flags: &[&str]) -> (Node, WebPort) {
    let (data, source) = (folder.path("data"), path("web.self"));
    let node =
        Node::start("shop", &[&WebPort::FLAGS, flags, &["--data", &data, "--apply", &source]].concat());
    let port = WebPort::of(&node);
    (node, port)
}

/// A peer's server, which is asked to stop when this is dropped, so that its workers end too.
struct Server {
    process: Process,
    port: WebPort,
}

impl Server {
    fn start(command: Command) -> Self {
        let mut process = Process::start_merged(command);
        process.read_until("running on http://");
        let port = WebPort::at(process.read_until(" ").trim());
        Self { process, port }
    }

    fn node_js(rows: u32) -> Self {
        Self::start(command("node", &[&path("peers/web.js"), &rows.to_string()]))
    }

    fn fastapi(database: &Postgres, workers: usize) -> Self {
        let mut uvicorn =
            command("python3", &["-B", "-m", "uvicorn", "fastapi_claims:app", "--app-dir", &path("peers")]);
        uvicorn.args([
            "--port=0",
            "--loop=uvloop",
            "--http=httptools",
            "--no-access-log",
            &format!("--workers={workers}"),
        ]);
        uvicorn.env("DATABASE_URL", database.url()).env("POOL_SIZE", (POOL / workers).max(1).to_string());
        let mut server = Self::start(uvicorn);
        // One worker alone has started before it says where it runs.
        (0..workers).filter(|_| workers > 1).for_each(|_| _ = server.process.read_until("startup complete"));
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.terminate();
        self.process.wait();
    }
}

/// How many requests were answered, and how many a second. None may fail.
fn wrk(port: &WebPort, time: &str, arguments: &[&str]) -> [f64; 2] {
    let (url, connections) = (format!("http://{}", port.address()), format!("-c{CONNECTIONS}"));
    let flags = ["-t1", &connections, "-d", time, "--timeout=10s", "-s", &path("wrk.lua"), &url, "--"];
    let (output, _) = timed(command("wrk", &[&flags, arguments].concat()));
    assert_eq!(figure_after(&output, "failed"), 0.0, "{output}");
    let answered = figure_after(&output, "answered");
    [answered, answered * 1e6 / figure_after(&output, "microseconds")]
}

fn reads(table: &mut Table) {
    let folder = Folder::default();
    let ((node, port), peer) = (dself(&folder, &[]), Server::node_js(ROWS));
    node.console()
        .value(&format!("1 to: {ROWS} Do: [| :id | desk file: id % 1000 For: 'user ', id printString]"));
    let (ports, rows) = ([&port, &peer.port], ROWS.to_string());
    for port in ports {
        assert_eq!(port.get("/claims/4711"), (200, r#"{"id":4711,"owner":"user 4711","amount":711}"#.into()));
        wrk(port, WARM_UP, &[&rows]);
    }
    let [ours, theirs] = medians(|| ports.map(|port| wrk(port, RUN, &[&rows])[1]));
    let measured = format!("{ours:.0} a second, Node.js {theirs:.0}");
    table.row(
        "A route that reads a row by index, times Node.js from a `Map`",
        &measured,
        ours / theirs,
        Goal::AtLeast(1.0),
    );
}

fn writes(table: &mut Table) {
    let (folder, database) = (Folder::default(), Postgres::start());
    assert_eq!(["fsync", "synchronous_commit"].map(|it| database.sql(&format!("SHOW {it}"))), ["on"; 2]);
    database.sql(
        "CREATE TABLE claims (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, owner text, amount bigint)",
    );
    let (mut node, port) = dself(&folder, &[]);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let peers = [1, cores].map(|workers| Server::fastapi(&database, workers));
    let ports = [&port, &peers[0].port, &peers[1].port];
    for port in ports {
        let reply =
            port.ask("POST /claims", &["Content-Type: application/json"], r#"{"owner":"ann","amount":40}"#);
        assert!(reply.status == 201 && reply.body.ends_with(r#","owner":"ann","amount":40}"#), "{reply:?}");
    }
    let mut answered = [0.0; 3];
    let mut round = |time| {
        std::array::from_fn(|server| {
            let [count, rate] = wrk(ports[server], time, &[]);
            answered[server] += count;
            rate
        })
    };
    round(WARM_UP);
    let [ours, one_worker, more_workers] = medians(|| round(RUN));
    node.restart();
    assert!(number(&mut node.console(), "claims size") >= answered[0]);
    assert!(figure_after(&database.sql("SELECT count(*) FROM claims"), "") >= answered[1] + answered[2]);
    table.row(
        "A route that writes a row durably, times FastAPI on PostgreSQL",
        &format!(
            "{ours:.0} a second, FastAPI {one_worker:.0} with one worker and {more_workers:.0} with {cores}"
        ),
        ours / one_worker.max(more_workers),
        Goal::AtLeast(5.0),
    );
}

/// The milliseconds from sending the request that makes a change until every stream has had its event.
fn reach(port: &WebPort, streams: &mut [WebConnection], count: u32) -> f64 {
    let (expected, start) = (Some(format!("data: {count}")), Instant::now());
    let mut change = port.begin("POST /changes", &[], "");
    streams.iter_mut().for_each(|stream| assert_eq!(stream.event(), expected));
    let elapsed = start.elapsed().as_secs_f64() * 1000.0;
    assert_eq!(change.reply().status, 200);
    elapsed
}

fn streams(table: &mut Table) {
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most })
        .expect("a soft limit may rise to the hard one");
    let folder = Folder::default();
    let ((_node, port), peer) =
        (dself(&folder, &["--max-web-streams", &STREAMS.to_string()]), Server::node_js(0));
    let mut servers = [&port, &peer.port].map(|port| {
        let mut streams: Vec<_> = (0..STREAMS).map(|_| port.stream("/changes", &[])).collect();
        streams.iter_mut().for_each(|stream| assert_eq!(stream.event().as_deref(), Some("data: 0")));
        (port, streams)
    });
    let mut count = 0;
    let [ours, theirs, ratio] = paired(|| {
        count += 1;
        servers.each_mut().map(|(port, streams)| reach(port, streams, count))
    });
    let measured = format!("{ours:.1} ms, Node.js {theirs:.1} ms");
    table.row("One change reaching 5,000 streams, times Node.js", &measured, ratio, Goal::AtMost(2.0));
}

pub fn measure(table: &mut Table) {
    reads(table);
    writes(table);
    streams(table);
}
