//! Workflows on one node, with a clock that the test moves.

mod link;
mod restarts;

use std::time::Duration;

use dself_vm::Vm;
use dself_vm::host::ErrorKind;

use crate::host::Host;

const PAUSE: &str = "process this sleep: 10";

/// A durable world that has evaluated some source, and has let its workflows run until they wait.
fn world(source: &str) -> Host {
    let mut host = Host::durable();
    host.show(&format!("log <- sequence copy. gate <- semaphore copy\n{source}\n{PAUSE}"));
    host
}

#[test]
fn a_name_starts_one_workflow_and_is_kept_for_as_long_as_a_key() {
    let mut host =
        world("w <- [log add: 1. 7] forkWorkflowNamed: 'a'. unnamed <- [8] forkWorkflow").restarted();
    assert_eq!(host.show("([log add: 2] forkWorkflowNamed: 'a' copyMutable) == w"), "true");
    assert_eq!(
        host.show("(w value & unnamed value & w state & log size & workflows keys) asVector"),
        "vector{7, 8, 'done', 1, vector{'a'}}"
    );
    host.vm.age_keys(Duration::from_secs(3600));
    assert_eq!(host.show(&format!("{PAUSE}. workflows size")), "1");
    host.vm.age_keys(Duration::from_secs(30 * 24 * 3600));
    assert_eq!(host.show(&format!("{PAUSE}. workflows size + workflows done")), "0");
    for program in ["[] forkWorkflowNamed: ''", "[] forkWorkflowNamed: 3", "[| :x | x] forkWorkflow"] {
        assert_eq!(host.failure(program).kind, ErrorKind::PrimitiveFailed, "{program}");
    }
}

#[test]
fn one_that_is_forked_in_an_atomic_block_starts_at_the_commit_or_never() {
    let mut host = world("[[log add: 'kept'] forkWorkflowNamed: 'a'. log add: 'first'] atomically");
    host.failure("[[log add: 'undone'] forkWorkflowNamed: 'b'. error: 'no'] atomically");
    assert_eq!(
        host.show(&format!("{PAUSE}. (log asVector & workflows keys) asVector")),
        "vector{vector{'first', 'kept'}, vector{'a'}}"
    );
}

#[test]
fn a_long_computation_is_stored_as_it_is_so_no_assignment_is_made_twice() {
    let mut host = Host::durable();
    host.show("count <- 0. w <- [| sum <- 0 | 1 to: 2000000 Do: [| :i | count: count + 1. sum: sum + i]. sum] forkWorkflow");
    for _ in 0..3 {
        host.turn(None);
        host = host.restarted();
    }
    assert_eq!(
        host.show("(w state & (count > 0) & w value & count) asVector"),
        "vector{'running', true, 2000001000000, 2000000}"
    );
}

#[test]
fn an_activation_finishes_its_text_and_each_send_finds_the_code_of_today() {
    let mut host = world(
        "o <- (| parent* = traits clonable. fee = (1). run = (gate wait. 'old ', fee printString) |)\nw <- [o run] forkWorkflow",
    );
    host.show("o _AddSlots: (| fee = (2). run = ('new') |)");
    assert_eq!(host.restarted().show("gate signal. w value"), "'old 2'");
}

#[test]
fn sleeps_and_time_outs_go_by_the_wall_clock() {
    let mut host = world(
        "a <- [process this sleep: 3600000. 'woke'] forkWorkflow
        b <- [[gate wait] timeout: 7200000 IfTimedOut: ['late']] forkWorkflow",
    );
    assert_eq!(host.vm.statistics().processes, 0);
    host.set_clock_by(3590);
    let mut host = host.restarted();
    assert_eq!(host.show("process this sleep: 9000. a state"), "'running'");
    assert_eq!(
        host.show("process this sleep: 1100. (a state & b state) asVector"),
        "vector{'done', 'running'}"
    );
    host.set_clock_by(3600);
    assert_eq!(host.show("process this sleep: 1100. b result"), "'late'");
}

#[test]
fn a_semaphore_stays_held_and_its_waiters_keep_their_order() {
    let mut host = world(
        "one <- semaphore copyBinary
        all <- (vector copySize: 4) copyMappedBy: [| :e. :i | [process this sleep: 4 - i. one protect: [log add: i. gate wait]] forkWorkflow]",
    )
    .restarted();
    assert_eq!(
        host.show(&format!(
            "{PAUSE}. (log size & (all last semaphores first == one) & all first waitsFor) asVector"
        )),
        "vector{1, true, 'semaphore'}"
    );
    assert_eq!(
        host.show("4 do: [gate signal]. all do: [| :each | each value]. log asVector"),
        "vector{3, 2, 1, 0}"
    );
}

#[test]
fn a_wait_for_what_a_plain_process_had_ends_with_that_process() {
    let mut host = world(
        "one <- semaphore copyBinary. plain <- [one protect: [gate wait]] fork
        a <- [one protect: ['got it']] forkWorkflow
        b <- [[plain value] onError: [| :e | e kind]] forkWorkflow",
    )
    .restarted();
    assert_eq!(host.show("(a value & b value) asVector"), "vector{'got it', 'cancelled'}");
}

#[test]
fn queues_conditions_and_other_workflows_are_waited_for_across_a_restart() {
    let host = world(
        "queue <- sharedQueue copy. flag <- nil
        a <- [queue remove + 1] forkWorkflow
        b <- [a value + [flag] await] forkWorkflow",
    );
    let mut host = host.restarted();
    host.show(&format!("queue add: 4. {PAUSE}"));
    assert_eq!(host.restarted().show(&format!("{PAUSE}. flag: 10. b value")), "15");
}

#[test]
fn blocks_share_their_variables_and_homes_across_a_restart() {
    let mut host = world(
        "bump <- nil
        o <- (| parent* = traits clonable. run = (| n <- 1 | bump: [n: n + 1]. through: [gate wait. ^ n]. 0).
            through: block = (block onReturn: [gate wait. log add: 'cleaned']) |)
        w <- [o run] forkWorkflow",
    )
    .restarted();
    host.show(&format!("bump value. gate signal. {PAUSE}"));
    assert_eq!(
        host.restarted().show("gate signal. (w value & log first & [bump value. 0] value) asVector"),
        "vector{2, 'cleaned', 0}"
    );
}

#[test]
fn a_bug_stops_it_with_its_frames_until_it_is_retried() {
    let mut host = world(
        "prices <- dictionary copy
        o <- (| parent* = traits clonable. run: n = (| total <- 5 |
            [total + (prices at: 'tea') + (three: 1 And: 2 And: n)] onReturn: [log add: 'cleaned']) |)
        w <- [[o run: 3] timeout: 1e9] forkWorkflowNamed: 'w'. waiter <- [w value] forkWorkflow",
    )
    .restarted();
    let look =
        format!("{PAUSE}. (w state & w error kind & log size & waiter state & workflows stopped) asVector");
    assert_eq!(host.show(&look), "vector{'stopped', 'user', 0, 'running', 1}");
    assert_eq!(
        host.show("(w stack first & (w stack first locals at: 'total')) asVector"),
        "vector{[] in run: (test.self:4), 5}"
    );
    assert_eq!(
        host.show(&format!("prices at: 'tea' Put: 10. w retry. {look}")),
        "vector{'stopped', 'notUnderstood', 0, 'running', 1}"
    );
    let mut host = host.restarted();
    host.show("o _AddSlots: (| three: a And: b And: c = (a + b + c) |). w retry");
    assert_eq!(
        host.show("(waiter value & w error & log size & workflows stopped) asVector"),
        "vector{21, nil, 1, 0}"
    );
    assert_eq!(host.failure("w retry").kind, ErrorKind::Conflict);
}

#[test]
fn a_recursion_without_end_stops_it_while_it_is_still_small() {
    let mut host =
        world("o <- (| parent* = traits clonable. deep = (deep + 1) |). w <- [o deep] forkWorkflow")
            .restarted();
    assert_eq!(
        host.show("(w error kind & (w stack size between: 2000 And: 20000)) asVector"),
        "vector{'stackOverflow', true}"
    );
    assert_eq!(host.show("w cancel state"), "'cancelled'");
}

#[test]
fn a_retry_has_all_the_arguments_of_a_send_that_the_vm_had_passed_on() {
    let mut host = world(
        "o <- (| parent* = traits clonable |). prices <- dictionary copy
        w <- [prices _Perform: 'at:IfAbsent:' With: 'tea' With: [| :x | x]] forkWorkflow",
    );
    assert_eq!(host.show("w state"), "'stopped'");
    assert_eq!(host.show("prices at: 'tea' Put: 3. w retry value"), "3");
}

#[test]
fn an_error_with_a_code_or_one_that_a_handler_raises_again_fails_it() {
    for (body, ending) in [
        ("[error: 'no' Code: 'declined'] onReturn: [log add: 1]", "vector{'failed', 1}"),
        ("[[nil foo] onError: [| :e | gate wait. e raise]] onReturn: [log add: 1]", "vector{'failed', 1}"),
        ("[[nil foo] onCode: 'other' Do: [0]] onReturn: [log add: 1]", "vector{'stopped', 0}"),
        ("[[nil foo] onError: [nil bar]] onReturn: [log add: 1]", "vector{'stopped', 0}"),
    ] {
        let mut host = world(&format!("w <- [{body}] forkWorkflow")).restarted();
        assert_eq!(
            host.show(&format!("gate signal. {PAUSE}. (w state & log size) asVector")),
            ending,
            "{body}"
        );
    }
}

#[test]
fn a_retry_begins_an_atomic_block_again() {
    let mut host =
        world("w <- [log add: 'before'. [log add: 'in'. late] atomically] forkWorkflow").restarted();
    assert_eq!(host.show("(w state & log size) asVector"), "vector{'stopped', 1}");
    assert_eq!(host.show("late <- 1. w retry value. log asVector"), "vector{'before', 'in'}");
}

#[test]
fn a_send_that_may_have_had_an_effect_is_retried_only_by_force() {
    let mut host = world("w <- [[log add: 1. gate wait] timeout: 2] forkWorkflow");
    assert_eq!(host.failure("w retry").kind, ErrorKind::Conflict);
    assert_eq!(host.show("gate signal. w forceRetry value. log size"), "2");
}

#[test]
fn cancel_unwinds_it_wherever_it_is() {
    for body in
        ["gate wait", "process this sleep: 1e9", "[false] await", "nil foo", "[nil foo] once: 'k'", "[] loop"]
    {
        let mut host =
            world(&format!("w <- [[{body}] onReturn: [process this sleep: 1000. log add: 1]] forkWorkflow"));
        host = host.restarted();
        assert_eq!(host.show("w cancel state"), "'running'", "{body}");
        host = host.restarted();
        assert_eq!(host.failure("w value").kind, ErrorKind::Cancelled, "{body}");
        let look = "(w state & log size & workflows running & workflows stopped) asVector";
        assert_eq!(host.show(look), "vector{'cancelled', 1, 0, 0}", "{body}");
    }
    assert_eq!(
        world("w <- [log add: 1] forkWorkflow cancel").show("(w state & log size) asVector"),
        "vector{'cancelled', 0}"
    );
}

#[test]
fn its_locks_end_with_its_node() {
    let mut host = world(
        "a <- [log withLock: [gate wait]] forkWorkflow
        b <- [[gate withLock: [gate wait]] onError: [| :e | e kind]] forkWorkflow
        c <- [log withLock: [1]. gate wait. 'unharmed'] forkWorkflow",
    )
    .restarted();
    assert_eq!(
        host.show("gate signal. (b value & c value & a state & a error kind) asVector"),
        "vector{'lockLost', 'unharmed', 'stopped', 'lockLost'}"
    );
    assert_eq!(host.failure("a forceRetry").kind, ErrorKind::Conflict);
    assert_eq!(host.show("a cancel state"), "'cancelled'");
}

#[test]
fn source_that_it_was_evaluating_fails_by_name_after_a_restart() {
    let mut host = world("w <- [lobby _Evaluate: 'gate wait. log add: 1'] forkWorkflow").restarted();
    assert!(host.show(&format!("gate signal. {PAUSE}. w error message")).contains("_Evaluate:"));
    assert_eq!(host.show("(w state & log size) asVector"), "vector{'stopped', 0}");
}

#[test]
fn those_that_wait_need_no_process_and_little_memory() {
    let mut host = Host::with(|options| options.limits.processes = 10, Vm::new);
    host.show("gate <- semaphore copy. o <- (| parent* = traits clonable. a: n = ((b: n) + 1). b: n = (c + n). c = (gate wait. 0) |)");
    host.vm.collect_garbage();
    let before = host.vm.statistics().heap_bytes;
    host.show(&format!("5000 do: [| :i | [o a: i] forkWorkflow]. [{PAUSE}. workflows allSatisfy: [| :w | w waitsFor = 'semaphore']] whileFalse"));
    host.vm.collect_garbage();
    let each = (host.vm.statistics().heap_bytes - before) / 5000;
    assert!(each < 800, "each takes {each} bytes");
    assert_eq!(host.show("5000 do: [gate signal]. [workflows isEmpty] await"), "true");
}

#[test]
fn a_loop_does_not_grow() {
    let mut host = world("w <- [[gate wait. [process this sleep: 1] timeout: 100] loop] forkWorkflow");
    let mut records_after = |turns| {
        for _ in 0..turns {
            host.show(&format!("gate signal. {PAUSE}"));
            host.commit();
        }
        host.vm.collect_garbage();
        host.commit();
        host.disk.len()
    };
    assert_eq!(records_after(3), records_after(100));
}

#[test]
fn a_start_whose_clock_is_behind_gives_no_process_a_number_that_was_used() {
    let number = |host: &mut Host| host.show("_ThisProcess").parse::<u64>().unwrap();
    let mut host = world("[gate wait] forkWorkflow");
    let used = (0..5).map(|_| number(&mut host)).max().unwrap();
    let [first, second] = [-3600, 1].map(|seconds| {
        host.set_clock_by(seconds);
        host.restart();
        number(&mut host)
    });
    assert!(first > used && second > first + 1000, "{first} and {second} came after {used}");
}
