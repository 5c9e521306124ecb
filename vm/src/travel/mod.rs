//! Values on their way in and out: exports, proxies, copies, moves, outlines and descriptions.

mod calls;
mod describe;
mod journeys;
mod members;
mod moves;
mod outline;
mod pack;
mod references;
mod unpack;
mod workflows;

pub use journeys::Journey;
pub use members::{blocks_with, can_turn, members};
pub use pack::{Packer, method_source, primitive};
pub use references::Network;
pub use unpack::Unpacker;
pub use workflows::Company;
