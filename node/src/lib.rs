//! A dself node as a library: the cell VM on tokio, behind gRPC.
//!
//! ```
//! use dself_node::Node;
//! use dself_node::client::Native;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let tax = Native::new("the tax table").method("on:", |cents: i64| async move { Ok(cents / 5) });
//! let node = Node::builder("shop")
//!     .listen("127.0.0.1:0")
//!     .native("tax", tax)
//!     .load("rules.self", "_AddSlots: (| gross: net = (net + (tax on: net)) |)")
//!     .start()
//!     .await?;
//!
//! let gross: i64 = node.client().await?.lobby().send("gross:", 100).await?;
//! assert_eq!(gross, 120);
//! node.shutdown().await;
//! # Ok(())
//! # }
//! ```

// Some of the inside is there only for that feature.
#![cfg_attr(not(feature = "internals"), allow(dead_code))]

mod base;
mod builder;
mod error;
mod handle;
mod host;
#[cfg(feature = "internals")]
pub mod internals;
mod outgoing;
mod parts;
mod services;
mod settings;
mod store;
mod wire;

pub use builder::Builder;
pub use dself_client as client;
pub use dself_proto::{Tls, Url};
pub use dself_vm::host::Limits;
pub use error::StartError;
pub use handle::Node;
pub use outgoing::HttpLimits;
pub use services::web::{Web, WebLimits};
pub use store::StoreError;
