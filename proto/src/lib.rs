//! The dself.v1 gRPC schema and the link that nodes and clients share.

mod back_off;
mod footprint;
mod link;
mod mentions;
mod search;
mod tcp;
mod tls;
mod trace_context;
mod transport;
mod url;
mod values;

pub use back_off::BackOff;
pub use dself_common::{Bearer, DEFAULT_MESSAGE_BYTES, Role};
pub use link::{Link, LinkError, OTHER_PROTOCOL, Outgoing, PROTOCOL, Sender, TooLarge};
pub use mentions::Mentioning;
pub use search::Patience;
pub use tcp::Tcp;
pub use tls::{Certificate, Issued, RevocationList, Tls, accept_tls};
pub use transport::{Connection, Dialler, Dialling, channel, decode_batch, links_service, server};
pub use url::{DEFAULT_PORT, Url, UrlError, Urls};

/// The messages and services of the schema.
#[allow(missing_docs, clippy::large_enum_variant)]
pub mod v1 {
    tonic::include_proto!("dself.v1");

    /// The schema as an encoded `FileDescriptorSet`, for gRPC reflection.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}
