//! Lock guards.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use dself_proto::v1::{self, Claim, datum, question};
use tokio::sync::oneshot;

use crate::chain::Scope;
use crate::session::{Answered, Command, Request, Waiter};
use crate::{Error, Object, Result};

/// A held lock, which is released when this is dropped. The client's heartbeats renew its lease.
///
/// It stands for the locked [`Object`], and calls made through it carry its token: once the hold has lapsed
/// the node refuses them as [`LockLost`](crate::ErrorKind::LockLost), so they cannot land after a successor's.
/// They all belong to one call chain whose lock owner is the object, so a method may use `withLock:` again.
///
/// ```no_run
/// # async fn example(from: dself_client::Object, to: dself_client::Object) -> dself_client::Result<()> {
/// let first = from.lock().await?;
/// let both = first.with(&to).lock().await?;
/// both.with(&from).send::<()>("withdraw:", 30).await?;
/// both.send::<()>("deposit:", 30).await?;
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
#[must_use = "the lock is released when the guard is dropped"]
pub struct Guard {
    object: Object,
    token: u64,
    is_released: bool,
}

impl Guard {
    pub(crate) async fn take(object: &Object, timeout: Option<Duration>) -> Result<Self> {
        let timeout = timeout.or(object.client().0.timeout);
        let timeout_micros = timeout.map(|timeout| timeout.as_micros().try_into().unwrap_or(u64::MAX));
        let lock = v1::Lock { owner: Some(object.datum()), timeout_micros };
        // The lock's node keeps the time, so that a free lock is had even with none to spare.
        Request::new(object.clone(), question::Kind::Lock(lock)).submit(Waiter::Lock).await
    }

    pub(crate) fn granted(object: Object, chain: u64, token: u64, claims: Vec<Claim>) -> Self {
        let keeps_locks = object.scope.as_ref().is_some_and(|outer| outer.keeps_locks);
        let scope = Scope { chain, keeps_locks, claims, outer: object.scope };
        let object = Object { handle: object.handle, scope: Some(Arc::new(scope)) };
        Self { object, token, is_released: false }
    }

    /// Greater than any token granted for this object before, so other systems can refuse an older holder too.
    pub fn token(&self) -> u64 {
        self.token
    }

    /// A handle on another object whose calls are made under this hold. Locks taken through it join the same
    /// chain, which lets the network detect deadlocks among them.
    pub fn with(&self, other: &Object) -> Object {
        Object { handle: other.handle.clone(), scope: self.object.scope.clone() }
    }

    /// Releases the lock, and fails if the hold had lapsed. If the link is down, the hold ends all the same.
    pub async fn unlock(mut self) -> Result<()> {
        self.release().await.map_err(|_| Error::closed())?.map(drop)
    }

    fn release(&mut self) -> oneshot::Receiver<Result<Answered>> {
        let (reply, answer) = oneshot::channel();
        if !std::mem::replace(&mut self.is_released, true) {
            let key = Some(datum::Kind::Integer(self.token.cast_signed()).into());
            let request = Request::new(self.object.clone(), question::Kind::Unlock(v1::Unlock { key }));
            self.client().tell(Command::Unlock(Box::new(request), reply));
        }
        answer
    }
}

impl Deref for Guard {
    type Target = Object;

    fn deref(&self) -> &Object {
        &self.object
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        drop(self.release());
    }
}
