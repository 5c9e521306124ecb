//! Watching, steering and stopping a daemon.

use dself_tests::{Http, Node, eventually, fails, succeeds};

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
