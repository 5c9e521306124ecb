//! The cell VM of dself: Self syntax, compiler, heap, interpreter and standard world.
//!
//! A [`Vm`] does no I/O. Its host starts requests, runs it, and carries out its effects.

mod api;
mod boot;
mod code;
mod collect;
mod compiler;
mod heap;
pub mod host;
mod interpreter;
mod lookup;
mod make;
mod primitives;
mod process;
mod reflect;
mod remote;
mod reshape;
mod script;
mod store;
mod symbol;
pub mod syntax;
mod value;
mod vm;
mod watch;
mod world;

pub use vm::Vm;
