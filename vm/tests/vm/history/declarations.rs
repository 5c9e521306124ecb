//! A reminder that a file defines follows the file.

use dself_common::source::{HistoryEntry, Order, Report, SlotChange};
use dself_vm::host::ErrorKind;

use crate::host::Host;

/// Each way to define a job, with `JOB` for its reminder.
const FORMS: [&str; 5] = [
    "nightly <- JOB",
    "_AddSlots: (| nightly = JOB |)",
    "jobs <- (| runs <- 0. nightly = JOB |)",
    "jobs <- (| runs <- 0. inner = (| nightly <- JOB |) |)",
    "JOB",
];
const BASE: &str = "log <- (| lines = sequence copy |)";

fn version(form: &str, mark: &str) -> String {
    format!("{BASE}\n{}", form.replace("JOB", &format!("[log lines add: '{mark}'] every: 1000")))
}

impl Host {
    /// What runs in the next period.
    fn beat(&mut self) -> String {
        self.show("log lines removeAll. process this sleep: 1001. log lines asVector copySort")
    }
}

#[test]
fn it_follows_an_edit_a_removal_and_their_undos() {
    for form in FORMS {
        let mut host = Host::durable();
        host.apply(BASE);
        host.apply(&version(form, "a"));
        assert_eq!(host.apply(&version(form, "a").replace(" every", "  every")), [""; 0]);
        assert_eq!(host.beat(), "vector{'a'}", "{form}");
        host.apply(&version(form, "b"));
        assert_eq!(host.beat(), "vector{'b'}", "{form}");
        host.apply(BASE);
        assert_eq!(host.beat(), "vector{}", "{form}");
        let mut host = host.restarted();
        for running in ["vector{'b'}", "vector{'a'}", "vector{}"] {
            host.show("process this sleep: 10000. nil");
            host.undo(None, false).unwrap();
            assert_eq!(host.beat(), running, "{form}");
        }
        host.show("process this sleep: 10000. nil");
        let latest = host.history()[0].number;
        host.undo(Some(latest), false).unwrap();
        assert_eq!(
            (host.beat().as_str(), host.apply(&version(form, "a")).len()),
            ("vector{'a'}", 0),
            "{form}"
        );
    }
}

#[test]
fn it_ends_even_if_its_object_stays_for_its_data_and_comes_back_with_the_file() {
    let mut host = Host::new();
    host.apply(BASE);
    host.apply(&version(FORMS[2], "a"));
    host.show("jobs runs: 5. nil");
    host.undo(None, false).unwrap();
    assert_eq!([host.beat(), host.show("jobs runs")], ["vector{}", "5"]);
    host.apply(&version(FORMS[2], "a"));
    assert_eq!(host.beat(), "vector{'a'}");
    host.apply_with(BASE, |apply| apply.prune = true).unwrap();
    assert_eq!(host.beat(), "vector{}");
}

#[test]
fn a_dry_run_or_a_failure_leaves_it_running() {
    let mut host = Host::new();
    host.apply(&version(FORMS[0], "a"));
    host.apply_with(&version(FORMS[0], "b"), |apply| apply.dry_run = true).unwrap();
    for ending in ["1 / 0", "process this sleep: 1\n1 / 0"] {
        host.apply_with(&format!("{}\n{ending}", version(FORMS[0], "b")), |_| {}).unwrap_err();
        assert_eq!(host.beat(), "vector{'a'}");
    }
}

#[test]
fn one_that_has_run_does_not_run_again_for_an_undo() {
    let mut host = Host::new();
    host.apply(&format!("{BASE}\nwelcome <- [log lines add: 'once'] after: 10"));
    assert_eq!(host.beat(), "vector{'once'}");
    host.apply(BASE);
    host.undo(None, false).unwrap();
    assert_eq!(host.beat(), "vector{}");
}

#[test]
fn one_that_has_run_is_asked_about_however_it_comes_back() {
    for form in FORMS {
        let once = |mark, delay| version(form, mark).replace("every: 1000", &format!("after: {delay}"));
        let is_asked_about = |host: &mut Host, text: &str| {
            assert_eq!(host.apply_with(text, |_| {}).unwrap_err().kind, ErrorKind::Conflict, "{text}");
            assert_eq!(host.beat(), "vector{}", "{text}");
        };
        let mut host = Host::durable();
        host.apply(BASE);
        host.apply(&once("early", 1500));
        host.apply(&once("a", 10));
        assert_eq!(host.beat(), "vector{'a'}");
        assert_eq!(host.apply(&once("a", 10)), [""; 0]);
        is_asked_about(&mut host, &once("b", 10));
        let renamed = once("a", 10).replace("nightly", "renamed").replace("\n[log", "\nnamed <- [log");
        is_asked_about(&mut host, &renamed);
        is_asked_about(&mut host, &once("a", 10).replace("after: 10", "at: time current"));
        host.undo(None, false).unwrap();
        assert_eq!([host.beat(), host.beat()], ["vector{}"; 2], "{form}");
        host.undo(None, true).unwrap();
        let mut host = host.restarted();
        is_asked_about(&mut host, &once("a", 10));

        host.apply_with(&once("b", 10), |apply| apply.runs_unsure_steps = Some(false)).unwrap();
        assert_eq!((host.beat().as_str(), host.apply(&once("b", 10)).len()), ("vector{}", 0), "{form}");
        is_asked_about(&mut host, &once("c", 10));
        host.apply_with(&once("c", 10), |apply| apply.runs_unsure_steps = Some(true)).unwrap();
        assert_eq!(host.beat(), "vector{'c'}");
    }
}

#[test]
fn a_supervised_block_is_stopped_and_begun_again() {
    let worker = |mark| {
        format!("{BASE}\nworker <- [[process this sleep: 1000. log lines add: '{mark}'] loop] supervise")
    };
    let mut host = Host::new();
    host.apply(&worker("a"));
    assert_eq!(host.beat(), "vector{'a'}");
    host.apply(&worker("b"));
    assert_eq!(host.beat(), "vector{'b'}");
    host.undo(None, false).unwrap();
    assert_eq!(host.beat(), "vector{'a'}");
}

#[test]
fn a_second_name_for_it_and_a_programs_own_reminder_end_nothing() {
    let mut host = Host::new();
    let first = version(FORMS[2], "a");
    host.apply(&format!("{first}\nalias <- jobs nightly\ntimer <- nil"));
    host.show("timer: [log lines add: 'own'] every: 1000. nil");
    host.apply(&first);
    assert_eq!(host.beat(), "vector{'a', 'own'}");
}

#[test]
fn a_plan_an_undo_and_the_history_show_its_text() {
    let mut host = Host::durable();
    let [first, second] = ["nightly <- [1] every: 1000", "nightly <- [2] every: 5000"];
    let texts =
        |changes: &[SlotChange]| [&changes[0].before, &changes[0].after].map(|it| it.clone().unwrap());
    host.apply(first);
    assert_eq!(texts(&host.apply_with(second, |_| {}).unwrap().changes), [first, second]);
    let undone: Report = host.order(Order::Undo { number: None, prune: false, in_use: Vec::new() }).unwrap();
    assert_eq!(texts(&undone.changes), [second, first]);
    assert_eq!(texts(&host.order::<HistoryEntry>(Order::Entry(2)).unwrap().changes), [first, second]);
}

#[test]
fn jobs_without_names_are_told_apart_by_their_text() {
    let job = |mark: &str| format!("[log lines add: '{mark}'] every: 1000\n");
    let file = |marks: &[&str]| format!("{BASE}\n{}", String::from_iter(marks.iter().map(|mark| job(mark))));
    let mut host = Host::durable();
    host.apply(&file(&["a", "b", "b"]));
    assert_eq!(host.apply(&file(&["b", "a", "b"])), [""; 0]);
    host.apply(&file(&["c", "b"]));
    assert_eq!(host.beat(), "vector{'b', 'c'}");
    let renamed = host.apply_with(&file(&["c", "b"]), |apply| apply.files[0].0 = "jobs.self".into());
    assert_eq!(renamed.unwrap().changes, []);
    let supervised = file(&["c"]).replace("every: 1000", "supervise");
    host.apply_with(&supervised, |apply| (apply.is_whole, apply.runs_unsure_steps) = (true, Some(true)))
        .unwrap();
    assert_eq!(host.show("reminders size"), "1");
}

#[test]
fn one_that_a_step_has_a_method_set_is_the_programs_own() {
    let mut host = Host::new();
    let mailer = format!(
        "{BASE}\nmailer <- (| parent* = traits clonable. start: mark = ([log lines add: mark] every: 1000) |)"
    );
    host.apply(&format!("{mailer}\nmailer start: 'own'"));
    host.apply(&mailer);
    assert_eq!(host.beat(), "vector{'own'}");
}

#[test]
fn a_second_name_for_it_follows_its_edit() {
    for alias in ["alias <- nightly", "_AddSlots: (| alias = nightly |)"] {
        let mut host = Host::new();
        host.apply(&format!("{}\n{alias}", version(FORMS[0], "a")));
        host.apply(&format!("{}\n{alias}", version(FORMS[0], "b")));
        assert_eq!([host.beat(), host.show("alias == nightly")], ["vector{'b'}", "true"], "{alias}");
    }
}

#[test]
fn a_one_shot_that_was_replaced_in_the_middle_of_its_run_has_had_it() {
    let slow = format!("{BASE}\nbonus <- [process this sleep: 500. log lines add: 'paid'] after: 10");
    for undoes_after in [0, 1000] {
        let mut host = Host::new();
        host.apply(&slow);
        host.show("process this sleep: 100. nil");
        host.apply(BASE);
        host.show(&format!("process this sleep: {undoes_after}. nil"));
        host.undo(None, false).unwrap();
        assert_eq!(host.show("process this sleep: 5000. log lines asVector"), "vector{'paid'}");
    }
}

#[test]
fn a_statement_that_waits_and_then_fails_leaves_the_old_one_and_no_new_one() {
    let mut host = Host::new();
    host.apply(&version(FORMS[0], "a"));
    let failing = "(process this sleep: 1) missing";
    let replaced = version(FORMS[0], "b").replace("1000", failing);
    let added = format!(
        "{}\n_AddSlots: (| other = [log lines add: 'c'] every: 1000. last = {failing} |)",
        version(FORMS[0], "a")
    );
    for text in [replaced, added] {
        host.apply_with(&text, |_| {}).unwrap_err();
        assert_eq!(host.beat(), "vector{'a'}", "{text}");
    }
}
