//! A heap that grows by small steps, and the memory that savepoints take.

use dself_vm::Vm;
use dself_vm::host::{ErrorKind, Reply};

use crate::host::Host;

const LIMIT: u64 = 8 << 20;

/// A host whose heap has about a megabyte left.
fn nearly_full() -> Host {
    let mut host = Host::with(|options| options.limits.heap_bytes = LIMIT as usize, Vm::new);
    host.show("l <- list copy. d <- dictionary copy. o <- (| last |). n <- 0. ballast <- nil");
    host.show("_AddSlots: (| item = (n: n + 1. vector copySize: 500). keep: it = ([l add: it. nil] once: n printString) |)");
    let free = LIMIT - live_bytes(&mut host);
    host.show(&format!("ballast: byteVector copySize: {}. nil", free - (1 << 20)));
    host
}

fn live_bytes(host: &mut Host) -> u64 {
    host.vm.collect_garbage();
    host.vm.statistics().heap_bytes
}

/// How many of so many requests fail.
fn refusals(host: &mut Host, request: &str, count: usize) -> usize {
    let failures = (0..count).filter_map(|_| host.run("test.self", request, Reply::Nothing).err());
    failures
        .inspect(|failure| assert_eq!(failure.kind, ErrorKind::OutOfMemory, "{request}: {failure}"))
        .count()
}

#[test]
fn small_requests_cannot_grow_a_full_heap() {
    for request in [
        "l add: item",
        "d at: n Put: item",
        "d at: item _Clone _IdentityHash printString Put: item",
        "o last: (item & o) asVector. l add: o last",
        "[l add: item] atomically",
        "[l add: item] onError: [l add: item]",
        "[l add: item. error: 'no'] onError: [nil]",
        "keep: item",
        "o _PutSlot: 's', n printString Kind: 'constant' Contents: item IsParent: false",
        "[| it | it: item. [semaphore copy wait. it] fork] value",
        "[| it | it: item. [it] after: 1000000] value",
        "process this yield. l add: item",
        "l withLock: [l add: item]",
        "[l add: item] fork value",
    ] {
        let mut host = nearly_full();
        refusals(&mut host, request, 1500);
        assert_eq!(refusals(&mut host, request, 20), 20, "{request}");
        assert!(live_bytes(&mut host) < LIMIT * 3 / 2, "{request}");
        assert_eq!(host.show("(l size + d size) printString size > 0"), "true", "{request}");
        host.show("ballast: nil. nil");
        assert_eq!(refusals(&mut host, request, 20), 0, "{request}");
    }
}

#[test]
fn a_refused_request_has_changed_nothing_and_any_that_frees_is_served() {
    for free in [
        "l removeAll",
        "l: list copy",
        "l size do: [l removeFirst]",
        "l: (l copyFilteredBy: [| :each | each size = 0])",
    ] {
        let mut host = nearly_full();
        host.show("l add: vector");
        while refusals(&mut host, "l add: item", 1) == 0 {}
        host.vm.collect_garbage();
        let before = host.show("n @ l size");
        assert_eq!(refusals(&mut host, "'half' print. l add: item", 50), 50);
        assert_eq!((host.show("n @ l size"), host.output.as_str()), (before, ""));
        assert_eq!(refusals(&mut host, "n: n + 1. 100000 do: [| :i | i printString]", 1), 0);
        assert_eq!(refusals(&mut host, free, 1) + refusals(&mut host, "l add: item", 1), 0, "{free}");
    }
}

#[test]
fn reminders_cannot_grow_it_either_and_go_on_once_there_is_room() {
    let mut host = nearly_full();
    host.show("[5 do: [l add: item]] every: 10");
    for _ in 0..20 {
        refusals(&mut host, "process this sleep: 1000", 1);
    }
    assert!(live_bytes(&mut host) < LIMIT * 3 / 2);
    host.show("l removeAll. ballast: nil. nil");
    assert_eq!(host.show("[l isEmpty] whileTrue: [process this sleep: 100]. reminders size"), "1");
}

#[test]
fn inner_savepoints_take_memory_in_proportion_to_their_number() {
    for (step, count) in [
        ("[n: n + 1] atomically. d at: i Put: i", 10_000),
        ("[n: n + 1. d at: i Put: i] atomically", 10_000),
        ("pay: i printString", 5000),
        ("[n: n + 1. put: i] atomically", 1000),
        ("[n: n + 1] atomically. put: i", 1000),
    ] {
        let mut host = Host::with(|options| options.limits.heap_bytes = 32 << 20, Vm::new);
        host.show("n <- 0. d <- dictionary copy. o <- () _Clone. _AddSlots: (| pay: key = ([[n: n + 1] atomically] once: key) |)");
        host.show("_AddSlots: (| put: i = (o _PutSlot: 's', i printString Kind: 'assignable' Contents: i IsParent: false) |)");
        let (steps, state) = (format!("{count} do: [| :i | {step}]"), "n + d size + (reflect: o) size");
        assert_eq!(host.failure(&format!("[{steps}. error: 'no'] atomically")).message, "no", "{step}");
        assert_eq!(host.show(state), "0", "{step}");
        assert_eq!(host.show(&format!("[{steps}] atomically. n")), count.to_string(), "{step}");
    }
}
