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
//!
//! Items that this documentation hides serve the `dself` command and the tests, and may change in any release.

mod backup;
mod builder;
mod clock;
mod handle;
mod health;
mod host;
mod http;
mod inspector;
mod parts;
mod server;
mod settings;
mod store;
mod trust;
mod unary;
mod wire;

#[doc(hidden)]
pub use backup::{back_up, restore};
pub use builder::{Builder, StartError};
pub use dself_client as client;
pub use dself_proto::{Tls, Url};
pub use dself_vm::host::Limits;
pub use handle::Node;
pub use store::StoreError;
