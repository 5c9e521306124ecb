//! What a log needs of its database. Each method is one atomic statement, which may take effect though it
//! fails, and may do so late. So no process that freezes keeps a lock, and all can be tried again.

use std::time::Duration;

use crate::store::Fault;

/// Who may write, and for how long the others must wait after they last saw `beat` change.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lease {
    /// Counts the times that a process has become active.
    pub epoch: u64,
    /// A random number for the epoch, since a database that goes back in time gives an epoch twice.
    pub holder: u64,
    /// Counts the holder's renewals.
    pub beat: u64,
    /// Zero once it is given up.
    pub term: Duration,
    /// `HOST:PORT` of the holder.
    pub address: String,
    /// Empty, or how the database is known to have gone back in time. No process may then serve the node.
    pub loss: String,
    /// When an operator last accepted such a loss, in microseconds since 1970, or 0. It only rises.
    pub accepted: u64,
}

/// A commit, and so all the history before it, since no holder writes two commits of one number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// Commits count from 1.
    pub number: u64,
    /// The holder that wrote it.
    pub writer: u64,
}

/// All the records as of one commit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checkpoint {
    /// Names its pages. Each one that is begun has a higher id than any pages before.
    pub id: i64,
    /// The last commit in it.
    pub number: u64,
    /// How many pages it has.
    pub pages: u64,
    /// Their size.
    pub bytes: u64,
    /// How many records they hold.
    pub records: u64,
}

/// A process that follows the log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Standby {
    /// `HOST:PORT`
    pub address: String,
    /// The last commit in its heap.
    pub applied: u64,
    /// How many commits the log was past that, when it said so.
    pub lag: u64,
}

/// A node at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State {
    /// The lease.
    pub lease: Lease,
    /// The last commit.
    pub last: Position,
    /// Where the log begins.
    pub checkpoint: Checkpoint,
    /// Those that have enlisted within [`STANDBY_TIME`], in order of address.
    pub standbys: Vec<Standby>,
}

/// How long a standby is listed after it last enlisted.
pub const STANDBY_TIME: Duration = Duration::from_secs(10);
/// The most commits in one read.
pub const COMMITS_PER_READ: usize = 1000;

/// One connection to the tables of one node. It blocks, and reconnects by itself.
pub trait Database: Send {
    /// What messages call it. It holds no secret.
    fn name(&self) -> &str;

    /// A connection of its own for another thread.
    fn another(&self) -> Box<dyn Database>;

    /// Makes the node, with a free lease and this as its last commit. False if it exists.
    fn create(&mut self, first: Checkpoint) -> Result<bool, Fault>;

    /// None if there is no such node.
    fn state(&mut self) -> Result<Option<State>, Fault>;

    /// Replaces the lease if it is still as it was seen, and from then on takes only the new holder's commits.
    fn acquire(&mut self, seen: &Lease, new: &Lease) -> Result<bool, Fault>;

    /// Sets the beat and the term, if the holder is the same and the beat is later.
    fn renew(&mut self, lease: &Lease) -> Result<bool, Fault>;

    /// Writes a loss into the lease of every other node in these tables that has none.
    fn spread_loss(&mut self, loss: &str) -> Result<(), Fault>;

    /// Adds a commit, if its writer is the holder and it is the next or the last. To repeat the last changes
    /// nothing, but waits as a write does until all before it is safe.
    fn append(&mut self, position: Position, commit: &[u8]) -> Result<bool, Fault>;

    /// The first commits that the log has after this one, in order and with their numbers.
    fn read_log(&mut self, after: u64) -> Result<Vec<(u64, Vec<u8>)>, Fault>;

    /// Stores one page of a checkpoint, or one part of a large commit.
    fn write_page(&mut self, checkpoint: i64, index: u64, page: &[u8]) -> Result<(), Fault>;

    /// None if it has been trimmed.
    fn read_page(&mut self, checkpoint: i64, index: u64) -> Result<Option<Vec<u8>>, Fault>;

    /// Makes a checkpoint the node's, if this is still the holder and none begun later is.
    fn publish(&mut self, holder: u64, checkpoint: Checkpoint) -> Result<bool, Fault>;

    /// Deletes the commits that are in the node's checkpoint, and the pages of those before it.
    fn trim(&mut self) -> Result<(), Fault>;

    /// Lists the standby at an address as having applied this commit, or with none no longer.
    fn enlist(&mut self, address: &str, applied: Option<u64>) -> Result<(), Fault>;
}
