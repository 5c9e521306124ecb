//! `Was:`, and the conflicts that ask for it.

use std::time::Duration;

use dself_vm::host::ErrorKind;

use super::lines;
use crate::host::Host;

const CLAIMS: &str = "
    claim <- (| parent* = traits clonable. id <- 0. cents <- 0. double = (cents * 2) |)
    book <- (| all = sequence copy |)";

fn with_claims(mut host: Host) -> Host {
    host.apply(CLAIMS);
    host.show("1 to: 3 Do: [| :i | book all add: (claim copy cents: i * 100)]. book all last _AddSlots: (| own = 1 |). nil");
    host
}

fn renamed() -> String {
    CLAIMS.replace("cents <- 0.", "{ 'Was: cents' amount <- 0 }").replace("cents * 2", "amount * 2")
}

impl Host {
    fn total(&mut self, selector: &str) -> String {
        self.show(&format!("(book all asVector copyMappedBy: [| :each | each {selector}]) sum"))
    }

    #[track_caller]
    fn conflict(&mut self, text: &str) -> String {
        let failure = self.apply_with(text, |_| {}).unwrap_err();
        assert_eq!(failure.kind, ErrorKind::Conflict, "{failure:?}");
        failure.message
    }
}

#[test]
fn a_renamed_slot_keeps_its_value_in_every_copy_and_an_undo_takes_that_back() {
    for collect_always in [false, true] {
        let mut host =
            with_claims(Host::with(|options| options.collect_always = collect_always, dself_vm::Vm::new));
        host.show("sum <- [| :each | each cents]. book all do: sum. nil");
        assert_eq!(host.apply(&renamed()), ["Renamed claim amount 0", "Changed claim double 0"]);
        assert_eq!([host.total("amount"), host.total("double")], ["600", "1200"]);
        assert_eq!(host.failure("book all do: sum").kind, ErrorKind::NotUnderstood);
        assert_eq!(host.apply(&renamed()), [""; 0]);
        host.show("book all first amount: 1. book all add: (claim copy amount: 7). nil");
        host.undo(None, false).unwrap();
        assert_eq!([host.total("cents"), host.total("double")], ["508", "1016"]);
        assert_eq!(host.apply(CLAIMS), [""; 0]);
    }
}

#[test]
fn a_rename_makes_no_pass_over_the_heap() {
    let mut host = with_claims(Host::new());
    let before = host.vm.statistics().major_collections;
    host.apply(&renamed());
    assert_eq!(host.vm.statistics().major_collections, before);
}

#[test]
fn a_dry_run_or_a_failure_renames_nothing() {
    let mut host = with_claims(Host::new());
    let plan = lines(host.apply_with(&renamed(), |apply| apply.dry_run = true).unwrap());
    assert_eq!(plan, ["Renamed claim amount 0", "Changed claim double 0"]);
    for ending in ["book all first amount / 0", "process this sleep: 1\n1 / 0"] {
        host.apply_with(&format!("{}\n{ending}", renamed()), |_| {}).unwrap_err();
        assert_eq!([host.total("cents"), host.total("double")], ["600", "1200"]);
        assert_eq!(host.failure("claim amount").kind, ErrorKind::NotUnderstood);
    }
}

#[test]
fn names_can_be_passed_on_and_used_again_in_one_apply() {
    let mut host = with_claims(Host::new());
    host.apply(
        &CLAIMS.replace(
            "id <- 0. cents <- 0.",
            "id <- 5. { 'Was: id' cents <- 0 } { 'Was: cents' amount <- 0 }",
        ),
    );
    assert_eq!([host.total("id"), host.total("cents"), host.total("amount")], ["15", "0", "600"]);
    host.undo(None, false).unwrap();
    assert_eq!([host.total("id"), host.total("cents")], ["0", "600"]);
}

#[test]
fn a_named_object_keeps_its_identity_and_its_family_and_a_variable_its_value() {
    let mut host = with_claims(Host::new());
    host.apply(&format!("{CLAIMS}\ncount <- 0"));
    host.show("count: 7. book all add: claim. nil");
    let second = CLAIMS.replace("claim <- (|", "expense <- (| {} = 'Was: claim'. fee = 1.")
        + "\ncount <- 1\n_AddSlots: (| { 'Was: count' tally <- 0 } |)";
    host.apply(&second);
    assert_eq!(host.show("((book all last _Eq: expense) & tally & count) asVector"), "vector{true, 7, 1}");
    assert_eq!((host.total("fee").as_str(), host.failure("claim").kind), ("4", ErrorKind::NotUnderstood));
    assert_eq!(host.apply(&second), [""; 0]);
    host.undo(None, false).unwrap();
    assert_eq!(host.show("((book all last _Eq: claim) & count) asVector"), "vector{true, 7}");
}

#[test]
fn what_looks_like_a_rename_of_live_data_is_refused_with_the_annotation_to_write() {
    let first = format!("{CLAIMS}\ncount <- 0");
    for (old, new, hint) in [
        ("cents", "amount", "{ 'Was: cents' amount <- 0 }"),
        ("all =", "every =", "{ 'Was: all' every = sequence copy }"),
        ("claim", "expense", "expense <- (| {} = 'Was: claim'. … |)"),
        ("book", "journal", "journal <- (| {} = 'Was: book'. … |)"),
        ("count", "tally", "_AddSlots: (| { 'Was: count' tally <- 0 } |)"),
    ] {
        let mut idle = Host::new();
        idle.apply(&first);
        idle.apply(&first.replace(old, new));

        let mut host = with_claims(Host::new());
        host.apply(&first);
        host.show("count: 1. nil");
        let message = host.conflict(&first.replace(old, new));
        assert!(message.contains(hint), "{message}");
        assert_eq!((host.total("cents").as_str(), host.apply(&first).len()), ("600", 0));
        host.apply_with(&first.replace(old, new), |apply| apply.prune = true).unwrap();
    }
    with_claims(Host::new()).apply(&CLAIMS.replace("cents <- 0", "note <- ''"));
}

fn till(methods: &str) -> String {
    format!("till <- (| parent* = traits clonable. sum <- 0. {methods} |)")
}

#[test]
fn a_renamed_method_keeps_its_keys_through_later_edits_restarts_and_undos() {
    let mut host = Host::durable();
    host.apply(&till("pay: id = ([sum: sum + 10] once: id)"));
    host.show("till pay: 'a'");
    for methods in
        ["pay: id = (sum: sum + 10)", "", "pay: id = (charge: id). charge: id = ([sum: sum + 10] once: id)"]
    {
        assert!(host.conflict(&till(methods)).contains("{ 'Was: pay:' "));
    }
    host.apply(&till("pay: id = (charge: id). { 'Was: pay:' charge: id = ([sum: sum + 10] once: id) }"));
    host.show("till pay: 'a'. till charge: 'b'");
    let mut host = host.restarted();
    host.apply(&till("charge: id = ([sum: 10 + sum] once: id). pay: id = ([sum: sum + 1] once: id)"));
    assert_eq!(host.show("till charge: 'a'. till charge: 'b'. till pay: 'a'. till sum"), "21");
    host.undo(None, true).unwrap();
    host.undo(None, false).unwrap();
    assert_eq!(host.show("till pay: 'a'. till pay: 'b'. till sum"), "21");
}

#[test]
fn a_renamed_method_never_shares_keys_with_an_override_of_its_old_name() {
    let (old, new) = ("pay: id = ([1] once: id)", "{ 'Was: pay:' charge: id = ([1] once: id) }");
    let file = |parents: &str, heirs: &str| {
        let heirs = heirs.replace("[1]", "[2]");
        format!("{}\nown <- (| parent* = till. {heirs} |)\nplain <- (| parent* = till |)", till(parents))
    };
    let mut host = Host::new();
    host.apply(&file(old, old));
    host.apply(&file(new, old));
    assert_eq!([host.show("own pay: 'a'"), host.show("plain charge: 'a'")], ["2", "1"]);
    for key in ["a", "b"] {
        assert_eq!(host.failure(&format!("own charge: '{key}'")).kind, ErrorKind::Conflict);
    }
    host.apply(&file(new, new));
    assert_eq!(host.show("own charge: 'b'"), "2");
}

#[test]
fn keys_that_have_run_out_or_belong_to_another_object_are_no_conflict() {
    let keyed = "pay: id = ([sum: sum + 10] once: id)";
    let mut host = Host::new();
    host.apply(&till(keyed));
    host.show(&format!("other <- (| parent* = traits clonable. sum <- 0. {keyed} |). other pay: 'a'. nil"));
    host.apply(&till(""));
    host.apply(&till(keyed));
    host.show("till pay: 'a'. nil");
    host.vm.age_keys(Duration::from_secs(25 * 3600));
    host.apply(&till(""));
}

#[test]
fn what_a_reminder_sends_goes_on_answering_until_it_has_run() {
    let version = |slots| till(&format!("later = ([nag: 1. sum: sum + 100] after: 1000). {slots}"));
    let mut host = Host::new();
    host.apply(&version("nag: n = (bump: n). bump: n = (sum: sum + n). idle = (1)"));
    host.show("mine <- till copy. mine later. nil");
    let second = version("{ 'Was: bump:' raise: n = (total: total + (2 * n)) }")
        .replace("sum <- 0.", "{ 'Was: sum' total <- 0 }");
    let kept = host
        .apply(&second)
        .into_iter()
        .filter(|line| line.starts_with("Kept") || line.starts_with("Removed"));
    let expected = [
        "Kept till nag: 0",
        "Removed till idle 0",
        "Kept till sum 0",
        "Kept till sum: 0",
        "Kept till bump: 0",
    ];
    assert_eq!(kept.collect::<Vec<_>>(), expected);
    assert!(host.apply(&second).iter().all(|line| line.starts_with("Kept")));
    assert_eq!(host.show("process this sleep: 2000. mine total"), "102");
    assert_eq!(host.apply(&second).iter().filter(|line| line.starts_with("Removed")).count(), 4);
    assert_eq!(host.failure("mine sum").kind, ErrorKind::NotUnderstood);
}

#[test]
fn a_rename_can_be_taken_back_while_reminders_send_both_names() {
    let (old, new) = (
        till("later = ([sum: sum + 1] after: 1000)"),
        till("later = ([bump] after: 1000). bump = (total: total + 10)"),
    );
    let new = new.replace("sum <- 0.", "{ 'Was: sum' total <- 0 }");
    for is_undone in [true, false] {
        let mut host = Host::new();
        host.apply(&old);
        host.show("till sum: 100. till later. nil");
        host.apply(&new);
        host.show("till later. nil");
        if is_undone {
            host.undo(None, false).unwrap();
        } else {
            host.apply(&old.replace("sum <- 0.", "{ 'Was: total' sum <- 0 }"));
        }
        assert_eq!(host.show("process this sleep: 2000. till sum"), "111");
        host.apply(&old);
        assert_eq!(host.failure("till total").kind, ErrorKind::NotUnderstood);
    }
}

#[test]
fn a_renamed_method_is_one_line_of_the_plan_and_of_the_undo() {
    let mut host = Host::durable();
    host.apply("till <- (| pay = (1 + 1) |)");
    assert_eq!(host.apply("till <- (| { 'Was: pay' charge = (1 + 1) } |)"), ["Renamed till charge 0"]);
    assert_eq!(host.undo(None, false).unwrap(), ["Renamed till pay 0"]);
}

#[test]
fn a_was_that_comes_an_apply_too_late_is_warned_of_and_the_advice_works() {
    let mut host = Host::durable();
    let renamed = "till <- (| { 'Was: cents' amount <- nil } |)";
    host.apply("till <- (| cents <- 0 |)\ntill cents: 42");
    host.apply("till <- (| amount <- nil |)");
    let warnings = host.apply_with(renamed, |apply| apply.dry_run = true).unwrap().warnings;
    assert!(matches!(&warnings[..], [only] if only.starts_with("till cents keeps its data")), "{warnings:?}");
    host.undo(None, false).unwrap();
    assert_eq!(host.apply_with(renamed, |_| {}).unwrap().warnings, [""; 0]);
    assert_eq!(host.show("till amount"), "42");
}

#[test]
fn the_files_from_before_a_rename_are_refused_whatever_else_has_changed() {
    let second = renamed().replace("amount <- 0", "amount <- 1");
    let third = second.replace("amount", "sum").replace("Was: cents", "Was: amount");
    let bare = second.replace("{ 'Was: cents' amount <- 1 }", "amount <- 1.");
    for (versions, pending, now) in [
        (vec![&second], "nil", "amount"),
        (vec![&second], "[claim cents] after: 1000000. nil", "amount"),
        (vec![&second, &bare], "nil", "amount"),
        (vec![&second, &third], "nil", "sum"),
    ] {
        let mut host = with_claims(Host::new());
        host.show(pending);
        versions.into_iter().for_each(|text| drop(host.apply(text)));
        let back = format!("{{ 'Was: {now}' cents <- 0 }}");
        assert!(host.conflict(CLAIMS).contains(&back));
        host.apply(&CLAIMS.replace("cents <- 0.", &back));
        assert_eq!(host.total("cents"), "600");
    }
    let mut host = with_claims(Host::new());
    host.apply(&CLAIMS.replace("claim <- (|", "expense <- (| {} = 'Was: claim'. fee <- 1."));
    assert!(host.conflict(CLAIMS).contains("{} = 'Was: expense'"));
}

#[test]
fn a_prototype_that_is_renamed_with_one_of_its_slots_is_refused_too() {
    let second = CLAIMS.replace("claim", "expense").replace("cents", "amount");
    assert!(with_claims(Host::new()).conflict(&second).contains("{} = 'Was: claim'"));
}

#[test]
fn an_undo_does_not_take_the_once_from_a_method_with_live_keys() {
    let file = |methods: &str| format!("till <- (| parent* = traits clonable. sum <- 0. {methods} |)");
    let keyed = "id = ([sum: sum + 10] once: id)";
    for methods in [format!("pay: {keyed}"), format!("pay: id = (charge: id). charge: {keyed}")] {
        let mut host = Host::new();
        host.apply(&file("pay: id = (sum: sum + 10)"));
        host.apply(&file(&methods));
        host.show("till pay: 'a'");
        assert_eq!(host.undo(None, false).unwrap_err().kind, ErrorKind::Conflict);
        assert_eq!(host.show("till pay: 'a'. till sum"), "10");
        host.undo(None, true).unwrap();
    }
}
