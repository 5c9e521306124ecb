//! A node's store, and what it found there.

use std::time::Duration;

use dself_vm::Vm;
use dself_vm::host::{NodeId, Options};

use crate::parts::storage::{Past, Storage, read_world};
use crate::store::{FileStore, Shared, Store, StoreError};

/// What only a node with a store has.
pub struct Durable {
    pub part: Storage,
    pub store: Shared<dyn Store>,
    pub store_name: String,
}

/// A store that has been read and found good.
pub struct Opened {
    pub id: NodeId,
    pub store: Shared<dyn Store>,
    pub store_name: String,
    pub past: Past,
}

impl Opened {
    /// A new world gets the identity in `options`.
    pub fn open(
        file: FileStore,
        simulated_latency: Option<Duration>,
        options: Options,
    ) -> Result<(Vm, Self), StoreError> {
        let (fresh_id, store_name, mut store) = (options.node, file.name().to_owned(), Box::new(file));
        let (vm, past) = read_world(store.as_mut(), options).map_err(|fault| fault.of(&store_name))?;
        let store = Shared::new(store as Box<dyn Store>, simulated_latency);
        Ok((vm, Self { id: past.identity.unwrap_or(fresh_id), store, store_name, past }))
    }
}
