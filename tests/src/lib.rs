//! What the tests that cross crates share: `dself` processes, networks of them, and transcripts.
//!
//! Everything here panics when it is disappointed, and ends its processes when it is dropped.

mod console;
mod issuer;
mod node;
mod operator;
mod page;
mod postgres;
mod process;
mod scenario;
mod service;
pub mod simulation;
mod standbys;
mod terminal;
mod throughput;
mod web;

pub use ::dself::testing::SimulatedDisk;
pub use console::Console;
pub use issuer::Issuer;
pub use node::{Node, limits};
pub use operator::{Folder, Http, fails, succeeds};
pub use page::replay_page;
pub use postgres::{PASSWORD, Postgres};
pub use process::{Finished, PATIENCE, Process, dself, eventually, files, finish, repository};
pub use scenario::{Network, run_scenario};
pub use service::{Reaction, Received, Service};
pub use standbys::{Standbys, Tally, Writers};
pub use terminal::Terminal;
pub use throughput::{Throughput, client_throughput};
pub use web::{WebConnection, WebPort, WebReply};
