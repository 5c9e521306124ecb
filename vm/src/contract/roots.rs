//! Makes the objects that the library starts from, with the names by which it finds them.

use crate::objects::{Definition, Holding, Kind, Object, Objects, ShapeId, Value, World};

/// The slots of what `_OnUnwind:` gives its handler: an error, or a `^` on its way.
pub mod signal {
    pub const KIND: &str = "kind";
    pub const MESSAGE: &str = "message";
    pub const NODE: &str = "node";
    pub const EXCERPT: &str = "excerpt";
    pub const TRACE: &str = "trace";
    pub const INTERRUPT: &str = "interrupt";
    pub const CODE: &str = "code";
    pub const DETAILS: &str = "flatDetails";
    pub const IS_PUBLIC: &str = "isPublic";
    pub const HOME: &str = "home";
    pub const RESULT: &str = "result";

    pub(super) const OF_ERROR: [&str; 9] =
        [KIND, MESSAGE, NODE, EXCERPT, TRACE, INTERRUPT, CODE, DETAILS, IS_PUBLIC];
    pub(super) const OF_RETURN: [&str; 3] = [NODE, HOME, RESULT];
}

/// The message that makes a decimal of its text, which is how one is written as source.
pub const AS_DECIMAL: &str = "asDecimal";

/// The owner under which a move waits for a lock, which `_Mover` answers. The host ends its holds on what departs.
pub const MOVER: &str = "a move";

/// `list` for the path `traits list`. The traits that any object may have, such as `traits clonable`, are of no kind.
pub fn kind_of_traits(path: &str) -> Option<&str> {
    path.strip_prefix("traits ").filter(|kind| !kind.ends_with("lonable") && !kind.ends_with("ddball"))
}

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
        self.shapes.decimal = self.built_in(Kind::Decimal, "decimal").1;
        self.shapes.block = self.built_in(Kind::Block, "block").1;
        self.shapes.method = self.built_in(Kind::StandIn, "method").1;
        self.shapes.error = self.record_shape(&signal::OF_ERROR);
        self.shapes.returning = self.record_shape(&signal::OF_RETURN);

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

    /// Where the paths of standard objects begin, those that are preferred first.
    pub fn named_roots(&self) -> [(&'static str, Object); 5] {
        let World { lobby, kernel, stand_ins: [nil, no, yes, ..], .. } = self.world;
        [("lobby", lobby), ("the kernel", kernel), ("nil", nil), ("false", no), ("true", yes)]
    }

    /// The objects whose slots name others, each with what goes before such a name.
    pub fn name_spaces(&self) -> [(Object, &'static str); 3] {
        [(self.world.lobby, ""), (self.world.globals, ""), (self.world.traits, "traits ")]
    }
}
