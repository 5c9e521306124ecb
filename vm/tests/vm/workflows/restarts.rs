//! Generated workflows do just what plain processes do, however often their frames are put into words and rebuilt.

use dself_vm::Vm;
use dself_vm::host::Reply;
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::link::Link;
use crate::generator::{HARNESS, program};
use crate::host::{Host, on_large_stack};

/// Makes programs short, and has them wait in the midst of every kind of expression. It prints no excerpts, since
/// a method that was stored has lost the text around it.
const WAITS: &str = "harness _AddSlots: (|
    allowance = vector copySize: 12.
    gate = semaphore copyBinary.
    caught: e = (note: e kind. note: e message. 0).
    see: x = (
        (ticks _Eq: 3) ifTrue: [[gate protect: [1e6 _Sleep]] timeout: 1000 IfTimedOut: ['late ' _StringPrint]].
        (ticks _Eq: 6) ifTrue: [[50 _Sleep] onReturn: [1 _Sleep. 'slept ' _StringPrint]].
        note: x _Name.
        x) |)";

fn world(sources: &[&str]) -> Host {
    let durable = |options| Vm::restore(options, std::iter::empty()).unwrap();
    let mut host = Host::with(|options| options.limits.integer_bits = 1 << 10, durable);
    sources.iter().for_each(|source| _ = host.run("test.self", source, Reply::Nothing).unwrap());
    host
}

/// The definition of a program, and a block that makes so many of its calls.
fn generated(random: &mut TestRng, may_redefine: bool, calls: usize) -> (String, String) {
    let mut choices = [0; 600];
    random.fill_bytes(&mut choices);
    let mut sources = program(&choices, may_redefine).into_iter();
    let definition = sources.next().unwrap();
    let caught = |call| format!("[{call}] onError: [| :e | e kind _StringPrint. e message _StringPrint].");
    (definition, format!("[{} '.end' _StringPrint]", sources.take(calls).map(caught).collect::<String>()))
}

/// What a block prints once `start` has been sent to it. `between` comes after each run of the VM.
fn output(
    host: &mut Host,
    (definition, block): &(String, String),
    start: &str,
    mut between: impl FnMut(&mut Host),
) -> String {
    host.run("test.self", &format!("{definition}\n{block} {start}"), Reply::Nothing).unwrap();
    for _ in 0..100_000 {
        if let Some((output, _)) = host.output.clone().split_once(".end") {
            host.output.clear();
            return output.to_owned();
        }
        host.turn(None);
        between(host);
    }
    panic!("it has only printed {}: {definition}", host.output)
}

fn scale(usual: usize) -> usize {
    std::env::var("DSELF_GENERATED_WORLDS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn a_workflow_that_is_rebuilt_at_every_step_does_what_a_process_does() {
    const PROGRAMS_PER_WORLD: usize = 8;
    on_large_stack(|| {
        let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        for _ in 0..scale(10) {
            let (mut plain, mut stepped) = (world(&[HARNESS]), world(&[HARNESS]));
            stepped.vm.step_workflows();
            for count in 1..=PROGRAMS_PER_WORLD {
                // A redefinition may leave the library unable to start another workflow.
                let program = generated(&mut random, count == PROGRAMS_PER_WORLD, 5);
                let expected = output(&mut plain, &program, "fork", |_| {});
                assert_eq!(output(&mut stepped, &program, "forkWorkflow", |_| {}), expected, "{}", program.0);
            }
        }
    });
}

#[test]
fn a_restart_at_every_commit_changes_nothing_that_a_workflow_does() {
    on_large_stack(|| {
        let (mut random, mut restarts) = (TestRng::deterministic_rng(RngAlgorithm::ChaCha), 0);
        for _ in 0..scale(4) {
            let program = generated(&mut random, false, 1);
            let expected = output(&mut world(&[HARNESS, WAITS]), &program, "fork", |_| {});
            let mut host = world(&[HARNESS, WAITS]);
            host.vm.step_workflows();
            let most = restarts + 1000;
            let restart = |host: &mut Host| {
                if host.commit() {
                    host.restart();
                    host.vm.step_workflows();
                    restarts += 1;
                    assert!(restarts < most, "it does not get on: {}\n{}", host.output, program.0);
                }
            };
            assert_eq!(output(&mut host, &program, "forkWorkflow", restart), expected, "{}", program.0);
        }
        assert!(restarts > 100, "there were only {restarts} commits");
    });
}

/// Has programs send to another node in the midst of every kind of expression.
const SENDS: &str = "harness _AddSlots: (|
    see: x = (| size |
        (ticks _Eq: 2) ifTrue: [[[far refuse] onReturn: [far log: 'after']] onCode: 'no' Do: [| :e | note: e message]].
        size: (far log: x _Name).
        note: size _Name.
        x) |)";
const FAR: &str = "seen <- ''
    _AddSlots: (| log: text = (seen: seen, ' ', text. seen size). refuse = (log: 'no'. error: seen Code: 'no') |)";

#[test]
fn a_restart_of_either_node_at_every_commit_loses_and_doubles_no_remote_send() {
    on_large_stack(|| {
        let (mut random, mut repeats) = (TestRng::deterministic_rng(RngAlgorithm::ChaCha), 0);
        for _ in 0..scale(2) {
            let program = generated(&mut random, false, 1);
            let mut run = |start, crashes| {
                let mut near = world(&[HARNESS, WAITS]);
                let mut link = Link::new(&mut near, FAR, crashes);
                near.show(SENDS);
                let printed = output(&mut near, &program, start, |near| link.carry(near));
                repeats += link.repeats;
                (printed, link.far.show("seen"))
            };
            assert_eq!(run("forkWorkflow", true), run("fork", false), "{}", program.0);
        }
        assert!(repeats > 3, "only {repeats} sends were repeated");
    });
}
