//! Atomic blocks, and errors with codes.

use dself_vm::Vm;
use dself_vm::host::{Activity, ChainId, Effect, ErrorKind, Reply, Request, SourceText, Work};
use proptest::prelude::*;

use crate::host::{Host, LOBBY, NODE};

const COLLECTIONS: &str = "
    v <- vector copySize: 300 FillingWith: 0. b <- byteVector copySize: 9. t <- 'some text' copyMutable
    o <- (| parent* <- traits clonable. x <- 0 |)
    growing <- (list copy & sequence copy & set copy & sharedSet copy & treeSet copy & treeBag copy
        & priorityQueue copy) asVector
    keyed <- (dictionary copy & orderedDictionary copy & sharedDictionary copy) asVector
    counter <- [| n <- 0 | [| :by | n: n + by. n]] value
    picture <- [(v & b & t & o _SlotNames & o x & (counter value: 0)) asVector printString,
        (growing, keyed copyMappedBy: [| :each | each keys printString, each values printString]) printString]";

/// A statement that changes one of [`COLLECTIONS`].
fn change() -> impl Strategy<Value = String> {
    (0..14, 0..7usize, 0..40usize).prop_map(|(kind, which, n)| {
        let (growing, keyed) = (format!("(growing at: {which})"), format!("(keyed at: {})", which % 3));
        match kind {
            0 | 1 => format!("{growing} add: {n}"),
            2 => format!("{n} do: [| :i | {growing} add: i * 7]"),
            3 => format!("{growing} isEmpty ifFalse: [{growing} removeFirst]"),
            4 => format!("{growing} remove: {n} IfAbsent: []"),
            5 => format!("{n} do: [| :i | {keyed} at: 'k', i printString Put: {which}]"),
            6 => format!("{keyed} at: {n} Put: {which}"),
            7 => format!("{keyed} removeKey: 'k{n}' IfAbsent: []"),
            8 => format!("{} removeAll", if n % 2 == 0 { growing } else { keyed }),
            9 => format!("{n} do: [| :i | v at: i * 7 Put: i]. b at: {which} Put: {n}"),
            10 => format!("t at: {which} Put: '{}'", if n % 2 == 0 { 'λ' } else { 'z' }),
            11 => format!("o _AddSlots: (| s{n} <- {n} |). o x: {n}"),
            12 => format!("counter value: {n}"),
            _ => format!("[[{growing} add: {n}. error: 'inner'] atomically] onError: [nil]"),
        }
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn a_block_that_fails_at_any_step_leaves_the_world_unchanged(
        setup in prop::collection::vec(change(), 0..20),
        changes in prop::collection::vec(change(), 1..20),
        steps in 1..3000u64,
        is_translated: bool,
    ) {
        // The limit on steps cuts the block short where it likes, which is where its first turn ends.
        let make = if is_translated { Vm::translating_at_once } else { Vm::new };
        let mut host = Host::with(|options| options.limits.atomic_steps = 1, make);
        host.show(COLLECTIONS);
        host.show(&setup.join(". "));
        let (before, changes) = (host.show("picture value"), changes.join(". "));
        let cut_short = format!("[{} do: []. [{changes}] loop] atomically", 120_000 - steps);
        prop_assert_eq!(host.failure(&cut_short).kind, ErrorKind::Limit);
        prop_assert_eq!(&host.show("picture value"), &before);
        prop_assert_eq!(host.failure(&format!("[{changes}. error: 'end'] atomically")).message, "end");
        prop_assert_eq!(host.show("picture value"), before);
    }
}

#[test]
fn nothing_is_stored_or_reported_until_the_commit() {
    let mut host = Host::durable();
    host.show("n <- 0");
    host.watch("n", Vec::new());
    host.show("nil");
    host.vm.take_records();
    let text = "[1 to: 500000 Do: [| :i | n: i]. 'done' print] atomically".into();
    let work = Work::Evaluate(SourceText { name: "test.self".into(), first_line: 1, text });
    let request = Request {
        receiver: LOBBY,
        work,
        parts: Vec::new(),
        reply: Reply::Nothing,
        key: None,
        context: Default::default(),
    };
    let process = host.vm.start(ChainId { origin: NODE, serial: 1 << 62 }, request);
    let mut turns = 0;
    while host.vm.run() == Activity::Exclusive(process) {
        assert_eq!((host.vm.next_effect(), host.vm.take_records()), (None, Vec::new()));
        turns += 1;
    }
    while host.vm.run() == Activity::Busy {}
    let effects: Vec<Effect> = std::iter::from_fn(|| host.vm.next_effect()).collect();
    let reports = effects.iter().filter(|effect| matches!(effect, Effect::Watched { missed: 0, .. }));
    assert_eq!((reports.count(), effects.len(), turns > 2), (1, 3, true), "{effects:?}");
    assert!(!host.vm.take_records().is_empty());
}

#[test]
fn signals_and_cancellations_wait_for_the_commit() {
    let mut host = Host::new();
    host.show("gate <- semaphore copy. job <- [gate wait. 'passed' print] fork. process this sleep: 1");
    host.failure("[gate signal. job cancel. error: 'no'] atomically");
    assert_eq!(host.show("process this sleep: 1. job isDone"), "false");
    host.show("[gate signal] atomically. job value");
    assert_eq!(host.output, "passed");
    assert_eq!(host.failure("[gate wait] atomically").kind, ErrorKind::NotAtomic);
}

#[test]
fn every_way_out_closes_the_block() {
    let mut host = Host::with(|options| options.limits.atomic_steps = 1_000_000, Vm::new);
    host.show("n <- 0. deep <- [[n: 1. deep value] atomically]");
    for (program, kind) in [
        ("[[n: 1. [] loop] atomically] timeout: 2", ErrorKind::Timeout),
        ("[n: 1. [[[] loop] onError: [nil]] loop] atomically", ErrorKind::Limit),
        ("[n: 1. process this abort] atomically", ErrorKind::Cancelled),
        ("[| :wanted | n: 1] atomically", ErrorKind::PrimitiveFailed),
        ("_BeginAtomic. n: 1. [] loop", ErrorKind::Limit),
        ("deep value", ErrorKind::Limit),
    ] {
        assert_eq!((host.failure(program).kind, host.show("n").as_str()), (kind, "0"), "{program}");
    }
    assert_eq!(host.show("[[| :wanted | 1] atomically] onError: [process this sleep: 1. 'free']"), "'free'");
    assert!(host.vm.statistics().rollbacks >= 7);
}

#[test]
fn old_values_survive_collections() {
    let mut host = Host::with(|options| options.collect_always = true, Vm::new);
    host.show("box <- (| held <- list copy |). box held add: 'kept' copyMutable");
    host.failure("[box held: nil. box _AddSlots: (| more = 1 |). 90 do: [list copy]. _GarbageCollect. 1 / 0] atomically");
    assert_eq!(host.show("box held"), "list{'kept'}");
}

#[test]
fn an_error_keeps_its_code_and_a_copy_of_its_details() {
    let mut host = Host::new();
    host.show("short <- dictionary copy. short at: 'tea' Put: (1 & 2) asVector. refuse <- [error: 'none' Code: 'soldOut' Details: short]");
    host.show("e <- refuse onError: [| :e | e]. short removeAll");
    assert_eq!(
        host.show("(e kind & e code & (e details at: 'tea')) asVector"),
        "vector{'user', 'soldOut', vector{1, 2}}"
    );
    let failure = host.failure("e raise");
    assert_eq!((failure.code.as_str(), failure.details.unwrap().parts.len()), ("soldOut", 2));
    assert_eq!(host.show("[error: 'plain'] onError: [| :e | e code isNil && [e details isNil]]"), "true");
    assert_eq!(host.failure("error: 'x' Code: 7").kind, ErrorKind::PrimitiveFailed);
}
