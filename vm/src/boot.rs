//! Makes the first objects, loads the standard world, and names what it holds.

use std::collections::VecDeque;
use std::rc::Rc;

use crate::code::Author;
use crate::collect::Pacing;
use crate::heap::{Content, Heap, Kind, Object, ShapeId, flag};
use crate::host::{
    Activity, ChainId, Datum, Effect, Limits, ObjectId, Options, Outcome, Reference, Reply, Request,
    SourceText, Work,
};
use crate::interpreter::RootCode;
use crate::lookup::{Cache, Guards};
use crate::make::MethodText;
use crate::process::Process;
use crate::reshape::{Definition, Holding};
use crate::script::DRIVER;
use crate::syntax::{Source, parse_method};
use crate::value::Value;
use crate::vm::{BuiltInShapes, Path, Vm, World};
use crate::world::{FILES, KERNEL_FILES};

impl Vm {
    /// A new standard world.
    pub fn new(options: Options) -> Self {
        Self::boot(options, Guards::default())
    }

    /// The same, with a compiler that inlines nothing. It is slow, and is what tests compare the other with.
    pub fn without_inlining(options: Options) -> Self {
        Self::boot(options, Guards::forbidding_inlining())
    }

    fn boot(options: Options, guards: Guards) -> Self {
        let (limits, collect_always) = (options.limits, options.collect_always);
        let mut vm = Self::empty(Options { limits: Limits::default(), ..options });
        vm.guards = guards;
        vm.make_roots();
        for (name, text) in FILES.iter().chain(KERNEL_FILES) {
            vm.load(name, text);
        }
        vm.keep_as_loaded();
        vm.name_standard_objects();
        vm.world.is_loading = false;
        vm.set_guards();
        vm.limits = limits;
        vm.heap.limit = limits.heap_bytes;
        vm.pacing = Pacing::new(collect_always);
        vm
    }

    fn empty(options: Options) -> Self {
        let mut heap = Heap::new(options.limits.heap_bytes);
        let empty = heap.add_shape(Rc::default(), Box::default());
        assert_eq!(heap.share(empty), ShapeId::default());
        let object = heap.shape_for(Kind::Plain, Default::default(), Box::default());
        let [lobby, globals, traits, kernel, proxy_traits] =
            [(); 5].map(|()| heap.values(object, Kind::Plain, 0, |_| Value::NIL));
        let world = World {
            stand_ins: [(); 5].map(|()| heap.joined(empty, Kind::StandIn, &[])),
            lobby,
            globals,
            traits,
            kernel,
            proxy_traits,
            driver: Value::NIL,
            as_loaded: Vec::new(),
            characters: Vec::new(),
            paths: Default::default(),
            by_path: Default::default(),
            is_loading: true,
        };
        let root_code = RootCode::new();
        let mut vm = Self {
            fuel: 0.into(),
            process: Process::placeholder(&root_code, &mut heap),
            heap,
            cache: Cache::new(),
            shapes: BuiltInShapes { object, ..BuiltInShapes::default() },
            world,
            homes: 0,
            symbols: Default::default(),
            guards: Default::default(),
            scheduler: Default::default(),
            root_code,
            network: Default::default(),
            unrevoked: Vec::new(),
            watches: Default::default(),
            store: None,
            pacing: Pacing::new(false),
            effects: VecDeque::new(),
            serial: options.clock.wall().as_micros() as u64,
            hashes: options.clock.wall().subsec_nanos() ^ options.node.0 as u32,
            node: options.node,
            name: options.name,
            clock: options.clock,
            limits: options.limits,
        };
        vm.network.export_as(ObjectId::LOBBY, lobby);
        vm
    }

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

    fn make_roots(&mut self) {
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
        self.shapes.error = self.record_shape(&["kind", "message", "node", "excerpt", "trace", "interrupt"]);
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

        let source =
            Rc::new(Source::new(SourceText { name: "kernel".into(), first_line: 1, text: DRIVER.into() }));
        let body = parse_method(DRIVER, &[], self.limits.nesting).expect("the driver parses");
        self.world.driver =
            self.new_method(0, MethodText::new(source, Author::Kernel, None, body), &[]).into();
        self.mark_roots();
    }

    fn load(&mut self, name: &str, text: &str) {
        let receiver = Datum::Reference(Reference { node: self.node, object: ObjectId::LOBBY });
        let work = Work::Evaluate(SourceText { name: name.into(), first_line: 1, text: text.into() });
        self.start(
            ChainId { origin: self.node, serial: 0 },
            Request { receiver, work, parts: Vec::new(), reply: Reply::Nothing },
        );
        while self.run() == Activity::Busy {}
        let effects: Vec<Effect> = self.effects.drain(..).collect();
        let has_loaded = matches!(&effects[..], [Effect::Finished(_, answer)] if matches!(answer.outcome, Outcome::Value(_)));
        assert!(has_loaded, "the embedded {name} does not load: {effects:#?}");
    }

    /// Copies what must stay as it is whatever a program changes.
    fn keep_as_loaded(&mut self) {
        let frozen = |vm: &mut Self, object| {
            let (copy, mut definitions) = (vm.new_object(), vm.definitions(object));
            definitions
                .retain(|definition| matches!(definition.holding, Holding::Constant(_) | Holding::Method(_)));
            vm.edit(copy, |edit| edit.define_all(definitions));
            copy
        };
        self.world.as_loaded =
            [self.world.lobby, self.world.globals].map(|live| (live, frozen(self, live))).into();
        self.world.kernel = frozen(self, self.world.kernel);
        self.world.proxy_traits = frozen(self, self.world.proxy_traits);
        self.cache.clear();
    }

    /// Gives each object that the lobby leads to its shortest path, which is its name on every node.
    fn name_standard_objects(&mut self) {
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
                if let Some(contents) = contents
                    .filter(|contents| matches!(contents.kind(), Kind::Plain | Kind::Vector | Kind::Bytes))
                {
                    let path = if is_top { name.to_string() } else { format!("{text} {name}") };
                    let is_first_choice =
                        is_top || !slot.is_parent && matches!(slot.content, Content::Constant(_));
                    let queue = if is_first_choice { &mut pending } else { &mut later };
                    queue.push_back((path.into(), contents, Some((object, name.clone()))));
                }
            }
            self.world.by_path.insert(text.clone(), object);
            self.world.paths.insert(object, Path { text, slot, is_changed: false });
        }
        self.mark_roots();
    }
}
