//! An async client for services that use live objects on dself nodes.
//!
//! ```no_run
//! use dself_client::{Client, Object};
//!
//! # async fn example() -> dself_client::Result<()> {
//! let client = Client::connect("//127.0.0.1:1099").await?;
//! let account: Object = client.lobby().evaluate("(| balance <- 100 |)").await?;
//!
//! let guard = account.lock().await?;
//! let balance: i64 = guard.get("balance").await?;
//! guard.set("balance", balance - 30).await?;
//! guard.unlock().await?;
//!
//! let double = client.callback(|n: i64| async move { Ok(n * 2) });
//! let answer: i64 = client.lobby().evaluate("[| :f | f value: 21]").send("value:", double).await?;
//! # Ok(())
//! # }
//! ```
//!
//! A [`Client`] leads to [`Object`]s. Their methods make [`Call`]s, whose arguments and results are any types
//! that serde knows. A [`Native`] is an object of the service's own, for Self code to call. A tool that
//! a person watches, such as the console, also uses a [`Chain`] and the client's [`Events`]. [`source`] ships new
//! versions of a program.

mod call;
mod chain;
mod client;
mod description;
#[cfg(feature = "internals")]
pub mod diff;
mod error;
pub mod error_records;
mod events;
mod guard;
#[cfg(feature = "internals")]
mod internals;
mod native;
mod object;
mod operator;
mod session;
pub mod source;
mod value;
mod watch;
pub mod workflows;

pub use call::Call;
pub use chain::Chain;
pub use client::{Builder, Client};
pub use description::{Cell, Description, Labelled, Slot};
pub use dself_common::{BigDecimal, Decimal, DecimalError, ErrorKind};
pub use dself_proto::Tls;
pub use dself_proto::v1::{CellKind, SlotKind};
pub use error::{Error, Result};
pub use events::{Event, Events};
pub use guard::Guard;
pub use native::{Handler, Native};
pub use num_bigint::BigInt;
pub use object::Object;
pub use uuid::Uuid;
pub use value::{Printed, Value};
pub use watch::{Change, Watch};

/// What [`Object::status`] answers. These are messages of the `dself.v1` schema, and gain fields as it does.
pub mod status {
    pub use dself_proto::v1::{
        Failover, Id, LockParty, LockStatus, PeerStatus, ProcessStatus, ReleaseStatus, StandbyStatus, Status,
        WorkflowCounts,
    };
}
