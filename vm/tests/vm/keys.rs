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
