//! A node's store, and what it found there.

use dself_vm::Vm;
use dself_vm::host::{NodeId, Options};

use crate::parts::storage::{Past, Storage, read_world};
use crate::settings::Data;
use crate::store::{FileStore, Shared, Store, StoreError};

/// What only a node with a store has.
pub struct Durable {
    pub part: Storage,
    pub store: Shared,
}

/// A store that has been read and found good.
pub struct Opened {
    pub id: NodeId,
    pub store: Shared,
    pub past: Past,
}

impl Opened {
    /// A new world gets the identity in `options`.
    pub fn open(data: Data, options: Options) -> Result<(Vm, Self), StoreError> {
        let (mut store, simulated_latency): (Box<dyn Store>, _) = match data {
            Data::Folder(folder) => (Box::new(FileStore::in_folder(&folder)?), None),
            Data::Simulated(disk, latency) => (Box::new(FileStore::on_disk(disk)?), Some(latency)),
        };
        let fresh_id = options.node;
        let (vm, past) = read_world(store.as_mut(), options).map_err(|fault| fault.of(store.name()))?;
        let store = Shared::new(store, simulated_latency);
        Ok((vm, Self { id: past.identity.unwrap_or(fresh_id), store, past }))
    }
}
