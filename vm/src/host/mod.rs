//! What the VM and its host say to each other: plain data, with no pointer into the heap.

mod datum;
mod description;
mod effect;
mod failure;
mod http;
mod moves;
mod options;
mod outline;
mod request;

pub use datum::*;
pub use description::*;
pub use effect::*;
pub use failure::*;
pub use http::*;
pub use moves::*;
pub use options::*;
pub use outline::*;
pub use request::*;
