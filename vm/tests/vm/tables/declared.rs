//! Indexes that files define, and what applies and undos do to rows.

use dself_vm::host::ErrorKind;

use super::CLAIMS;
use crate::host::Host;

fn applied(rows: usize) -> Host {
    let mut host = Host::durable();
    host.apply(CLAIMS);
    host.add_claims(rows);
    host
}

/// Of the indexes that follow the table, with its order of arrival.
const TREES: &str = "claims trees size";

#[test]
fn an_index_follows_its_text_and_its_undo() {
    for rows in [3, 3000] {
        let mut host = applied(rows);
        host.show("(byId at: 1) state: 'paid'. old <- queue");
        host.apply(&CLAIMS.replace("'state amount'", "'amount'"));
        assert_eq!([host.show("queue first id"), host.show(TREES)], ["1", "3"]);
        assert!(host.failure("old size").message.contains("dropped"));
        host.apply(&CLAIMS.replace("queue <-", "\"").replace("amount'", "\""));
        assert_eq!(host.show(TREES), "2");
        let mut host = host.restarted();
        host.show("(byId at: 2) amount: 0");
        for first in ["'2 1'", "'2 3'"] {
            host.undo(None, false).unwrap();
            assert_eq!([host.show("ids: (queue copyAtMost: 2)"), host.show(TREES)], [first, "3"]);
        }
    }
}

#[test]
fn one_that_the_rows_do_not_allow_changes_nothing() {
    for rows in [3, 3000] {
        let mut host = applied(rows);
        for index in ["uniqueIndexOn: 'state'", "indexOn: 'colour'"] {
            let failure =
                host.apply_with(&CLAIMS.replace("indexOn: 'state amount'", index), |_| {}).unwrap_err();
            assert_eq!(failure.kind, ErrorKind::Conflict, "{failure}");
            assert_eq!([host.show("queue size"), host.show(TREES)], [rows.to_string(), "3".into()]);
        }
        host.apply_with(&format!("{CLAIMS}\nbyNote <- claims indexOn: 'note'"), |it| it.dry_run = true)
            .unwrap();
        assert_eq!(host.show(TREES), "3");
    }
}

#[test]
fn a_large_one_is_built_while_other_processes_run() {
    let mut host = applied(10_000);
    host.show(
        "seen <- 0
        [[seen < 2] whileTrue: [
            process this sleep: 1.
            (claims trees size > 3) && [claims indexes size = 2] ifTrue: [seen: seen + 1. (byId at: seen) note: 1]]] fork",
    );
    host.apply(&format!("{CLAIMS}\nbyNote <- claims indexOn: 'note'"));
    assert_eq!([host.show("ids: (byNote from: 1)"), host.show(TREES)], ["'1 2'", "4"]);
}

#[test]
fn a_large_one_on_a_slot_that_comes_with_it_is_built_ahead_too() {
    let with_rank = CLAIMS.replace("note |", "note. rank <- 1 |");
    let cases = [
        (with_rank.clone(), "state rank"),
        (format!("{with_rank}\nclaims do: [| :row | row rank: row amount negate printString]"), "rank"),
        (
            CLAIMS.replace("amount <- 0", "{ 'Was: amount' rank <- 0 }").replace("e amount'", "e rank'"),
            "state rank",
        ),
        (CLAIMS.replace("note |", "note. rank <- lobby |"), "rank amount"),
    ];
    for (file, slots) in cases {
        let mut host = applied(10_000);
        host.show(
            "seen <- 0. root <- nil
            [[claims indexes size = 2] whileTrue: [
                (claims trees size > 3) && [claims indexes size = 2] && [claims trees last root isNil not] ifTrue: [
                    seen: seen + 1. root: claims trees last root.
                    ((byId at: 5000 + seen) state: 'paid') amount: 7.
                    (claims add: (claims removeFirst copy id: 0 - seen)) add: claims removeFirst.
                    claims remove: (byId at: 9000 + seen)].
                process this sleep: 1]] fork",
        );
        host.apply(&format!("{file}\nbyRank <- claims indexOn: '{slots}'"));
        assert_eq!(
            [host.show("(seen > 1) && [root _Eq: byRank root]"), host.show(TREES)],
            ["true", "4"],
            "{file}"
        );
        let afresh = format!("byRank asVector = (claims indexOn: '{slots}') asVector");
        assert_eq!(host.restarted().show(&format!("claims last rank: 0. {afresh}")), "true", "{file}");
    }
}

#[test]
fn one_whose_keys_cannot_be_foreseen_is_still_right_or_refused() {
    let mut host = applied(3000);
    let file = |value| {
        CLAIMS.replace("note |", &format!("note. rank <- {value} |"))
            + "\nbyRank <- claims uniqueIndexOn: 'rank'"
    };
    let failure = host.apply_with(&file("1"), |_| {}).unwrap_err();
    assert!(failure.message.contains("two rows would have rank 1"), "{failure}");
    assert_eq!(host.show(TREES), "3");
    host.apply(&file("list copyRemoveAll"));
    assert_eq!(host.show("claims allSatisfy: [| :row | row _Eq: (byRank at: row rank)]"), "true");
}

#[test]
fn building_ahead_ends_for_twins_and_for_a_name_that_is_renamed_away() {
    let mut host = applied(3000);
    host.apply(&format!("{CLAIMS}\none <- claims indexOn: 'note'\nother <- claims indexOn: 'note'"));
    assert_eq!([host.show("one size + other size"), host.show(TREES)], ["6000", "5"]);
    let renamed =
        CLAIMS.replace("amount <- 0", "{ 'Was: amount' cents <- 0 }") + "\nold <- claims indexOn: 'amount'";
    assert_eq!(host.apply_with(&renamed, |_| {}).unwrap_err().kind, ErrorKind::Conflict);
    assert_eq!(host.show(TREES), "5");
}

#[test]
fn a_slot_comes_and_goes_with_its_index() {
    for rows in [3, 3000] {
        let mut host = applied(rows);
        let with_slot = CLAIMS.replace("note |", "note. rank <- 1 |");
        host.apply(&format!("{with_slot}\nbyRank <- claims indexOn: 'rank'"));
        assert_eq!(host.show("byRank size"), rows.to_string());
        let without_slot = format!("{CLAIMS}\nbyRank <- claims indexOn: 'rank'");
        assert_eq!(
            host.apply_with(&without_slot, |it| it.prune = true).unwrap_err().kind,
            ErrorKind::Conflict
        );
        host.show("(byId at: 2) rank: 0");
        host.apply_with(CLAIMS, |it| it.prune = true).unwrap();
        host.undo(None, false).unwrap();
        assert_eq!(host.show("byRank first id"), "2");
    }
}

#[test]
fn an_undo_that_would_take_away_an_indexed_slot_is_refused() {
    let mut host = applied(3);
    host.apply(&CLAIMS.replace("note |", "note. rank <- 1 |"));
    let apply = host.history()[0].number;
    host.show("byRank <- claims indexOn: 'rank'");
    assert_eq!(host.undo(Some(apply), true).unwrap_err().kind, ErrorKind::Conflict);
    assert_eq!(host.show("(byId at: 3) rank: 0. ids: byRank"), "'3 1 2'");
}

#[test]
fn an_index_follows_a_rename_and_its_undo() {
    let renamed = CLAIMS.replace("amount <- 0", "{ 'Was: amount' cents <- 0 }");
    for rows in [3, 3000] {
        let mut host = applied(rows);
        let failure = host.apply_with(&renamed, |_| {}).unwrap_err();
        assert!(failure.message.contains("data slot amount"), "{failure}");
        assert_eq!([host.show("queue slotNames last"), host.show(TREES)], ["'amount'", "3"]);
    }
    let mut host = applied(3);
    host.apply(&renamed.replace("'state amount'", "'state cents'"));
    let mut host = host.restarted();
    assert_eq!(host.show("(byId at: 3) cents: 0. (ids: queue), ' ', queue slotNames last"), "'3 1 2 cents'");
    host.undo(None, false).unwrap();
    assert_eq!(host.show("(byId at: 2) amount: 1. ids: queue"), "'3 2 1'");
}

#[test]
fn a_dry_run_does_not_blame_a_rename_for_an_index_that_needs_a_step() {
    let mut host = applied(3);
    let text = CLAIMS.replace(" id. ", " { 'Was: id' number } rank <- 0. ").replace(
        "byId <- claims uniqueIndexOn: 'id'",
        "claims do: [| :row | row rank: row number]\nbyId <- claims uniqueIndexOn: 'rank'",
    );
    host.apply_with(&text, |it| it.dry_run = true).unwrap();
    host.apply(&text);
    assert_eq!(host.show("(byId at: 2) number"), "2");
}

#[test]
fn a_constant_that_a_file_changes_moves_every_copy() {
    let version = |rank| {
        format!("{CLAIMS}\nurgent <- (| parent* = traits clonable. id. state = 'open'. amount = {rank} |)")
    };
    let mut host = applied(2);
    host.apply(&version(15));
    host.show("claims add: (urgent copy id: 9)");
    host.apply(&version(5));
    assert_eq!(host.show("ids: queue"), "'9 1 2'");
    host.undo(None, false).unwrap();
    assert_eq!(host.show("ids: queue"), "'1 9 2'");
}

#[test]
fn a_change_of_text_that_means_the_same_slots_keeps_cursors_and_parts() {
    for (rows, sign) in [(3, "<-"), (3000, "<-"), (3, "=")] {
        let first = format!("{CLAIMS}\n_AddSlots: (| byAmount {sign} claims indexOn: 'amount' |)");
        let mut host = Host::durable();
        host.apply(&first);
        host.add_claims(rows);
        host.show("held <- byAmount reversed. cursor <- (byAmount page: 1 After: nil) next");
        let asked = "(byAmount page: 1 After: cursor) items size + held size";
        host.apply(
            &first
                .replace("amount <- 0", "{ 'Was: amount' cents <- 0 }")
                .replace("amount'\n", "cents'\n")
                .replace("On: 'amount'", "On: 'cents'"),
        );
        assert_eq!(host.show(asked), (rows + 1).to_string());
        host.undo(None, false).unwrap();
        assert_eq!([host.show(asked), host.show(TREES)], [(rows + 1).to_string(), "4".into()]);
    }
}

#[test]
fn an_index_is_on_the_slot_that_its_text_names_when_a_name_is_used_again() {
    let file = |slots: &str, name: &str| {
        format!(
            "claim <- (| parent* = traits clonable. {slots} |)\nclaims <- table copy\nbyId <- claims uniqueIndexOn: '{name}'"
        )
    };
    let reused = "{ 'Was: id' legacyId } id";
    for name in ["id", "legacyId"] {
        let mut host = Host::durable();
        host.apply(&file("id", "id"));
        host.show("1 to: 3 Do: [| :i | claims add: (claim copy id: i)]");
        host.apply(&file(reused, name));
        assert_eq!(host.show("byId slotNames first"), format!("'{name}'"));
        assert_eq!(host.failure(&format!("claims do: [| :row | row {name}: 7]")).kind, ErrorKind::Conflict);
        host.undo(None, true).unwrap();
        assert_eq!([host.show("byId slotNames first"), host.show(TREES)], ["'id'", "2"]);
        assert_eq!(host.failure("claims last id: 2").kind, ErrorKind::Conflict);
        let undo = host.history()[0].number;
        host.undo(Some(undo), true).unwrap();
        assert_eq!(host.show("byId slotNames first"), format!("'{name}'"));
        let redo = host.history()[0].number;
        host.undo(Some(redo), true).unwrap();
        // The name comes back in an apply of its own.
        host.apply(&file("{ 'Was: id' legacyId }", "legacyId"));
        host.apply(&file(reused, "id"));
        assert_eq!([host.show("byId slotNames first"), host.show(TREES)], ["'id'", "2"]);
    }
}

#[test]
fn a_part_ends_the_index_that_its_text_makes_and_no_other() {
    let mut host = applied(3);
    let parts = "newest <- (claims uniqueIndexOn: 'amount') reversed\nopen <- queue where: 'open'";
    host.apply(&format!("{CLAIMS}\n{parts}"));
    let changed =
        format!("{CLAIMS}\n{parts}").replace("'state amount'", "'state'").replace("'amount'", "'id'");
    host.apply(&changed);
    assert_eq!([host.show("ids: newest"), host.show("open size"), host.show(TREES)], ["'3 2 1'", "3", "4"]);
    host.apply(CLAIMS);
    assert_eq!([host.show("queue size"), host.show(TREES)], ["3", "3"]);
    for _ in 0..2 {
        host.undo(None, false).unwrap();
        assert_eq!([host.show("newest size + open size"), host.show(TREES)], ["6", "4"]);
    }
}

#[test]
fn a_definition_owns_the_index_that_it_made_whatever_its_words() {
    let mut host = applied(3);
    host.show("own <- claims indexOn: 'note'");
    let shop = "shop <- (| parent* = traits clonable. by: name = (claims indexOn: name). theirs = (own) |)";
    let named =
        "borrowed <- shop theirs\nlast <- (shop by: 'amount') reversed\nclaims uniqueIndexOn: 'amount'";
    let text = format!("{CLAIMS}\n{shop}\n{named}");
    host.apply(&text);
    assert_eq!(host.show(TREES), "6");
    host.apply(&text.replace("'amount'", "'id'"));
    assert_eq!(
        [host.show("(byId at: 1) amount: (byId at: 2) amount. last first id"), host.show(TREES)],
        ["3", "6"]
    );
    host.apply(&format!("{CLAIMS}\n{shop}"));
    assert_eq!([host.show("own size"), host.show(TREES)], ["3", "4"]);
}
