//! Names the objects that the library has made.

use std::collections::VecDeque;
use std::rc::Rc;

use crate::objects::{Content, Holding, Objects, Path, Symbol, flag};

impl Objects {
    /// Copies what must stay as it is whatever a program changes.
    pub fn keep_as_loaded(&mut self) {
        let frozen = |objects: &mut Self, object| {
            let (copy, mut definitions) = (objects.new_object(), objects.definitions(object));
            definitions
                .retain(|definition| matches!(definition.holding, Holding::Constant(_) | Holding::Method(_)));
            objects.edit(copy, |edit| edit.define_all(definitions));
            copy
        };
        self.world.as_loaded =
            [self.world.lobby, self.world.globals].map(|live| (live, frozen(self, live))).into();
        self.world.kernel = frozen(self, self.world.kernel);
        self.world.proxy_traits = frozen(self, self.world.proxy_traits);
    }

    /// Gives each object that the lobby leads to its shortest path, which is its name on every node.
    pub fn name_standard_objects(&mut self) {
        let mut pending =
            VecDeque::from(self.named_roots().map(|(path, object)| (Rc::<str>::from(path), object, None)));
        let mut later = VecDeque::new();
        // Constant slots name objects before parent and assignable slots do.
        while let Some((text, object, slot)) = pending.pop_front().or_else(|| later.pop_front()) {
            if object.has(flag::STANDARD) {
                continue;
            }
            object.set(flag::STANDARD);
            let is_top = object == self.world.lobby || object == self.world.globals;
            for (name, slot) in &self.heap.layout(object).slots {
                let contents = self.contents(object, slot).object();
                if let Some(contents) = contents.filter(|contents| contents.kind().has_own_slots()) {
                    let path = if is_top { name.to_string() } else { format!("{text} {name}") };
                    let is_first_choice =
                        is_top || !slot.is_parent && matches!(slot.content, Content::Constant(_));
                    let queue = if is_first_choice { &mut pending } else { &mut later };
                    queue.push_back((path.into(), contents, Some((object, name.clone()))));
                }
            }
            self.world.by_path.insert(text.clone(), object);
            self.world.paths.insert(
                object,
                Path { text, slot, is_changed: false, as_loaded: self.heap.keep_shared(object.shape()) },
            );
        }
    }

    /// Takes out of the standard objects the slots and cells that programs have put there.
    pub fn remove_additions(&mut self) {
        let changed = self.world.paths.iter().filter(|(_, path)| path.is_changed);
        for object in changed.map(|(&object, _)| object).collect::<Vec<_>>() {
            self.edit(object, |edit| {
                let added = edit.layout.slots.iter().filter(|(_, slot)| !slot.is_standard);
                let added: Vec<Symbol> = added.map(|(name, _)| name.clone()).collect();
                added.iter().for_each(|name| edit.remove(name));
                if edit.layout.cell_list.is_some() {
                    edit.cell_list();
                    edit.layout.cell_list = None;
                }
            });
        }
    }
}
