//! Applying files, undoing and exporting, in the VM alone.

mod declarations;
mod files;
mod renames;

use dself_common::source::{Action, Apply, Export, HistoryEntry, Order, Report, StepOutcome};
use dself_vm::host::{Datum, ErrorKind, Failure, Reply, Request, Work};
use serde::de::DeserializeOwned;

use crate::host::{Host, LOBBY};

const FIRST: &str = "
    order <- (| parent* = traits clonable. amount <- 0. notes <- list copy. label = ('order'). old = (1) |)
    book <- (| parent* = traits clonable. all = sequence copy. rules = (| rate = 2 |) |)
    book all add: (order copy amount: 1)";

impl Host {
    fn order<T: DeserializeOwned>(&mut self, order: Order) -> Result<T, Failure> {
        let work = Work::Order(serde_json::to_string(&order).unwrap());
        let request = Request {
            receiver: LOBBY,
            work,
            parts: Vec::new(),
            reply: Reply::Value,
            key: None,
            context: Default::default(),
        };
        let Datum::String(json) = self.request(request)?.root else { panic!("an order answers a string") };
        Ok(serde_json::from_str(&json).unwrap())
    }

    pub fn apply_with(&mut self, text: &str, adjust: impl FnOnce(&mut Apply)) -> Result<Report, Failure> {
        let mut apply = Apply::default();
        apply.files.push(("shop.self".into(), text.into()));
        adjust(&mut apply);
        self.order(Order::Apply(apply))
    }

    #[track_caller]
    pub fn apply(&mut self, text: &str) -> Vec<String> {
        lines(self.apply_with(text, |_| {}).unwrap())
    }

    pub fn undo(&mut self, number: Option<u64>, prune: bool) -> Result<Vec<String>, Failure> {
        self.order(Order::Undo { number, prune, in_use: Vec::new() }).map(lines)
    }

    pub fn history(&mut self) -> Vec<HistoryEntry> {
        self.order(Order::History { most: 100 }).unwrap()
    }
}

fn lines(report: Report) -> Vec<String> {
    let changes =
        report.changes.iter().map(|it| format!("{:?} {} {} {}", it.action, it.object, it.slot, it.copies));
    changes.chain(report.steps.iter().map(|step| format!("{:?} {}", step.outcome, step.place))).collect()
}

#[test]
fn a_second_version_keeps_identity_and_data_and_reaches_copies() {
    let mut host = Host::durable();
    assert_eq!(host.apply(FIRST), ["Added lobby order 0", "Added lobby book 0", "Run shop.self:4"]);
    assert_eq!(host.apply(&FIRST.replace("    ", "\t").replace(". ", " .  ")), [""; 0]);
    host.show("book all add: (order copy _AddSlots: (| label = ('own') |)). twin <- (| parent* = traits clonable. amount <- 0 |)");
    let mut host = host.restarted();
    let second =
        FIRST.replace("('order'). old = (1)", "('new'). tags <- set copy").replace("rate = 2", "rate = 3");
    assert_eq!(
        host.apply(&second),
        ["Changed order label 1", "Added order tags 2", "Changed book rules rate 0", "Removed order old 2"]
    );
    host.show("book all first tags add: 1");
    let state = "(book all size & book all first label & book all last label & book all last tags size & book rules rate) asVector";
    assert_eq!(host.show(state), "vector{2, 'new', 'own', 0, 3}");
    assert_eq!(host.undo(None, false).unwrap().len(), 4);
    assert_eq!(host.show("book all first label, book all first old printString"), "'order1'");
}

#[test]
fn data_goes_only_when_it_is_pruned_and_an_undo_brings_it_back() {
    let mut host = Host::new();
    host.apply(FIRST);
    host.show("book all first notes: 'mine'");
    let second = FIRST.replace("notes <- list copy. ", "").replace("sequence copy", "list copy");
    assert_eq!(host.apply(&second), ["Kept book all 0", "Kept order notes 0"]);
    host.show("kept <- book all first");
    let pruned = lines(host.apply_with(&second, |apply| apply.prune = true).unwrap());
    assert_eq!(pruned, ["Changed book all 0", "Removed order notes 1"]);
    assert_eq!(host.failure("kept notes").kind, ErrorKind::NotUnderstood);
    host.undo(None, false).unwrap();
    assert_eq!(host.show("book all first notes"), "'mine'");
    assert_eq!(host.apply(FIRST), [""; 0]);
}

#[test]
fn a_failure_or_a_dry_run_changes_nothing() {
    let mut host = Host::new();
    host.apply(FIRST);
    let second = FIRST.replace("'order'", "'new'");
    for ending in ["1 / 0", "process this sleep: 1\n1 / 0"] {
        let failure = host.apply_with(&format!("{second}\n{ending}"), |_| {}).unwrap_err();
        assert_eq!((failure.kind, host.show("order label")), (ErrorKind::PrimitiveFailed, "'order'".into()));
    }
    let report =
        host.apply_with(&format!("{second}\nseed: 1\nlate <- seed"), |apply| apply.dry_run = true).unwrap();
    assert_eq!(report.changes[0].action, Action::Changed);
    assert_eq!(
        report.steps.iter().map(|step| step.outcome).collect::<Vec<_>>(),
        [StepOutcome::Run, StepOutcome::Unevaluated]
    );
    assert_eq!((host.show("book all first label").as_str(), host.history().len()), ("'order'", 1));
    let twice = host.apply_with("a <- 1\na <- 2", |_| {}).unwrap_err();
    assert_eq!(twice.message, "a is defined twice: at shop.self:1 and at shop.self:2");
}

#[test]
fn a_step_runs_once_unless_that_cannot_be_told() {
    let mut host = Host::new();
    host.apply(FIRST);
    let edited = FIRST.replace("amount: 1", "amount: 2");
    assert_eq!(host.apply_with(&edited, |_| {}).unwrap_err().kind, ErrorKind::Conflict);
    assert_eq!(
        lines(host.apply_with(&edited, |apply| apply.runs_unsure_steps = Some(false)).unwrap()),
        ["Skipped shop.self:4"]
    );
    assert_eq!(host.apply(&format!("{edited}\nprocess this sleep: 1")), ["Waited shop.self:5"]);
    assert_eq!(host.show("book all size"), "1");

    let mut scripted = Host::new();
    scripted.show(FIRST);
    assert_eq!(scripted.apply_with(FIRST, |_| {}).unwrap_err().kind, ErrorKind::Conflict);
}

#[test]
fn the_history_has_only_changes_of_older_objects_and_undo_loses_no_data() {
    let mut host = Host::new();
    host.show("o <- (| parent* = traits clonable. m = (1) |). o _AddSlots: (| fresh = 1 |). c <- o copy");
    host.show(
        "o copy _AddSlots: (| x = 1 |). [[o _AddSlots: (| m = (9) |). 1 / 0] atomically] onError: [nil]",
    );
    host.show("c _AddSlots: (| m = (2). n <- 1 |)");
    host.show("c _AddSlots: (| m = (3) |). c n: 5");
    let counts: Vec<_> = host.history().iter().map(|entry| (entry.number, entry.change_count)).collect();
    assert_eq!(counts, [(3, 1), (2, 2), (1, 2)]);
    assert_eq!(
        host.undo(Some(2), false).unwrap_err().message,
        "change 3 has since changed m of c: undo that before 2"
    );
    host.undo(None, false).unwrap();
    assert_eq!(host.undo(None, false).unwrap(), ["Changed c m 0", "Kept c n 0"]);
    assert_eq!(host.show("c m + c n"), "6");
}

#[test]
fn a_broken_library_is_mended_without_running_it() {
    let mut host = Host::new();
    host.show(
        "traits smallInt _AddSlots: (| + n = (error: 'broken') |). traits list _RemoveSlot: 'first'. nil",
    );
    assert_eq!(host.vm.statistics().changed_library_slots, 2);
    host.order::<Report>(Order::UndoStandard { object: "traits list".into(), selector: "first".into() })
        .unwrap();
    assert_eq!(host.vm.statistics().changed_library_slots, 1);
    host.undo(None, false).unwrap();
    host.undo(None, false).unwrap();
    assert_eq!((host.show("3 + 4").as_str(), host.vm.statistics().changed_library_slots), ("7", 0));
}

#[test]
fn a_selector_that_no_object_has_is_warned_of_and_no_other() {
    let source = "
        pricing <- (| parent* = traits clonable. total = (| rate <- 2 | rate: amuont * amounts * typed * cell) |)
        order <- (| parent* = pricing. amounts <- 1. amount <- 1. check = (amount > 1 ifTure: [remote]) |)
        _AddSlots: (| late = ([| :a. :b. :c | a] value: 1 With: 2 With: models hello. _AddSlot: 'remote' ConnectedTo: '') |)";
    let mut host = Host::new();
    host.show("other <- (| typed = 1 |). (cells of: other) append: (cells slot: 'cell' Value: 0). nil");
    let report = host.apply_with(source, |apply| apply.runs_unsure_steps = Some(true)).unwrap();
    let warnings = [
        "shop.self:2: no object understands amuont; did you mean amount?",
        "shop.self:3: no object understands ifTure:; did you mean ifTrue:?",
    ];
    assert_eq!(report.warnings, warnings);
    let checked: Report = host.order(Order::Typos(vec![("shop.self".into(), source.into())])).unwrap();
    assert_eq!(
        (checked.warnings, checked.unknown),
        (report.warnings, vec!["amuont".into(), "ifTure:".into()])
    );

    let other = ("other.self".into(), "o <- (| amuont <- 0 |)".into());
    assert_eq!(host.apply_with(source, |apply| apply.other_files.push(other)).unwrap().unknown, ["ifTure:"]);
}

#[test]
fn a_send_of_what_has_just_gone_is_warned_of_unless_it_is_in_an_old_step() {
    let mut host = Host::new();
    host.apply("o <- (| parent* = traits clonable. cents <- 0. old = (1). m = (old + cents) |)\no cents: 1");
    let second =
        "o <- (| parent* = traits clonable. { 'Was: cents' amount <- 0 } m = (old + cents) |)\no cents: 1";
    assert_eq!(host.apply_with(second, |_| {}).unwrap().unknown, ["old", "cents"]);
}

#[test]
fn an_undo_keeps_what_was_added_and_has_changed_since() {
    let second = FIRST.replace("old = (1)", "old = (2). tags <- set copy")
        + "\nlog <- (| inner = (| lines = list copy |) |). idle <- (| n <- 0. book = book |). form <- (| parent* = traits clonable |)";
    for (change, kept) in [
        ("book all add: 1", ""),
        ("log inner lines add: 1", "Kept lobby log 0"),
        ("idle n: 1", "Kept lobby idle 0"),
        ("book all first tags add: 1", "Kept order tags 0"),
        ("book all add: form copy", "Kept lobby form 0"),
    ] {
        let mut host = Host::durable();
        host.apply(FIRST);
        let number = host.apply_with(&second, |_| {}).unwrap().number;
        let mut host = host.restarted();
        host.show(&format!("{change}. nil"));
        let undone = host.undo(number, false).unwrap();
        let found: Vec<_> = undone.into_iter().filter(|line| line.starts_with("Kept")).collect();
        assert_eq!((found.join(", ").as_str(), host.show("order old").as_str()), (kept, "1"), "{change}");
    }
    let mut host = Host::new();
    host.apply(FIRST);
    host.show("book all add: 1. nil");
    assert_eq!(host.undo(None, true).unwrap()[..2], ["Removed lobby order 0", "Removed lobby book 0"]);
}

#[test]
fn an_undo_without_a_number_passes_over_what_methods_and_reminders_have_defined() {
    let version = |number| format!("shop <- (| price = ({number}). enrol: slots = (_AddSlots: slots) |)");
    let mut host = Host::new();
    host.apply(&version(1));
    host.apply(&version(2));
    host.show("shop enrol: (| ada = 1 |). nil");
    host.show("[shop _AddSlots: (| bo = 1 |)] after: 1. process this sleep: 10. nil");
    host.undo(None, false).unwrap();
    assert_eq!(host.show("shop price + shop ada + shop bo"), "3");
    assert_eq!(host.undo(Some(3), false).unwrap(), ["Removed shop ada 0"]);
}

#[test]
fn an_export_applies_to_a_new_world() {
    let mut host = Host::new();
    host.show(FIRST);
    host.show("heir <- (| parent* = order. { 'Category: x' at: a Put: b = (a + b) } text = 'it\\'s' |). order _AddSlots: (| heir = heir |)");
    let export: Export = host.order(Order::Export(Vec::new())).unwrap();
    assert_eq!(export.left_out.len(), 2, "{export:?}");
    let mut new = Host::new();
    new.apply(&export.source);
    assert_eq!(
        new.show("(order heir at: 1 Put: book rules rate) printString, heir text, heir label"),
        host.show("'3it\\'sorder'")
    );
    assert_eq!(new.apply(&export.source), [""; 0]);
}

#[test]
fn a_name_that_was_rebound_or_assigned_still_follows_its_file() {
    let version = |number| format!("rules <- (| parent* = traits clonable. rate = ({number}) |)");
    let mut host = Host::new();
    host.apply(&version(1));
    host.show(&version(2));
    assert_eq!(host.apply(&version(3)), ["Changed rules rate 0"]);
    assert_eq!(host.show("rules rate"), "3");
    host.show("rules: rules copy");
    assert_eq!(host.apply(&version(4)), ["Changed rules rate 1"]);
    assert_eq!(host.show("rules rate"), "4");
    host.show("rules: (| rate = (0). mine = 1 |). nil");
    host.apply(&version(5));
    assert_eq!(host.show("rules rate + rules mine"), "1");
}

#[test]
fn an_object_whose_pruning_is_undone_is_still_known_to_the_files() {
    let mut host = Host::new();
    host.apply("rules <- (| new = (1). old = (2) |)");
    host.apply_with("", |apply| apply.prune = true).unwrap();
    host.undo(None, false).unwrap();
    assert_eq!(host.apply("rules <- (| new = (1) |)"), ["Removed rules old 0"]);
}

#[test]
fn copies_that_are_made_during_an_apply_are_reached_by_the_rest_of_it() {
    let version = |number, middle| {
        let object = |name| format!("{name} <- (| parent* = traits clonable. m = ({number}) |)");
        [object("a"), String::from(middle), object("b")].join("\n")
    };
    for middle in ["late: b copy", "_AddSlots: (| made = (| it = late: b copy |) |)"] {
        let mut host = Host::new();
        host.apply(&version(1, ""));
        host.show("early <- a copy. late <- nil. nil");
        host.apply(&version(2, middle));
        assert_eq!(host.show("early m + late m"), "4");
    }
}

#[test]
fn an_objects_annotation_follows_its_file() {
    let mut host = Host::new();
    let annotated = |host: &mut Host| host.order::<Export>(Order::Export(Vec::new())).unwrap().source;
    host.apply("rules <- (| {} = 'old'. rate = 1 |)");
    assert_eq!(host.apply("rules <- (| {} = 'new'. rate = 1 |)"), ["Changed rules  0"]);
    assert!(annotated(&mut host).contains("'new'"));
    host.undo(None, false).unwrap();
    assert!(annotated(&mut host).contains("{} = 'old'.\n    rate = 1."));
}

#[test]
fn a_constant_that_only_names_another_follows_it() {
    let file = |rate, all| {
        format!(
            "config <- (| rate = {rate}. all = {all} copyRemoveAll. count <- 0 |)
            shop <- (| rate = config rate. all = config all. first = config count |)"
        )
    };
    let mut host = Host::durable();
    host.apply(&file(1, "list"));
    host.show("config count: 5. config all add: 1");
    assert_eq!(host.apply(&file(2, "list")), ["Changed config rate 0", "Changed shop rate 0"]);
    host.show("config _AddSlots: (| all = list copyRemoveAll |)");
    let kept = host.apply_with(&file(2, "list"), |_| {}).unwrap();
    assert_eq!((kept.differs(), host.show("shop all size")), (true, "1".into()));
    host.apply_with(&file(2, "set"), |apply| apply.prune = true).unwrap();
    assert_eq!(
        host.show("(shop rate & (shop all == config all) & shop first) asVector"),
        "vector{2, true, 0}"
    );
    assert_eq!(host.apply(&file(2, "set")), [""; 0]);
}

#[test]
fn a_slot_that_was_added_for_a_node_follows_its_url() {
    let file = |name: &str, host: &str| {
        format!("_AddSlotsIfAbsent: (| {name} = '//{host}:1099/{name}' _Connection |)")
    };
    let mut host = Host::new();
    host.show(&format!("{}. nil", file("eu", "own")));
    assert_eq!(host.apply(&[file("hq", "old"), file("eu", "old")].join("\n")), ["Added lobby hq 0"]);
    assert_eq!(host.apply(&[file("hq", "new"), file("eu", "new")].join("\n")), ["Changed lobby hq 0"]);
}
