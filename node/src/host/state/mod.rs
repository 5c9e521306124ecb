//! The host's own tables, by which it routes. None of them names the host.

pub mod agenda;
pub mod durable;
pub mod life;
pub mod linger;
pub mod membership;
pub mod meters;
pub mod requests;
pub mod tasks;
