//! The one lookup, over cells, and the caches in front of it.

mod cache;
mod guards;
mod steps;
mod walk;

pub use cache::Cache;
pub use guards::Guards;
pub use steps::Step;
pub use walk::{Found, Search};

use crate::code::Query;
use crate::heap::{Object, Place};
use crate::value::Value;

/// How a cell answers a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Response {
    Constant(Value),
    Method(Object),
    Read(Place),
    Write(Place),
    /// A data slot whose holder is a proxy.
    RemoteRead,
    RemoteWrite,
    /// Something to send `value:` with a message object.
    Function(Value),
}

/// What a send should do, as far as that can be said without running any code.
#[derive(Clone, Debug)]
pub enum Target {
    Slot {
        /// None if it is the object where the lookup started.
        holder: Option<Object>,
        response: Response,
    },
    /// A custom lookup or a delegate must be asked each time.
    Varying,
    /// The outline of this proxy or connection is needed first.
    Elsewhere {
        object: Object,
        query: Query,
    },
    Missing,
    Ambiguous,
    MissingParent,
}
