//! Counts the references that a client has been given, and those that it has given out.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Weak};

use dself_proto::Mentioning;
use dself_proto::v1::{self, Datum, Part, Reference, datum, frame, part, question};

use super::Session;
use crate::object::{Handle, Referent};
use crate::value::Handles;
use crate::{Client, Native, Object};

/// A list of this many references is never chunked, so nothing overtakes it.
const REFERENCES_PER_FRAME: usize = 1000;

#[derive(Default)]
struct Import {
    /// Of its present reference.
    mentions: u64,
    handle: Weak<Handle>,
}

struct Export {
    mentions: u64,
    native: Arc<Native>,
}

#[derive(Default)]
pub(super) struct References {
    /// By the reference that each had first.
    imports: HashMap<Reference, Import>,
    /// The present reference of those that have moved, and how often they have.
    moved: HashMap<Reference, (Reference, u64)>,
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
        {
            let (count, moved) = (import.remove().mentions, self.moved.remove(&reference));
            self.give_back(moved.map_or(reference, |(present, _)| present), count);
        }
    }

    fn give_back(&mut self, reference: Reference, count: u64) {
        self.releases.extend((count > 0).then_some(v1::Mentions { reference: Some(reference), count }));
    }

    pub fn present(&self, first: Reference) -> Reference {
        self.moved.get(&first).map_or(first, |(present, _)| *present)
    }

    /// Puts the present references into a question that is about to leave. Handles make it with the first ones.
    pub fn update_question(&self, question: &mut v1::Question) {
        if self.moved.is_empty() {
            return;
        }
        self.update(&mut question.target, &mut []);
        match &mut question.kind {
            Some(question::Kind::Run(run) | question::Kind::Watch(run)) => {
                let arguments = run.messages.iter_mut().flat_map(|message| &mut message.arguments);
                self.update(arguments, &mut run.parts);
            }
            Some(question::Kind::Lock(lock)) => self.update(&mut lock.owner, &mut []),
            _ => {}
        }
    }

    /// The same for data, with its lists and maps.
    pub fn update<'a>(&self, data: impl IntoIterator<Item = &'a mut Datum>, parts: &'a mut [Part]) {
        let mut data: Vec<&mut Datum> = data.into_iter().collect();
        for part in parts.iter_mut().filter(|_| !self.moved.is_empty()) {
            match &mut part.kind {
                Some(part::Kind::List(list)) => data.extend(&mut list.items),
                Some(part::Kind::Map(map)) => {
                    data.extend(
                        map.pairs.iter_mut().flat_map(|pair| pair.key.iter_mut().chain(&mut pair.value)),
                    );
                }
                _ => {}
            }
        }
        for datum in data {
            if let Some(datum::Kind::Reference(reference)) = &mut datum.kind {
                *reference = self.present(*reference);
            }
        }
    }

    /// Counts one mention. Of two references to one object, the earlier is given back.
    fn count(&mut self, client: &Client, reference: Reference, (first, moves): (Reference, u64)) -> Object {
        let (present, known_moves) = self.moved.get(&first).copied().unwrap_or((first, 0));
        let import = self.imports.entry(first).or_default();
        let object = Object::revive(&import.handle)
            .unwrap_or_else(|| Object::new(client.clone(), Referent::Import(first)));
        import.handle = Arc::downgrade(&object.handle);
        let is_later = moves > known_moves || import.mentions == 0;
        if reference == present {
            import.mentions += 1;
        } else if is_later {
            let count = std::mem::replace(&mut import.mentions, 1);
            self.give_back(present, count);
        } else {
            self.give_back(reference, 1);
        }
        if is_later && (moves > 0 || known_moves > 0) {
            self.moved.insert(first, (reference, moves));
        }
        object
    }

    pub fn take_releases(&mut self) -> Option<v1::Release> {
        (!self.releases.is_empty()).then(|| v1::Release { mentions: std::mem::take(&mut self.releases) })
    }

    /// Restarts every count for a new link, and answers the lists of imports with which it must begin.
    pub fn restart(&mut self, is_same_world: bool) -> Vec<v1::Hold> {
        self.exports.values_mut().for_each(|export| export.mentions = 0);
        let mut held = Vec::new();
        for (first, import) in &mut self.imports {
            import.mentions = u64::from(is_same_world && import.mentions > 0);
            let present = self.moved.get(first).map_or(*first, |(present, _)| *present);
            held.extend((import.mentions > 0).then_some(present));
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
    pub(super) fn import(&mut self, frame: &impl Mentioning, origins: &[v1::Origin]) -> Option<Handles> {
        let (client, mut objects) = (Client(self.client.upgrade()?), HashMap::new());
        let origin = |it: &v1::Origin| Some((it.reference?, (it.first?, it.moves)));
        let origins: HashMap<_, _> = origins.iter().filter_map(origin).collect();
        frame.each_reference(&mut |reference| {
            let object = if reference.node == Some(self.connector.id) {
                let Some(export) = self.references.exports.get(&reference) else { return };
                Object::new(client.clone(), Referent::Export(reference, export.native.clone()))
            } else {
                let origin = origins.get(&reference).copied().unwrap_or((reference, 0));
                self.references.count(&client, reference, origin)
            };
            objects.insert(reference, object);
        });
        if let Some(release) = self.references.take_releases() {
            self.send(frame::Kind::Release(release));
        }
        Some(Handles { client, objects })
    }
}
