//! Inlining never shows: redefinitions take effect, and variables behave as in real blocks.

use dself_vm::Vm;
use dself_vm::host::ErrorKind;

use crate::host::Host;

/// Runs `expression` in a method until it is warm, makes a change, and answers what it gives before and after.
fn before_and_after(expression: &str, change: &str) -> [String; 2] {
    let mut host = Host::new();
    host.show(&format!("_AddSlots: (| probe = (| n <- 0 | {expression}) |). 100 do: [probe]"));
    let before = host.show("probe");
    host.show(change);
    let fresh = host.show(&format!("[| n <- 0 | {expression}] value"));
    assert_eq!(host.show("probe"), fresh, "code compiled after the change disagrees");
    [before, fresh]
}

#[test]
fn redefined_arithmetic_takes_effect() {
    let plus = "traits smallInt _AddSlots: (| + x = (_IntMul: x) |)";
    assert_eq!(before_and_after("n: 5. n + 4", plus), ["9", "20"]);
    assert_eq!(before_and_after("n: 5. n + n", plus), ["10", "25"]);
    assert_eq!(
        before_and_after("1.5 * 2", "traits float _AddSlots: (| * x = ('times') |)"),
        ["3.0", "'times'"]
    );
    assert_eq!(
        before_and_after("n > 1 ifTrue: [1] False: [2]", "traits number _AddSlots: (| > x = (true) |)"),
        ["2", "1"]
    );
}

#[test]
fn redefined_conditionals_take_effect() {
    let change = "true _AddSlots: (| ifTrue: b = (b value. b value. 'twice') |)";
    assert_eq!(before_and_after("n < 1 ifTrue: [n: n + 1]. n", change), ["1", "2"]);
}

#[test]
fn a_short_circuit_reaches_a_redefined_conditional() {
    let change = "false _AddSlots: (| ifTrue: a False: b = ('asked') |)";
    assert_eq!(before_and_after("(n > 0) && [n > 1] ifTrue: [1] False: [2]", change), ["2", "'asked'"]);
    let change = "false _AddSlots: (| && b = (true) |)";
    assert_eq!(before_and_after("(n > 0) && [n > 1] ifTrue: [1] False: [2]", change), ["2", "1"]);
}

#[test]
fn nested_short_circuits_run_and_answer_as_their_sends_do() {
    let mut host = Host::new();
    host.show("seen <- ''. _AddSlots: (| see: name = (seen: seen, name. true) |)");
    // Not a boolean, so it takes every fallback.
    host.show(
        "maybe <- (| && b = (b value). || b = (self). ifTrue: a False: b = (a value). ifFalse: b True: a = (a value) |)",
    );
    let shapes = ["(A X [B]) Y [C]", "A X [B Y [C]]", "A X [| t | t: B. t Y [C]]"];
    let operands = ["1 < 2", "2 < 1", "maybe"];
    for case in 0..shapes.len() * 4 * 27 {
        let operator = |bit: usize| ["&&", "||"][case >> bit & 1];
        let mut test = shapes[case / 108].replace('X', operator(0)).replace('Y', operator(1));
        for (name, place) in [("A", 4), ("B", 12), ("C", 36)] {
            let operand = operands[case / place % 3];
            test = test.replace(name, &format!("((see: '{}') && [{operand}])", name.to_lowercase()));
        }
        let mut outcome = |form: &str| host.show(&format!("[| r | seen: ''. r: {form}. seen, r] value"));
        let sent = outcome(&format!("[| v | v: {test}. v ifTrue: ['y'] False: ['n']] value"));
        assert_eq!(outcome(&format!("({test}) ifTrue: ['y'] False: ['n']")), sent, "{test}");
        assert_eq!(outcome(&format!("({test}) ifFalse: ['n'] True: ['y']")), sent, "{test}");
        let looped = format!("[| :exit | [{test}] whileTrue: [exit value: 'y']. 'n'] exitValue");
        assert_eq!(outcome(&looped), sent, "{test}");
    }
}

#[test]
fn integer_shortcuts_follow_what_their_methods_send() {
    let plus = "traits smallInt _AddSlots: (| + x = (7) |)";
    assert_eq!(before_and_after("n succ", plus), ["1", "7"]);
    assert_eq!(before_and_after("n max: 3", "traits number _AddSlots: (| < x = (false) |)"), ["3", "0"]);
    assert_eq!(
        before_and_after("n even", "traits smallInt _AddSlots: (| even = ('own') |)"),
        ["true", "'own'"]
    );
}

#[test]
fn integer_shortcuts_answer_as_a_cold_send_does() {
    let mut host = Host::new();
    let numbers = ["0", "-3", "4", "70", "maxSmallInt", "minSmallInt", "(2 power: 70)", "2.5", "nil"];
    let binary = ["min:", "max:", "&&", "||", "^^", "<<", ">>"].map(|selector| format!("{selector} b"));
    for message in binary.iter().map(String::as_str).chain(["succ", "pred", "even", "odd"]) {
        let block = format!("[| :a. :b | [a {message}] onError: [| :e | e kind]]");
        for (a, b) in numbers.iter().flat_map(|a| numbers.map(|b| (a, b))) {
            let warm = format!("[| f | f: {block}. f value: 1 With: 1. f value: {a} With: {b}] value");
            assert_eq!(host.show(&warm), host.show(&format!("{block} value: {a} With: {b}")), "{warm}");
        }
    }
}

#[test]
fn redefined_loops_take_effect() {
    let counting = "traits smallInt _AddSlots: (| to: last Do: b = (b value: last) |)";
    assert_eq!(before_and_after("1 to: 4 Do: [| :i | n: n + i]. n", counting), ["10", "4"]);
    let repeating = "traits block _AddSlots: (| untilTrue: b = (self value) |)";
    assert_eq!(before_and_after("[n: n + 1] untilTrue: [n = 3]. n", repeating), ["3", "1"]);
    let each = "traits vector _AddSlots: (| do: b = (b value: 100) |)";
    assert_eq!(
        before_and_after("(vector copySize: 2 FillingWith: 1) do: [| :x | n: n + x]. n", each),
        ["2", "100"]
    );
}

#[test]
fn a_redefinition_through_a_new_parent_takes_effect() {
    let mut host = Host::new();
    host.show(
        "mixin <- (). _AddSlots: (| probe = (6 / 2) |). traits smallInt _AddSlots: (| mixin* = mixin |)",
    );
    assert_eq!(host.show("probe"), "3");
    host.show("mixin _AddSlots: (| / x = (0) |)");
    assert_eq!(host.show("probe"), "0");
}

#[test]
fn a_redefinition_takes_effect_in_a_loop_that_is_running() {
    let program = "[| sum <- 0 | 1 to: 4 Do: [| :i |
        i = 3 ifTrue: [traits smallInt _AddSlots: (| * x = (0) |)]. sum: sum + (i * 10)]. sum] value";
    assert_eq!(Host::new().show(program), "30");
}

#[test]
fn each_turn_of_an_inlined_loop_has_its_own_variables() {
    let program = "[| blocks | blocks: list copy.
        1 to: 3 Do: [| :i. n | n: i * 10. blocks add: [n: n + i. n]].
        blocks do: [| :each | each value].
        (blocks copyMappedBy: [| :each | each value printString]) joinUsing: ' '] value";
    assert_eq!(Host::new().show(program), "'12 24 36'");
}

#[test]
fn restart_begins_the_innermost_block_again_whether_or_not_it_is_inlined() {
    let block = "[| k <- 0 | k: k + 1. k = 3 ifTrue: [^ (entries * 10) + k]. _Restart]";
    let uses = [
        "B value",
        "true ifTrue: B",
        "true && B",
        "B whileTrue",
        "1 to: 2 Do: B",
        "2 do: B",
        "1 _IntAdd: nil IfFail: B",
    ];
    let mut host = Host::new();
    for using in uses.map(|using| using.replace('B', block)) {
        let method = format!("| entries <- 0 | entries: entries + 1. entries > 1 ifTrue: [^ 0]. {using}");
        assert_eq!(host.show(&format!("(| m = ({method}) |) m")), "13", "{using}");
    }
}

#[test]
fn a_receiver_is_read_before_its_argument_runs() {
    assert_eq!(Host::new().show("[| n <- 1. bump | bump: [n: 10. 5]. n + bump value] value"), "6");
}

#[test]
fn small_integers_overflow_into_big_ones_in_every_inlined_form() {
    let mut host = Host::new();
    assert_eq!(host.show("(maxSmallInt * 2) - maxSmallInt"), host.show("maxSmallInt"));
    assert_eq!(host.show("minSmallInt / -1"), host.show("maxSmallInt + 1"));
    assert_eq!(host.show("[| n <- 0 | maxSmallInt - 1 to: maxSmallInt + 1 Do: [n: n + 1]. n] value"), "3");
    assert_eq!(host.show("[| n <- 0 | maxSmallInt - 1 to: maxSmallInt Do: [n: n + 1]. n] value"), "2");
    assert_eq!(host.show("[| n <- 0 | minSmallInt upTo: minSmallInt Do: [n: n + 1]. n] value"), "0");
}

#[test]
fn a_test_for_nil_follows_its_receiver() {
    let probe = "(n ifNil: [1] IfNotNil: [| :x | x + 2]) + (nil ifNil: [10]) + (n ifNil: [100])";
    assert_eq!(
        before_and_after(probe, "traits smallInt _AddSlots: (| ifNil: b = (b value) |)"),
        ["12", "112"]
    );
    assert_eq!(before_and_after(probe, "nil _AddSlots: (| ifNil: b = (0) |)"), ["12", "2"]);

    let mut host = Host::new();
    host.show(
        "_AddSlots: (| try: x = (x ifNotNil: [| :y | 'some'] IfNil: ['none']) |). 9 do: [try: 1. try: nil]",
    );
    let receivers = ["1", "nil", "(| p* = nil |)", "(| ifNotNil: a IfNil: b = ('own') |)"];
    for _ in 0..3 {
        assert_eq!(
            receivers.map(|x| host.show(&format!("try: {x}"))),
            ["'some'", "'none'", "'none'", "'own'"]
        );
    }
    assert_eq!(host.failure("try: ()").kind, ErrorKind::NotUnderstood);
}

#[test]
fn a_redefined_equality_of_strings_takes_effect() {
    let [equal, unequal] = ["=", "!="].map(|sign| format!("'ab' {sign} ('a', 'b') ifTrue: [1] False: [2]"));
    let never = "traits string _AddSlots: (| = x = (false) |)";
    assert_eq!(before_and_after(&equal, never), ["1", "2"]);
    assert_eq!(before_and_after(&unequal, never), ["2", "1"]);
    assert_eq!(before_and_after(&unequal, "true _AddSlots: (| not = true |)"), ["2", "1"]);
}

#[test]
fn a_string_that_has_changed_is_looked_up_by_what_it_is_now() {
    let mut host = Host::new();
    host.show("d <- (dictionary copy at: 'ab' Put: 1) at: 'xb' Put: 2. _AddSlots: (| get: k = (d at: k) |). 9 do: [get: 'ab']");
    assert_eq!(host.show("k <- 'a', 'b'. get: k"), "1");
    assert_eq!(host.show("k at: 0 Put: 'x'. get: k"), "2");
    assert_eq!(host.show("k _IdentityHash. k at: 0 Put: 'a'. get: k"), "1");
}

#[test]
fn an_operand_keeps_its_value_while_later_ones_assign_its_variable() {
    let mut host = Host::new();
    assert_eq!(host.show("[| a | a: 1. a + (true ifTrue: [a: 5. 10])] value"), "11");
    assert_eq!(host.show("[| a. set | a: 1. set: [a: 5. 10]. a + set value] value"), "11");
}

#[test]
fn a_walk_over_a_changing_collection_is_the_same_when_it_is_inlined() {
    let sequences = [
        "c add: 9",
        "c addFirst: 9",
        "c removeFirst",
        "c removeLast",
        "c at: 4 Put: 9",
        "c reverse",
        "c removeAll",
    ];
    let sets =
        ["c add: 9", "c remove: 4", "c remove: 0. c add: 0", "100 do: [| :i | c add: i]", "c removeAll"];
    let dictionaries = ["c at: 4 Put: 9", "c removeKey: 4", "100 do: [| :i | c at: i Put: 0]", "c removeAll"];
    let everywhere =
        ["nil", "^ 0", "false _AddSlots: (| ifTrue: b = (nil) |)", "[c removeAll. 1 / 0] atomically"];
    for (kind, fill, changes) in [
        ("sequence", "c add: i", &sequences[..]),
        ("set", "c add: i", &sets),
        ("dictionary", "c at: i Put: i * i", &dictionaries),
    ] {
        for change in changes.iter().chain(&everywhere) {
            let program = format!(
                "_AddSlots: (| walk: when = (| c. blocks. result | c: {kind} copy. blocks: list copy.
                    6 do: [| :i | {fill}].
                    result: c do: [| :each. :key. kept |
                        kept: each & key. blocks add: [kept].
                        blocks size = when ifTrue: [[{change}] onError: [nil]]].
                    (blocks copyMappedBy: [| :b | b value asVector]) add: result == c) |).
                (walk: 0) & (walk: 0) & (walk: 2) & (walk: 1)"
            );
            let [inlined, sent] = [Vm::new, Vm::without_inlining].map(|make| {
                let mut host = Host::with(|_| {}, make);
                host.show(&format!("{program} do: [| :each | each printLine]"));
                host.output
            });
            assert_eq!((&inlined, inlined.lines().count()), (&sent, 4), "{kind}: {change}");
        }
    }
}
