//! A follower that takes over is the world that it followed, and goes on storing it rightly.

use std::collections::BTreeMap;

use dself_vm::host::{Datum, Limits, NodeId, ObjectId, Options, Origin, Reference, Reply};
use dself_vm::{Follower, Vm};

use crate::host::{Host, ManualClock, NODE};
use crate::programs::programs_in;
use crate::store::VARIED;

pub struct Pair {
    pub active: Host,
    follower: Follower,
    pub disk: BTreeMap<u128, Vec<u8>>,
}

impl Pair {
    fn around(active: Host, disk: BTreeMap<u128, Vec<u8>>, collect_always: bool) -> Self {
        let (name, clock) = ("here".into(), Box::new(ManualClock::default()));
        let options = Options { node: NODE, name, clock, limits: Limits::default(), collect_always };
        Self { active, follower: Follower::new(options, disk.clone().into_iter()).unwrap(), disk }
    }

    pub fn new(collect_always: bool) -> Self {
        Self::around(Self::open(&BTreeMap::new()), BTreeMap::new(), collect_always)
    }

    pub fn open(disk: &BTreeMap<u128, Vec<u8>>) -> Host {
        Host::with(|_| {}, |options| Vm::restore(options, disk.clone().into_iter()).unwrap())
    }

    /// Each statement is a commit, and the follower gets them all at once.
    pub fn run(&mut self, statements: &[&str]) {
        let mut records = Vec::new();
        for statement in statements {
            self.active.run("test.self", statement, Reply::Nothing).unwrap();
            records.extend(self.active.vm.take_records());
        }
        for record in records.iter().cloned() {
            match record.bytes {
                Some(bytes) => self.disk.insert(record.key, bytes),
                None => self.disk.remove(&record.key),
            };
        }
        self.follower.follow(records).unwrap();
    }

    pub fn take_over(self, collect_always: bool) -> Self {
        let active = Host::with(|_| {}, |_| self.follower.into_vm().unwrap());
        Self::around(active, self.disk, collect_always)
    }
}

#[test]
fn a_rename_and_its_undo_are_followed() {
    let wide: String = (0..30).map(|index| format!("s{index} <- {index}. ")).collect();
    let version = |slot| format!("claim <- (| parent* = traits clonable. {wide} {slot} |)");
    let probe = |name| format!("(all copyMappedBy: [| :each | each {name} + each s29]) sum + claim {name}");
    let mut pair = Pair::new(true);
    pair.active.apply(&version("cents <- 0"));
    pair.run(&[
        "all <- (vector copySize: 3) mapBy: [claim copy cents: 71]. all last _AddSlots: (| own = 1 |)",
    ]);
    pair.active.apply(&version("{ 'Was: cents' amount <- 0 }"));
    pair.run(&["nil"]);
    assert_eq!(Pair::open(&pair.disk).show(&probe("amount")), "300");
    let mut pair = pair.take_over(false);
    assert_eq!(pair.active.show(&probe("amount")), "300");
    pair.active.undo(None, false).unwrap();
    pair.run(&["nil"]);
    assert_eq!(Pair::open(&pair.disk).show(&probe("cents")), "300");
    assert_eq!(pair.take_over(false).active.show(&probe("cents")), "300");
}

#[test]
fn every_kind_of_change_is_followed() {
    let changes = [
        "text at: 0 Put: '€'. bytes at: 4999 Put: bytes last + 1. long at: 999 Put: long last + 1. true mine: true mine + 1",
        "counter next. shared first value. counter extra: counter extra + 1",
        "counter parent: (| parent* = traits clonable. twice = (n * 2) |). counter _AddSlots: (| tag <- 'new' |)",
        "table at: table size Put: 'more' copyMutable. garbage: vector copySize: 600",
        "big _RemoveSlot: 'v1'. big _AddSlots: (| v1 <- 'again'. v2 = (v3 + 1) |). big v3: big v3 + 1",
        "big v4: big v4 + 1",
        "(cells of: true) append: (cells slot: 'late' Value: 0). true late: true late + 1",
        "traits string _AddSlots: (| shout = (self, '!!') |). garbage: nil",
    ];
    let probe = "(text & bytes last & long last & true mine & counter n & shared last value & counter extra
        & counter twice & counter tag & table size & big v1 & big v2 & big v4 & true late & 'a' shout) asVector";
    for (collect_always, batch) in [(false, 1), (true, 1), (true, 3), (false, changes.len())] {
        let mut pair = Pair::new(collect_always);
        let big = "garbage <- nil. big <- (| |). 2000 do: [| :i |
            big _PutSlot: 'v', i printString Kind: 'assignable' Contents: i IsParent: false]";
        pair.run(&[VARIED, big]);
        for _ in 0..3 {
            for statements in changes.chunks(batch) {
                pair.run(statements);
                pair.active.vm.collect_garbage();
            }
            pair.run(&["nil"]);
            let expected = pair.active.show(probe);
            assert_eq!(Pair::open(&pair.disk).show(probe), expected);
            pair = pair.take_over(collect_always);
            assert_eq!(pair.active.show(probe), expected);
        }
    }
}

#[test]
fn conformance_programs_pass_with_a_takeover_after_every_fourth_statement() {
    for (index, program) in programs_in("conformance").iter().enumerate().skip(1).step_by(3) {
        let (text, mut offset, collects) = (std::fs::read_to_string(program).unwrap(), 0, index % 2 == 0);
        let statements = std::iter::from_fn(|| {
            let start = offset;
            dself_vm::syntax::next_statement(&text, &mut offset, 100).unwrap().map(|_| &text[start..offset])
        });
        let (mut pair, mut output) = (Pair::new(collects), String::new());
        for statements in statements.collect::<Vec<_>>().chunks(4) {
            for statement in statements {
                pair.run(&[statement]);
                output.push_str(&pair.active.output);
                pair.active.output.clear();
                pair.active.vm.collect_garbage();
            }
            pair.run(&["nil"]);
            pair = pair.take_over(collects);
        }
        assert_eq!(output, std::fs::read_to_string(program.with_extension("out")).unwrap(), "{program:?}");
    }
}

fn far(node: u128, object: u64) -> Reference {
    Reference { node: NodeId(node), object: ObjectId(object) }
}

/// Gives the lobby a slot for the one object of these tests, as it is known after so many moves.
fn meet(host: &mut Host, slot: &str, reference: Reference, moves: u64) {
    host.vm.hear_origin(reference, Origin { first: far(100, 1), moves });
    host.vm.define(slot, Datum::Reference(reference)).unwrap();
    host.vm.retain_origins(|_| false);
}

#[test]
fn a_takeover_revives_no_proxy_for_an_object_that_has_moved() {
    // The later reference is another, or the same one that some other holder has kept alive.
    for later in [far(101, 9), far(101, 5)] {
        let mut pair = Pair::new(true);
        meet(&mut pair.active, "cart", far(101, 5), 1);
        pair.run(&["nil"]);
        pair.active.vm.define("cart", Datum::Nil).unwrap();
        pair.run(&["nil"]);
        pair.active.vm.collect_garbage();
        pair.run(&["nil"]);
        let mut pair = pair.take_over(true);
        assert_eq!(pair.active.vm.imports(), []);
        meet(&mut pair.active, "cart", later, 1);
        pair.active.vm.collect_garbage();
        assert_eq!(pair.active.vm.imports(), [later]);
    }
}

#[test]
fn a_proxy_without_a_record_does_not_come_back_as_a_second_one() {
    let mut pair = Pair::new(false);
    meet(&mut pair.active, "cart", far(100, 1), 0);
    pair.run(&["nil"]);
    pair.active.vm.define("cart", Datum::Nil).unwrap();
    pair.run(&["nil"]);
    pair.active.vm.collect_garbage();
    meet(&mut pair.active, "cart", far(101, 5), 1);
    pair.run(&["nil"]);
    let mut pair = pair.take_over(false);
    meet(&mut pair.active, "again", far(100, 1), 0);
    assert_eq!(pair.active.show("cart _Eq: again"), "true");
}

#[test]
fn a_proxy_whose_export_has_ended_takes_the_next_one() {
    let mut host = Pair::open(&BTreeMap::new());
    meet(&mut host, "cart", far(101, 5), 1);
    meet(&mut host, "again", far(101, 9), 1);
    assert_eq!(host.vm.imports(), [far(101, 9)]);
}

#[test]
fn a_reference_that_waits_to_leave_keeps_its_origin_when_its_proxy_moves_on_or_dies() {
    let mut host = Pair::open(&BTreeMap::new());
    meet(&mut host, "cart", far(101, 5), 1);
    host.vm.hear_origin(far(102, 7), Origin { first: far(100, 1), moves: 2 });
    host.vm.retain_origins(|reference| reference == far(101, 5));
    host.vm.define("cart", Datum::Nil).unwrap();
    host.vm.take_records();
    host.vm.collect_garbage();
    assert_eq!(host.vm.imports(), []);
    let moves = [far(101, 5), far(102, 7)].map(|it| host.vm.origin_of(it).map(|origin| origin.moves));
    assert_eq!(moves, [Some(1), Some(2)]);
}

#[test]
fn a_follower_frees_what_the_active_world_has() {
    let mut pair = Pair::new(false);
    pair.run(&["junk <- nil"]);
    for _ in 0..40 {
        pair.run(&["junk: byteVector copySize: 1000000"]);
        pair.active.vm.collect_garbage();
    }
    assert!(pair.follower.statistics().heap_bytes < 25_000_000);
}
