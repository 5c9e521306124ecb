//! What watchers cost a write that they do not see.

use dself_client::{Client, Watch};
use dself_tests::Node;

use crate::measure::{Goal, Table, milliseconds, paired};

const WATCHERS: u32 = 10_000;
const WRITES: u32 = 20_000;

/// Each watched tenant has ten claims, and so has the odd one after it, which nobody watches.
fn world() -> String {
    format!(
        "claim <- (| parent* = traits clonable. tenant. amount <- 0 |)
        claims <- table copy. byTenant <- claims indexOn: 'tenant amount'
        {WATCHERS} * 20 do: [| :i | claims add: ((claim copy tenant: i / 10) amount: i % 10)]
        unwatched <- claims copyFilteredBy: [| :each | each tenant odd]. writes <- 0
        _AddSlots: (|
            owed: tenant = (((byTenant where: tenant) copyMappedBy: [| :each | each amount]) sum).
            write = (writes: writes + 1. (unwatched at: (writes * 7919) % unwatched size) amount: writes) |)"
    )
}

async fn watch_all(client: &Client) -> Vec<Watch<u32>> {
    let mut watches = Vec::new();
    for tenant in 0..WATCHERS {
        let mut watch = client.lobby().send::<u32>("owed:", 2 * tenant).watch().await.unwrap();
        assert_eq!(watch.next().await.unwrap().unwrap().value, 45);
        watches.push(watch);
    }
    watches
}

pub fn measure(table: &mut Table) {
    let nodes = ["watched", "plain"].map(|name| Node::start(name, &[]));
    let mut consoles = nodes.each_ref().map(Node::console);
    consoles.iter_mut().for_each(|console| _ = console.value(&world()));
    let (url, (began, has_begun)) = (nodes[0].url(), std::sync::mpsc::channel());
    let watchers = std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let mut watches = watch_all(&Client::builder().connect(url).await.unwrap()).await;
            began.send(()).unwrap();
            for watch in &mut watches {
                while watch.next().await.unwrap().unwrap().value != 10 {}
            }
        })
    });
    has_begun.recv().unwrap();

    for (how, write) in [("in a loop", "write"), ("in a turn of its own", "write. process this yield")] {
        let code = format!("{WRITES} do: [{write}]");
        let [watched, plain, ratio] = paired(|| {
            consoles.each_mut().map(|console| milliseconds(console, &code) * 1e6 / f64::from(WRITES))
        });
        table.row(
            &format!("An indexed write {how} between 10,000 watched ranges, times one with no watcher"),
            &format!("{watched:.0} ns against {plain:.0} ns"),
            ratio,
            Goal::AtMost(2.0),
        );
    }

    consoles[0].value("claims do: [| :each | each tenant even ifTrue: [each amount: 1]]. nil");
    watchers.join().unwrap();
}
