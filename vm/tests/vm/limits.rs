//! Each limit refuses by name, and the VM goes on.

mod heap;
mod indivisible;

use dself_vm::Vm;
use dself_vm::host::{ErrorKind, Limits};

use crate::host::{Host, on_large_stack};

fn refuses(limits: Limits, program: &str, kind: ErrorKind, words: &str) {
    let mut host = Host::with(|options| options.limits = limits, Vm::new);
    let failure = host.failure(program);
    assert_eq!(failure.kind, kind, "{failure}");
    assert!(failure.message.contains(words), "{failure}");
    assert!(failure.trace.len() < 40);
    assert_eq!(host.show("(vector copySize: 1000 FillingWith: 1) sum"), "1000");
}

fn small_heap() -> Limits {
    Limits::default().with(|most| most.heap_bytes = 24 << 20)
}

#[test]
fn the_heap_is_limited() {
    for program in [
        "vector copySize: 100000000",
        "byteVector copySize: 1000000000000",
        "[| s <- 'x' | [s: s, s] loop] value",
        "[| l | l: list copy. [l add: 1 @ 2] loop] value",
        "[| l | l: list copy. [l add: 2 power: 100000] loop] value",
        "[| l | l: list copy. [[[l add: 1 @ 2] loop] onError: [nil]] loop] value",
        "[| o | o: () _Clone. 1 to: 100000000 Do: [| :i | o _PutSlot: 's', i printString Kind: 'constant' Contents: i IsParent: false]] value",
    ] {
        refuses(small_heap(), program, ErrorKind::OutOfMemory, "25165824 bytes");
    }
}

#[test]
fn garbage_does_not_count_against_the_heap() {
    let mut host = Host::with(|options| options.limits = small_heap(), Vm::new);
    assert_eq!(host.show("kept <- nil. 50 do: [kept: vector copySize: 1000000]. 300000 do: [| :i | kept at: i % 100 Put: 1 @ 2]. kept size"), "1000000");
}

#[test]
fn the_stack_is_limited() {
    let limits = Limits::default().with(|most| most.stack_bytes = 1 << 20);
    refuses(limits, "_AddSlots: (| down = (down + 1) |). down", ErrorKind::StackOverflow, "1048576 bytes");
    refuses(
        limits,
        "_AddSlots: (| again = (_Evaluate: 'again') |). again",
        ErrorKind::StackOverflow,
        "recursion",
    );
}

#[test]
fn processes_are_limited() {
    let limits = Limits::default().with(|most| most.processes = 50);
    let program = "jobs <- list copy. [[jobs add: [process this sleep: 1000] fork] loop] onReturn: [jobs do: [| :job | job cancel]]";
    refuses(limits, program, ErrorKind::Limit, "50 processes");
}

#[test]
fn integers_are_limited() {
    for program in ["10 power: 1000000000", "1 <+ 1000000000000", "[| n <- 3 | [n: n * n] loop] value"] {
        refuses(
            Limits::default().with(|most| most.integer_bits = 100_000),
            program,
            ErrorKind::Limit,
            "100000 bits",
        );
    }
}

#[test]
fn source_is_limited_in_size_and_nesting() {
    on_large_stack(|| {
        refuses(
            Limits::default().with(|most| most.source_bytes = 100),
            &"1. ".repeat(100),
            ErrorKind::Limit,
            "300 bytes",
        );
        refuses(Limits::default(), &"[".repeat(100_000), ErrorKind::Syntax, "nest");
        let deepest = format!("{}1{}", "true ifTrue: [".repeat(160), "]".repeat(160));
        assert_eq!(Host::new().show(&deepest), "1");
        assert_eq!(Host::new().show(&format!("0{}", " + 1".repeat(3000))), "3000");
    });
}

#[test]
fn deep_and_cyclic_graphs_need_no_native_stack() {
    let mut host = Host::new();
    host.show("link <- (| up* <- (| base = 1 |) |). tip <- link. 100000 do: [tip: link _Clone up: tip]");
    assert_eq!(host.show("tip base"), "1");
    host.show("node <- (| next |). head <- nil. 100000 do: [head: node _Clone next: head]");
    assert_eq!(host.show("(head _DeepCopyTo: lobby) next _Eq: head next"), "false");
    host.vm.collect_garbage();
    assert_eq!(host.show("ring <- list copy. ring add: ring. ring printString size < 1000"), "true");
}
