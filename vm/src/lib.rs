//! The cell VM of dself: Self syntax, compiler, heap, interpreter and standard world.
//!
//! A [`Vm`] does no I/O. Its host starts requests, runs it, and carries out its effects.

mod api;
pub mod host;
pub mod syntax;

pub use api::Vm;
