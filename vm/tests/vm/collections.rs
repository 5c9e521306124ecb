//! The library's collections against Rust's, while a process that changes them is stopped at each of its steps.

use std::collections::{BTreeSet, BinaryHeap, VecDeque};

use dself_vm::Vm;
use dself_vm::host::Options;
use indexmap::IndexMap;

use crate::host::Host;

/// A key whose `hash`, `=` and `<` are a program's code, where a process may be stopped.
const SETUP: &str = "
    boxed <- (| parent* = traits orderedClonable. n <- 0.
        hash = (n % 3). = other = (n = other n). < other = (n < other n). printString = (n printString) |)
    log <- nil. c <- nil";
const FIRST_KEYS: [i64; 7] = [40, 10, 60, 30, 70, 20, 50];

#[derive(Clone, Copy, Debug)]
enum Step {
    Add(i64),
    Remove(i64),
    RemoveFirst,
}

/// What the process that is stopped does, and what the other does meanwhile. Both make the collection grow.
const STOPPED: [Step; 5] =
    [Step::Add(35), Step::Add(5), Step::Remove(60), Step::RemoveFirst, Step::Remove(30)];
const OTHER: [Step; 7] = [
    Step::Add(35),
    Step::RemoveFirst,
    Step::Add(34),
    Step::Remove(60),
    Step::Add(1),
    Step::Add(36),
    Step::Remove(20),
];

enum Model {
    InOrder(VecDeque<i64>),
    Distinct(IndexMap<i64, ()>),
    SortedDistinct(BTreeSet<i64>),
    /// Negated, so that the least is first.
    Sorted(BinaryHeap<i64>),
}

impl Model {
    fn of(kind: &str) -> Self {
        match kind {
            "list" | "sequence" | "array" => Self::InOrder(VecDeque::new()),
            "set" | "dictionary" => Self::Distinct(IndexMap::new()),
            "treeSet" => Self::SortedDistinct(BTreeSet::new()),
            _ => Self::Sorted(BinaryHeap::new()),
        }
    }

    fn elements(&self) -> Vec<i64> {
        match self {
            Self::InOrder(queue) => queue.iter().copied().collect(),
            Self::Distinct(map) => map.keys().copied().collect(),
            Self::SortedDistinct(set) => set.iter().copied().collect(),
            Self::Sorted(heap) => heap.clone().into_sorted_vec().iter().rev().map(|key| -key).collect(),
        }
    }

    fn add(&mut self, key: i64) {
        match self {
            Self::InOrder(queue) => queue.push_back(key),
            Self::Distinct(map) => _ = map.insert(key, ()),
            Self::SortedDistinct(set) => _ = set.insert(key),
            Self::Sorted(heap) => heap.push(-key),
        }
    }

    fn remove(&mut self, key: i64) -> bool {
        let mut rest = self.elements();
        let Some(at) = rest.iter().position(|&each| each == key) else { return false };
        rest.remove(at);
        match self {
            Self::InOrder(queue) => _ = queue.remove(at),
            Self::Distinct(map) => _ = map.shift_remove(&key),
            Self::SortedDistinct(set) => _ = set.remove(&key),
            Self::Sorted(heap) => *heap = rest.iter().map(|key| -key).collect(),
        }
        true
    }
}

/// Each step logs what it did as soon as it is done. Nothing stops a process between the two.
fn source(kind: &str, key: fn(i64) -> String, steps: &[Step]) -> String {
    let statement = |step: &Step| match (*step, kind) {
        (Step::Add(n), "dictionary") => format!("c at: {} Put: {n}. (log add: 'add') add: {n}", key(n)),
        (Step::Add(n), _) => format!("c add: {}. (log add: 'add') add: {n}", key(n)),
        (Step::Remove(n), _) => {
            let selector = if kind == "dictionary" { "removeKey" } else { "remove" };
            format!(
                "got: (c {selector}: {} IfAbsent: nil). (nil _Eq: got) ifFalse: [(log add: 'remove') add: {n}]",
                key(n)
            )
        }
        (Step::RemoveFirst, "dictionary") => "nil".into(),
        (Step::RemoveFirst, _) => "got: c removeFirst. (log add: 'first') add: got".into(),
    };
    steps.iter().map(statement).collect::<Vec<_>>().join(". ")
}

/// Answers how many steps the stopped process had logged when the other began.
fn check(kind: &str, outcome: &str) -> usize {
    let [log, size, elements] = outcome.trim_matches('\'').split(';').collect::<Vec<_>>()[..] else {
        panic!("{outcome}");
    };
    let mut model = Model::of(kind);
    let words: Vec<&str> = log.split(' ').collect();
    for entry in words.chunks(2) {
        let key: i64 = entry[1].parse().unwrap();
        match entry[0] {
            "add" => model.add(key),
            "remove" => assert!(model.remove(key), "{kind}: {outcome}"),
            "first" => assert!(model.elements()[0] == key && model.remove(key), "{kind}: {outcome}"),
            _ => {}
        }
    }
    let elements: Vec<i64> = elements.split(' ').map(|key| key.parse().unwrap()).collect();
    assert_eq!((size.parse(), &elements), (Ok(elements.len()), &model.elements()), "{kind}: {outcome}");
    words.iter().position(|&word| word == "other").unwrap() / 2 - FIRST_KEYS.len()
}

fn stop_at_every_step(kind: &str, key: fn(i64) -> String, make: fn(Options) -> Vm) {
    let mut host = Host::with(|_| {}, make);
    host.show(SETUP);
    let [fill, stopped, other] =
        [&FIRST_KEYS.map(Step::Add)[..], &STOPPED, &OTHER].map(|steps| source(kind, key, steps));
    // Emptying it by its own operations also shows that each element can be found.
    let drain = match kind {
        "dictionary" => "c keys copyMappedBy: [| :key | c at: key]",
        "set" => "c asVector copyMappedBy: [| :key | c at: key]",
        _ => "(vector copySize: c size) mapBy: [c removeFirst]",
    };
    host.show(&format!(
        "trial <- [| :spent. :cancels. job. second |
            c: {kind} copy. log: sequence copy. {fill}.
            job: [| got | spent do: []. (log add: 'begin') add: 0. {stopped}. (log add: 'end') add: 0] fork.
            second: [| got | (log add: 'other') add: 0. cancels ifTrue: [job cancel]. {other}] fork.
            second value. [job value] onError: [| :e | e kind = 'cancelled' ifFalse: [e raise]].
            (log joinUsing: ' '), ';', c size printString, ';', (({drain}) joinUsing: ' ')]"
    ));
    let mut run = |spent: usize, cancels: bool| host.show(&format!("trial value: {spent} With: {cancels}"));
    // The least work beforehand that leaves the process no time for its first operation.
    let spent = Vec::from_iter(0..1 << 18).partition_point(|&spent| check(kind, &run(spent, false)) > 0);
    let is_through = |earlier: usize| {
        let outcomes = [false, true].map(|cancels| run(spent - earlier, cancels));
        outcomes.iter().for_each(|outcome| _ = check(kind, outcome));
        outcomes[0].contains("end 0 other")
    };
    assert!((0..2000).any(is_through), "{kind}");
}

const KINDS: [&str; 9] = [
    "list",
    "sequence",
    "array",
    "sortedSequence",
    "set",
    "dictionary",
    "treeSet",
    "treeBag",
    "priorityQueue",
];

#[test]
fn an_operation_on_an_integer_is_whole() {
    KINDS.into_iter().for_each(|kind| stop_at_every_step(kind, |n| n.to_string(), Vm::new));
}

#[test]
fn an_operation_is_whole_in_machine_code() {
    KINDS.into_iter().for_each(|kind| stop_at_every_step(kind, |n| n.to_string(), Vm::translating_at_once));
}

#[test]
fn an_operation_is_whole_though_it_is_stopped_in_a_hash_or_a_comparison() {
    KINDS
        .into_iter()
        .for_each(|kind| stop_at_every_step(kind, |n| format!("(boxed _Clone n: {n})"), Vm::new));
}

#[test]
fn collections_stay_sound_when_every_hash_and_comparison_waits() {
    for kind in KINDS {
        let mut host = Host::new();
        host.show(
            "dice <- random copy. slow <- (| parent* = traits orderedClonable. n <- 0.
                pause = ((dice integer: 4) = 0 ifTrue: [process this yield]. n).
                hash = (pause % 16). = other = (pause = other n). < other = (pause < other n) |)",
        );
        let (add, remove, rest) = match kind {
            "dictionary" => ("c at: key Put: key", "removeKey:", "c keys"),
            "set" => ("c add: key", "remove:", "c asVector"),
            _ => ("c add: key", "remove:", "(vector copySize: c size) mapBy: [c removeFirst]"),
        };
        let left = host.show(&format!(
            "c <- {kind} copy
            jobs <- (vector copySize: 4) mapBy: [| :each. :job | [
                30 do: [| :i. key | key: slow copy n: (((i * 7) % 30) * 4) + job. {add}].
                15 do: [| :i | c {remove} (slow copy n: (i * 8) + job)]] fork]
            jobs do: [| :job | job value]
            (({rest}) copyMappedBy: [| :key | key n]) joinUsing: ' '"
        ));
        let mut left: Vec<i64> = left.trim_matches('\'').split(' ').map(|key| key.parse().unwrap()).collect();
        if matches!(Model::of(kind), Model::InOrder(_) | Model::Distinct(_)) {
            left.sort_unstable();
        }
        assert_eq!(left, (0..120).filter(|key| key % 8 >= 4).collect::<Vec<_>>(), "{kind}");
    }
}

#[test]
fn a_large_dictionary_loses_no_key_while_processes_make_it_grow() {
    let program = "d <- dictionary copyRemoveAll
        jobs <- (0 & 1 & 2 & 3) copyMappedBy: [| :j | [50000 do: [| :i | d at: 'k', ((i * 4) + j) printString Put: i]] fork]
        jobs do: [| :job | job value]
        d size @ ((vector copySize: 200000) countHowMany: [| :each. :i | d includesKey: 'k', i printString])";
    assert_eq!(Host::new().show(program), "200000@200000");
}

#[test]
fn walks_and_json_survive_a_collection_at_every_safe_point() {
    let mut host = Host::with(|options| options.collect_always = true, Vm::new);
    let walk = "s <- sequence copy. 40 do: [| :i | s add: i]. seen <- 0
        s do: [| :each | seen: seen + each. each even ifTrue: [s remove: each]. s addFirst: -1]. seen";
    assert_eq!(host.show(walk), "780");
    let json =
        "d <- dictionary copy. 150 do: [| :i | d at: 'k', i printString Put: (i & (i @ 'é') & s) asList]
        text <- d asJson. (text parseJson asJson = text) && [(text parseJson at: 'k149') first = 149]";
    assert_eq!(host.show(json), "true");
}

#[test]
fn a_name_that_texts_of_json_share_outlives_the_first_that_had_it() {
    let mut host = Host::with(|options| options.collect_always = true, Vm::new);
    let program = r#"read <- [| :i | ('{"name', (i % 3) printString, '":1}') parseJson keys first]
        (vector copySize: 300) countHowMany: [| :each. :i | (read value: i) = ('name', (i % 3) printString)]"#;
    assert_eq!(host.show(program), "300");
}

#[test]
fn a_redefined_method_is_used_where_the_interpreter_had_done_its_work() {
    let mut host = Host::new();
    host.show("d <- dictionary copy at: 1 Put: 2. use <- [d at: 1 IfAbsentPut: [0]]. 3 do: [use value]");
    host.show("traits dictionary _AddSlots: (| at: key IfAbsent: none = ('mine') |)");
    assert_eq!(host.show("use value"), "'mine'");
    host.show("traits string _AddSlots: (| < other = (size < other size) |)");
    assert_eq!(host.show("('b' & 'aaa' & 'cc') copySort"), "vector{'b', 'cc', 'aaa'}");
}
