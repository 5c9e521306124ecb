//! The guarantees of `docs/distribution.md`, on real nodes over a simulated network and clock.

mod calls;
mod examples;
mod exports;
mod failures;
mod inheritance;
mod limits;
mod locks;
mod relays;
mod rig;
mod starting;
mod terminal;
mod twins;
