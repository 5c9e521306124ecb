//! What `dself test` runs tests on: real nodes on one thread, with a simulated clock, network and disks.
//! The project's own simulation uses the last two as well.
//!
//! | File | Job |
//! |---|---|
//! | `suite` | Finds the tests, and runs each under its time limit |
//! | `world`, `harness.self` | One test's world, and the names that it has there |
//! | `cluster`, `wires`, `disk` | Its nodes, and what they run on |
//! | `releases` | Brings them to a project's files |
//! | `services`, `services.self` | Answers their HTTP requests |
//! | `visitors`, `visitors.self` | Its requests to their routes |
//! | `clock` | Moves its time |
//! | `output` | Keeps what it prints |
//! | `report`, `junit` | The results, for people and for machines |

mod clock;
mod cluster;
mod disk;
pub(crate) mod junit;
mod output;
mod releases;
pub(crate) mod report;
mod services;
pub(crate) mod suite;
mod visitors;
mod wires;
mod world;

pub use disk::SimulatedDisk;
pub use wires::Wires;
