//! The cell VM of dself: Self syntax, compiler, heap, interpreter and standard world.
//!
//! A [`Vm`] does no I/O. Its host starts requests, runs it, and carries out its effects.

mod code;
mod compiler;
mod contract;
mod history;
pub mod host;
mod lookup;
mod objects;
mod records;
mod runtime;
pub mod syntax;
mod travel;
mod vm;

pub use contract::MOVER;
pub use records::Detacher;
pub use vm::{Follower, Vm};
