//! Moves that an earlier format stored half way.

use std::fs;

use dself_tests::{Folder, eventually, repository};

use super::start;

#[test]
fn moves_that_format_2_left_in_doubt_are_finished() {
    let folder = Folder::default();
    for name in ["alpha", "beta"] {
        let fixture = repository().join(format!("tests/fixtures/format_2_moves_{name}.redb"));
        fs::create_dir(folder.path(name)).unwrap();
        folder.file(&format!("{name}/world.redb"), fs::read(fixture).unwrap());
    }
    // The stores remember addresses that are not this test's to dial.
    let alpha = start("alpha", &folder, &["--allow-peer", "nobody.invalid"]);
    let beta = start("beta", &folder, &["--allow-peer", alpha.address()]);
    let (mut here, mut there) = (alpha.console(), beta.console());
    there.value(&format!("_AddSlot: 'again' ConnectedTo: '{}'. nil", alpha.url()));
    for console in [&mut here, &mut there] {
        eventually("no move is in doubt", || console.value("nil _Eq: traits departures newest") == "true");
    }
    assert_eq!(here.value("(arrived _NodeName & (arrived pay: 'first')) asVector"), "vector{'beta', 1}");
    assert_eq!(
        here.value("(theirs last _NodeName & (theirs last pay: 'new')) asVector"),
        "vector{'beta', 1}"
    );
    assert_eq!(there.value("((theirs at: 1) _IsRemote & lost n) asVector"), "vector{false, 1}");

    here.value("moved isReady: true. nil");
    eventually("the reminder has followed its object", || here.value("moved n @ reminders size") == "1@0");
}
