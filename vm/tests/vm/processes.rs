//! Forks, semaphores, time-outs and preemption.

use dself_vm::Vm;
use dself_vm::host::ErrorKind;

use crate::host::Host;

#[test]
fn a_spinning_process_does_not_starve_others() {
    let mut host = Host::new();
    assert_eq!(
        host.show(
            "stop <- false. spinner <- [[stop] whileFalse. 'stopped'] fork. [stop: true] fork. spinner value"
        ),
        "'stopped'"
    );
}

#[test]
fn a_request_of_a_hundred_thousand_sends_is_atomic() {
    let program = "n <- 0. o <- (| step = (self). run = (| seen | seen: lobby n. 50000 do: [step]. lobby n: seen + 1). parent* = lobby |)
        jobs <- list copy. 5 do: [jobs add: [o run] fork]. jobs do: [| :job | job value]. n";
    assert_eq!(Host::new().show(program), "5");
}

#[test]
fn a_future_gives_its_result_or_its_error() {
    let mut host = Host::new();
    assert_eq!(host.show("f <- [process this sleep: 5. 42] fork. f isDone printString, f value printString, f isDone printString"), "'false42true'");
    assert_eq!(host.failure("[error: 'inside'] fork value").message, "inside");
}

#[test]
fn cancelling_runs_clean_up_and_cannot_be_caught() {
    let mut host = Host::new();
    host.show("f <- [[[semaphore copy wait] onError: ['caught' print]] onReturn: ['cleaned' print]] fork. process this sleep: 1. f cancel");
    assert_eq!(host.show("[f value] onError: [| :e | e kind]"), "'cancelled'");
    assert_eq!(host.output, "cleaned");
    assert_eq!(host.failure("['ran' print] fork cancel value").kind, ErrorKind::Cancelled);
    assert_eq!(host.output, "cleaned");
}

#[test]
fn a_time_out_passes_inner_handlers_and_inner_time_outs() {
    let mut host = Host::new();
    assert_eq!(host.show("[7] timeout: 10"), "7");
    let failure = host.failure("[[[process this sleep: 100] timeout: 50] onError: ['inner']] timeout: 10");
    assert_eq!(
        (failure.kind, failure.message.as_str()),
        (ErrorKind::Timeout, "the block was cancelled after 10 ms")
    );
    assert_eq!(
        host.show("[[[process this sleep: 100] timeout: 10] onError: ['inner']] timeout: 50"),
        "'inner'"
    );
    assert_eq!(host.show("process this sleep: 1000. 'no alarm is left'"), "'no alarm is left'");
}

#[test]
fn a_semaphore_is_fair_and_loses_no_signal_to_a_cancelled_waiter() {
    let mut host = Host::new();
    host.show(
        "gate <- semaphore copy. jobs <- list copy. 3 do: [| :i | jobs add: [gate wait. i print] fork]. process this sleep: 1
         [gate signal. jobs first cancel. gate signal] value. process this sleep: 1",
    );
    assert_eq!(host.output, "12");
}

#[test]
fn what_waiting_and_preempted_processes_hold_survives_collections() {
    let program = "jobs <- list copy
        6 do: [| :n | jobs add: [| mine. sum <- 0 |
            mine: list copy.
            60 do: [| :i | mine add: [i @ n]. (i % 7) = 0 ifTrue: [process this sleep: n]].
            mine do: [| :each | sum: sum + each value x + each value y].
            sum] fork]
        (jobs copyMappedBy: [| :job | job value]) sum";
    assert_eq!(Host::with(|options| options.collect_always = true, Vm::new).show(program), "11520");
}

/// Runs `work` in a fork that is preempted after each number of its steps in turn, and is then stopped as `stop`
/// says. Answers the numbers after which `is_sound` did not hold.
fn stopped_at_every_step(setup: &str, work: &str, stop: &str, is_sound: &str) -> String {
    let program = format!(
        "unsound <- list copy
        119940 to: 120000 Do: [| :spent. s. log. job |
            {setup}. log: list copy.
            job: [[spent do: []. [{work}] loop] timeout: {stop}] fork.
            process this sleep: 1.
            {stop} > 1 ifTrue: [job cancel].
            [job value] onError: [nil].
            ([{is_sound}] onError: [false]) ifFalse: [unsound add: spent]].
        unsound"
    );
    Host::new().show(&program)
}

#[test]
fn a_time_out_or_a_cancellation_at_any_step_leaves_nothing_taken() {
    let is_free = "[s wait. true] timeout: 5";
    for stop in ["1", "1000"] {
        for work in ["s protect: [3 + 4]", "s wait. [log add: 1] onReturn: [3 do: [log add: 2]. s signal]"] {
            assert_eq!(
                stopped_at_every_step("s: semaphore copyBinary", work, stop, is_free),
                "list{}",
                "{work}"
            );
        }
    }
}

#[test]
fn a_clean_up_that_waits_is_finished_before_the_time_out_is_raised() {
    let mut host = Host::new();
    let program = "[[1] onReturn: [process this sleep: 50. 'cleaned' print]. 'too far' print] timeout: 10";
    assert_eq!(host.failure(program).kind, ErrorKind::Timeout);
    assert_eq!(host.output, "cleaned");
    assert_eq!(host.show("[1] onReturn: [[[semaphore copy wait] timeout: 5] onError: [nil]]"), "1");
}

#[test]
fn a_second_cancellation_or_time_out_ends_a_clean_up_that_hangs() {
    let mut host = Host::new();
    host.show("hang <- [[semaphore copy wait] onReturn: ['began ' print. semaphore copy wait]]");
    assert_eq!(
        host.show("f <- hang fork. process this sleep: 1. f cancel. process this sleep: 5000. f isDone"),
        "false"
    );
    assert_eq!(host.show("f cancel. process this sleep: 1. f isDone"), "true");
    host.show("f <- hang fork. process this sleep: 1. [f cancel. f cancel] value. [f value] onError: [nil]");
    assert_eq!(host.failure("[hang timeout: 10] timeout: 20").kind, ErrorKind::Timeout);
    assert_eq!(host.output, "began began began ");
}
