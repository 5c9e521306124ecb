//! Makes the objects that the library starts from, and names what it has made.

use std::collections::VecDeque;
use std::rc::Rc;

use crate::objects::{
    Content, Definition, Holding, Kind, Object, Objects, Path, ShapeId, Symbol, Value, World, flag,
};

impl Objects {
    fn put(&mut self, object: Object, name: &str, value: impl Into<Value>) {
        let mut definition =
            Definition::new(self.symbols.intern(name.trim_end_matches('*')), Holding::Constant(value.into()));
        definition.is_parent = name.ends_with('*');
        self.edit(object, |edit| edit.define(definition));
    }

    /// Gives an object new traits of this name as its parent, and answers its shape.
    fn inherit(&mut self, object: Object, traits_name: &str) -> ShapeId {
        let parent =
            self.own_data(self.world.traits.into(), traits_name).unwrap_or_else(|| self.new_object().into());
        self.put(self.world.traits, traits_name, parent);
        self.put(object, "parent*", parent);
        self.heap.share(object.shape())
    }

    fn built_in(&mut self, kind: Kind, traits_name: &str) -> (Object, ShapeId) {
        let example = self.heap.joined(ShapeId::default(), kind, &[]);
        (example, self.inherit(example, traits_name))
    }

    fn record_shape(&mut self, fields: &[&str]) -> ShapeId {
        let example = self.new_object();
        for field in fields {
            let definition = Definition::new(self.symbols.intern(field), Holding::Data(Value::NIL));
            self.edit(example, |edit| edit.define_assignable(definition));
        }
        self.inherit(example, "error")
    }

    pub fn make_roots(&mut self) {
        let World { lobby, globals, traits, kernel, proxy_traits, stand_ins: [.., integers, floats], .. } =
            self.world;
        let default_behavior = self.new_object();
        for (name, object) in [
            ("lobby", lobby),
            ("globals*", globals),
            ("defaultBehavior*", default_behavior),
            ("traits", traits),
        ] {
            self.put(lobby, name, object);
        }
        self.put(traits, "kernel", kernel);
        self.put(traits, "proxy", proxy_traits);
        self.inherit(integers, "smallInt");
        self.inherit(floats, "float");
        let (vector, bytes, string);
        (vector, self.shapes.vector) = self.built_in(Kind::Vector, "vector");
        (bytes, self.shapes.bytes) = self.built_in(Kind::Bytes, "byteVector");
        (string, self.shapes.mutable_string) = self.built_in(Kind::String, "mutableString");
        self.shapes.canonical_string = self.built_in(Kind::String, "canonicalString").1;
        self.shapes.big_integer = self.built_in(Kind::BigInteger, "bigInt").1;
        self.shapes.block = self.built_in(Kind::Block, "block").1;
        self.shapes.method = self.built_in(Kind::StandIn, "method").1;
        self.shapes.error = self.record_shape(&[
            "kind",
            "message",
            "node",
            "excerpt",
            "trace",
            "interrupt",
            "code",
            "flatDetails",
            "isPublic",
        ]);
        self.shapes.returning = self.record_shape(&["node", "home", "result"]);

        let limits = [Value::MIN_INTEGER, Value::MAX_INTEGER].map(Value::small);
        let values = [
            Value::NIL,
            Value::TRUE,
            Value::FALSE,
            vector.into(),
            bytes.into(),
            string.into(),
            limits[0],
            limits[1],
        ];
        for (name, value) in
            "nil true false vector byteVector mutableString minSmallInt maxSmallInt".split(' ').zip(values)
        {
            self.put(globals, name, value);
        }
        self.world.characters = ('\0'..='\u{ff}').map(|character| self.character(character)).collect();
    }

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
        let roots = ["nil", "false", "true"].into_iter().zip(self.world.stand_ins);
        let roots = roots.chain([("lobby", self.world.lobby), ("the kernel", self.world.kernel)]);
        let mut pending: VecDeque<_> =
            roots.map(|(path, object)| (Rc::<str>::from(path), object, None)).collect();
        pending.rotate_left(3);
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
