//! A query of an index runs again only for a change in the range that it read.

use dself_vm::host::ErrorKind;

use crate::host::Host;

/// A query, changes that must not wake it, and one that must. The ids are 1 to 9, and the amounts ten times those.
const CASES: &[[&str; 3]] = &[
    ["byId includesKey: 20", "claims add: (claim copy id: 21). (byId at: 1) id: 19", "(byId at: 2) id: 20"],
    [
        "(queue where: 'paid') size",
        "(byId at: 1) state: 'late'. (byId at: 2) amount: 0",
        "(byId at: 3) state: 'paid'",
    ],
    [
        "((byId from: 3) upTo: 6) size",
        "claims remove: (byId at: 6). (byId at: 2) id: 0",
        "claims remove: (byId at: 5)",
    ],
    [
        "(queue page: 2 After: nil) items size",
        "(byId at: 7) amount: 35. claims remove: (byId at: 9)",
        "(byId at: 8) amount: 15",
    ],
    ["queue reversed first == claim", "(byId at: 1) amount: 50", "(byId at: 2) amount: 900"],
    ["claims size", "(byId at: 1) amount: 50", "claims add: claim copy"],
    ["claims includes: claim", "claims add: claim copy", "claims add: claim"],
    ["(queue where: claims) size", "(byId at: 1) state: byId", "(byId at: 2) state: claims"],
    ["[byId size] onError: [0]", "queue drop", "byId drop"],
];

#[test]
fn it_wakes_for_its_range_and_for_no_other() {
    for [query, outside, inside] in CASES {
        let mut host = Host::new().with_claims(9);
        host.show(&format!("[[({query}). 'ran' printLine. false] await] fork. process this sleep: 1"));
        for (change, runs) in [(outside, 1), (inside, 2)] {
            host.show(&format!("{change}. process this sleep: 1"));
            assert_eq!(host.output.lines().count(), runs, "{query} after {change}");
        }
    }
}

#[test]
fn each_of_many_overlapping_ranges_wakes_when_a_row_comes_into_it() {
    let mut host = Host::new().with_claims(0);
    host.show(
        "waits <- (vector copySize: 300) mapBy: [| :none. :i. low |
            low: (i * 37) % 1000.
            [[((byId from: low) upTo: low + 1 + (i % 40)) nonEmpty] await] fork]",
    );
    let mut ids = Vec::new();
    for id in (0..25).map(|step| step * 611 % 1000) {
        ids.push(id);
        let has_row = |i: &usize| ids.iter().any(|id| (i * 37 % 1000..=i * 37 % 1000 + i % 40).contains(id));
        let done = format!(
            "claims add: (claim copy id: {id}). process this sleep: 50. waits countHowMany: [| :it | it isDone]"
        );
        assert_eq!(host.show(&done), (0..300).filter(has_row).count().to_string());
    }
}

#[test]
fn it_cannot_change_a_table() {
    let mut host = Host::new().with_claims(2);
    for change in ["claims add: claim copy", "(byId at: 1) id: 5", "byId drop", "claims indexOn: 'note'"] {
        assert_eq!(host.failure(&format!("[{change}] await")).kind, ErrorKind::NotAtomic, "{change}");
    }
    assert_eq!(host.show("(ids: byId), ' ', claims indexes size printString"), "'1 2 2'");
}
