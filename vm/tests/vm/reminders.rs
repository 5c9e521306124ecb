//! Reminders, on a clock that the test moves.

use dself_vm::host::ErrorKind;

use crate::host::Host;

#[test]
fn reminders_fire_in_order_unless_they_are_cancelled() {
    let mut host = Host::new();
    host.show(
        "fired <- sequence copy. all <- sequence copy
        300 do: [| :i. due | due: (i * 37) % 300. all add: ([fired add: due] after: 10 * due)]
        all do: [| :each. :i | (i % 3) = 0 ifTrue: [each cancel]]
        process this sleep: 4000",
    );
    assert_eq!(
        host.show("(fired size & (fired = fired copySort) & reminders size) asVector"),
        "vector{200, true, 0}"
    );
}

#[test]
fn a_repeating_reminder_never_overlaps_itself() {
    let mut host = Host::new();
    host.show("ticker <- ['(' print. process this sleep: 250. ')' print] every: 100");
    host.show("process this sleep: 900. ticker cancel. process this sleep: 1000");
    assert_eq!(host.output, "()()()");
}

#[test]
fn a_repeating_reminder_keeps_its_beat_after_slow_and_failed_runs() {
    for first_run in ["process this sleep: 25000", "process this sleep: 24000. error: 'no'"] {
        let mut host = Host::new();
        host.show("start <- time current. runs <- list copy");
        host.show(&format!(
            "[runs add: (time current - start) / 1000. runs size = 1 ifTrue: [{first_run}]] every: 10000"
        ));
        let beats = host.show("process this sleep: 65000. runs asVector copyFrom: runs size - 3");
        assert_eq!(beats, "vector{40, 50, 60}", "{first_run}");
    }
}

#[test]
fn a_failing_reminder_backs_off_to_five_minutes() {
    let mut host = Host::new();
    host.show("start <- time current. runs <- list copy. r <- [runs add: ((time current - start) / 1000). error: 'no'] after: 0");
    host.show("process this sleep: 1200000");
    assert_eq!(host.show("runs"), "list{0, 1, 3, 7, 15, 31, 63, 127, 255, 511, 811, 1111}");
    assert_eq!(
        (host.show("r").as_str(), host.vm.statistics().failing_reminders),
        ("a reminder (failing: no)", 1)
    );
    host.show("r cancel");
    assert_eq!((host.vm.statistics().reminders, host.vm.statistics().failing_reminders), (0, 0));
}

#[test]
fn a_supervised_block_runs_after_each_failure_and_each_start_until_it_is_cancelled() {
    let mut host = Host::durable();
    host.show("runs <- 0. worker <- [runs: runs + 1. runs = 1 ifTrue: [error: 'once']. [process this sleep: 10] loop] supervise");
    assert_eq!(host.show("process this sleep: 5000. runs"), "2");
    let mut restarted = host.restarted();
    assert_eq!(restarted.show("process this sleep: 100. runs"), "3");
    restarted.show("worker cancel. process this sleep: 100");
    assert_eq!(restarted.vm.statistics().processes, 0);
}

#[test]
fn the_clock_may_be_set_forward_or_back() {
    let mut host = Host::new();
    host.show("['delay ' print] after: 10000. ['moment ' print] at: time current + 10000. ['years' print] after: 1e11");
    host.set_clock_by(-3600);
    host.show("process this sleep: 10100");
    assert_eq!(host.output, "delay ");
    host.set_clock_by(100_004_000);
    host.show("process this sleep: 1100");
    assert_eq!(host.output, "delay moment years");
}

#[test]
fn a_reminder_is_undone_with_its_atomic_block_and_refuses_what_it_cannot_use() {
    let mut host = Host::new();
    host.failure("[['fired' print] after: 0. error: 'no'] atomically");
    assert_eq!(
        (host.show("process this sleep: 10. reminders size").as_str(), host.output.as_str()),
        ("0", "")
    );
    for program in
        ["[] after: 'soon'", "[] after: 0.0 / 0.0", "[] at: 5", "[] every: 0", "[| :x | x] after: 1"]
    {
        assert_eq!(host.failure(program).kind, ErrorKind::PrimitiveFailed, "{program}");
    }
}

#[test]
fn an_atomic_reminder_is_over_before_it_waits_for_the_nodes_that_inherit_its_change() {
    for body in ["[amend] atomically", "amendAtomically", "[[amend] atomically] once: 'k'"] {
        let mut host = Host::durable();
        host.lend_rules();
        host.show("runs <- 0. _AddSlots: (| amend = (runs: runs + 1. rules _AddSlots: (| fee = 2 |)). amendAtomically = ([amend] atomically. nil) |)");
        host.show(&format!("[{body}] after: 10. process this sleep: 100"));
        assert_eq!((host.revocations(), host.vm.statistics().processes), (1, 1), "{body}");
        let mut restarted = host.restarted();
        assert_eq!(restarted.show("reminders size"), "0", "{body}");
        assert_eq!(restarted.show("process this sleep: 100. runs + rules fee"), "3", "{body}");
    }
}

/// The first runs of a schedule in Paris from a moment on, as the clocks there show them.
fn runs_in_paris(schedule: &str, from: &str, count: usize) -> String {
    let mut host = Host::new();
    let seconds = host.show(&format!("('{from}' asTime - time current) / 1000"));
    host.set_clock_by(seconds.parse().unwrap());
    host.show(&format!(
        "runs <- list copy
        [runs add: ((time current inZone: 'Europe/Paris') format: '%a %d %H:%M%z')] cron: '{schedule}' InZone: 'Europe/Paris'
        [runs size = {count}] await"
    ));
    host.show("runs").replace('\'', "")
}

#[test]
fn a_schedule_follows_the_clocks_of_its_zone() {
    let weekdays = runs_in_paris("0 9 * * MON-FRI", "2027-03-26T07:00Z", 2);
    assert_eq!(weekdays, "list{Fri 26 09:00+0100, Mon 29 09:00+0200}");
    let skipped = runs_in_paris("15,30 2 * * *", "2027-03-28T00:00Z", 2);
    assert_eq!(skipped, "list{Sun 28 03:00+0200, Mon 29 02:15+0200}");
    let repeated = runs_in_paris("30 * * * *", "2027-10-31T00:00Z", 2);
    assert_eq!(repeated, "list{Sun 31 02:30+0200, Sun 31 03:30+0100}");
    let set_in_the_repeat = runs_in_paris("30 * * * *", "2027-10-31T01:10Z", 1);
    assert_eq!(set_in_the_repeat, "list{Sun 31 03:30+0100}");
}

#[test]
fn a_schedule_outlasts_a_restart_and_makes_up_for_an_outage_once() {
    let mut host = Host::durable();
    host.show("runs <- 0. job <- [runs: runs + 1] cron: '@hourly' InZone: 'UTC'");
    let mut host = host.restarted();
    host.set_clock_by(5 * 3600);
    assert_eq!(host.show("process this sleep: 2000. runs @ job due minute"), "1@0");
}

#[test]
fn a_wrong_schedule_is_an_error_that_names_the_field() {
    let mut host = Host::new();
    for (text, zone, cause) in [
        ("'60 9 * * *'", "'UTC'", "'60' is wrong as the minute"),
        ("'0 24 * * *'", "'UTC'", "'24' is wrong as the hour"),
        ("'0 9 0 * *'", "'UTC'", "as the day of the month"),
        ("'0 9 * 13 *'", "'UTC'", "as the month"),
        ("'0 9 * * FUN'", "'UTC'", "as the day of the week"),
        ("'*/0 9 * * *'", "'UTC'", "as the minute"),
        ("'é 9 * * *'", "'UTC'", "as the minute"),
        ("'0 9 * *'", "'UTC'", "has five fields"),
        ("''", "'UTC'", "has five fields"),
        ("'0 9 31 2 *'", "'UTC'", "never comes"),
        ("9", "'UTC'", "needs a text"),
        ("'0 9 * * *'", "'Paris'", "no time zone 'Paris'"),
    ] {
        let failure = host.failure(&format!("[nil] cron: {text} InZone: {zone}"));
        assert!(failure.message.contains(cause), "{text}: {}", failure.message);
    }
    assert_eq!(host.show("reminders size"), "0");
}
