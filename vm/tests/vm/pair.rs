//! Two VMs joined back to back, each with a store, running generated programs whose parent is on the other.
//! The `collector` fuzz target shares this file.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use dself_vm::Vm;
use dself_vm::host::*;

use crate::generator::{HARNESS, program};

const NODES: [NodeId; 2] = [NodeId(1), NodeId(2)];

/// What may come between two statements of a program. Each copies, revokes, stores or drops something.
const INTERLUDES: [&str; 9] = [
    "stored <- harness kept _DeepCopyTo: lobby",
    "(probe _CopyTo: far) run: 1",
    "(probe _DeepCopyTo: far) other: 2",
    "harness _AddSlots: (| seven = (ticks). inherited: x = (| y <- (1 & 2) asList | y add: x. x) |)",
    "[probe run: 3] fork value",
    "stored <- [| n <- 0 | harness keep: [n: n + 1] At: 1. [n: n + 2. far]] value",
    "stored <- ((dictionary copy at: 'é€' Put: 2 power: 70) _DeepCopyTo: far) _DeepCopyTo: lobby",
    "harness see: stored value",
    "stored <- nil. far _GarbageCollect. _GarbageCollect",
];

/// It stands still within one life of a node.
struct Life(u64);

impl Clock for Life {
    fn now(&self) -> Duration {
        Duration::ZERO
    }

    fn wall(&self) -> Duration {
        Duration::from_secs(1_800_000_000 + self.0)
    }

    fn processor(&self) -> (Duration, Duration) {
        Default::default()
    }
}

#[derive(Default)]
struct Pair {
    vms: Vec<Vm>,
    disks: [BTreeMap<u128, Vec<u8>>; 2],
    collect_always: bool,
    lives: u64,
    /// The chain of each process, and the wait on the other node that it will end.
    processes: HashMap<(usize, ProcessId), (ChainId, Option<Ticket>)>,
    dropped: Vec<(usize, Reference)>,
    transcript: String,
}

fn lobby(side: usize) -> Datum {
    Datum::Reference(Reference { node: NODES[side], object: ObjectId::LOBBY })
}

/// All that the program of these choices prints and raises, which a collection at every safe point must not change.
pub fn agreed_transcript(choices: &[u8]) -> String {
    let usual = transcript(choices, false);
    assert_eq!(transcript(choices, true), usual, "collected on the left, in {}", program(choices, false)[0]);
    usual
}

fn transcript(choices: &[u8], collect_always: bool) -> String {
    let mut pair = Pair { collect_always, ..Pair::default() };
    pair.vms = vec![pair.boot(0), pair.boot(1)];
    pair.vms[0].define("far", lobby(1)).unwrap();
    pair.evaluate(1, HARNESS);
    pair.evaluate(0, "harness <- far harness. stored <- nil");
    let mut interludes = choices.iter().rev().map(|&choice| usize::from(choice) % (INTERLUDES.len() + 2));
    for source in program(choices, false) {
        pair.evaluate(0, &source);
        for interlude in interludes.by_ref().take(2) {
            match interlude.checked_sub(INTERLUDES.len()) {
                Some(side) => pair.restart(side),
                None => pair.evaluate(0, &format!("harness ticks: 100. {}", INTERLUDES[interlude])),
            }
        }
    }
    pair.transcript
}

impl Pair {
    fn boot(&mut self, side: usize) -> Vm {
        self.lives += 1;
        let mut options = Options {
            node: NODES[side],
            name: ["near", "far"][side].into(),
            clock: Box::new(Life(self.lives)),
            limits: Limits::default(),
            collect_always: self.collect_always,
        };
        options.limits.integer_bits = 1 << 10;
        Vm::restore(options, self.disks[side].clone().into_iter()).unwrap()
    }

    fn restart(&mut self, side: usize) {
        self.vms[side] = self.boot(side);
        self.vms[1 - side].forget_outlines(NODES[side]);
    }

    fn start(&mut self, side: usize, chain: ChainId, request: Request, caller: Option<Ticket>) {
        let process = self.vms[side].start(chain, request);
        self.processes.insert((side, process), (chain, caller));
    }

    fn evaluate(&mut self, side: usize, text: &str) {
        let work = Work::Evaluate(SourceText { name: "test.self".into(), first_line: 1, text: text.into() });
        let request = Request {
            receiver: lobby(side),
            work,
            parts: Vec::new(),
            reply: Reply::Nothing,
            key: None,
            context: Default::default(),
        };
        self.start(side, ChainId { origin: NODES[side], serial: 1 << 62 }, request, None);
        while !self.processes.is_empty() {
            assert!(self.take_turn(0) | self.take_turn(1), "{text} waits for ever");
        }
        // Only now is no reference on its way.
        for (holder, reference) in std::mem::take(&mut self.dropped) {
            if !self.vms[holder].holds(reference) {
                self.vms[1 - holder].unexport(reference.object);
            }
        }
    }

    /// Runs one side and commits its changes. Answers whether it did anything.
    fn take_turn(&mut self, side: usize) -> bool {
        let mut is_active = self.vms[side].run() == Activity::Busy;
        while let Some(effect) = self.vms[side].next_effect() {
            self.carry_out(side, effect);
            is_active = true;
        }
        for (vm, disk) in self.vms.iter_mut().zip(&mut self.disks) {
            for Record { key, bytes } in vm.take_records() {
                match bytes {
                    Some(bytes) => disk.insert(key, bytes),
                    None => disk.remove(&key),
                };
            }
        }
        is_active
    }

    fn carry_out(&mut self, side: usize, effect: Effect) {
        match effect {
            Effect::Output(_, text) => self.transcript += &text,
            Effect::Forked { child, chain, .. } => _ = self.processes.insert((side, child), (chain, None)),
            Effect::Finished(process, answer) => match (self.processes.remove(&(side, process)), answer) {
                (Some((_, Some(caller))), answer) => self.vms[1 - side].resume(caller, answer),
                (_, Answer { outcome: Outcome::Failed(failure), .. }) => {
                    self.transcript += &format!("\n{}: {}\n", failure.kind.name(), failure.message);
                }
                _ => {}
            },
            Effect::Dropped(reference) => self.dropped.push((side, reference)),
            Effect::Wait(ticket, call) => self.serve(side, ticket, call),
            _ => {}
        }
    }

    fn serve(&mut self, side: usize, ticket: Ticket, call: Call) {
        let other = 1 - side;
        match call {
            Call::Send(request) => {
                self.start(other, self.processes[&(side, ticket.process)].0, request, Some(ticket))
            }
            Call::Lookup { object: Datum::Reference(reference), request } => {
                let outlines = self.vms[other].outline(reference.object, &request, "peer").unwrap();
                self.vms[side].renew_lease(NODES[other], Duration::from_secs(1));
                self.vms[side].resume_lookup(ticket, NODES[other], outlines);
            }
            Call::Revoke(changes) => {
                changes.iter().for_each(|change| self.vms[other].outdate(NODES[side], change));
                self.vms[side].resume(ticket, Datum::Nil.into());
            }
            _ => self.vms[side].resume(ticket, Datum::Nil.into()),
        }
    }
}
