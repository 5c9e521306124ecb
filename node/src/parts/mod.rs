//! The parts of the host. Each owns its state, takes events and answers actions, and names no other.

pub(crate) mod storage;
