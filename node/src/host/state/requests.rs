//! The requests to other services that processes wait for.

use std::collections::BTreeMap;
use std::sync::Arc;

use dself_vm::host::Progress;
use futures_util::future::AbortHandle;

use crate::base::Wait;
use crate::outgoing::{Allowed, Request};

/// By their serials, which the gate and their tasks know.
pub type Requests = BTreeMap<u64, Awaited>;

/// To drop it is to give the request up.
pub struct Awaited {
    pub wait: Wait,
    pub progress: Progress,
    /// Until it has passed the gate.
    pub unsent: Option<(Request, Arc<Allowed>)>,
    pub sending: Option<AbortHandle>,
}

impl Drop for Awaited {
    fn drop(&mut self) {
        self.sending.iter().for_each(AbortHandle::abort);
    }
}
