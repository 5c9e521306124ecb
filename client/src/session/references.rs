//! Counts the references that a client has been given, and those that it has given out.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Weak};

use dself_proto::Mentioning;
use dself_proto::v1::{self, Reference};

use super::Session;
use crate::object::{Handle, Referent};
use crate::value::Handles;
use crate::{Native, Object};

/// A list of this many references is never chunked, so nothing overtakes it.
const REFERENCES_PER_FRAME: usize = 1000;

#[derive(Default)]
struct Import {
    mentions: u64,
    handle: Weak<Handle>,
}

struct Export {
    mentions: u64,
    native: Arc<Native>,
}

#[derive(Default)]
pub(super) struct References {
    imports: HashMap<Reference, Import>,
    exports: HashMap<Reference, Export>,
    releases: Vec<v1::Mentions>,
}

impl References {
    /// Counts one mention of each that is an export.
    pub fn lend<'a>(&mut self, objects: impl IntoIterator<Item = &'a Object>) {
        for object in objects {
            if let Referent::Export(reference, native) = &object.handle.referent {
                let export = || Export { mentions: 0, native: native.clone() };
                self.exports.entry(*reference).or_insert_with(export).mentions += 1;
            }
        }
    }

    pub fn take_back(&mut self, release: v1::Release) {
        for v1::Mentions { reference, count } in release.mentions {
            if let Entry::Occupied(mut export) = self.exports.entry(reference.unwrap_or_default()) {
                export.get_mut().mentions = export.get().mentions.saturating_sub(count);
                if export.get().mentions == 0 {
                    export.remove();
                }
            }
        }
    }

    /// Takes the node's word for what it still has, at the start of a link.
    pub fn retain(&mut self, hold: v1::Hold) {
        for reference in hold.references {
            self.exports.entry(reference).and_modify(|export| export.mentions += 1);
        }
        if hold.is_complete {
            self.exports.retain(|_, export| export.mentions > 0);
        }
    }

    /// Gives an import back, unless it has arrived again since its last handle was dropped.
    pub fn release(&mut self, reference: Reference) {
        if let Entry::Occupied(import) = self.imports.entry(reference)
            && import.get().handle.strong_count() == 0
            && let count @ 1.. = import.remove().mentions
        {
            self.releases.push(v1::Mentions { reference: Some(reference), count });
        }
    }

    pub fn take_releases(&mut self) -> Option<v1::Release> {
        (!self.releases.is_empty()).then(|| v1::Release { mentions: std::mem::take(&mut self.releases) })
    }

    /// Restarts every count for a new link, and answers the lists of imports with which it must begin.
    pub fn restart(&mut self, is_same_world: bool) -> Vec<v1::Hold> {
        self.exports.values_mut().for_each(|export| export.mentions = 0);
        let mut held = Vec::new();
        for (reference, import) in &mut self.imports {
            import.mentions = u64::from(is_same_world && import.mentions > 0);
            held.extend((import.mentions > 0).then_some(*reference));
        }
        let hold =
            |references: &[Reference]| v1::Hold { references: references.to_vec(), ..Default::default() };
        let end = v1::Hold { is_complete: true, ..Default::default() };
        held.chunks(REFERENCES_PER_FRAME).map(hold).chain([end]).collect()
    }
}

impl Session {
    /// Counts the references in a frame and makes handles for them, which give them back if nobody wants them.
    /// Answers none if the session is about to end for want of handles.
    pub(super) fn import(&mut self, frame: &impl Mentioning) -> Option<Handles> {
        let (client, mut objects) = (self.client.upgrade()?, HashMap::new());
        let References { imports, exports, .. } = &mut self.references;
        frame.each_reference(&mut |reference| {
            let object = if reference.node == Some(self.connector.id) {
                let Some(export) = exports.get(&reference) else { return };
                Object::new(client.clone(), Referent::Export(reference, export.native.clone()))
            } else {
                let import = imports.entry(reference).or_default();
                let object = Object::revive(&import.handle)
                    .unwrap_or_else(|| Object::new(client.clone(), Referent::Import(reference)));
                *import = Import { mentions: import.mentions + 1, handle: Arc::downgrade(&object.handle) };
                object
            };
            objects.insert(reference, object);
        });
        Some(Handles { client, objects })
    }
}
