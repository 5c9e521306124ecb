//! Why a node did not start.

use std::io;
use std::sync::Arc;

use dself_proto::UrlError;

use crate::store::StoreError;

/// Why a node did not start.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// A setting makes no sense.
    #[error("{0}")]
    Setting(String),
    /// A URL or an address is malformed.
    #[error(transparent)]
    Url(#[from] UrlError),
    /// The port cannot be had.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// What was asked for.
        address: String,
        /// What the system said.
        cause: Arc<io::Error>,
    },
    /// A file to load failed.
    #[error(transparent)]
    Load(dself_client::Error),
    /// The store is damaged, newer, open elsewhere or not to be written.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// Another process runs on a copy of its world, and a peer is linked to that one.
    #[error("{0}")]
    Twin(String),
    /// The system refused a thread.
    #[error("cannot start the node's thread: {0}")]
    Thread(Arc<io::Error>),
    /// It was stopped before it was ready.
    #[error("the node stopped before it was ready")]
    Stopped,
}
