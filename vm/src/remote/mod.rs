//! The VM's side of the network: proxies, exports, copies and cached outlines.

mod forward;
mod outline;
mod pack;
mod references;
mod unpack;

pub use pack::{Depth, Packer, method_source, primitive};
pub use references::Network;
pub use unpack::{Template, Unpacker};
