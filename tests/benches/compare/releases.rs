//! How long a release keeps the clients of three nodes waiting.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use dself_tests::{Console, Network};

use crate::measure::{Goal, Table, medians_of};

const NAMES: [&str; 3] = ["hq", "eu", "us"];
const RELEASES: usize = 21;
/// Between a client's calls, so that the clients leave the processors to the nodes.
const PAUSE: Duration = Duration::from_millis(1);

#[derive(Default)]
struct Tally {
    calls: u32,
    errors: u32,
    longest_call: Duration,
}

fn write_parent(network: &Network, factor: usize) {
    let source = format!("pricing <- (| parent* = traits clonable. total = (amount * {factor}) |)");
    network.write("hq.self", source + "\norder <- (| parent* = pricing. amount <- 21 |)");
}

fn call_until(is_over: &AtomicBool, mut console: Console, tally: &Mutex<Tally>) {
    while !is_over.load(Ordering::Relaxed) {
        let began = Instant::now();
        let has_failed = console.evaluate("order total % 21") != "-> 0\n";
        let mut tally = tally.lock().expect("no client panics");
        tally.calls += 1;
        tally.errors += u32::from(has_failed);
        tally.longest_call = tally.longest_call.max(began.elapsed());
        drop(tally);
        thread::sleep(PAUSE);
    }
}

pub fn measure(table: &mut Table) {
    let mut network = Network::default();
    network.play("! nodes durable hq eu us");
    let entry = |name| {
        format!("nodes.{name} = {{ url = '{}', apply = ['{name}.self'] }}\n", network.node(name).url())
    };
    let project = NAMES.map(entry).concat();
    network.write("dself.toml", project);
    for heirs in ["eu.self", "us.self"] {
        network.write(heirs, "order <- (| parent* = hq pricing. amount <- 21 |)");
    }
    write_parent(&network, 1);
    network.play("$ apply");

    let (is_over, tally, mut factor) = (AtomicBool::new(false), Mutex::<Tally>::default(), 1);
    let consoles = NAMES.map(|name| network.node(name).console());
    let mut release = || {
        factor += 1;
        write_parent(&network, factor);
        thread::sleep(PAUSE * 100);
        tally.lock().expect("no client panics").longest_call = Duration::ZERO;
        let has_succeeded = network.command("apply").ends_with("status 0\n");
        thread::sleep(PAUSE * 100);
        let longest = tally.lock().expect("no client panics").longest_call;
        [if has_succeeded { longest.as_secs_f64() * 1000.0 } else { f64::INFINITY }]
    };
    let [held] = thread::scope(|scope| {
        let _clients = consoles.map(|console| scope.spawn(|| call_until(&is_over, console, &tally)));
        let held = medians_of(RELEASES, &mut release);
        is_over.store(true, Ordering::Relaxed);
        held
    });
    assert_eq!(network.evaluate("us", "order total"), format!("-> {}\n", 21 * factor));

    let Tally { calls, errors, .. } = tally.into_inner().expect("no client panics");
    let work = "A release that changes one method holds three durable nodes";
    table.row(work, "ms for the slowest call of any client", held, Goal::AtMost(50.0));
    let work = "Errors that their clients saw during those releases";
    table.row(work, &format!("in {calls} calls"), errors.into(), Goal::AtMost(0.0));
}
