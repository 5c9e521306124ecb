//! `dself node --apply` with standbys.

use dself_tests::{Folder, Http, Node, Postgres, eventually, succeeds};

#[test]
fn a_standby_applies_its_files_as_it_takes_over_unless_later_ones_are_in_force() {
    let (database, folder) = (Postgres::start(), Folder::default());
    let file =
        |price: u32| folder.file(&format!("{price}.self"), format!("shop <- (| price = (0 + {price}) |)"));
    let start = |price| {
        let (store, file) = (database.url(), file(price));
        Node::start("shop", &[&["--store", &store, "--apply", &file][..], &Http::FLAGS].concat())
    };
    let price_when_ready = |node: &Node| {
        eventually("it has taken over", || Http::of(node).get("/readyz").0 == 200);
        succeeds(&["eval", "--node", &node.url(), "shop price"]).trim().to_owned()
    };

    let (mut first, mut second) = (start(1), start(2));
    first.process.kill();
    assert_eq!(price_when_ready(&second), "2");

    let mut third = start(3);
    succeeds(&["apply", "--node", &second.url(), &file(4)]);
    second.process.kill();
    assert_eq!(price_when_ready(&third), "4");
    third.process.kill();
    third.restart();
    assert_eq!(price_when_ready(&third), "4");

    let earlier = start(5);
    earlier.process.pause();
    let mut later = start(6);
    third.process.kill();
    assert_eq!(price_when_ready(&later), "6");
    earlier.process.resume();
    later.process.kill();
    assert_eq!(price_when_ready(&earlier), "6");
}
