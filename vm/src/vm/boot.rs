//! Loads the standard world.

use std::rc::Rc;

use super::library::{FILES, KERNEL_FILES, LATE_FILES};
use super::{Pacing, Vm};
use crate::code::{Author, MethodText};
use crate::host::{
    Activity, ChainId, Datum, Effect, Limits, ObjectId, Options, Outcome, Reference, Reply, Request,
    SourceText, Work,
};
use crate::lookup::Guards;
use crate::runtime::{DRIVER, Jit, Policy, Runtime};
use crate::syntax::{Source, parse_method};
use crate::travel::Network;

impl Vm {
    /// A new standard world.
    pub fn new(options: Options) -> Self {
        Self::boot(options, Guards::default(), Policy::WhenHot)
    }

    /// The same, with a compiler that inlines nothing and with no machine code. It is slow, and is what tests compare
    /// the others with.
    pub fn without_inlining(options: Options) -> Self {
        Self::boot(options, Guards::forbidding_inlining(), Policy::Never)
    }

    /// The same, but code becomes machine code as soon as it runs, so that a short test reaches that.
    pub fn translating_at_once(options: Options) -> Self {
        Self::boot(options, Guards::default(), Policy::AtOnce)
    }

    /// For tests: from now on each run gives a workflow one step, and its frames are then put into words and rebuilt.
    pub fn step_workflows(&mut self) {
        self.runtime.scheduler.workflows.are_stepped = true;
    }

    fn boot(options: Options, guards: Guards, policy: Policy) -> Self {
        let (limits, collect_always) = (options.limits, options.collect_always);
        let (node, name) = (options.node, options.name.clone());
        let runtime = Runtime::new(Options { limits: Limits::default(), ..options }, guards, LATE_FILES);
        let network = Network::new(node, name, runtime.objects.world.lobby);
        let mut vm = Self {
            runtime,
            network,
            store: None,
            pacing: Pacing::default(),
            timekeeper: Default::default(),
            mover: Default::default(),
            recorder: Default::default(),
            attendant: Default::default(),
            defining: Default::default(),
            postponed: Vec::new(),
        };
        vm.runtime.objects.make_roots();
        vm.make_driver();
        vm.mark_roots();
        for (author, files) in [(Author::Library, FILES), (Author::Kernel, KERNEL_FILES)] {
            vm.runtime.author = author;
            files.iter().for_each(|(name, text)| vm.load(name, text));
        }
        let Runtime { objects, lookup, author, .. } = &mut vm.runtime;
        objects.keep_as_loaded();
        objects.name_standard_objects();
        objects.resolve_contract();
        lookup.cache.clear();
        lookup.guards.set(objects);
        (*author, objects.world.is_loading) = (Author::User, false);
        (objects.limits, objects.heap.limit) = (limits, limits.heap_bytes);
        vm.mark_roots();
        (vm.pacing, vm.runtime.jit) = (Pacing { collect_always, ..Pacing::default() }, Jit::new(policy));
        vm
    }

    fn make_driver(&mut self) {
        let objects = &mut self.runtime.objects;
        let source =
            Rc::new(Source::new(SourceText { name: "kernel".into(), first_line: 1, text: DRIVER.into() }));
        let body = parse_method(DRIVER, &[], objects.limits.nesting).expect("the driver parses");
        let text = MethodText { has_brackets: true, ..MethodText::new(source, Author::Kernel, None, body) };
        objects.world.driver = text.into_method(objects, 0, &[]).into();
    }

    fn load(&mut self, name: &str, text: &str) {
        let receiver = Datum::Reference(Reference { node: self.network.node(), object: ObjectId::LOBBY });
        let work = Work::Evaluate(SourceText { name: name.into(), first_line: 1, text: text.into() });
        let chain = ChainId { origin: self.network.node(), serial: 0 };
        self.start(chain, Request::new(receiver, work, Reply::Nothing));
        while self.run() == Activity::Busy {}
        let effects: Vec<Effect> = self.runtime.effects.drain(..).collect();
        let has_loaded = matches!(&effects[..], [Effect::Finished(_, answer)] if matches!(answer.outcome, Outcome::Value(_)));
        assert!(has_loaded, "the embedded {name} does not load: {effects:#?}");
    }
}
