//! Shipping source: `apply`, `history`, `undo` and `export`. `tests/scenarios` has two more transcripts.

mod commands;
mod families;
mod pages;
mod programs;
mod properties;
mod world;
