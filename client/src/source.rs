//! Shipping source to a node, and the history of its definitions.
//!
//! ```no_run
//! # async fn example(lobby: dself_client::Object) -> dself_client::Result<()> {
//! let files = dself_client::source::Apply::new([("rules.self", "rules <- (| price = (amount * 2) |)")]);
//! let report = lobby.apply(files).await?;
//! if report.number.is_some() {
//!     lobby.undo(report.number).await?;
//! }
//! # Ok(())
//! # }
//! ```

use dself_common::source::Order;
pub use dself_common::source::{
    Action, Aim, Apply, Export, HistoryEntry, Member, NodeReport, Release, Released, Report, SlotChange,
    Step, StepOutcome,
};

use crate::{Call, Object};

/// Each of these goes to the node where the object lives. No message can be added to their calls, and no key.
impl Object {
    /// Brings its node to what the files say, while objects keep their identity and their data. If the call fails
    /// or is cancelled, the definitions are as they were.
    pub fn apply(&self, files: Apply) -> Call<Report> {
        self.order(Order::Apply(files))
    }

    /// Makes its node lead a release. Whatever becomes of the call, all the members change or none.
    pub fn release(&self, release: Release) -> Call<Released> {
        self.order(Order::Release(release))
    }

    /// Ends a release on its node, which has lost its leader: the node keeps its part, or else takes it back.
    pub fn settle_release(&self, keeps: bool) -> Call<()> {
        self.order(Order::Settle { keeps })
    }

    /// At most this many of the requests that changed its definitions, newest first and without source. A lobby
    /// answers those of its whole node.
    pub fn history(&self, most: u32) -> Call<Vec<HistoryEntry>> {
        self.order(Order::History { most })
    }

    /// One entry of its node's history, with the source before and after.
    pub fn history_entry(&self, number: u64) -> Call<HistoryEntry> {
        self.order(Order::Entry(number))
    }

    /// Takes back an entry of its node's history, or else the latest that is neither an undo, nor undone, nor made by
    /// a program's own methods. It is a [`Conflict`](crate::ErrorKind::Conflict) if a later one that still stands
    /// has touched the same slot.
    pub fn undo(&self, number: Option<u64>) -> Call<Report> {
        self.order(Order::Undo { number, prune: false, in_use: Vec::new() })
    }

    /// As [`Object::undo`], but also takes back what has changed since the entry made it, or is still in use.
    pub fn undo_and_prune(&self, number: Option<u64>) -> Call<Report> {
        self.order(Order::Undo { number, prune: true, in_use: Vec::new() })
    }

    /// Puts a slot of its node's library back as the release has it, such as `at:Put:` of `traits dictionary`.
    pub fn undo_to_standard(&self, object: &str, selector: &str) -> Call<Report> {
        self.order(Order::UndoStandard { object: object.into(), selector: selector.into() })
    }

    /// These names in its node's lobby as source that [`Object::apply`] accepts; with none, all that programs have
    /// defined.
    pub fn export_source(&self, names: &[&str]) -> Call<Export> {
        self.order(Order::Export(names.iter().map(|&name| name.into()).collect()))
    }

    /// Warns of the selectors that these files send, and that neither they nor any object on its node has. Each file is
    /// a name and a text. Nothing is run or changed.
    pub fn typos(&self, files: Vec<(String, String)>) -> Call<Report> {
        self.order(Order::Typos(files))
    }

    /// Those of these names under which its node's lobby holds data, which would be lost if they were bound again.
    pub fn names_with_data(&self, names: Vec<String>) -> Call<Vec<String>> {
        self.order(Order::NamesWithData(names))
    }

    fn order<T>(&self, order: Order) -> Call<T> {
        self.fetch().ordering(order)
    }
}
