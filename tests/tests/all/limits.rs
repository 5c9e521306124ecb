//! Each limit's flag, on a daemon whose memory and processor time are capped. Every refusal names its limit,
//! and the node goes on serving.

use dself_tests::{Console, Node, dself, finish};

/// Far below what any of these programs would take if it were let.
#[cfg(target_os = "linux")]
fn cap(node: &Node) {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};
    for (resource, most) in [(Resource::Data, 400 << 20), (Resource::Cpu, 60)] {
        let limit = Rlimit { current: Some(most), maximum: Some(most) };
        prlimit(Pid::from_raw(node.process.id().cast_signed()), resource, limit).unwrap();
    }
}

#[cfg(not(target_os = "linux"))]
fn cap(_: &Node) {}

/// A console with a world of its own, whose slot `beta` is a limited node.
struct Limited {
    console: Console,
    _node: Node,
}

impl Limited {
    fn by(flags: &[&str]) -> Self {
        let (node, mut console) = (Node::start("beta", flags), Console::start(&["console"]));
        cap(&node);
        console.value(&format!("_AddSlot: 'beta' ConnectedTo: '{}'", node.url()));
        Self { console, _node: node }
    }

    #[track_caller]
    fn refuses(&mut self, source: &str, kind: &str, limit: &str) {
        let output = self.console.evaluate(source);
        let first_line = output.lines().next().unwrap_or_default();
        assert!(
            first_line.starts_with(&format!("error ({kind}): ")) && first_line.contains(limit),
            "{source} gave {output:.2000}"
        );
        assert_eq!(self.console.value("beta _Evaluate: '3 + 4'"), "7");
    }
}

fn on_beta(source: &str) -> String {
    format!("beta _Evaluate: '{}'", source.replace('\'', "\\'"))
}

#[test]
fn the_heap_counts_objects_strings_integers_and_stacks() {
    let mut limited = Limited::by(&["--max-heap", "32MiB"]);
    for program in [
        "vector copySize: 1000000000",
        "[| s <- 'x' | [s: s, s] loop] value",
        "[| s <- '€' | [s: s, 'x', s] loop] value",
        "(vector copySize: 100000 FillingWith: '' copySize: 100000 FillingWith: 'x') _JoinAll",
        "[| l | l: list copy. [l add: 1 @ 2] loop] value",
        "[| l. n | l: list copy. n: 1 <+ 1000000. [l add: n + 1] loop] value",
        "(| down = (down + 1) |) down",
    ] {
        limited.refuses(&on_beta(program), "outOfMemory", "33554432 bytes");
    }
}

#[test]
fn programs_are_limited_in_stack_processes_and_integers() {
    let mut limited =
        Limited::by(&["--max-stack", "1MiB", "--max-processes", "100", "--max-integer-bits", "50000"]);
    limited.refuses(&on_beta("(| down = (down + 1) |) down"), "stackOverflow", "1048576 bytes");
    limited.refuses(&on_beta("10 power: 1000000000000"), "limit", "50000 bits");
    let forks = "[| jobs | jobs: list copy. \
        [[jobs add: [semaphore copy wait] fork] loop] onReturn: [jobs do: [| :job | job cancel]]] value";
    limited.refuses(&on_beta(forks), "limit", "100 processes");
}

#[test]
fn a_full_node_refuses_small_requests_until_one_frees_something() {
    let mut limited = Limited::by(&["--max-heap", "16MiB"]);
    limited
        .console
        .value(&on_beta("l <- list copy. _AddSlots: (| grow = (l add: (vector copySize: 500). 1) |). nil"));
    let grow = "[10000 do: [beta grow]] onError: [nil]. ";
    limited.refuses(&format!("[{grow}{grow}beta grow] value"), "outOfMemory", "16777216 bytes");
    assert_eq!(limited.console.value("beta l removeAll. beta grow"), "1");
}

/// The methods of a move are `_Indivisible`, as are those in `vm/tests/vm/limits/indivisible.txt`.
#[test]
fn no_move_is_cut_short_by_the_stack_or_the_heap() {
    let flags = ["--max-stack", "64KiB", "--max-heap", "32MiB"];
    let (alpha, beta) = (Node::start("alpha", &flags), Node::start("beta", &flags));
    let (mut console, mut on_beta) = (alpha.console(), beta.console());
    console.value(&format!("_AddSlot: 'beta' ConnectedTo: '{}'", beta.url()));
    console.value("till <- (| parent* = traits clonable. n <- 0. pay = ([n: n + 1. n] once: 'k'). remind = ([pay] after: 1e9) |)");
    console.value(
        "_AddSlots: (| x. reminder. deepest <- 0. \
            make = (reminders do: [| :each | each cancel]. x: till copy. x pay. reminder: x remind. nil). \
            isWhole = ((x pay = 1) && [reminder isPending] && [reminders size = x _IsRemote not asInteger]). \
            down: n = (deepest: n. n = 0 ifTrue: [x _MoveTo: beta] False: [down: n - 1]. nil). \
            outcomeOf: body = ([body value. 'moved'] onError: [| :e | e kind]) |)",
    );
    console.value("most <- ([down: 1000000] onError: [1000002 - deepest])");
    let mut sweep = |ending: &str| {
        for padding in 0..12 {
            let locals: String = (0..=padding).map(|index| format!("local{index}. ")).collect();
            console.value(&format!("_AddSlots: (| pad: n = (| {locals}| down: n. local{padding}) |)"));
            let attempts = "[| depth. outcome | depth: most. \
                [make. outcome: (outcomeOf: [pad: depth]). isWhole ifFalse: [error: 'torn']. outcome = 'stackOverflow'] \
                    whileTrue: [depth: depth - 1]. \
                depth < most ifTrue: [outcome]] value";
            assert_eq!(console.value(attempts), ending);
        }
    };
    sweep("'moved'");
    // A full node refuses each move, which is then taken back.
    on_beta.value("ballast <- byteVector copySize: 16 << 20. more <- list copy. nil");
    on_beta.evaluate("[more add: (byteVector copySize: 1000)] loop");
    sweep("'outOfMemory'");
    on_beta.value("more removeAll. _GarbageCollect. nil");

    // Copying is indivisible, and takes the heap past its limit. So the failure is due all through the move.
    console.value("make. large <- sequence copyContaining: (vector copySize: 700000). nil");
    console.value("ballast <- byteVector copySize: 20 << 20. nil");
    let moving = "traits departures move: x To: beta By: '_MoveTo:' With: traits luggagePrototype _Clone";
    let output = console.evaluate(&format!("[| held | held: large copy. {moving}. [nil] loop] value"));
    assert!(output.starts_with("error (outOfMemory)"), "{output}");
    assert_eq!(console.value("x _IsRemote && [isWhole]"), "true");
    dself_tests::eventually("every move is over", || {
        console.value("nil _Eq: traits departures newest") == "true"
    });
}

#[test]
fn what_one_step_passes_over_is_limited_whatever_the_heap() {
    let mut limited = Limited::by(&[]);
    limited.refuses(&on_beta("'' copySize: 200000000 FillingWith: 'x'"), "limit", "characters in a string");
    limited.refuses(&on_beta("(byteVector copySize: 150000000) _DeepCopyTo: lobby"), "limit", "one copy");
}

#[test]
fn source_is_limited_in_size_and_nesting() {
    let mut limited = Limited::by(&["--max-source", "64KiB", "--max-nesting", "50"]);
    limited.refuses("beta _Evaluate: '' copySize: 70000 FillingWith: ' '", "limit", "65536");
    limited.refuses(&on_beta(&format!("{}1{}", "(".repeat(60), ")".repeat(60))), "syntax", "50");
}

#[test]
fn the_deepest_nesting_that_may_be_allowed_fits_the_native_stack() {
    let mut limited = Limited::by(&["--max-nesting", "1000"]);
    for (opening, closing) in [("(", ")"), ("[", "] value"), ("true ifTrue: [", "]"), ("(| x = ", " |) x")] {
        let nested = |depth: usize| on_beta(&format!("{}1{}", opening.repeat(depth), closing.repeat(depth)));
        let depths: Vec<_> = (1..=1001).collect();
        let is_accepted = |depth: &usize| !limited.console.evaluate(&nested(*depth)).contains("(syntax)");
        let deepest = depths.partition_point(is_accepted);
        assert!((200..=1000).contains(&deepest), "{opening} nests {deepest} deep");
        assert_eq!(limited.console.value(&nested(deepest)), "1");
    }
}

#[test]
fn peers_are_limited_in_messages_depth_and_exports() {
    let mut limited =
        Limited::by(&["--max-message", "1MiB", "--max-call-depth", "50", "--max-exports", "200"]);
    let text = "'' copySize: 2000000 FillingWith: 'x'";
    limited.refuses(
        &format!("beta vector copySize: 1 FillingWith: {text}"),
        "limit",
        "1048576 on message size",
    );
    limited.refuses(&on_beta(text), "limit", "1048576 on message size");
    limited.console.value("beta _AddSlots: (| call: block = (block value: block) |)");
    limited.refuses("beta call: [| :block | beta call: block]", "limit", "call depth");
    limited.refuses("[| l | l: list copy. [l add: beta list copy] loop] value", "limit", "200 exports");
}

#[test]
fn a_peer_is_limited_in_calls_in_flight() {
    let calls = "[| jobs | jobs: list copy. 20 do: [jobs add: [beta _Evaluate: 'semaphore copy wait'] fork]. \
        [jobs last value] onReturn: [jobs do: [| :job | job cancel. [job value] onError: [nil]]]] value";
    let mut limited = Limited::by(&["--max-calls", "10"]);
    let output = limited.console.evaluate(calls);
    assert!(output.starts_with("error (limit): beta has reached its limit of 10 calls"), "{output}");
    // Cancelled calls count until they have unwound.
    dself_tests::eventually("beta serves", || limited.console.evaluate(&on_beta("3 + 4")) == "-> 7\n");
}

#[test]
fn deep_and_cyclic_graphs_are_printed_copied_or_refused() {
    let mut limited = Limited::by(&["--max-stack", "1MiB"]);
    let graphs = "deep <- nil. 50000 do: [deep: vector copySize: 1 FillingWith: deep]. \
        ring <- list copy. ring add: ring. nil";
    limited.console.value(&on_beta(graphs));
    for graph in ["deep", "ring"] {
        assert!(limited.console.value(&format!("beta {graph}")).len() < 10_000);
        assert_eq!(limited.console.value(&format!("(beta {graph} _DeepCopyTo: lobby) first size")), "1");
        assert!(limited.console.evaluate(&format!("beta {graph} asJson")).starts_with("error ("));
    }
    limited.refuses(&on_beta("deep = (deep _DeepCopyTo: lobby)"), "stackOverflow", "1048576 bytes");
}

#[test]
fn a_limit_that_no_node_could_work_under_is_refused() {
    for (flag, value, advice) in [
        ("--max-heap", "512", "16.0 MiB"),
        ("--max-message", "lots", "unit"),
        ("--max-nesting", "9999", "1000"),
    ] {
        let finished = finish(dself(&["node", "--name", "a", "--listen", "127.0.0.1:0", flag, value]), "");
        assert!(finished.stderr.contains(flag) && finished.stderr.contains(advice), "{finished:?}");
        assert_ne!(finished.status, Some(0));
    }
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn no_memory_is_made_executable_without_the_jit() {
    let has_machine_code = |flags: &[&str]| {
        let node = Node::start("alpha", flags);
        let mut console = node.console();
        // A collection frees machine code, so the loop goes on while the test looks.
        console.value(
            "sum <- 0. [[sum: sum + 1] loop] fork. [sum < 500000] whileTrue: [process this sleep: 10]",
        );
        let maps = || std::fs::read_to_string(format!("/proc/{}/maps", node.process.id())).unwrap();
        let is_anonymous_code = |line: &str| line.contains(" r-xp ") && line.split_whitespace().count() == 5;
        (0..20).any(|_| console.value("sum > 0") == "true" && maps().lines().any(is_anonymous_code))
    };
    assert_eq!([has_machine_code(&[]), has_machine_code(&["--no-jit"])], [true, false]);
}

#[test]
fn a_sharded_dictionary_that_has_filled_its_node_can_be_emptied() {
    let mut limited = Limited::by(&["--max-heap", "16MiB"]);
    limited.console.value(&on_beta(
        "d <- shardedDictionary copyOn: (vector copyAddLast: lobby). n <- 0. \
        _AddSlots: (| grow = (d at: n Put: (vector copySize: 5000). n: n + 1. 1) |). nil",
    ));
    limited.refuses("[1000 do: [beta grow]] value", "outOfMemory", "16777216 bytes");
    assert_eq!(limited.console.value(&on_beta("d size = n")), "true");
    assert_eq!(limited.console.value(&on_beta("d removeAll. d size")), "0");
}
