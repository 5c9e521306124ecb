//! Values on their way in and out: exports, proxies, copies, outlines, descriptions and watches.

mod calls;
mod describe;
mod outline;
mod pack;
mod references;
mod unpack;
mod watches;

pub use pack::{Packer, method_source, primitive};
pub use references::Network;
pub use unpack::Unpacker;
pub use watches::Watches;
