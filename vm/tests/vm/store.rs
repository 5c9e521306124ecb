//! Records: what goes in comes back, and a commit costs what changed.

use std::collections::BTreeMap;

use dself_vm::Vm;
use dself_vm::host::{Datum, ErrorKind, Reply};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::host::Host;
use crate::programs::programs_in;

struct Durable {
    host: Host,
    disk: BTreeMap<u128, Vec<u8>>,
}

impl Durable {
    fn open(disk: BTreeMap<u128, Vec<u8>>) -> Self {
        Self {
            host: Host::with(|_| {}, |options| Vm::restore(options, disk.clone().into_iter()).unwrap()),
            disk,
        }
    }

    fn with(source: &str) -> Self {
        let mut world = Self::open(BTreeMap::new());
        world.run(source);
        world
    }

    /// Answers how many bytes were written.
    fn commit(&mut self) -> usize {
        let has_records = self.host.vm.has_records();
        let records = self.host.vm.take_records();
        assert!(has_records || records.is_empty());
        assert!(!self.host.vm.has_records());
        let written = records.iter().map(|record| record.bytes.as_ref().map_or(0, Vec::len)).sum();
        for record in records {
            match record.bytes {
                Some(bytes) => self.disk.insert(record.key, bytes),
                None => self.disk.remove(&record.key),
            };
        }
        written
    }

    fn run(&mut self, source: &str) -> usize {
        self.host.run("test.self", source, Reply::Nothing).unwrap();
        self.commit()
    }

    fn restart(&mut self) -> &mut Host {
        self.commit();
        *self = Self::open(self.disk.clone());
        &mut self.host
    }
}

pub const VARIED: &str = "
    counter <- (| parent* <- traits clonable. n <- 0. next = (n: n + 1. n). adder: k = ([| :x | x + k]).
        pair = (| total <- 0. add: x = (total: total + x) | ([add: 5. total] & [total]) asVector) |)
    addFive <- counter adder: 5
    shared <- counter pair
    early <- [| :x | ^ x]
    table <- (dictionary copy at: counter Put: 'by identity') at: 'zoë' Put: 2 power: 100
    text <- 'abc' copyMutable
    same <- text
    bytes <- byteVector copySize: 5000 FillingWith: 7
    long <- vector copySize: 1000 FillingWith: 1.5
    (cells of: counter) insert: (cells function: 'next' Do: [| :m | m proceed * 10])
    (cells of: counter) append: (cells slot: 'extra' Value: 3)
    traits string _AddSlots: (| shout = (self, '!') |)
    traits integer _RemoveSlot: 'factorial'
    true _AddSlots: (| mine <- 4 |)
    other <- cells alias: counter";

#[test]
fn a_shape_is_kept_while_any_object_that_was_stored_with_it_lives() {
    let mut world = Durable::with("one <- vector copy _AddSlots: (| tag <- 'shared' |)\ntwo <- one copy");
    world.restart();
    world.run("one: nil");
    world.host.vm.collect_garbage();
    assert_eq!(world.restart().show("two tag"), "'shared'");
}

#[test]
fn every_kind_of_object_comes_back() {
    let mut world = Durable::with(VARIED);
    for round in 1..=3 {
        world.run("text at: 0 Put: '€'. bytes at: 4999 Put: bytes last + 1. long at: 999 Put: long last + 1. true mine: true mine + 1");
        let host = world.restart();
        assert_eq!(host.show("counter next"), (round * 10).to_string());
        assert_eq!(host.show("shared first value. shared last value"), (round * 5).to_string());
        assert_eq!(host.show("addFive value: counter extra"), "8");
        assert_eq!(
            host.show("(table at: counter), (table at: 'zoë') printString"),
            "'by identity1267650600228229401496703205376'"
        );
        assert_eq!(host.show("(text == same) && (other == counter) ifTrue: [same shout]"), "'€bc!'");
        assert_eq!(
            host.show("bytes last @ long last @ true mine"),
            host.show(&format!("{} @ {}.5 @ {}", 7 + round, 1 + round, 4 + round))
        );
        assert_eq!(host.failure("early value: 1").kind, ErrorKind::DeadReturn);
        assert_eq!(host.failure("3 factorial").kind, ErrorKind::NotUnderstood);
    }
}

#[test]
fn conformance_programs_pass_with_a_restart_after_every_statement() {
    for program in programs_in("conformance").iter().step_by(3) {
        let (text, mut offset) = (std::fs::read_to_string(program).unwrap(), 0);
        let (mut world, mut output) = (Durable::with(""), String::new());
        for start in std::iter::from_fn(|| {
            let start = offset;
            dself_vm::syntax::next_statement(&text, &mut offset, 100).unwrap().map(|_| start..offset)
        }) {
            world.run(&text[start]);
            output.push_str(&world.host.output);
            world.restart();
        }
        assert_eq!(output, std::fs::read_to_string(program.with_extension("out")).unwrap(), "{program:?}");
    }
}

#[test]
fn errors_keep_their_columns_across_restarts() {
    let mut world = Durable::with("o <- (| m = ([1 foo] value) |). b <- [2 bar]\n[lobby b: [3 baz]] value");
    world.run("c <- [4 qux]");
    for _ in 0..2 {
        let host = world.restart();
        for (source, place) in [("o m", ":1:17\n"), ("b value", ":2:14\n"), ("c value", ":1:9\n")] {
            let excerpt = host.failure(source).excerpt;
            assert!(excerpt.contains(place), "{excerpt}");
        }
    }
}

#[test]
fn a_commit_costs_what_changed() {
    let mut world = Durable::with(
        "many <- vector copySize: 50000. many mapBy: [(| parent* = traits clonable. n <- 0 |) copy]
         5000 do: [| :i | lobby _PutSlot: 'v', i printString Kind: 'assignable' Contents: i IsParent: false]",
    );
    assert!(world.run("(many at: 777) n: 1") < 50);
    assert!(world.run("many at: 30000 Put: nil") < 2000);
    assert!(world.run("v4000: 1") < 100);
    // A definition also costs its entry in the history.
    assert!(world.run("fresh <- 2") < 600);
    assert_eq!(world.run("many size + v1"), 0);
    assert_eq!(world.restart().show("(many at: 777) n + v4000 + v4999 + fresh"), "5003");
}

#[test]
fn unreachable_objects_leave_the_store() {
    let mut world = Durable::with("kept <- nil");
    let before = world.disk.len();
    world.run("kept: (1 & 'two' copyMutable & [3] & (| x <- vector copySize: 1000. m = (4) |)) asList");
    assert!(world.disk.len() > before + 10);
    world.restart();
    world.run("kept: nil");
    world.host.vm.collect_garbage();
    world.commit();
    // The shape of all vectors never dies.
    assert!(world.disk.len() <= before + 1, "{} records are left of {before}", world.disk.len());
}

#[test]
fn an_export_keeps_its_object_and_its_number() {
    let mut world = Durable::with("");
    let Datum::Reference(reference) = world.host.run("test.self", "(| n = 5 |)", Reply::Value).unwrap().root
    else {
        panic!()
    };
    let described = world.restart().vm.describe(&Datum::Reference(reference), 0..10).unwrap();
    assert_eq!(described.slots[0].contents.value, Datum::Integer(5));
    world.host.vm.unexport(reference.object);
    assert!(!world.restart().vm.exports(reference.object));
    assert_ne!(world.host.run("test.self", "()", Reply::Value).unwrap().root, Datum::Reference(reference));
}

#[test]
fn a_variable_of_a_running_method_is_stored_as_it_changes() {
    let mut world = Durable::with(
        "peek <- nil. gate <- semaphore copy. job <- [| n <- 1 | peek: [n]. gate wait. n: 2. gate wait] fork",
    );
    world.run("process this sleep: 1");
    world.run("gate signal. process this sleep: 1");
    assert_eq!(world.restart().show("peek value"), "2");
    assert_eq!(world.host.failure("job value").kind, ErrorKind::Cancelled);
}

#[test]
fn a_newer_store_is_refused_by_name() {
    let mut refusal = None;
    Host::with(
        |_| {},
        |options| {
            let fresh = dself_vm::host::Options {
                clock: Box::new(crate::host::ManualClock::default()),
                name: String::new(),
                ..options
            };
            refusal = Vm::restore(options, [(0, vec![4, 0])].into_iter()).err();
            Vm::new(fresh)
        },
    );
    assert!(refusal.unwrap().message.contains("newer"));
}

#[test]
fn damaged_records_are_refused_or_harmless() {
    let disk = Durable::with(VARIED).disk;
    let mut runner = TestRunner::new_with_rng(
        Config { cases: 150, failure_persistence: None, ..Config::default() },
        TestRng::deterministic_rng(RngAlgorithm::ChaCha),
    );
    let damage = prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index, u8)>(), 1..3);
    let result = runner.run(&damage, |damage| {
        let mut records: Vec<_> = disk.clone().into_iter().collect();
        for (record, position, byte) in damage {
            *position.get_mut(&mut record.get_mut(&mut records).1) = byte % 16;
        }
        let mut host = Host::with(
            |_| {},
            |options| {
                let fresh = dself_vm::host::Options {
                    clock: Box::new(crate::host::ManualClock::default()),
                    name: String::new(),
                    ..options
                };
                Vm::restore(options, records.into_iter()).unwrap_or_else(|failure| {
                    assert_eq!(failure.kind, ErrorKind::Storage);
                    Vm::new(fresh)
                })
            },
        );
        for probe in ["counter next", "addFive value: 1", "shared first value", "table at: counter"] {
            _ = host.run("test.self", &format!("[{probe}] timeout: 0"), Reply::Printed);
        }
        host.vm.collect_garbage();
        prop_assert_eq!(host.show("3 + 4"), "7");
        Ok(())
    });
    result.unwrap();
}
