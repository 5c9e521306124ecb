//! Values on their way in and out: exports, proxies, copies, moves, outlines, descriptions and watches.

mod calls;
mod describe;
mod journeys;
mod members;
mod moves;
mod outline;
mod pack;
mod references;
mod unpack;
mod watches;
mod workflows;

pub use journeys::Journey;
pub use members::{blocks_with, can_turn, members};
pub use pack::{Packer, method_source, primitive};
pub use references::Network;
pub use unpack::Unpacker;
pub use watches::Watches;
pub use workflows::Company;
