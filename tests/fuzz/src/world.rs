//! A small VM with no peers, in which no program runs for long.

use std::time::Duration;

use dself_vm::Vm;
use dself_vm::host::*;

const NODE: NodeId = NodeId(7);
pub const LOBBY: Datum = Datum::Reference(Reference { node: NODE, object: ObjectId::LOBBY });
const MOST_RUNS: usize = 4;

struct StoppedClock;

impl Clock for StoppedClock {
    fn now(&self) -> Duration {
        Duration::ZERO
    }

    fn wall(&self) -> Duration {
        Duration::from_secs(1_800_000_000)
    }

    fn processor(&self) -> (Duration, Duration) {
        Default::default()
    }
}

pub fn limits() -> Limits {
    Limits::default().with(|most| {
        (most.heap_bytes, most.stack_bytes) = (32 << 20, 1 << 18);
        (most.processes, most.integer_bits) = (100, 1 << 14);
    })
}

pub fn options() -> Options {
    let clock = Box::new(StoppedClock);
    Options { node: NODE, name: "fuzz".into(), clock, limits: limits(), collect_always: false }
}

/// Runs source for a few turns, then cancels whatever is left of it and of its forks. Answers whether it
/// ended with a value.
pub fn evaluate(vm: &mut Vm, text: &str, reply: Reply) -> bool {
    let work = Work::Evaluate(SourceText { name: "fuzz.self".into(), first_line: 1, text: text.into() });
    let request =
        Request { receiver: LOBBY, work, parts: Vec::new(), reply, key: None, context: Default::default() };
    let first = vm.start(ChainId { origin: NODE, serial: 1 << 62 }, request);
    let (mut alive, mut has_value) = (vec![first], false);
    for run in 0..MOST_RUNS + 2 {
        if alive.is_empty() {
            break;
        }
        if run >= MOST_RUNS {
            alive.iter().for_each(|process| vm.cancel(*process, Failure::new(ErrorKind::Cancelled, "")));
        }
        vm.run();
        while let Some(effect) = vm.next_effect() {
            match effect {
                Effect::Forked { child, .. } => alive.push(child),
                Effect::Finished(finished, answer) => {
                    has_value |= finished == first && matches!(answer.outcome, Outcome::Value(_));
                    alive.retain(|process| *process != finished);
                }
                Effect::Wait(ticket, Call::Drain) => vm.resume(ticket, Datum::Nil.into()),
                Effect::Wait(ticket, _) => vm.resume(ticket, Failure::new(ErrorKind::Unreachable, "").into()),
                _ => {}
            }
        }
    }
    has_value
}
