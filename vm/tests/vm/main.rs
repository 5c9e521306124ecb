//! The VM on its own, with no node around it.

mod arithmetic;
mod atomic;
mod awaiting;
mod collections;
mod error_records;
mod following;
mod generator;
mod history;
mod host;
mod inlining;
mod jit;
mod keys;
mod language;
mod limits;
mod lookup_model;
mod oracle;
mod pair;
mod processes;
mod programs;
mod reminders;
mod store;
mod tables;
mod watches;
mod workflows;
