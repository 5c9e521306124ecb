//! Call chains: which calls count as one logical thread, and so share their locks.

use std::sync::Arc;

use dself_proto::v1::Claim;

use crate::{Client, Object};

/// The chain that the calls through a handle belong to, and the guards that they are made under.
pub(crate) struct Scope {
    pub chain: u64,
    /// Whether the chain keeps the locks that Self code takes, as a [`Chain`] does.
    pub keeps_locks: bool,
    /// Those of the innermost guard.
    pub claims: Vec<Claim>,
    /// The scope in which that guard was taken.
    pub outer: Option<Arc<Scope>>,
}

/// Makes many calls one logical thread, as the entries at a console are.
///
/// A lock that Self code takes in one of them is held in the next, also across a break in the link, until Self
/// code releases it or the client is closed. Once such a hold has lapsed, the next call to its node fails with
/// [`LockLost`](crate::ErrorKind::LockLost), and the chain goes on without it.
///
/// ```no_run
/// # async fn example(client: dself_client::Client) -> dself_client::Result<()> {
/// let lobby = client.chain().with(&client.lobby());
/// lobby.evaluate::<()>("till _Lock: lobby").await?;
/// lobby.evaluate::<()>("till open. till _Unlock: lobby").await?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Chain(Arc<Scope>);

impl Client {
    /// Begins a [`Chain`]. Any call that is not made through one, or through a guard, is a chain of its own.
    pub fn chain(&self) -> Chain {
        let scope = Scope { chain: self.next_serial(), keeps_locks: true, claims: Vec::new(), outer: None };
        Chain(Arc::new(scope))
    }
}

impl Chain {
    /// A handle on an object of the same client, whose calls belong to this chain.
    pub fn with(&self, object: &Object) -> Object {
        Object { handle: object.handle.clone(), scope: Some(self.0.clone()) }
    }
}

impl std::fmt::Debug for Chain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Chain").field(&self.0.chain).finish()
    }
}
