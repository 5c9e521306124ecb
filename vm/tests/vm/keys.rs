//! `once:`

use std::time::Duration;

use dself_vm::Vm;
use dself_vm::host::{ErrorKind, Options};

use crate::host::Host;

const HOUR: Duration = Duration::from_secs(3600);
const TILL: &str = "till <- (| parent* = traits clonable. sum <- 0. isBroken <- true.
    pay: id = ([sum: sum + 1. sum] once: id).
    refund: id = ([sum: sum - 10. sum] once: id).
    again: id = ([sum: sum + 1. (sum % 2) = 1 ifTrue: [again: id]. sum] once: id).
    early: id = ([sum: sum + 1. ^ sum] once: id. 'late').
    slowly: id = ([process this sleep: 100. sum: sum + 1. sum] once: id).
    check: id = ([isBroken ifTrue: [1 / 0]. pay: id] once: id).
    undone: id = ([[sum: sum + 1. isBroken ifTrue: [1 / 0]. sum] atomically] once: id).
    halfway: id = ([sum: sum + 1. isBroken ifTrue: [1 / 0]. sum] once: id) |)";

fn till(adjust: impl FnOnce(&mut Options)) -> Host {
    let mut host = Host::with(adjust, Vm::new);
    host.show(TILL);
    host
}

#[test]
fn a_key_belongs_to_its_receiver_and_selector() {
    let mut host = till(|_| {});
    let calls =
        "(till pay: 'a') & (till pay: 'a') & (till refund: 'a') & (till copy pay: 'a') & (till pay: 'b')";
    assert_eq!(host.show(&format!("({calls}) asVector")), "vector{1, 1, -9, -8, -8}");
    assert_eq!(host.show("till sum: 0. till again: 'c'"), "2");
    assert_eq!(host.show("((till early: 'd') & (till early: 'd') & till sum) asVector"), "vector{3, 3, 3}");
    assert_eq!(host.failure("till pay: 17").kind, ErrorKind::PrimitiveFailed);
}

const SHOP: &str = "shop <- (| parent* = traits clonable. runs <- 0.
    take: it Id: id = ([runs: runs + 1] once: id. runs).
    later: it Id: id = (([[runs: runs + 1] once: id] fork) value. runs).
    guarded: it Id: id = (guard: [runs: runs + 1] By: id. runs).
    guard: body By: id = (body once: id) |).
    ada <- shop copy. bob <- shop copy.
    ring <- [| :n. ring | ring: list copyRemoveAll. (ring add: ring) add: n]";

#[test]
fn a_key_that_comes_with_other_arguments_is_a_conflict() {
    let map = "dictionary copyRemoveAll";
    let cases = [
        ("10", "5 + 5", "500"),
        ("'10'", "'10' copyMutable", "10"),
        ("2 power: 70", "4 power: 35", "(2 power: 70) negate"),
        ("nil", "nil", "false"),
        ("1.5", "3 / 2.0", "2.5"),
        ("ada", "ada", "bob"),
        ("[1]", "[2]", "ada"),
        ("(1 & 'a') asVector", "(1 & 'a') asList", "('a' & 1) asVector"),
        ("(ada & [1]) asVector", "(ada & [2]) asSequence", "(bob & [1]) asVector"),
        ("(1 & 2) asSet", "(2 & 1) asSet", "(1 & 3) asSet"),
        ("(lobby & shop) asSet", "(shop & lobby) asSet", "(lobby & shop copy) asSet"),
        (
            &format!("({map} at: 1 Put: ada) at: 2 Put: bob"),
            &format!("({map} at: 2 Put: bob) at: 1 Put: ada"),
            &format!("({map} at: 1 Put: bob) at: 2 Put: ada"),
        ),
        ("3 @ 4", "3 @ 4", "4 @ 3"),
        ("time copy milliseconds: 5", "time copy milliseconds: 5", "time copy milliseconds: 6"),
        ("traits list", "traits list", "traits set"),
        ("ring value: 1", "ring value: 1", "ring value: 2"),
    ];
    let mut host = Host::durable();
    host.show(SHOP);
    let sends =
        || cases.iter().flat_map(|case| ["take:", "later:", "guarded:"].map(|it| (it, case))).enumerate();
    for (id, (selector, (first, ..))) in sends() {
        host.show(&format!("shop {selector} ({first}) Id: '{id}'"));
    }
    let mut host = host.restarted();
    for (id, (selector, (_, same, other))) in sends() {
        let runs = host.show(&format!("shop {selector} ({same}) Id: '{id}'"));
        assert_eq!(runs, sends().count().to_string(), "{selector} {same}");
        let failure = host.failure(&format!("shop {selector} ({other}) Id: '{id}'"));
        assert_eq!(failure.kind, ErrorKind::Conflict, "{selector} {other}: {failure}");
    }
}

#[test]
fn a_collection_is_compared_as_it_was_when_the_key_was_taken() {
    let mut host = Host::new();
    host.show(SHOP);
    host.show("cart <- (1 & 2) asList. shop take: cart Id: 'a'. cart add: 3");
    assert_eq!(host.failure("shop take: cart Id: 'a'").kind, ErrorKind::Conflict);
    assert_eq!(host.show("shop take: (1 & 2) asList Id: 'a'"), "1");
}

#[test]
fn two_blocks_cannot_share_a_key_in_one_activation() {
    let mut host = Host::durable();
    host.show(
        "_AddSlots: (| runs <- 0. isRush <- true.
        both: id = ([runs: runs + 1] once: id. [runs: runs + 10] once: id).
        either: id = (isRush ifTrue: [[runs: runs + 100] once: id] False: [[runs: runs + 1000] once: id]).
        thrice: id = (3 do: [[runs: runs + 10000] once: id]) |)",
    );
    assert_eq!(host.failure("both: 'a'").kind, ErrorKind::Conflict);
    host.show("either: 'a'. thrice: 'a'");
    let mut host = host.restarted();
    assert_eq!(host.failure("both: 'a'").kind, ErrorKind::Conflict);
    assert_eq!(host.show("isRush: false. either: 'a'. thrice: 'a'. runs"), "10101");
}

#[test]
fn no_key_remembers_a_failure_of_the_node() {
    for kind in ["storage", "unreachable", "outOfMemory", "limit"] {
        let mut host = Host::new();
        host.show(&format!(
            "_AddSlots: (| runs <- 0. isDown <- true. check = (isDown ifTrue: ['{kind}' _Raise: 'not now']).
            inner = ([check. runs: runs + 1] once: 'a').
            early = ([inner. runs] once: 'a').
            late = ([runs: runs + 1. check] once: 'a') |)"
        ));
        assert_eq!([host.failure("early").kind.name(), host.failure("late").kind.name()], [kind; 2]);
        assert_eq!(host.show("isDown: false. early"), "2");
        assert_eq!(host.failure("late").kind, ErrorKind::OutcomeUnknown);
    }
}

#[test]
fn a_key_that_a_reminder_used_lasts_until_that_run_has_succeeded() {
    for (form, pause) in [("after: 0", 0), ("every: 1000000000", 1_000_000_000), ("supervise", 0)] {
        let mut host = Host::durable();
        host.show(TILL);
        host.show(&format!(
            "[till pay: 'a'. till isBroken ifTrue: [error: 'no']] {form}. process this sleep: {pause} + 9"
        ));
        let mut host = host.restarted();
        let live_a_day = |host: &mut Host| {
            host.vm.age_keys(25 * HOUR);
            host.show("process this sleep: 600000. till sum")
        };
        assert_eq!([live_a_day(&mut host), live_a_day(&mut host)], ["1", "1"], "{form}");
        host.show("till isBroken: false. process this sleep: 600000");
        assert_eq!((live_a_day(&mut host), host.vm.statistics().keys), ("1".into(), 0), "{form}");
    }
}

#[test]
fn the_work_goes_on_when_its_caller_gives_up_and_a_repeat_waits_for_it() {
    let mut host = till(|_| {});
    host.show("first <- [till slowly: 'a'] fork. process this sleep: 10. first cancel");
    assert_eq!(host.show("till slowly: 'a'"), "1");
    assert_eq!(host.failure("[till slowly: 'b'] timeout: 10").kind, ErrorKind::Timeout);
    assert_eq!(host.show("(till slowly: 'b') @ till sum"), host.show("2 @ 2"));
}

#[test]
fn only_a_failure_that_changed_nothing_frees_the_key() {
    let mut host = till(|_| {});
    for selector in ["check:", "undone:", "halfway:"] {
        assert_eq!(host.failure(&format!("till {selector} 'a'")).kind, ErrorKind::PrimitiveFailed);
    }
    assert_eq!(host.show("till isBroken: false. till check: 'a'. till undone: 'a'"), "3");
    assert_eq!(host.failure("till halfway: 'a'").kind, ErrorKind::PrimitiveFailed);
    host.failure("[till pay: 'b'. error: 'no'] atomically");
    assert_eq!(host.show("till pay: 'b'"), "4");
}

#[test]
fn a_block_that_died_with_its_node_runs_again_if_it_had_changed_nothing() {
    let mut host = Host::durable();
    host.show(TILL);
    host.show("[till slowly: 'a'] fork. process this sleep: 10");
    assert_eq!(host.restarted().show("till slowly: 'a'. till slowly: 'a'"), "1");
}

#[test]
fn keys_expire_and_are_never_dropped_early() {
    let mut host = till(|options| options.limits.keys = 3);
    host.show("till pay: 'a'. till pay: 'b'. till pay: 'c'");
    assert_eq!(host.failure("till pay: 'd'").kind, ErrorKind::Limit);
    host.vm.age_keys(24 * HOUR);
    assert_eq!(host.show("till pay: 'a'"), "1");
    host.vm.age_keys(Duration::from_secs(1));
    assert_eq!(host.show("till pay: 'd'. till pay: 'a'"), "5");
    assert_eq!(host.vm.statistics().keys, 2);
}

#[test]
fn a_key_ages_only_while_its_node_serves() {
    let mut host = Host::durable();
    host.show(TILL);
    host.show("till pay: 'a'");
    host.vm.age_keys(20 * HOUR);
    host.show("process this sleep: 1");
    host.set_clock_by(1000 * 24 * 3600);
    let mut host = host.restarted();
    host.vm.age_keys(3 * HOUR);
    assert_eq!(host.show("till pay: 'a'"), "1");
    host.vm.age_keys(2 * HOUR);
    host.show("process this sleep: 1");
    assert_eq!(host.vm.statistics().keys, 0);
    assert_eq!(host.show("till pay: 'a'"), "2");
}

#[test]
fn an_atomic_block_is_stored_with_its_key_before_it_waits_for_the_nodes_that_inherit_its_change() {
    for ending in ["runs", "^ runs"] {
        let mut host = Host::durable();
        host.lend_rules();
        host.show(&format!(
            "runs <- 0. answer <- nil. _AddSlots: (|
                amend = ([[runs: runs + 1. rules _AddSlots: (| fee = 2 |). {ending}] atomically] once: 'k') |)"
        ));
        assert_eq!(
            host.show("first <- [answer: amend] _Fork. process this sleep: 9. first _Cancel. [answer: amend] fork. process this sleep: 99. answer"),
            "nil",
            "it or its repeat did not wait"
        );
        assert_eq!(host.revocations(), 1);
        assert_eq!(
            host.restarted().show("(amend & runs & rules fee) asVector"),
            "vector{1, 1, 2}",
            "{ending}"
        );
    }
}
