//! A database in memory, for tests that have no PostgreSQL. `.ci/checks/postgres` holds the two side by side.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use tokio::time::Instant;

use super::row::Row;
use super::{COMMITS_PER_READ, Checkpoint, Database, Lease, Position, STANDBY_TIME, Standby, State};
use crate::store::Fault;

/// What the database has of one node.
#[derive(Clone, Default)]
pub struct Tables {
    /// Without its standbys.
    pub state: Option<State>,
    /// By number.
    pub log: BTreeMap<u64, Vec<u8>>,
    /// By checkpoint and index.
    pub pages: BTreeMap<(i64, u64), Vec<u8>>,
    standbys: BTreeMap<String, (Standby, Instant)>,
}

/// A commit that changes nothing, and fits in the log where this one does.
pub fn emptied(commit: &[u8]) -> Vec<u8> {
    let mut row = Row::default();
    row.previous = Row::read(commit).map_or(0, |row| row.previous);
    row.seal()
}

/// What becomes of a statement on its way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It runs, and is answered.
    Answered,
    /// It never arrives.
    Lost,
    /// It runs, and its reply is lost.
    Unanswered,
}

/// Is told the name of each statement before it runs, may tamper with the tables, and decides its fate.
type Wire = dyn Fn(&str, &mut Tables) -> Fate + Send + Sync;

/// A connection to one node's tables. Clones share them.
#[derive(Clone)]
pub struct Model {
    tables: Arc<Mutex<Tables>>,
    wire: Arc<Wire>,
}

impl Default for Model {
    fn default() -> Self {
        Self { tables: Arc::default(), wire: Arc::new(|_, _| Fate::Answered) }
    }
}

impl Model {
    /// A connection whose statements go through this. It gets the name of the [`Database`] method.
    pub fn through(&self, wire: impl Fn(&str, &mut Tables) -> Fate + Send + Sync + 'static) -> Self {
        Self { tables: self.tables.clone(), wire: Arc::new(wire) }
    }

    /// The tables, to read or to replace.
    pub fn tables(&self) -> MutexGuard<'_, Tables> {
        self.tables.lock()
    }

    fn run<T>(&self, name: &str, statement: impl FnOnce(&mut Tables) -> T) -> Result<T, Fault> {
        let mut tables = self.tables();
        let fate = (self.wire)(name, &mut tables);
        let reply = (fate != Fate::Lost).then(|| statement(&mut tables));
        reply.filter(|_| fate == Fate::Answered).ok_or_else(|| Fault::Unusable("the connection broke".into()))
    }

    /// Changes the node's state if it passes a test, and answers whether it did.
    fn update(
        &self,
        name: &str,
        test: impl FnOnce(&State) -> bool,
        change: impl FnOnce(&mut State, &mut BTreeMap<u64, Vec<u8>>),
    ) -> Result<bool, Fault> {
        self.run(name, |Tables { state, log, .. }| {
            state.as_mut().filter(|it| test(it)).map(|it| change(it, log)).is_some()
        })
    }
}

impl Database for Model {
    fn name(&self) -> &str {
        "in a simulated database"
    }

    fn another(&self) -> Box<dyn Database> {
        Box::new(self.clone())
    }

    fn create(&mut self, checkpoint: Checkpoint) -> Result<bool, Fault> {
        let state =
            State { checkpoint, last: Position { number: checkpoint.number, writer: 0 }, ..State::default() };
        self.run("create", |tables| tables.state.is_none() && tables.state.replace(state).is_none())
    }

    fn state(&mut self) -> Result<Option<State>, Fault> {
        self.run("state", |tables| {
            let recent = tables.standbys.values().filter(|(_, seen)| seen.elapsed() < STANDBY_TIME);
            Some(State {
                standbys: recent.map(|(standby, _)| standby.clone()).collect(),
                ..tables.state.clone()?
            })
        })
    }

    fn acquire(&mut self, seen: &Lease, new: &Lease) -> Result<bool, Fault> {
        let is_as_seen = |state: &State| (state.lease.holder, state.lease.beat) == (seen.holder, seen.beat);
        self.update("acquire", is_as_seen, |state, _| state.lease = new.clone())
    }

    fn renew(&mut self, lease: &Lease) -> Result<bool, Fault> {
        let is_later = |state: &State| state.lease.holder == lease.holder && state.lease.beat < lease.beat;
        self.update("renew", is_later, |state, _| {
            (state.lease.beat, state.lease.term) = (lease.beat, lease.term)
        })
    }

    fn spread_loss(&mut self, _: &str) -> Result<(), Fault> {
        // It has one node.
        Ok(())
    }

    fn append(&mut self, position: Position, commit: &[u8]) -> Result<bool, Fault> {
        let fits = |State { lease, last, .. }: &State| {
            lease.holder == position.writer && (last.number + 1 == position.number || *last == position)
        };
        self.update("append", fits, |state, log| {
            state.last = position;
            log.entry(position.number).or_insert_with(|| commit.to_vec());
        })
    }

    fn read_log(&mut self, after: u64) -> Result<Vec<(u64, Vec<u8>)>, Fault> {
        self.run("read_log", |tables| {
            let commits = tables.log.range(after + 1..).take(COMMITS_PER_READ);
            commits.map(|(number, commit)| (*number, commit.clone())).collect()
        })
    }

    fn write_page(&mut self, checkpoint: i64, index: u64, page: &[u8]) -> Result<(), Fault> {
        self.run("write_page", |tables| _ = tables.pages.insert((checkpoint, index), page.to_vec()))
    }

    fn read_page(&mut self, checkpoint: i64, index: u64) -> Result<Option<Vec<u8>>, Fault> {
        self.run("read_page", |tables| tables.pages.get(&(checkpoint, index)).cloned())
    }

    fn publish(&mut self, holder: u64, checkpoint: Checkpoint) -> Result<bool, Fault> {
        let is_later = |state: &State| {
            state.lease.holder == holder
                && state.checkpoint.id < checkpoint.id
                && checkpoint.number <= state.last.number
        };
        self.update("publish", is_later, |state, _| state.checkpoint = checkpoint)
    }

    fn trim(&mut self) -> Result<(), Fault> {
        self.run("trim", |Tables { state, log, pages, .. }| {
            if let Some(State { checkpoint, .. }) = state {
                log.retain(|number, _| *number > checkpoint.number);
                pages.retain(|(id, _), _| *id >= checkpoint.id);
            }
        })
    }

    fn enlist(&mut self, address: &str, applied: Option<u64>) -> Result<(), Fault> {
        self.run("enlist", |Tables { state, standbys, .. }| match (applied, state) {
            (Some(applied), Some(state)) => {
                let lag = state.last.number.saturating_sub(applied);
                standbys.insert(
                    address.into(),
                    (Standby { address: address.into(), applied, lag }, Instant::now()),
                );
            }
            _ => _ = standbys.remove(address),
        })
    }
}
