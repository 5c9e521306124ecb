//! What atomic blocks, keys and reminders cost.

use std::thread::sleep;
use std::time::Duration;

use dself_tests::{Node, repository};

use crate::measure::{Goal, Table, milliseconds, number, paired, processor_milliseconds, resident_bytes};

const TRANSFERS: f64 = 200_000.0;
const MANY: f64 = 1e6;
const IDLE_TIME: Duration = Duration::from_secs(5);

const BANK: &str = "account <- (| parent* = traits clonable. balance <- 1000000000.
    add: n = (balance: balance + n).
    add: n Id: id = ([add: n. balance] once: id).
    addLater: n = ([add: n] after: 86400000 + n) |). a <- account copy. b <- account copy";

/// The bank example's transfer.
fn transfers(table: &mut Table) {
    let bank = repository().join("examples/bank/bank.self");
    let node = Node::start("alpha", &["--load", &bank.to_string_lossy()]);
    let mut console = node.console();
    console.value("bank open: 1 With: 1000000000. bank open: 2 With: 0. bank _AddSlots: (|
        looselyTransfer: amount From: payer To: payee = (withdraw: amount From: payer. deposit: amount To: payee. balanceOf: payer) |)");
    let forms = ["bank transfer: 1 From: 1 To: 2", "bank looselyTransfer: 1 From: 1 To: 2"];
    let [inside, outside, ratio] = paired(|| {
        forms.map(|form| milliseconds(&mut console, &format!("{TRANSFERS} do: [{form}]")) * 1e6 / TRANSFERS)
    });
    let measured = format!("{inside:.0} ns against {outside:.0} ns");
    table.row(
        "The bank's transfer in an atomic block, times one outside",
        &measured,
        ratio,
        Goal::AtMost(2.0),
    );
    assert_eq!(number(&mut console, "bank balances sum"), 1e9);
}

/// Makes a million of something with `make`, which is given `i`, and checks that `count` finds them.
fn million(table: &mut Table, what: &str, make: &str, count: &str) {
    let node = Node::start("alpha", &["--max-keys", "2000000"]);
    let mut console = node.console();
    console.value(BANK);
    let before = resident_bytes(&node);
    console.value(&format!("{MANY} do: [| :i | {make}]"));
    assert_eq!(number(&mut console, count), MANY);
    // The collector has work left from the making.
    sleep(IDLE_TIME);
    let bytes = (resident_bytes(&node) - before) / MANY;
    table.row(&format!("A million {what}"), "bytes each", bytes, Goal::AtMost(300.0));

    // Any request is followed by a collection, so the time is read from outside, and once the last one is over.
    sleep(3 * IDLE_TIME);
    let before = processor_milliseconds(&node);
    sleep(IDLE_TIME);
    let busy = (processor_milliseconds(&node) - before) / IDLE_TIME.as_secs_f64();
    table.row(&format!("Idle with a million {what}"), "ms of processor a second", busy, Goal::AtMost(2.0));
}

fn punctuality(table: &mut Table) {
    let node = Node::start("alpha", &[]);
    let mut console = node.console();
    console.value(
        "delays <- list copyRemoveAll. done <- semaphore copy.
        1000 do: [| :i. due |
            due: time current + 500 + (7 * i).
            [delays add: time current - due. done signal] at: due].
        1000 do: [done wait]. delays: delays asVector sort",
    );
    assert!(number(&mut console, "delays first") >= 0.0, "a reminder fired early");
    let late = number(&mut console, "delays at: 989");
    table.row("1,000 reminders on an idle node", "ms late, the 99th percentile", late, Goal::AtMost(10.0));
}

pub fn measure(table: &mut Table) {
    transfers(table);
    million(table, "pending reminders", "a addLater: i", "reminders size");
    million(table, "keys", "a add: 1 Id: 'order-', i printString", "a balance - b balance");
    punctuality(table);
}
