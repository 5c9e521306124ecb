//! Sends between two nodes on loopback, against Erlang.

use dself_tests::{client_throughput, repository};

use crate::measure::{
    Goal, Pair, Table, command, figure_after, medians, milliseconds, number, paired, timed,
};

const SERIAL_CALLS: f64 = 20_000.0;
const CALLERS: f64 = 64.0;
const CALLS_EACH: f64 = 3000.0;

pub fn measure(table: &mut Table) {
    let mut pair = Pair::start();
    pair.there
        .value("counter <- (| parent* = traits clonable. n <- 0. add: k = (n: n + k. n). itself = (self) |)");
    pair.here.value("counter <- beta counter. 2000 do: [counter add: 0]");
    against_erlang(table, &mut pair);
    inherited(table, &mut pair);
    chained(table, &mut pair);
    beside_busy_process(table, &mut pair);
}

fn against_erlang(table: &mut Table, pair: &mut Pair) {
    let concurrent = format!(
        "((vector copySize: {CALLERS}) mapBy: [[{CALLS_EACH} do: [counter add: 1]] fork]) do: [| :each | each value]"
    );
    let peers = repository().join("tests/bench/peers/run");
    let [round_trip, rate, client_rate, erlang_round_trip, erlang_rate] = medians(|| {
        pair.there.value("counter n: 0");
        let serial = milliseconds(&mut pair.here, &format!("{SERIAL_CALLS} do: [counter add: 1]"));
        let together = milliseconds(&mut pair.here, &concurrent);
        assert_eq!(number(&mut pair.there, "counter n"), SERIAL_CALLS + CALLERS * CALLS_EACH);
        let client_rate = client_throughput(&pair.nodes[1].url()).calls_per_second;
        let (erlang, _) = timed(command("bash", &[&peers.to_string_lossy(), "erlang"]));
        let (their_round_trip, their_rate) =
            (figure_after(&erlang, "round_trip_us="), figure_after(&erlang, "calls_per_s_64="));
        [
            serial * 1000.0 / SERIAL_CALLS,
            CALLERS * CALLS_EACH * 1000.0 / together,
            client_rate,
            their_round_trip,
            their_rate,
        ]
    });
    let measured = format!("{round_trip:.0} µs, Erlang {erlang_round_trip:.0} µs");
    table.row("One remote send, times Erlang", &measured, round_trip / erlang_round_trip, Goal::AtMost(1.0));
    let measured = format!("{rate:.0} a second, Erlang {erlang_rate:.0}");
    table.row("64 processes sending, times Erlang", &measured, rate / erlang_rate, Goal::AtLeast(8.0));
    let measured = format!("{client_rate:.0} a second");
    table.row(
        "64 tasks sharing one Rust client, times Erlang",
        &measured,
        client_rate / erlang_rate,
        Goal::AtLeast(5.0),
    );
}

fn inherited(table: &mut Table, pair: &mut Pair) {
    const SENDS: f64 = 1_000_000.0;
    let rules = "rules <- (| parent* = traits clonable. rate = 3. fee: n = (n + rate + base) |)";
    pair.there.value(rules);
    pair.here.value(rules);
    pair.here.value("far <- (| parent* = beta rules. base <- 1 |). near <- (| parent* = rules. base <- 1 |)");
    assert_eq!(number(&mut pair.here, "(far fee: 1) + (near fee: 1)"), 10.0);
    let [far, near, ratio] = paired(|| {
        ["far", "near"]
            .map(|heir| milliseconds(&mut pair.here, &format!("{SENDS} do: [| :i | {heir} fee: i]")))
    });
    let measured = format!("{:.1} ns, local {:.1} ns", far * 1e6 / SENDS, near * 1e6 / SENDS);
    table.row(
        "A warm send inherited from a remote parent, times a local one",
        &measured,
        ratio,
        Goal::AtMost(1.2),
    );
}

fn chained(table: &mut Table, pair: &mut Pair) {
    const SENDS: f64 = 1000.0;
    let forms = ["counter itself itself add: 1", "counter add: 1"];
    let [chain, single, ratio] =
        paired(|| forms.map(|form| milliseconds(&mut pair.here, &format!("{SENDS} do: [{form}]"))));
    let measured = format!("{:.0} µs, one send {:.0} µs", chain * 1000.0 / SENDS, single * 1000.0 / SENDS);
    table.row("`remote a b c: 1`, in round trips", &measured, ratio, Goal::AtMost(1.5));
}

fn beside_busy_process(table: &mut Table, pair: &mut Pair) {
    pair.there.value(
        "item <- (| parent* = traits clonable. a. b. c |). heap <- vector copySize: 1000000. heap mapBy: [item copy]. nil",
    );
    // The pause keeps the sends from falling in step with the busy process's turns.
    let percentile = "[| times | times: vector copySize: 2000.
        times mapBy: [| start | process this sleep: 1. start: _Clock. counter add: 1. _Clock - start].
        times sort at: 1979] value";
    let allocate = "[heap size do: [| :i | heap at: (i * 7919) % heap size Put: item copy]] loop";
    for (name, work) in [("spins", "[] loop"), ("replaces them", allocate)] {
        pair.there.value(&format!("busy <- [{work}] fork"));
        let latency = number(&mut pair.here, percentile);
        assert_eq!(pair.there.value("[| was | was: busy isDone. busy cancel. was] value"), "false");
        let work = format!("A remote send to a node with a million objects while a process {name}");
        table.row(&work, "99th percentile of 2,000, in ms", latency, Goal::AtMost(10.0));
    }
}
