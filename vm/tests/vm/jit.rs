//! The edges of the JIT's templates. A send has a template only once its cache is filled, so everything runs twice.

use dself_vm::Vm;
use dself_vm::host::{Effect, ErrorKind};

use crate::host::Host;
use crate::oracle::twins::Twins;

const HAS_JIT: bool = cfg!(all(target_arch = "x86_64", unix));
const NUMBERS: &str = "0 1 -1 2 3 7 -7 10 64 1000003 4294967297 1125899906842622 1125899906842623 \
    -1125899906842624 0.0 -0.0 1.5 -2.5 1e308";

fn translating() -> Host {
    Host::with(|_| {}, Vm::translating_at_once)
}

/// Worlds where `show:` prints a block's value or its kind of error.
fn twins() -> Twins {
    let mut twins = Twins::new(|_| {});
    agree(&mut twins, "_AddSlots: (| show: work = (2 do: [(work onError: [| :e | e kind]) printLine]) |)");
    twins
}

/// Answers how many lines were printed.
#[track_caller]
fn agree(twins: &mut Twins, source: &str) -> usize {
    let (output, failure) = twins.agree_on(source, "");
    assert_eq!(failure, None);
    output.lines().count()
}

#[test]
fn only_code_that_runs_often_is_translated() {
    let mut host = Host::new();
    let before = host.vm.statistics().translations;
    host.show("_AddSlots: (| sumUpTo: n = (| sum <- 0 | n do: [| :i | sum: sum + i]. sum) |). sumUpTo: 10");
    assert_eq!(host.vm.statistics().translations, before);
    assert_eq!(host.show("sumUpTo: 100000"), "4999950000");
    assert_eq!(host.vm.statistics().translations, before + u64::from(HAS_JIT));
}

#[test]
fn arithmetic_is_the_librarys_at_every_edge() {
    let (mut twins, numbers) = (twins(), Vec::from_iter(NUMBERS.split(' ')));
    agree(
        &mut twins,
        &format!(
            "all <- ({} & (1e308 * 10.0) & (0.0 / 0.0) & (1 << 60) & nil) asVector",
            numbers.join(" & ")
        ),
    );
    for operator in "+ - * / % < <= > >= = != min: max: && || ^^".split(' ') {
        // An argument that is a literal has templates of its own, and so has a comparison that is tested.
        for argument in numbers.iter().chain(&["b"]) {
            let test = if operator.contains(['<', '>', '=']) { "ifTrue: [1] False: [2]" } else { "" };
            let others = if *argument == "b" { "all" } else { "1" };
            let shown = format!("show: [a {operator} {argument}]. show: [(a {operator} {argument}) {test}]");
            assert!(agree(&mut twins, &format!("all do: [| :a | {others} do: [| :b | {shown}]]")) > 80);
        }
    }
    for selector in ["succ", "pred", "even", "odd"] {
        assert!(agree(&mut twins, &format!("all do: [| :a | show: [a {selector}]]")) > 40);
    }
}

#[test]
fn division_by_a_literal_is_exact() {
    let mut host = translating();
    let near_powers = (1..50).flat_map(|bits| [(1_i64 << bits) - 1, 1 << bits, (1 << bits) + 1]);
    for divisor in near_powers.chain([6, 10, 641, 1_000_003, 1_000_000_007]) {
        let last_multiple = ((1 << 50) - 1) / divisor * divisor;
        let dividends =
            [0, divisor - 1, divisor, last_multiple - 1, last_multiple, (1 << 50) - 1, -divisor - 1];
        let shown = dividends.map(|dividend| format!("(divide value: {dividend})")).join(" & ");
        let expected = dividends.map(|dividend| format!("{}@{}", dividend / divisor, dividend % divisor));
        assert_eq!(
            host.show(&format!(
                "divide <- [| :n | (n / {divisor}) @ (n % {divisor})]. ({shown}) joinUsing: ' '"
            )),
            format!("'{}'", expected.join(" "))
        );
    }
}

#[test]
fn a_wrong_index_or_a_damaged_collection_gives_what_the_library_gives() {
    let mut twins = twins();
    agree(
        &mut twins,
        "odd <- (0 & 2 & 3 & 8 & -1 & 4294967296 & minSmallInt & 1.0 & nil & 'one' & vector) asVector",
    );
    let uses = "odd do: [| :i | show: [c at: i]. show: [c at: i Put: 5. c size]. show: [c at: i IfAbsent: [7]]. \
        show: [c includesKey: i]]";
    for (kind, fields) in [
        ("Vector", ""),
        ("Sequence", "storage: offset: size:"),
        ("Dictionary", "hashIndex: keyVector: valueVector:"),
    ] {
        let make = format!("(4 & 5 & 6) asVector copy as{kind}");
        assert!(agree(&mut twins, &format!("[| c | c: {make}. {uses}] value")) > 80);
        for field in fields.split_whitespace() {
            // What a damaged one answers is nobody's promise, so it only has to answer.
            let damaged = format!("odd do: [| :wrong. c | c: {make}. c {field} wrong. {uses}]");
            let host = &mut twins.0[1];
            host.show(&damaged);
            assert!(std::mem::take(&mut host.output).lines().count() > 900);
        }
    }
}

#[test]
fn tables_find_integers_among_removed_keys_and_keys_of_other_kinds() {
    let program = "[| d. s. seed <- 1. total <- 0 |
        d: dictionary copy. s: set copy.
        20000 do: [| :i. key |
            seed: (seed * 2731) % 131071.
            key: ((seed % 300) - 150) * (1 << (seed % 40)).
            i > 10000 ifTrue: [(seed % 11) = 0 ifTrue: [key: key asFloat]. (seed % 13) = 0 ifTrue: [key: key printString]].
            total: total + (d at: key IfAbsent: [3]) + (s includes: key) asInteger.
            (d includesKey: key) ifTrue: [total: total + (d at: key)].
            (i % 3) = 0 ifTrue: [d removeKey: key IfAbsent: nil. s removeKey: key IfAbsent: nil]
                         False: [d at: key Put: i. s add: key]].
        total printLine. d size printLine. s size printLine] value";
    assert_eq!(agree(&mut twins(), program), 3);
}

#[test]
fn identity_is_the_librarys_for_every_kind_of_value() {
    let program = "all <- (0 & 0.0 & nil & true & 'a' & 'a' copyMutable & (1 << 60) & (1 << 60) & vector & list & [] & ()) asVector
        all do: [| :a | all do: [| :b | show: [a _Eq: b]. show: [list == b]]]";
    assert_eq!(agree(&mut twins(), program), 12 * 12 * 4);
}

#[test]
fn large_frames_objects_and_blocks_are_reached_whole() {
    let each =
        |form: &str, glue| Vec::from_iter((0..70).map(|n| form.replace('#', &n.to_string()))).join(glue);
    let (fields, locals) = (each("f# <- #", ". "), each("l# = #", ". "));
    let (change, sum) = (each("f#: f# + l#", ". "), each("f# + l#", " + "));
    let program = format!(
        "o <- (| parent* = lobby. {fields}. m = (| {locals} | {change}. [{sum}] value) |). show: [o m]. show: [o m]"
    );
    assert_eq!(agree(&mut twins(), &program), 4);
}

#[test]
fn running_machine_code_follows_every_kind_of_change() {
    for (change, expected) in [
        ("rules _AddSlots: (| fee = (base + 1) |)", "25000"),
        ("o _AddSlots: (| fee = 0 |)", "10000"),
        ("o parent: (| up* = lobby. fee = (base + 3) |)", "35000"),
        ("rules _AddSlots: (| fee = (base + 1) |). _GarbageCollect", "25000"),
        ("traits integer _AddSlots: (| * n = (0) |)", "10000"),
    ] {
        let mut host = Host::new();
        host.show("rules <- (| up* = lobby. fee = (base * 1) |). o <- (| parent* <- rules. base <- 2 |)");
        let run = format!(
            "[| sum <- 0 | 10000 do: [| :i | i = 5000 ifTrue: [{change}]. sum: sum + o fee]. sum] value"
        );
        host.show("100000 do: [o fee]");
        assert_eq!(host.show(&run), expected, "{change}");
    }
}

#[test]
fn the_store_watches_savepoints_and_the_collector_hear_of_its_writes() {
    let mut host = Host::durable();
    host.show(
        "n <- 0. v <- vector copySize: 1000. s <- (vector copySize: 5) asSequence. d <- dictionary copy at: 1 Put: 0
        _AddSlots: (| write: x = (n: x. v at: 999 Put: x. s at: 4 Put: x. d at: 1 Put: x).
            read = ((n & (v at: 999) & (s at: 4) & (d at: 1)) joinUsing: ' ').
            churn: last = (100000 do: [| :i | write: i]. write: last) |)
        churn: 1",
    );
    host.failure("[churn: 2. error: 'no'] atomically");
    assert_eq!(host.show("read"), "'1 1 1 1'");
    assert_eq!(host.show("churn: 3 @ 4. 100000 do: [| :i | i @ i]. read"), "'3@4 3@4 3@4 3@4'");

    host.watch("n", Vec::new());
    host.show("churn: 5. process this sleep: 1");
    let heard = host.unhandled.iter().map(|effect| match effect {
        Effect::Watched { missed, .. } => missed + 1,
        _ => 0,
    });
    assert_eq!(heard.sum::<u64>(), 100_002);
    assert_eq!(host.restarted().show("read"), "'5 5 5 5'");
}

#[test]
fn an_atomic_block_is_whole_wherever_it_leaves_machine_code() {
    let mut twins = twins();
    // These loops have templates throughout, and the start of a counting loop has none.
    agree(
        &mut twins,
        "v <- vector copySize: 3 FillingWith: 0. n <- 0. d <- dictionary copy at: 1 Put: 0
        _AddSlots: (| spin = (| i <- 0 | [i < 9000] whileTrue: [i: i + 1]).
            write: count = (| i <- 0 | [i < count] whileTrue: [v at: i % 3 Put: n. n: n + 1. d at: 1 Put: n. i: i + 1]) |)",
    );
    for ending in [
        "",
        "10 / divisor",
        "n: divisor @ 1. n: n x + 7. 10 / divisor",
        "count = 2 ifTrue: [spin]. 10 / divisor",
        "_GarbageCollect. 10 / divisor",
        "[[write: 2. 10 / divisor] atomically] onError: []",
        "[write: 2] atomically. 10 / divisor",
        "divisor = 0 ifTrue: [v at: 3 Put: 0]",
    ] {
        // A request's first turn has a savepoint of its own, inside which none is deferred.
        let program = format!(
            "130000 do: []. 8 do: [| :count. seen <- 0 | (1 & 1 & 0 & 1) asVector do: [| :divisor |
                show: [[write: count. seen: seen + 1. {ending}] atomically. 'kept'].
                ((v at: 0) & (v at: 1) & (v at: 2) & n & seen & (d at: 1)) asVector printLine]]"
        );
        assert_eq!(agree(&mut twins, &program), 8 * 4 * 3);
    }
}

#[test]
fn no_other_process_runs_while_an_atomic_block_is_in_machine_code() {
    let program = "[| n <- 0. halves <- 0. reader |
        reader: [[halves: halves + (n % 2). process this yield] loop] fork.
        [9 do: [[| i <- 0 | n: n + 1. [i < 30000] whileTrue: [i: i + 1]. n: n + 1] atomically]] fork value.
        reader cancel. n @ halves] value";
    assert_eq!(translating().show(program), "18@0");
}

#[test]
fn machine_code_takes_the_interpreters_steps_and_is_stopped_like_it() {
    let steps = [Host::new(), translating()].map(|mut host| {
        host.show("_AddSlots: (| fib: n = (n < 2 ifTrue: [n] False: [(fib: n - 1) + (fib: n - 2)]) |)");
        let before = host.vm.statistics().steps;
        host.show(
            "fib: 9. 9 downTo: 1 Do: [| i <- 0 | [i < 5] whileTrue: [i: i + 1]]. (vector copySize: 7) do: []",
        );
        host.vm.statistics().steps - before
    });
    assert_eq!(steps[0], steps[1]);
    let mut host = translating();
    host.show("_AddSlots: (| deeper = (deeper + 1) |)");
    for (endless, kind) in [
        ("[[] loop] timeout: 5", ErrorKind::Timeout),
        ("[1 to: maxSmallInt Do: []] timeout: 5", ErrorKind::Timeout),
        ("[maxSmallInt do: []] timeout: 5", ErrorKind::Timeout),
        ("deeper", ErrorKind::StackOverflow),
    ] {
        assert_eq!(host.failure(endless).kind, kind);
    }
}

#[test]
fn code_that_finds_no_room_is_interpreted_until_a_collection_makes_some() {
    let mut host = Host::new();
    let sum = format!("[| sum <- 0 | 100000 do: []. {} sum] value", "sum: sum + 1. ".repeat(500));
    let is_refused = |host: &mut Host| {
        let before = host.vm.statistics().translations;
        assert_eq!(host.show(&sum), "500");
        host.vm.statistics().translations == before
    };
    assert!((0..100).any(|_| is_refused(&mut host)));
    host.vm.collect_garbage();
    assert_eq!(is_refused(&mut host), !HAS_JIT);
}
