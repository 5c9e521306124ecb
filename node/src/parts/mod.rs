//! The parts of the host. Each owns its state, names no other, and does no I/O.
//!
//! A part's methods are its events. It answers with `actions`, its one public field, which the host carries out in order.
//! What an event must know of another part comes as an argument.
//!
//! No part reads a clock. An event that needs the time is given it, and the two parts where nearly any event may are
//! told to `set_time` beforehand. A part that has work by the clock gives its `next_deadline`, and is then told to `expire`.

pub(crate) mod access;
pub(crate) mod consultation;
pub(crate) mod forks;
pub(crate) mod inherited;
pub(crate) mod leases;
pub(crate) mod links;
pub(crate) mod locks;
pub(crate) mod moves;
pub(crate) mod peers;
pub(crate) mod questions;
pub(crate) mod references;
pub(crate) mod releases;
pub(crate) mod stamps;
pub(crate) mod storage;
pub(crate) mod watches;
