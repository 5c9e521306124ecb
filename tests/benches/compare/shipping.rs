//! What an apply costs on a node that is full of objects and in use.

use std::sync::atomic::{AtomicBool, Ordering};

use dself_tests::{Folder, Node, dself};

use crate::measure::{Goal, Table, medians_of, number, paired, timed};

/// A node with so many copies of `order`, all heirs of `pricing`.
struct Shop {
    node: Node,
    folder: Folder,
}

impl Shop {
    fn with(orders: u32, is_durable: bool) -> Self {
        let folder = Folder::default();
        let data = format!("--data={}", folder.path("data"));
        let shop =
            Self { node: Node::start("shop", &Vec::from_iter(is_durable.then_some(data.as_str()))), folder };
        shop.apply(2, "");
        shop.node.console().value(&format!("orders <- (vector copySize: {orders}) mapBy: [order copy]. nil"));
        shop
    }

    /// The milliseconds that the whole command takes.
    fn apply(&self, factor: u32, more_slots: &str) -> f64 {
        self.ship(&format!(
            "pricing <- (| parent* = traits clonable. total = (amount * {factor}) |)
order <- (| parent* = pricing. amount <- 21. {more_slots} |)"
        ))
    }

    /// The same for a rename of the orders' slot, with the method that reads it.
    fn rename(&self, old: &str, new: &str) -> f64 {
        self.ship(&format!(
            "pricing <- (| parent* = traits clonable. total = ({new} * 2) |)
order <- (| parent* = pricing. {{ 'Was: {old}' {new} <- 21 }} |)"
        ))
    }

    fn ship(&self, source: &str) -> f64 {
        let file = self.folder.path("shop.self");
        std::fs::write(&file, source).expect("a writable folder");
        timed(dself(&["apply", "--node", &self.node.url(), &file])).1
    }

    /// Does the work while a client sends to an order, and answers that client's calls and errors too.
    fn in_use<T>(&self, work: impl FnOnce() -> T) -> (T, [u32; 2]) {
        let (is_done, mut console) = (AtomicBool::new(false), self.node.console());
        std::thread::scope(|scope| {
            let client = scope.spawn(|| {
                let [mut calls, mut errors] = [0, 0];
                while !is_done.load(Ordering::Relaxed) {
                    calls += 1;
                    errors += u32::from(console.evaluate("orders last total % 21") != "-> 0\n");
                }
                [calls, errors]
            });
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
            is_done.store(true, Ordering::Relaxed);
            (result.expect("the work succeeds"), client.join().expect("the client ends"))
        })
    }
}

pub fn measure(table: &mut Table) {
    let [mut calls, mut errors] = [0, 0];
    let mut count =
        |[more_calls, more_errors]: [u32; 2]| [calls, errors] = [calls + more_calls, errors + more_errors];
    let slots =
        [("a number", "notes <- 0", "notes"), ("a new list", "notes <- list copyRemoveAll", "notes size")];
    for (is_durable, (value, slot, probe)) in
        [false, true].into_iter().flat_map(|it| slots.map(|slot| (it, slot)))
    {
        let [millis] = medians_of(3, || {
            let shop = Shop::with(1_000_000, is_durable);
            let (millis, client) = shop.in_use(|| shop.apply(2, slot));
            count(client);
            assert_eq!(number(&mut shop.node.console(), &format!("orders last {probe}")), 0.0);
            [millis]
        });
        let (until, goal) =
            if is_durable { (", and the store has them", Goal::AtMost(3.0)) } else { ("", Goal::None) };
        let work = format!("A new slot, holding {value}, reaches a million copies{until}");
        table.row(&work, "seconds for `dself apply`", millis / 1000.0, goal);
    }

    let (many, few, mut factor) = (Shop::with(1_000_000, true), Shop::with(10, true), 2);
    let mut change_both = || {
        factor += 1;
        [many.apply(factor, ""), few.apply(factor, "")]
    };
    let [with_many, with_few, ratio] = paired(&mut change_both);
    count(many.in_use(|| paired(&mut change_both)).1);
    assert_eq!(number(&mut many.node.console(), "orders first total"), f64::from(21 * factor));
    let measured = format!("{with_many:.1} ms with a million heirs, {with_few:.1} ms with ten");
    table.row("A changed method in a parent", &measured, ratio, Goal::AtMost(1.25));
    drop((many, few));

    let (many, few, mut names) = (Shop::with(1_000_000, false), Shop::with(10, false), ["amount", "cents"]);
    many.node.console().value("orders last amount: 42. nil");
    let mut rename_both = || {
        names.reverse();
        [&many, &few].map(|shop| shop.rename(names[1], names[0]))
    };
    let [with_many, with_few, ratio] = paired(&mut rename_both);
    count(many.in_use(|| paired(&mut rename_both)).1);
    assert_eq!(number(&mut many.node.console(), &format!("orders last {}", names[0])), 42.0);
    let measured = format!("{with_many:.1} ms with a million copies, {with_few:.1} ms with ten");
    table.row("A renamed slot, in memory", &measured, ratio, Goal::AtMost(1.25));
    table.row(
        "Errors that a client saw during those applies",
        &format!("in {calls} calls"),
        errors.into(),
        Goal::AtMost(0.0),
    );
}
