//! What the VM of dself and its clients must agree on. It has a crate of its own because the VM depends on
//! nothing that does I/O, and a client on no VM.

mod decimal;
mod description;
mod error_kind;
pub mod errors;
mod role;
pub mod source;
pub mod workflows;

pub use bigdecimal::BigDecimal;
pub use decimal::{Decimal, DecimalError};
pub use error_kind::ErrorKind;
pub use role::{Bearer, Role};

/// The largest message that a node or a client accepts unless it says otherwise.
pub const DEFAULT_MESSAGE_BYTES: usize = 128 << 20;

/// For how long a call may be repeated under a key that is kept for `key_lifetime`. The rest allows for clocks and queues.
pub fn time_to_repeat(key_lifetime: std::time::Duration) -> std::time::Duration {
    key_lifetime - key_lifetime / 10
}
