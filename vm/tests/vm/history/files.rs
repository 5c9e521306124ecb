//! Which files and steps a node takes for the same.

use dself_common::source::{Apply, Order, Report};
use dself_vm::host::ErrorKind;

use super::lines;
use crate::host::Host;

const BANK: &str = "bank <- (| rate <- 0. paid <- 0 |)";

impl Host {
    /// Applies files by these names, from a current folder. A name without a text is a folder.
    fn apply_in(&mut self, current: &str, paths: &[(&str, &str)]) -> Result<Vec<String>, ErrorKind> {
        let mut apply = Apply::new(paths.iter().copied().filter(|(_, text)| !text.is_empty()));
        for (name, text) in paths {
            apply.folders.extend(text.is_empty().then(|| name.to_string()));
            let real = if name.starts_with('/') { name.to_string() } else { format!("{current}{name}") };
            apply.real_paths.insert(name.to_string(), real);
        }
        self.order::<Report>(Order::Apply(apply)).map(lines).map_err(|failure| failure.kind)
    }
}

#[test]
fn a_step_that_comes_back_after_an_edit_is_asked_about_each_time() {
    let mut host = Host::new();
    let version = |rate| format!("{BANK}\nbank rate: {rate}");
    host.apply(&version(5));
    for rate in [6, 5, 6, 5] {
        assert_eq!(host.apply_with(&version(rate), |_| {}).unwrap_err().kind, ErrorKind::Conflict);
        host.apply_with(&version(rate), |apply| apply.runs_unsure_steps = Some(true)).unwrap();
        assert_eq!((host.show("bank rate"), host.apply(&version(rate)).len()), (rate.to_string(), 0));
    }
    host.apply(BANK);
    assert_eq!(host.apply(&version(5)), [""; 0], "nothing has run since it went");
}

#[test]
fn a_step_that_appears_again_in_a_new_file_is_asked_about_but_not_one_that_moves() {
    let (bank, step) = (("bank.self", BANK), "bank paid: bank paid + 1");
    let mut host = Host::new();
    host.apply_in("/a/", &[("", ""), bank, ("1.self", step)]).unwrap();
    assert_eq!(host.apply_in("/a/", &[("2.self", step)]), Err(ErrorKind::Conflict));
    assert_eq!(
        host.apply_in("/a/", &[("", ""), bank, ("1.self", step), ("2.self", step)]),
        Err(ErrorKind::Conflict)
    );
    assert_eq!(host.apply_in("/a/", &[("", ""), bank, ("first.self", step)]), Ok(Vec::new()));
    assert_eq!(host.apply_in("/b/", &[("/a/first.self", step)]), Ok(Vec::new()));
    assert_eq!(host.show("bank paid"), "1");
}

#[test]
fn a_file_is_the_same_by_another_path_in_another_checkout_and_after_a_rename() {
    let text = |more| format!("{BANK}\ntill <- (| sum <- 0 |)\nbank paid: bank paid + 1\n{more}");
    let (first, second) = (text("_AddSlots: (| old = (1) |)"), text(""));
    for name in ["/a/src/bank.self", "/other/src/bank.self", "src/money.self"] {
        let mut host = Host::new();
        host.apply_in("/a/", &[("src/bank.self", &first)]).unwrap();
        assert_eq!(host.apply_in("/a/", &[(name, &second)]).unwrap(), ["Removed lobby old 0"], "{name}");
    }
}

#[test]
fn a_folder_is_the_same_by_another_path_and_another_folder_is_not_by_the_same() {
    let extra = "_AddSlots: (| extra = (1) |)";
    for (current, folder, text, removed) in [
        ("/a/src/", "", BANK, true),
        ("/a/", "/other/src/", BANK, true),
        ("/other/", "src/", BANK, true),
        ("/other/", "src/", "unrelated <- 0", false),
        ("/a/", "lib/", "unrelated <- 0", false),
    ] {
        let mut host = Host::new();
        host.apply_in("/a/", &[("src/", ""), ("src/bank.self", BANK), ("src/extra.self", extra)]).unwrap();
        let changes = host.apply_in(current, &[(folder, ""), (&format!("{folder}bank.self"), text)]).unwrap();
        assert_eq!(
            changes.contains(&"Removed lobby extra 0".into()),
            removed,
            "{current} {folder} {changes:?}"
        );
    }
}
