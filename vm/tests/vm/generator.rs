//! Makes programs that mix all that the compiler inlines. Any bytes give one, and it always ends.
//! The `inlining` and `collector` fuzz targets share this file.

/// Must be evaluated once in a world before any program.
pub const HARNESS: &str = include_str!("harness.self");
const DEEPEST: usize = 4;

const NUMBERS: &[&str] = &["0", "1", "2", "3", "4", "-1", "-3"];
const ODDITIES: &[&str] = &[
    "maxSmallInt",
    "minSmallInt",
    "(maxSmallInt - 1)",
    "2.5",
    "0.0",
    "infinity",
    "nil",
    "true",
    "'text'",
    "items",
    "aliasOfTwo",
    "aliasOfItems",
    "state",
    "self",
    "seven",
    "length",
];

/// In a form, `E` stands for any expression, `N` for one that is probably a number, `T` for a test and `L`
/// for a test in a block. `B` is a block, and `C` and `D` are blocks of one and two arguments. Each follows a `$`.
const ARITHMETIC: &[&str] = &[
    "$N + $N",
    "$N - $N",
    "$N * $N",
    "$N / $N",
    "$N % $N",
    "$N + 1",
    "$N succ",
    "$N pred",
    "$N min: $N",
    "$N max: $N",
    "$N && $N",
    "$N || $N",
    "$N ^^ $N",
    "$N << 2",
    "$N >> $N",
    "see: $N",
];
const TESTS: &[&str] = &[
    "$N < $N",
    "$N <= $N",
    "$N > $N",
    "$N >= $N",
    "$N = $N",
    "$N != $N",
    "$N < 3",
    "ticks < 20",
    "$N even",
    "$N odd",
    "ticks even",
    "$T && $L",
    "$T || $L",
    "$T not",
    "$E == $E",
    "isSame: $E",
    "true",
    "false",
    "maybe",
    "maybe",
    "undecided",
    "$E",
];
const LOOPS: &[&str] = &[
    "$L whileTrue: $B",
    "$L whileFalse: $B",
    "$L whileTrue",
    "$L whileFalse",
    "$B untilTrue: $L",
    "$B untilFalse: $L",
    "[| :exit | [tick. $E. $T ifTrue: exit] loop] exit",
    "$N to: $N Do: $C",
    "1 to: 3 Do: $C",
    "$N upTo: $N Do: $C",
    "0 upTo: 3 Do: $C",
    "$N downTo: $N Do: $C",
    "3 downTo: 1 Do: $B",
    "$N to: $N By: $N Do: $C",
    "4 to: 0 By: -2 Do: $C",
    "$N upTo: $N By: $N Do: $C",
    "0 upTo: 5 By: 2 Do: $C",
    "$N do: $D",
    "3 do: $C",
    "items do: $D",
    "maxSmallInt - 1 to: maxSmallInt Do: $C",
];
const OTHERS: &[&str] = &[
    "$T ifTrue: $B",
    "$T ifFalse: $B",
    "$T ifTrue: $B False: $B",
    "$T ifFalse: $B True: $B",
    "$T ifTrue: [] False: $B",
    "$T && $B",
    "$T || $B",
    "$B value",
    "$D value: $E With: $E",
    "keep: $B At: 0",
    "keep: $C At: 1",
    "see: callKept: 0",
    "see: callKept: 1",
    "see: $E",
    "see: $T",
    "state: $E",
    "$B onError: [| :e | caught: e]",
    "$B onError: [| :e | caught: e]",
    "$B onReturn: $B",
    "$B onNonLocalReturn: $C",
    "$B _OnUnwind: $B",
    "$T ifTrue: [error: 'raised']",
    "$N _IntAdd: $E IfFail: $B",
    "$N _IntDiv: $N IfFail: $D",
    "items _At: $N IfFail: $C",
    "items at: $N",
    "items at: $N Put: $N",
    "items copy at: 0 Put: $E",
    "$E size",
    "$E _Size",
    "$E _Eq: $E",
    "twin state",
    "resend.inherited: $E",
    "three: $E And: $E And: $E",
    "other: 1",
    "$T ifTrue: [tick. run: $N]",
];

/// Each holder, with the selectors that it inherits.
const INHERITED: &[(&str, &[&str])] = &[
    (
        "traits smallInt",
        &[
            "+ a",
            "- a",
            "* a",
            "/ a",
            "% a",
            "< a",
            "<= a",
            "> a",
            ">= a",
            "= a",
            "!= a",
            "succ",
            "even",
            "min: a",
            "to: a Do: b",
            "upTo: a Do: b",
            "downTo: a Do: b",
            "to: a By: b Do: c",
            "upTo: a By: b Do: c",
            "do: a",
            "risesBy: a",
        ],
    ),
    ("traits float", &["+ a", "< a", "= a"]),
    ("traits bigInt", &["<= a"]),
];
const OWN: &[(&str, &str, &str)] = &[
    ("true", "ifTrue: a", "a value"),
    ("false", "ifTrue: a", "nil"),
    ("true", "ifFalse: a", "nil"),
    ("false", "ifFalse: a", "a value"),
    ("true", "ifTrue: a False: b", "a value"),
    ("false", "ifTrue: a False: b", "b value"),
    ("false", "ifFalse: a True: b", "b value"),
    ("false", "&& a", "false"),
    ("true", "|| a", "a value"),
    ("traits block", "whileTrue: a", "self value. a value"),
    ("traits block", "whileFalse", "self value"),
    ("traits block", "untilTrue: a", "self value"),
    ("traits block", "loop", "self value"),
    ("traits vector", "do: a", "a value: 1 With: 0"),
    ("traits vector", "at: a", "a"),
    ("traits smallInt", "<= a", "false"),
    ("traits smallInt", "+ a", "(_IntAdd: a) _IntAdd: 1"),
    ("traits smallInt", "< a", "harness maybe"),
];

/// Statements that each redefine something that is inlined, so that it tells when it is sent.
pub fn redefinitions() -> Vec<String> {
    let define = |holder, pattern, code: &str| {
        format!("{holder} _AddSlots: (| {pattern} = (harness note: '{pattern}'. {code}) |)")
    };
    let inherited = INHERITED.iter().flat_map(|&(holder, patterns)| {
        patterns.iter().map(move |&pattern| define(holder, pattern, &format!("resend.{pattern}")))
    });
    inherited.chain(OWN.iter().map(|&(holder, pattern, code)| define(holder, pattern, code))).collect()
}

/// The sources of one program, to be evaluated in turn whether or not they fail.
pub fn program(choices: &[u8], may_redefine: bool) -> Vec<String> {
    let mut generator = Generator { choices: choices.iter(), may_redefine, scope: Vec::new(), depth: 0 };
    let (run, other) = (generator.body(1), generator.body(1));
    let definition = format!(
        "probe <- (| parent* = harness.\n three: a And: b And: c = (see: a. see: b. c).\n run: = ({run}).\n other: = ({other}) |)"
    );
    // Later calls find the caches warm, and the blocks of earlier ones dead.
    let calls = ["run: 1", "run: 2", "callKept: 0", "other: 0", "callKept: 1"];
    let calls = calls.map(|call| format!("harness ticks: 0. harness see: probe {call}"));
    [definition].into_iter().chain(calls).collect()
}

struct Variable {
    name: String,
    is_assignable: bool,
}

struct Generator<'a> {
    choices: std::slice::Iter<'a, u8>,
    may_redefine: bool,
    scope: Vec<Variable>,
    depth: usize,
}

impl Generator<'_> {
    fn below(&mut self, limit: usize) -> usize {
        self.choices.next().map_or(0, |&choice| usize::from(choice) % limit)
    }

    fn form(&mut self, forms: &[&str]) -> String {
        let mut pieces = forms[self.below(forms.len())].split('$');
        let mut text = format!("({}", pieces.next().unwrap_or_default());
        self.depth += 1;
        for piece in pieces {
            let (hole, rest) = piece.split_at(1);
            text += &match hole {
                "E" => self.expression(),
                "N" => self.number(),
                "T" => self.test(),
                // A test of one statement is compiled to jumps.
                "L" if self.below(2) == 0 => format!("[(tick _Eq: nil) && [{}]]", self.test()),
                "L" => format!("[tick. {}]", self.test()),
                "B" => format!("[{}]", self.body(0)),
                "C" => format!("[{}]", self.body(1)),
                _ => format!("[{}]", self.body(2)),
            };
            text += rest;
        }
        self.depth -= 1;
        text + ")"
    }

    fn variable(&mut self, must_be_assignable: bool) -> Option<String> {
        let fits = |variable: &&Variable| variable.is_assignable || !must_be_assignable;
        let index = self.below(4);
        let names: Vec<&String> =
            self.scope.iter().rev().filter(fits).map(|variable| &variable.name).collect();
        names.get(index % names.len().max(1)).map(ToString::to_string)
    }

    fn number(&mut self) -> String {
        match self.below(if self.depth < DEEPEST { 16 } else { 11 }) {
            0..4 => NUMBERS[self.below(NUMBERS.len())].into(),
            4..10 => self.variable(false).unwrap_or("1".into()),
            10 => ODDITIES[self.below(ODDITIES.len())].into(),
            11..14 => self.form(ARITHMETIC),
            14 => format!("([{}. 2] value)", self.assignment()),
            _ => self.expression(),
        }
    }

    fn test(&mut self) -> String {
        if self.depth <= DEEPEST { self.form(TESTS) } else { "(ticks < 9)".into() }
    }

    fn assignment(&mut self) -> String {
        let name = self.variable(true).unwrap_or("state".into());
        self.depth += 1;
        let value = if self.below(4) == 3 { self.expression() } else { self.number() };
        self.depth -= 1;
        format!("({name}: {value})")
    }

    fn expression(&mut self) -> String {
        match self.below(if self.depth < DEEPEST { 20 } else { 3 }) {
            0..3 => format!("(see: {})", self.variable(false).unwrap_or("0".into())),
            3..6 => self.assignment(),
            6 => self.form(ARITHMETIC),
            7 if self.may_redefine => {
                let mut all = redefinitions();
                format!("({})", all.swap_remove(self.below(all.len())))
            }
            7..12 => self.form(LOOPS),
            _ => self.form(OTHERS),
        }
    }

    /// The inside of a method or a block. Few names are used, so that inner ones hide outer ones.
    fn body(&mut self, arguments: usize) -> String {
        let (outer, mut slots) = (self.scope.len(), String::new());
        for name in &["a", "b"][..arguments] {
            slots += &format!(":{name}. ");
            self.scope.push(Variable { name: name.to_string(), is_assignable: false });
        }
        let (first, count) = (self.below(3), self.below(3));
        for name in &["w", "x", "y", "z"][first..first + count] {
            let initialiser = [" <- 1", " <- 2", " <- 0", "", " = 3"][self.below(5)];
            slots += &format!("{name}{initialiser}. ");
            self.scope.push(Variable { name: name.to_string(), is_assignable: !initialiser.contains('=') });
        }
        if self.below(12) == 11 && self.depth < DEEPEST {
            self.depth += 1;
            slots += &format!("local = ({}). ", self.body(0));
            self.depth -= 1;
            self.scope.push(Variable { name: "local".into(), is_assignable: false });
        }
        let mut statements = vec!["tick".to_owned()];
        for _ in 0..=self.below(if self.depth == 0 { 6 } else { 3 }) {
            statements.push(self.expression());
        }
        match self.below(16) {
            13 | 14 => statements.push(format!("^ {}", self.number())),
            15 => statements.push(format!("{} ifTrue: [^ {}]. _Restart", self.test(), self.number())),
            _ => {}
        }
        self.scope.truncate(outer);
        format!("| {slots}| {}", statements.join(". "))
    }
}
