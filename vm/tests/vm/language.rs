//! What dself adds to Self, and what its errors say.

use dself_vm::host::ErrorKind;

use crate::host::Host;

#[test]
fn local_methods_recurse_see_their_method_and_stay_hidden() {
    let mut host = Host::new();
    host.show(
        "o <- (| parent* = lobby. parity: n = (| calls <- 0.
            isEven: k = (calls: calls + 1. k = 0 ifTrue: [^ true]. isOdd: k - 1).
            isOdd: k = (k = 0 ifTrue: [^ false]. [^ isEven: k - 1] value. 'not reached') |
            (isEven: n) printString, calls printString) |)",
    );
    assert_eq!(host.show("o parity: 5"), "'false3'");
    assert_eq!(host.failure("o isEven: 2").kind, ErrorKind::NotUnderstood);
}

#[test]
fn a_block_outlives_its_method_but_its_return_does_not() {
    let mut host = Host::new();
    host.show("_AddSlots: (| counter = (| n <- 0 | [n: n + 1. n]). escape = ([^ 1]) |). next <- counter");
    assert_eq!(host.show("next value. next value"), "2");
    assert_eq!(host.failure("escape value").kind, ErrorKind::DeadReturn);
}

#[test]
fn an_error_shows_its_place_and_its_frames() {
    let failure = Host::new()
        .failure("o <- (| parent* = lobby. outer = ([inner] value).\n  inner = (vector at: 3) |)\no outer");
    assert_eq!(failure.kind, ErrorKind::PrimitiveFailed);
    assert!(failure.message.contains('3'), "{}", failure.message);
    assert!(
        failure.excerpt.starts_with("test.self:2:19") && failure.excerpt.ends_with("^^^"),
        "{}",
        failure.excerpt
    );
    let users: Vec<&str> =
        failure.trace.iter().map(String::as_str).filter(|line| line.contains("test.self")).collect();
    assert_eq!(
        users,
        [
            "inner (test.self:2) on here",
            "[] in outer (test.self:1) on here",
            "outer (test.self:1) on here",
            "top level (test.self:3) on here"
        ]
    );
}

#[test]
fn mistakes_get_hints() {
    let mut host = Host::new();
    for (mistake, hint) in [
        ("3 factorail", "did you mean factorial?"),
        ("3 printline", "did you mean printLine?"),
        ("3 _IntAd: 4", "did you mean _IntAdd:?"),
        ("true ifTrue: [1] ifFalse: [2]", "write ifTrue:False:"),
        ("vector at: 0 put: 1", "write at:Put:"),
        ("1 to: 9 by: 2 do: [3]", "write to:By:"),
        ("(| x = 1 |) x: 2", "declare it with <-"),
        ("(| m = (list copy) |) m", "add parent* = traits clonable"),
    ] {
        let message = host.failure(mistake).message;
        assert!(message.contains(hint), "{mistake} gave {message}");
    }
}

#[test]
fn errors_are_caught_raised_again_and_cleaned_up_after() {
    let mut host = Host::new();
    assert_eq!(
        host.show("[error: 'no'] onError: [| :e | e kind, ' ', e message, ' ', e node]"),
        "'user no here'"
    );
    let failure =
        host.failure("[[nil foo] onError: [| :e | 'seen' print. e raise]] onReturn: [' cleaned' print]");
    assert_eq!((failure.kind, host.output.as_str()), (ErrorKind::NotUnderstood, "seen cleaned"));
    assert_eq!(host.show("['3 +' _Evaluate: '3 + )'] onError: [| :e | e kind]"), "'syntax'");
}

#[test]
fn an_object_without_print_string_is_shown_by_the_vm() {
    let mut host = Host::new();
    assert_eq!(host.show("(| a = 1 |)"), "an object");
    assert_eq!(host.show("bare <- (| printString = (oops) |)"), "bare");
    host.show("(| a <- 1. p* = lobby. m = (a) |) _Print");
    assert_eq!(host.output, "an object: (| a <- 1. p* = lobby. m = <a method> |)\n");
}

#[test]
fn a_deep_copy_keeps_sharing_and_cycles() {
    let mut host = Host::new();
    host.show("a <- (| parent* = traits clonable. me. items = list copy |). a me: a. a items add: a. b <- a _DeepCopyTo: lobby");
    assert_eq!(host.show("(b != a) && (b me == b) && (b items first == b) && (b items !== a items) && (b parent == a parent)"), "true");
    assert_eq!(host.vm.statistics().exports, 0);
}
