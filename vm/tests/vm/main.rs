//! The VM on its own, with no node around it.

mod host;
mod inlining;
mod language;
mod limits;
mod lookup_model;
mod processes;
mod programs;
mod store;
