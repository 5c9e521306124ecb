//! `await`, and the reads that say when its block runs again.

use dself_vm::Vm;
use dself_vm::host::ErrorKind;

use crate::host::Host;

/// How to make `x`, a query that is false of it, and a change that makes that true.
const WAYS_TO_READ: &[[&str; 3]] = &[
    ["(| a <- 0 |)", "x a = 1", "x a: 1"],
    ["3", "x = 4", "x: 4"],
    ["(| a <- 0 |)", "x _Clone a = 1", "x a: 1"],
    ["(| p* = (| a <- 0 |) |)", "x a = 1", "x p a: 1"],
    ["(| p* = (| a = 0 |) |)", "x a = 1", "x p _AddSlots: (| a = 1 |)"],
    ["(| p* = (| q* = (| a = (0 + 0) |) |) |)", "x a = 1", "x p _AddSlots: (| a = (0 + 1) |)"],
    ["(| p* = (| a = 0 |) |)", "x a = 1", "x _AddSlots: (| a = 1 |)"],
    ["(| p* <- (| a = 0 |) |)", "x a = 1", "x p: (| a = 1 |)"],
    ["(| p* = (| a = 0 |). a = (resend.a) |)", "x a = 1", "x p _AddSlots: (| a = 1 |)"],
    ["(| p* = () |)", "x _Understands: 'a'", "x p _AddSlots: (| a = 1 |)"],
    ["(| a <- 0 |)", "(x _Perform: 'a') = 1", "x a: 1"],
    ["(| a <- 0 |)", "[x a = 1] atomically", "[x a: 1] atomically"],
    ["3", "x _Understands: 'isLucky'", "traits integer _AddSlots: (| isLucky = true |)"],
    ["3", "(x * x) = 0", "traits smallInt _AddSlots: (| * n = (0) |)"],
    ["'abc' copyMutable", "x = 'abd'", "x at: 2 Put: 'd'"],
    ["'abc' copyMutable", "x = 'abd' ifTrue: [true] False: [false]", "x at: 2 Put: 'd'"],
    ["byteVector copySize: 3", "(x at: 1) = 7", "x at: 1 Put: 7"],
    ["vector copySize: 1000 FillingWith: 0", "(x at: 700) = 1", "x at: 700 Put: 1"],
    ["vector copySize: 1000 FillingWith: 0", "| n <- 0 | x do: [| :e | n: n + e]. n > 0", "x at: 700 Put: 1"],
    ["sequence copyRemoveAll", "x isEmpty not", "x add: 1"],
    ["(1 & 2) asSequence", "x anySatisfy: [| :e | e = 3]", "x at: 1 Put: 3"],
    ["(1 & 2) asList", "x asVector last = 3", "x mapBy: [| :e | e + 1]"],
    ["(2 & 1) asVector", "x copySort first = 0", "x at: 0 Put: 0"],
    ["dictionary copyRemoveAll", "x includesKey: 'k'", "x at: 'k' Put: 1"],
    ["dictionary copyRemoveAll at: 1 Put: 1", "x at: 2 IfAbsent: [false]", "x at: 2 Put: true"],
    ["dictionary copyRemoveAll at: 1 Put: false", "x at: 1", "x at: 1 Put: true"],
    ["dictionary copyRemoveAll at: 1 Put: 1", "(x includesKey: 1) not", "x removeKey: 1"],
    ["dictionary copyRemoveAll at: 1 Put: 1", "x anySatisfy: [| :e | e = 2]", "x at: 1 Put: 2"],
    ["set copyRemoveAll add: 1 @ 1", "x includes: 2 @ 2", "x add: 2 @ 2"],
    ["(1 & (vector copySize: 1)) asVector", "x asJson = '[1,[2]]'", "x last at: 0 Put: 2"],
    ["priorityQueue copyRemoveAll add: 5", "x first = 1", "x add: 1"],
    ["sharedQueue copy", "x size > 0", "x add: 1"],
    ["[process this sleep: 5000] fork", "x isDone", "process this sleep: 5000"],
    ["time current + 5000", "time current > x", "process this sleep: 6000"],
];

#[test]
fn a_change_to_whatever_was_read_ends_the_wait() {
    for [make, query, change] in WAYS_TO_READ {
        let mut host = Host::new();
        host.show(&format!("x <- {make}. _AddSlots: (| test = (nil. [{query}] value) |). nil"));
        // By now the caches are full, and the code is machine code.
        host.show(
            "20000 do: [test]. waiter <- [[test] await] fork. process this sleep: 10. _GarbageCollect. nil",
        );
        assert_eq!(host.show("waiter isDone ifTrue: [waiter value] False: ['waits']"), "'waits'", "{query}");
        host.show(&format!("{change}. process this sleep: 10. nil"));
        assert_eq!(host.show("waiter isDone && [waiter value]"), "true", "{query} after {change}");
    }
}

#[test]
fn a_change_to_anything_else_runs_nothing() {
    let mut host = Host::new();
    host.show(
        "verdicts <- dictionary copyRemoveAll. 600 do: [| :i | verdicts at: i Put: nil]
        desk <- (| parent* = traits clonable. isOpen <- true. visits <- 0 |). other <- 0
        600 do: [| :i | [['.' print. desk isOpen && [verdicts at: i]] await] fork]. process this sleep: 10",
    );
    assert_eq!(std::mem::take(&mut host.output).len(), 600);
    host.show("desk visits: 1. other: 1. another <- 2. traits clonable _AddSlots: (| rare = 1 |). process this sleep: 9000");
    assert_eq!(host.output, "");
    host.show("verdicts at: 77 Put: 'yes'. process this sleep: 10");
    assert_eq!(host.output, ".");
}

#[test]
fn a_variable_is_followed_whoever_assigns_it() {
    let mut host = Host::with(|options| options.collect_always = true, Vm::new);
    let by_its_frame =
        "[| done. f | f: [[done] await] fork. process this sleep: 10. done: 'late'. f value] value";
    assert_eq!(host.show(by_its_frame), "'late'");
    let by_a_block = "[| done | [process this sleep: 10. done: 7] fork. [done] await] value";
    assert_eq!(host.show(by_a_block), "7");
    let as_its_frame_ends =
        "[| done. f | f: [[done] await] fork. process this sleep: 10. done: 8. f] value value";
    assert_eq!(host.show(as_its_frame_ends), "8");
}

#[test]
fn nothing_comes_between_the_answer_and_its_use() {
    let mut host = Host::new();
    host.show(
        "free <- 1. most <- 0. inside <- 0
        workers <- (vector copySize: 8) copyMappedBy: [| :e. :i | [
            30 do: [| :round |
                (i * 997) + (round * 4001) do: [nil].
                [free > 0] await. 2000 do: [nil]. free: free - 1.
                inside: inside + 1. most: (most max: inside). process this yield. inside: inside - 1.
                free: free + 1]] fork]
        workers do: [| :each | each value]",
    );
    assert_eq!(host.show("most @ free"), "1@1");
}

#[test]
fn a_loop_that_awaits_what_is_true_lets_others_run() {
    let mut host = Host::new();
    assert_eq!(host.show("f <- [[[true] await] loop] fork. process this sleep: 3. f cancel. 'on'"), "'on'");
}

#[test]
fn a_query_changes_nothing_and_never_waits() {
    let mut host = Host::new();
    host.show("x <- (| parent* = traits clonable. a <- 0 |). all <- list copyRemoveAll");
    for (text, cause) in [
        ("[x a: 1] await", "a query cannot change"),
        ("[all add: 1] await", "a query cannot change"),
        ("[x _AddSlots: (| b = 1 |)] await", "a query cannot change"),
        ("[[x a: 1] onError: [true]] await", "a query cannot change"),
        ("[[x a: 1] atomically] await", "a query cannot change"),
        ("[| n <- 0 | [n: n + 1] await] value", "assign a variable"),
        ("[[x a: 1] fork] await", "fork"),
        ("[process this sleep: 1] await", "a query cannot sleep"),
        ("[x _WithLock: [true]] await", "a query cannot lock"),
        ("[[false] await] await", "a query cannot await"),
        ("[[false] await] atomically", "an atomic block cannot await"),
    ] {
        let failure = host.failure(text);
        assert!(
            failure.kind == ErrorKind::NotAtomic && failure.message.contains(cause),
            "{text}: {failure:?}"
        );
        assert_eq!(
            host.show("process this sleep: 1. (x a & all size & (x _Understands: 'b')) asVector"),
            "vector{0, 0, false}"
        );
    }
    let own = "[| l | l: list copyRemoveAll. [l add: 1] atomically. [l add: 2] await. l add: 3] await";
    assert_eq!(host.show(own), "list{1, 2, 3}");
    assert_eq!(host.show("[[3] await] atomically"), "3");
    assert_eq!(host.show("(| m = ([^ 4] await. 5) |) m"), "4");
    assert_eq!(host.failure("[x nope] await").kind, ErrorKind::NotUnderstood);
}

#[test]
fn a_time_out_runs_its_block_and_only_for_itself() {
    let mut host = Host::new();
    assert_eq!(host.show("[[false] await] timeout: 50 IfTimedOut: ['late']"), "'late'");
    assert_eq!(host.show("['early'] timeout: 50 IfTimedOut: ['late']"), "'early'");
    let inner = host.failure("[[[false] await] timeout: 10] timeout: 50 IfTimedOut: ['late']");
    assert_eq!(inner.kind, ErrorKind::Timeout);
    let outer = "[[[false] await] timeout: 50 IfTimedOut: ['inner']] timeout: 10 IfTimedOut: ['outer']";
    assert_eq!(host.show(outer), "'outer'");
}

#[test]
fn a_handler_for_a_code_lets_every_other_error_pass() {
    let mut host = Host::new();
    assert_eq!(host.show("[error: 'no' Code: 'declined'] onCode: 'declined' Do: [| :e | e message]"), "'no'");
    assert_eq!(host.failure("[error: 'no' Code: 'lost'] onCode: 'declined' Do: [1]").code, "lost");
    assert_eq!(host.failure("[nil foo] onCode: nil Do: [1]").kind, ErrorKind::NotUnderstood);
    assert_eq!(host.show("(| parent* = traits oddball. m = ([^ 4] onCode: 'declined' Do: [5]. 6) |) m"), "4");
}
