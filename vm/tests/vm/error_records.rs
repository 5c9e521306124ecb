//! Records of the errors that nothing has caught.

use std::sync::Arc;

use dself_common::{Bearer, Role};
use dself_vm::Vm;
use dself_vm::host::*;

use crate::host::{Host, LOBBY, NODE};

const SHOP: &str = "
    shop <- (| parent* = traits clonable. stock <- 9.
        sell: n = (| left | left: stock - n. stock: left. left charge).
        sellAtomically: n = ([sell: n] atomically).
        sellAndTidy: n = ([sell: n] onReturn: [[1 / 0] onError: [nil]]).
        sellAndRaise: n = ([sell: n] onError: [| :e | e raise]).
        sellInFork: n = ([sell: n] fork value).
        sellOnce: n = ([sell: n] once: 'key') |)";

fn shop() -> Host {
    let mut host = Host::durable();
    host.show(SHOP);
    host
}

/// Runs source as a caller's own request would run.
fn call(host: &mut Host, text: &str) -> Failure {
    let work = Work::Evaluate(SourceText { name: "call.self".into(), first_line: 1, text: text.into() });
    let mut request = Request::new(LOBBY, work, Reply::Nothing);
    request.context.is_callers_own = true;
    let bearer = Arc::new(Bearer { name: "ann".into(), role: Role::Caller });
    let process = host.vm.start_for(Some(bearer), ChainId { origin: NODE, serial: 1 << 62 }, request);
    loop {
        match host.turn(Some(process)) {
            Some(Outcome::Failed(failure)) => return *failure,
            Some(other) => panic!("{text} ended with {other:?}"),
            None => {}
        }
    }
}

/// Does what a node does with the forks that have failed.
fn record_forks(host: &mut Host) {
    host.show("process this sleep: 10");
    for effect in std::mem::take(&mut host.unhandled) {
        if let Effect::Finished(fork, Answer { outcome: Outcome::Failed(_), .. }) = effect {
            host.vm.record_error_of(fork);
        }
    }
}

fn local(host: &mut Host, record: u64, name: &str) -> String {
    host.show(&format!("(errorRecords at: {record}) stack first locals at: '{name}'"))
}

fn stored_bytes(host: &Host) -> usize {
    host.disk.values().map(Vec::len).sum()
}

#[test]
fn a_record_has_the_error_and_the_frames_and_outlasts_a_restart() {
    let mut host = shop();
    assert_eq!(call(&mut host, "shop sell: 2").record, 1);
    let mut host = host.restarted();
    host.show("record <- errorRecords at: 1. frame <- record stack first");
    assert_eq!(
        host.show("(record origin & record count & record error kind) asVector"),
        "vector{'a request of ann', 1, 'notUnderstood'}"
    );
    assert_eq!(host.show("(frame & (frame receiver == shop)) asVector"), "vector{sell: (test.self:3), true}");
    assert_eq!((local(&mut host, 1, "n"), local(&mut host, 1, "left")), ("2".into(), "7".into()));
    assert_eq!(call(&mut host, "shop sell: 3").record, 1);
    assert_eq!(call(&mut host, "3 foo").record, 2);
}

#[test]
fn the_frames_are_those_of_the_raise_whatever_the_error_passes_through() {
    for selector in ["sellAtomically:", "sellAndTidy:", "sellAndRaise:", "sellInFork:", "sellOnce:"] {
        let mut host = shop();
        assert_eq!(call(&mut host, &format!("shop {selector} 2")).record, 1, "{selector}");
        record_forks(&mut host);
        let mut host = host.restarted();
        assert_eq!(local(&mut host, 1, "left"), "7", "{selector}");
        assert_eq!(host.show("errorRecords size"), "1", "{selector}");
        assert_eq!(host.show("shop stock"), if selector == "sellAtomically:" { "9" } else { "7" });
    }
}

#[test]
fn an_error_that_a_key_repeats_is_counted_and_keeps_its_frames() {
    let mut host = shop();
    call(&mut host, "shop sellOnce: 2");
    host.show("process this sleep: 2000");
    assert_eq!(call(&mut host, "shop sellOnce: 2").record, 1);
    assert_eq!(
        (host.show("(errorRecords at: 1) count"), local(&mut host, 1, "left")),
        ("2".into(), "7".into())
    );
}

#[test]
fn only_what_nobody_has_caught_or_been_shown_is_recorded() {
    let mut host = shop();
    host.failure("shop sell: 1");
    assert_eq!(call(&mut host, "error: 'sold out' Code: 'soldOut'").record, 0);
    host.show("[[shop sell: 1] onError: [nil]] fork value. [[shop sell: 1] fork value] onError: [nil]");
    host.show("waiting <- [process this sleep: 1000] fork. process this sleep: 1. waiting cancel");
    record_forks(&mut host);
    assert_eq!(host.show("errorRecords size"), "0");
}

#[test]
fn forks_reminders_and_workflows_are_recorded() {
    for (start, origin) in [
        ("[shop sell: 2] fork", "'a fork'"),
        ("[shop sell: 2] after: 0", "'a reminder'"),
        ("[shop sell: 2] forkWorkflowNamed: 'w'", "'the workflow 'w''"),
        (
            "[[shop sell: 2] onError: [| :e | process this sleep: 1. e raise]] forkWorkflowNamed: 'w'",
            "'the workflow 'w''",
        ),
    ] {
        let mut host = shop();
        host.show(start);
        record_forks(&mut host);
        assert_eq!(
            (host.show("(errorRecords at: 1) origin"), local(&mut host, 1, "left")),
            (origin.into(), "7".into())
        );
    }
}

#[test]
fn a_storm_of_like_errors_is_counted_with_one_more_commit() {
    let mut host = shop();
    call(&mut host, "shop foo: 0");
    host.commit();
    for n in 1..200 {
        assert_eq!(call(&mut host, &format!("shop foo: {n}")).record, 1);
        assert!(!host.commit());
    }
    assert_eq!(host.show("process this sleep: 1000. (errorRecords at: 1) count"), "200");
    assert_eq!(host.restarted().show("(errorRecords at: 1) count"), "200");
}

#[test]
fn a_storm_of_different_errors_shares_a_record_and_the_oldest_make_room() {
    let mut host = Host::with(|options| options.limits.error_records = 30, Vm::new);
    let fail_at = |host: &mut Host, line| call(host, &format!("{}3 foo", "\n".repeat(line))).record;
    let numbers: Vec<u64> = (0..100).map(|line| fail_at(&mut host, line)).collect();
    assert_eq!((numbers[19], &numbers[20..]), (20, &[21; 80][..]));
    assert_eq!(fail_at(&mut host, 4), 5);
    assert_eq!(host.show("process this sleep: 1000. (errorRecords at: 21) count"), "80");
    assert_eq!(fail_at(&mut host, 0), 1);
    (100..110).for_each(|line| _ = fail_at(&mut host, line));
    assert_eq!(
        host.show(
            "(errorRecords size & (errorRecords includesKey: 1) & (errorRecords includesKey: 2)) asVector"
        ),
        "vector{30, true, false}"
    );
    assert_eq!(host.show("(errorRecords removeKey: 1) size"), "29");
    assert_eq!((host.show("errorRecords removeAll size"), fail_at(&mut host, 0)), ("0".into(), 32));
}

#[test]
fn a_recursion_without_end_is_one_small_record() {
    let mut host = Host::with(
        |options| options.limits.stack_bytes = 1 << 18,
        |it| Vm::restore(it, std::iter::empty()).unwrap(),
    );
    host.show("_AddSlots: (| down: n = (1 + (down: n + 1)) |)");
    host.commit();
    let before = stored_bytes(&host);
    assert_eq!(
        [call(&mut host, "down: 0"), call(&mut host, "down: 1")].map(|it| (it.kind, it.record)),
        [(ErrorKind::StackOverflow, 1); 2]
    );
    host.commit();
    assert!(stored_bytes(&host) < before + 5000);
    assert_eq!(host.show("(errorRecords at: 1) stack size"), "12");
    assert!(local(&mut host, 1, "n").parse::<u32>().unwrap() > 1000);
}

const HOARD: &str = "
    world <- (| goods <- vector copySize: 200000 |)
    _AddSlots: (| hoard = (| small. large. text. behind. shared |
        small: (list copy add: 'tea'). large: vector copySize: 200000. text: mutableString copySize: 200000 FillingWith: 'x'.
        behind: (list copy add: large). shared: world.
        error: text) |)";

#[test]
fn large_locals_are_cut_unless_the_world_has_them() {
    for mut host in [Host::durable(), Host::new()] {
        host.show(HOARD);
        host.commit();
        host.vm.collect_garbage();
        let (stored, held) = (stored_bytes(&host), host.vm.statistics().heap_bytes);
        call(&mut host, "hoard");
        host.commit();
        host.vm.collect_garbage();
        assert!(stored_bytes(&host) < stored + 10_000 && host.vm.statistics().heap_bytes < held + 150_000);
        let shown = ["small", "large", "behind"].map(|name| local(&mut host, 1, name));
        assert_eq!(shown, ["list{'tea'}", "'<a vector, not kept>'", "'<a list, not kept>'"]);
        host.show("locals <- (errorRecords at: 1) stack first locals");
        assert_eq!(
            host.show("((locals at: 'text') size & ((locals at: 'shared') _Eq: world)) asVector"),
            "vector{1001, true}"
        );
    }
}

#[test]
fn a_record_lets_go_of_what_the_world_has_dropped() {
    let mut host = Host::durable();
    host.show(&HOARD.replace("goods <- vector copySize: 200000", "goods"));
    host.show("world: (list copy add: (vector copySize: 200000)). nil");
    host.commit();
    call(&mut host, "hoard");
    host.show("world: nil");
    host.commit();
    host.vm.collect_garbage();
    let mut host = host.restarted();
    assert!(stored_bytes(&host) < 50_000);
    assert_eq!(local(&mut host, 1, "shared"), "'<a list, not kept>'");
}

#[test]
fn a_heap_that_was_filled_is_recorded_and_has_room_again() {
    let mut host = Host::with(|options| options.limits.heap_bytes = 16 << 20, Vm::new);
    host.show("_AddSlots: (| fill = (| all | all: list copy. [all add: (vector copySize: 10000)] loop) |)");
    let failure = call(&mut host, "fill");
    assert_eq!((failure.kind, failure.record), (ErrorKind::OutOfMemory, 1));
    assert_eq!(host.show("kept <- vector copySize: 1000000. kept size"), "1000000");
    assert_eq!(local(&mut host, 1, "all"), "'<a list, not kept>'");
}

#[test]
fn frames_survive_a_collection_at_every_step() {
    let mut host = Host::with(|options| options.collect_always = true, Vm::new);
    host.show("_AddSlots: (| try: n = (| made | made: (list copy add: n printString). [made foo] onReturn: [200 do: [list copy]]) |)");
    for n in 0..3 {
        assert_eq!(call(&mut host, &format!("try: {n}")).record, 1);
        host.show("process this sleep: 1000. 200 do: [list copy]");
        assert_eq!(local(&mut host, 1, "made"), format!("list{{'{n}'}}"));
    }
}

#[test]
fn a_program_may_use_the_names_for_itself() {
    let mut host = shop();
    host.show("errorRecords <- 3. errors <- 4");
    assert_eq!(call(&mut host, "shop sell: 2").record, 1);
    assert_eq!(
        host.restarted().show("(errorRecords & errors & globals errorRecords size) asVector"),
        "vector{3, 4, 1}"
    );
}

#[test]
fn none_is_made_with_a_limit_of_none() {
    let mut host = Host::with(|options| options.limits.error_records = 0, Vm::new);
    assert_eq!((call(&mut host, "3 foo").record, host.vm.statistics().error_records), (0, 0));
}
