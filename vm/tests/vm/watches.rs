//! Watches: queries that run again when what they have read changes.

use dself_vm::Vm;
use dself_vm::host::{Datum, Effect, ErrorKind, Message, Outcome, Parcel, ProcessId, Reply, Request, Work};
use proptest::prelude::*;

use crate::host::{Host, LOBBY};

const DESK: &str = "
    plain <- (| parent* = traits clonable. fee = 1. worth = (amount + fee) |)
    double <- (| parent* = traits clonable. fee = 2. worth = (amount * 2) |)
    claim <- (| kind* <- plain. amount <- 0. note <- 'none' |)
    claims <- (vector copySize: 5) mapBy: [| :each. :i | (claim copy amount: i) note: 'note' copyMutable]
    queue <- list copyRemoveAll. byKey <- dictionary copyRemoveAll. limit <- 3
    filed <- table copy. byAmount <- filed indexOn: 'amount'
    _AddSlots: (|
        worth: i = ((claims at: i) worth).
        row: i = ((claims at: i) asVectorOfOne).
        note: i = ((claims at: i) note).
        over: n = ((queue copyFilteredBy: [| :each | each worth > (n + limit)]) copyMappedBy: [| :each | each amount]).
        keyed: key = ((byKey at: key) worth).
        share: i = (60 / (claims at: i) amount).
        range: n = ((byAmount from: n) upTo: n + 3).
        count: n = ((byAmount where: n) size).
        top: n = ((byAmount upTo: n + 4) reversed page: 2 After: nil).
        filed: unused = (filed).
        all: unused = (byKey) |)
    traits clonable _AddSlots: (| asVectorOfOne = (vector copySize: 1 FillingWith: self) |)";

const QUERIES: [&str; 11] =
    ["worth:", "row:", "note:", "over:", "keyed:", "share:", "all:", "range:", "count:", "top:", "filed:"];

fn change() -> impl Strategy<Value = String> {
    let simple = (0..20, 0..5usize, 0..9usize).prop_map(|(kind, which, n)| {
        let claim = format!("(claims at: {which})");
        match kind {
            0 | 1 => format!("{claim} amount: {n}"),
            2 => format!("{claim} kind: {}", ["plain", "double"][n % 2]),
            3 => format!("{claim} note at: {} Put: '{n}'", n % 4),
            4 => format!("{claim} _AddSlots: (| fee = {n} |)"),
            5 => format!("{claim} _RemoveSlot: 'fee' IfFail: [nil]"),
            6 => format!("{} _AddSlots: (| worth = (amount * fee * {n}) |)", ["plain", "double"][which % 2]),
            7 => format!("claims at: {which} Put: ((claim copy amount: {n}) note: 'next' copyMutable)"),
            8 => format!("queue add: {claim}"),
            9 => "queue isEmpty ifFalse: [queue removeFirst]".into(),
            10 => format!("byKey at: {} Put: {claim}", n % 5),
            11 => format!("byKey removeKey: {which} IfAbsent: [nil]"),
            12 => format!("limit: {n}"),
            13..=15 => format!("filed add: {claim}"),
            16 => format!("filed remove: {claim} IfAbsent: [nil]"),
            17 => format!("{claim} _AddSlots: (| amount <- {n} |)"),
            18 => "byAmount drop. byAmount: (filed indexOn: 'amount')".into(),
            _ => "_GarbageCollect".into(),
        }
    });
    (prop::collection::vec(simple, 1..4), 0..4).prop_map(|(changes, form)| match (changes.join(". "), form) {
        (changes, 0) => format!("[{changes}] atomically"),
        (changes, 1) => format!("[[{changes}. error: 'no'] atomically] onError: [nil]"),
        (changes, _) => changes,
    })
}

/// Runs source, and then lets each watch that it has woken run.
fn settle(host: &mut Host, source: &str) {
    host.show(&format!("{source}. process this sleep: 50. nil"));
}

fn answers(host: &Host, watch: ProcessId) -> impl Iterator<Item = Result<Parcel, String>> {
    host.unhandled.iter().filter_map(move |effect| match effect {
        Effect::Watched { process, outcome, .. } if *process == watch => match outcome {
            Outcome::Value(parcel) => Some(Ok(parcel.clone())),
            Outcome::Failed(failure) => Some(Err(failure.message.clone())),
            other => panic!("a query ended with {other:?}"),
        },
        _ => None,
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn the_last_answer_equals_the_query_run_afresh(
        changes in prop::collection::vec(change(), 1..25),
        is_translated: bool,
    ) {
        let mut host = Host::with(|_| {}, if is_translated { Vm::translating_at_once } else { Vm::new });
        host.show(DESK);
        let queries = QUERIES.into_iter().flat_map(|selector| [0, 3].map(|n| (selector, vec![Datum::Integer(n)])));
        let watches: Vec<_> = queries.map(|query| (host.watch(query.0, query.1.clone()), query)).collect();
        for change in changes {
            settle(&mut host, &change);
            for (watch, (selector, arguments)) in watches.clone() {
                let message = Message { selector: selector.into(), arguments, has_fail_block: false };
                let afresh = host.request(Request::new(LOBBY, Work::Send(vec![message]), Reply::Collection));
                let afresh = afresh.map_err(|failure| failure.message);
                prop_assert_eq!(answers(&host, watch).last(), Some(afresh), "{} after {}", selector, change);
            }
        }
    }
}

#[test]
fn only_a_committed_change_to_what_it_read_runs_it_again() {
    let mut host = Host::new();
    host.show(DESK);
    let watch = host.watch("worth:", vec![Datum::Integer(1)]);
    settle(&mut host, "nil");
    settle(
        &mut host,
        "(claims at: 2) amount: 9. (claims at: 1) note: 'x'. limit: 0. double _AddSlots: (| fee = 5 |)",
    );
    assert_eq!(answers(&host, watch).count(), 1);
    settle(&mut host, "[(claims at: 1) amount: 7. 500000 do: [nil]. (claims at: 1) amount: 8] atomically");
    let roots: Vec<_> = answers(&host, watch).map(|answer| answer.unwrap().root).collect();
    assert_eq!(roots, [Datum::Integer(2), Datum::Integer(9)]);
}

#[test]
fn a_query_that_runs_too_long_ends_its_watch() {
    let mut host = Host::with(|options| options.limits.atomic_steps = 500_000, Vm::new);
    host.show("stuck <- false. _AddSlots: (| test = ([[stuck] whileTrue: []] onError: [nil]. 1) |)");
    let watch = host.watch("test", Vec::new());
    settle(&mut host, "nil");
    settle(&mut host, "stuck: true");
    let Some(Effect::Finished(process, answer)) = host.unhandled.pop() else { panic!("it goes on") };
    assert!(matches!(answer.outcome, Outcome::Failed(it) if it.kind == ErrorKind::Limit && process == watch));
}
