//! Tables and indexes. `tests/programs/tables` has their protocol, and `tests/scenarios` their moves.

mod declared;
mod model;
mod queries;

use dself_vm::Vm;
use dself_vm::host::ErrorKind;

use self::model::Model;
use crate::following::Pair;
use crate::host::Host;

const CLAIMS: &str = "
claim <- (| parent* = traits clonable. id. state <- 'open'. amount <- 0. note |)
claims <- table copy
byId <- claims uniqueIndexOn: 'id'
queue <- claims indexOn: 'state amount'
_AddSlots: (| ids: rows = ((rows copyMappedBy: [| :c | c id]) joinUsing: ' ') |)";

impl Host {
    /// Claims with the ids from 1 on, whose amounts are ten times that.
    fn add_claims(&mut self, count: usize) {
        self.show(&format!("1 to: {count} Do: [| :i | claims add: ((claim copy id: i) amount: i * 10)]"));
    }

    fn with_claims(mut self, count: usize) -> Self {
        self.show(CLAIMS);
        self.add_claims(count);
        self
    }
}

#[test]
fn every_range_is_as_a_plain_model_has_it_through_restarts_and_takeovers() {
    for (seed, rows, rounds) in [(1, 40, 40), (2, 200, 20), (3, 1600, 12)] {
        let (mut model, mut pair) = (Model::new(seed, rows), Pair::new(false));
        pair.run(&[&model.source()]);
        for round in 0..rounds {
            for (request, answer) in [model.change()].into_iter().chain(model.questions()) {
                assert_eq!(pair.active.show(&request), answer, "seed {seed}, round {round}: {request:.40}");
            }
            pair.run(&["nil"]);
            match model.below(8) {
                0 => pair.active = Pair::open(&pair.disk),
                1 => pair = pair.take_over(false),
                2 => pair.active.vm.collect_garbage(),
                _ => {}
            }
        }
    }
}

#[test]
fn a_collection_at_every_safe_point_changes_nothing() {
    let (mut model, mut host) =
        (Model::new(4, 50), Host::with(|options| options.collect_always = true, Vm::new));
    host.show(&model.source());
    for _ in 0..5 {
        for (request, answer) in [model.change()].into_iter().chain(model.questions()) {
            assert_eq!(host.show(&request), answer);
        }
    }
}

#[test]
fn every_way_to_change_a_slot_is_followed_or_refused() {
    let ways = [
        "row id: N",
        "row _Perform: 'id:' With: N",
        "row _WriteSlot: 'id' Put: N",
        "((| p* <- nil |) _Clone p: row) id: N",
        "row _AddSlots: (| id <- N |)",
        "row _AddSlots: (| id = N |)",
        "row _Define: (row copy id: N)",
        "(reflect: row) at: 'id' PutContents: (reflect: N)",
    ];
    for way in ways {
        let mut host = Host::new().with_claims(3);
        host.show("row <- byId at: 1");
        assert_eq!(host.failure(&way.replace('N', "2")).kind, ErrorKind::Conflict, "{way}");
        assert_eq!(host.show("ids: byId"), "'1 2 3'", "{way}");
        host.show(&way.replace('N', "7"));
        assert_eq!(host.show("ids: byId"), "'2 3 7'", "{way}");
    }
}

#[test]
fn an_indexed_slot_cannot_be_taken_away() {
    let mut host = Host::new().with_claims(2);
    for way in ["_RemoveSlot: 'amount'", "_AddSlots: (| amount = (1 + 1) |)", "_Define: (| id <- 1 |)"] {
        let failure = host.failure(&format!("(byId at: 1) {way}"));
        assert!(
            failure.kind == ErrorKind::Conflict && failure.message.contains("'state amount'"),
            "{failure}"
        );
        assert_eq!(host.show("(byId at: 1) amount + queue size"), "12");
    }
    assert_eq!(host.show("(byId at: 1) _RemoveSlot: 'note'. (byId at: 1) amount: 30. ids: queue"), "'2 1'");
}

#[test]
fn a_setter_that_was_cached_or_translated_follows_an_index_that_comes_later() {
    for make in [Vm::new, Vm::translating_at_once] {
        let mut host = Host::with(|_| {}, make).with_claims(3);
        host.show("_AddSlots: (| note: n In: row = (50 do: [row note: n]. row copy) |). byNote <- nil");
        host.show("claims do: [| :row | note: row id In: row]. byNote: claims indexOn: 'note'");
        assert_eq!(host.show("note: 9 In: (byId at: 1). ids: byNote"), "'2 3 1'");
        host.show("[[byNote drop. note: 0 In: (byId at: 3). error: 'no'] atomically] onError: [nil]");
        assert_eq!(host.show("((note: 8 In: (byId at: 2)) note: 0) id: 3. ids: byNote"), "'3 2 1'");
    }
}

#[test]
fn one_change_commits_a_few_kilobytes() {
    let mut host = Host::durable().with_claims(20_000);
    host.vm.take_records();
    for change in [
        "(byId at: 777) state: 'paid'",
        "claims remove: (byId at: 9999)",
        "claims add: (claim copy id: 9999)",
    ] {
        host.show(&format!("{change}. nil"));
        let bytes: usize =
            host.vm.take_records().iter().map(|it| 16 + it.bytes.as_ref().map_or(0, Vec::len)).sum();
        assert!((100..6000).contains(&bytes), "{change} commits {bytes} bytes");
    }
}

#[test]
fn other_processes_run_and_change_rows_while_an_index_is_built() {
    let mut host = Host::new().with_claims(20_000);
    host.show(
        "building <- [claims indexOn: 'amount'] fork. turns <- 0
        [building isDone] whileFalse: [
            turns: turns + 1.
            (byId at: turns) amount: 0 - turns. (byId at: 20001 - turns) amount: 0.
            claims remove: (byId at: 10000 + turns). claims add: ((claim copy id: 0 - turns) amount: 5).
            process this yield]",
    );
    assert_eq!(
        host.show("(turns > 3) && [building value asVector = (claims indexOn: 'amount') asVector]"),
        "true"
    );
}

#[test]
fn no_damage_to_its_private_slots_panics() {
    let values = ["nil", "-1", "31", "maxSmallInt", "byteVector", "node", "vector copySize: 36"];
    let uses = "[byId size. byId at: 3. byId page: 5 After: nil. byId reversed asVector] onError: [nil]
        claims do: [| :row | [row id: row id + 1000] onError: [nil]. [claims remove: row] onError: [nil]]";
    let mut host = Host::new();
    for (node, field) in
        ["byId root", "byId root at: 4"].into_iter().flat_map(|node| (0..7).map(move |at| (node, at)))
    {
        for value in values {
            host = host.with_claims(40);
            host.show(&format!("node <- {node}. node at: {field} Put: ({value}). nil\n{uses}. nil"));
        }
    }
    for (at, byte) in [0, 1, 2, 3, 20, 64, 65, 66].into_iter().flat_map(|at| [(at, 0), (at, 90), (at, 255)]) {
        host = host.with_claims(40);
        host.show(&format!("((byId root at: 4) at: 0) at: {at} Put: {byte}. nil\n{uses}. nil"));
    }
    assert_eq!(host.with_claims(2).show("ids: byId"), "'1 2'");
}
