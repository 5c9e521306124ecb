//! A dself node as a library: the cell VM on tokio, behind gRPC.
//!
//! ```no_run
//! # async fn example() -> Result<(), dself_node::StartError> {
//! let node = dself_node::Node::builder("alpha")
//!     .listen("127.0.0.1:1099")
//!     .connect("beta", "//127.0.0.1:1100/beta")
//!     .load("rules.self", "limit <- 100")
//!     .start()
//!     .await?;
//! node.shutdown().await;
//! # Ok(())
//! # }
//! ```

mod builder;
mod clock;
mod handle;
mod host;
mod http;
mod inspector;
mod server;
mod settings;
mod store;
mod trust;
mod wire;

pub use builder::{Builder, StartError};
pub use dself_proto::{Tls, Url};
pub use dself_vm::host::Limits as VmLimits;
pub use handle::{Node, Traffic};
pub use settings::Limits;
pub use store::StoreError;
pub use store::backup::{back_up, restore};
