//! Watching, steering and stopping a daemon.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use dself_tests::{Folder, Http, Node, PATIENCE, Process, dself, eventually, fails, succeeds};

fn pair(flags: &[&str]) -> (Node, Node) {
    let beta = Node::start("beta", flags);
    (Node::start("alpha", &[&["--connect", &format!("beta={}", beta.url())], flags].concat()), beta)
}

/// The words of the row of `dself status` that has this text, once there is one.
#[track_caller]
fn status_row(node: &Node, text: &str) -> Vec<String> {
    let mut row = None;
    eventually(&format!("the status shows {text}"), || {
        let status = succeeds(&["status", "--node", &node.url()]);
        row = status.lines().find(|line| line.contains(text)).map(String::from);
        row.is_some()
    });
    row.unwrap_or_default().split_whitespace().map(String::from).collect()
}

#[test]
fn metrics_follow_what_happens() {
    let (alpha, beta) = pair(&Http::FLAGS);
    let (here, there) = (Http::of(&alpha), Http::of(&beta));
    assert_eq!((here.get("/livez").0, here.get("/readyz").0), (200, 200));
    let mut console = alpha.console();
    console.value("o <- beta _Evaluate: '(| n = 1 |) _Clone'. 10 do: [o n]. o _Lock: lobby. 1");
    console.value("[o _Lock: 2] fork. 200000 do: [vector copySize: 20]. 1");
    console.evaluate("o frobnicate");
    console.value("[frobnicate] forkWorkflow. [workflows stopped = 1] await");
    eventually("the fork waits", || there.metric("lock_waiters") == 1.0);
    for (http, name, least) in [
        (&here, "remote_send_seconds_count", 12.0),
        (&here, "questions_sent_total", 12.0),
        (&here, "steps_total", 200_000.0),
        (&here, "minor_collections_total", 1.0),
        (&here, "heap_bytes", 1000.0),
        (&here, "imports", 1.0),
        (&here, "clients", 1.0),
        (&here, "processes", 1.0),
        (&here, "workflows{state=\"stopped\"}", 1.0),
        (&there, "request_seconds_bucket{le=\"+Inf\"}", 12.0),
        (&there, "failed_requests_total", 1.0),
        (&there, "exports", 1.0),
        (&there, "locks_held", 1.0),
        (&there, "peers{state=\"linked\"}", 1.0),
    ] {
        assert!(http.metric(name) >= least, "{name} is {}", http.metric(name));
    }
}

#[test]
fn every_metric_is_documented() {
    let node = Node::start("alpha", &Http::FLAGS);
    let manual = std::fs::read_to_string(dself_tests::repository().join("docs/operations.md")).unwrap();
    let (_, page) = Http::of(&node).get("/metrics");
    let names: Vec<_> =
        page.lines().filter_map(|line| line.strip_prefix("# TYPE dself_")?.split(' ').next()).collect();
    assert!(!names.is_empty() && page.ends_with("# EOF\n"));
    names.iter().for_each(|name| assert!(manual.contains(&format!("`{name}")), "{name}"));
}

#[test]
fn health_tells_a_live_node_from_a_dead_one() {
    let mut node = Node::start("alpha", &[]);
    assert_eq!(succeeds(&["health", "--node", &node.url()]), "alpha is ready");
    node.process.kill();
    fails(&["health", "--node", &node.url()], &["error (unreachable)"]);
}

#[test]
fn an_operator_finds_and_cancels_a_process() {
    let node = Node::start("alpha", &[]);
    let mut console = node.console();
    console.value("sleeper <- [process this sleep: 1000000] fork. 1");
    let process = &status_row(&node, "sleeping")[0];
    succeeds(&["cancel", "--node", &node.url(), process]);
    assert!(console.evaluate("sleeper value").contains("error (cancelled)"));
    fails(&["cancel", "--node", &node.url(), process], &["there is no process"]);
}

#[test]
fn an_operator_sees_the_waiters_and_breaks_a_lock() {
    let (alpha, beta) = pair(&[]);
    let (mut holder, mut waiter) = (alpha.console(), beta.console());
    waiter.value("o <- (| n <- 0 |). 1");
    let token = holder.value("o <- beta o. o _Lock: 1");
    waiter.process.write("o _Lock: 2. 'my turn'\n");
    assert!(status_row(&beta, "beta for").contains(&token));
    succeeds(&["break-lock", "--node", &beta.url(), &token]);
    waiter.process.read_until("'my turn'");
    assert!(holder.evaluate("o n: 1").contains("error (lockLost)"));
    fails(&["break-lock", "--node", &beta.url(), &token], &["no lock is held"]);
}

#[test]
fn only_a_dead_node_can_be_forgotten() {
    let (alpha, beta) = pair(&[]);
    alpha.console().value("beta thisNode name");
    fails(&["forget", "--node", &beta.url(), "alpha"], &["alpha is linked"]);
    fails(&["forget", "--node", &beta.url(), "gamma"], &["no node \"gamma\""]);
}

#[test]
fn sigterm_finishes_work_under_way_refuses_more_and_gives_up_its_locks() {
    let (mut alpha, beta) = pair(&["--lease", "600", "--http", "127.0.0.1:0"]);
    let (mut quick, mut endless, mut late) = (alpha.console(), alpha.console(), alpha.console());
    let mut other = beta.console();
    late.value("1");
    other.value("o <- (| parent* = traits clonable |). gate <- semaphore copy. pass <- [gate wait]. 1");
    endless.process.write("[beta o _Lock: 1. 'locked' printLine. [process this sleep: 100] loop] value\n");
    endless.process.read_until("locked");
    quick.process.write("['begun' printLine. beta pass value. 'finished'] value\n");
    quick.process.read_until("begun");

    alpha.process.terminate();
    eventually("it is not ready", || Http::of(&alpha).get("/readyz") == (503, "shutting down\n".into()));
    other.value("gate signal. 1");
    late.process.write("1\n");
    late.process.read_until("error (unreachable)");
    quick.process.read_until("-> 'finished'");
    endless.process.read_until("error (cancelled)");
    assert!(alpha.process.wait().success());
    // Under a lease of ten minutes, only the node's own word can have ended its hold.
    assert_eq!(other.value("o withLock: [7]"), "7");
}

#[test]
fn json_logs_give_a_chain_one_trace_id_on_every_node() {
    let (mut alpha, mut beta) = pair(&["--log-format", "json", "--log", "dself=debug"]);
    fails(&["eval", "--node", &alpha.url(), "beta error: 'a \"quoted\"\\nfault'"], &["error (user)"]);
    let trace_ids = [&mut alpha, &mut beta].map(|node| {
        node.process.read_until("\n");
        loop {
            let line: serde_json::Value = serde_json::from_str(&node.process.read_until("\n")).unwrap();
            if line["kind"] == "user" {
                break line["trace_id"].as_str().unwrap().to_owned();
            }
        }
    });
    assert_eq!((trace_ids[0].len(), &trace_ids[0]), (32, &trace_ids[1]));
}

#[test]
fn a_log_that_nobody_reads_loses_lines_and_counts_them() {
    let folder = Folder::default();
    let chatter = "line <- 'x'. 13 do: [line: line, line]. 1000 do: [line printLine. process this sleep: 1]";
    let (log, stderr) = std::io::pipe().unwrap();
    let seed = folder.file("chatter.self", chatter);
    let mut command = dself(&["node", "--name", "alpha", "--listen", "127.0.0.1:0", "--load", &seed]);
    command.stderr(stderr);
    let mut node = Process::start(command);
    node.read_until("listening on ");
    assert_eq!(succeeds(&["eval", "--node", &node.read_until("\n"), "3 + 4"]), "7");
    let mut lines = BufReader::new(log).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("dropped lines of the log") && line.contains("lines=")));
    node.terminate();
    assert!(node.wait().success());
    assert_eq!(Http::of(&Node::start("beta", &Http::FLAGS)).metric("dropped_log_lines_total"), 0.0);
}

#[test]
fn connections_that_do_not_speak_are_closed_and_quiet_links_are_not() {
    let node = Node::start("alpha", &[Http::FLAGS.as_slice(), &["--lease", "600"]].concat());
    let (mut console, http) = (node.console(), Http::of(&node));
    console.value("lobby _Lock: 1");
    let sockets = [
        (node.address(), ""),
        (node.address(), "PRI * HT"),
        (http.address(), ""),
        (http.address(), "GET /livez HT"),
        (http.address(), "GET /livez HTTP/1.1\r\nHost: alpha\r\n\r\n"),
    ];
    let sockets = sockets.map(|(address, words)| {
        let mut socket = TcpStream::connect(address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.write_all(words.as_bytes()).unwrap();
        (socket, words)
    });
    for (mut socket, words) in sockets {
        assert!(socket.read_to_end(&mut Vec::new()).is_ok(), "still open after {words:?}");
    }
    assert_eq!(http.metric("clients"), 1.0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_node_raises_its_limit_on_open_files() {
    let mut command = std::process::Command::new("sh");
    command.args(["-c", "ulimit -Sn 40 && exec \"$0\" node --name alpha --memory --listen 127.0.0.1:0"]);
    command.arg(dself(&[]).get_program());
    let mut node = Process::start_merged(command);
    node.read_until("listening on ");
    let limits = std::fs::read_to_string(format!("/proc/{}/limits", node.id())).unwrap();
    let files = limits.lines().find_map(|line| line.strip_prefix("Max open files")).unwrap();
    let [soft, hard, _] = files.split_whitespace().collect::<Vec<_>>()[..] else { panic!("{files}") };
    assert_eq!(soft, hard);
}
