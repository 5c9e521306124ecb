//! Processes, the interpreter that runs them, and the primitives. This layer knows nothing of exports, copies or
//! stores: a process that must reach beyond the heap states a [`Need`].

mod forward;
mod interpreter;
mod need;
mod primitives;
mod process;
mod script;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

pub use interpreter::{Activation, Interrupt, Jit, Named, Policy, Signal, named};
pub use need::{Ending, FamilyStep, MoveStep, Need, Reach, ReleaseStep, Wait};
pub use primitives::{Table, is_data_name};
pub use process::{Incident, Job, LOOK_EVERY, Scheduler, Stage, Step, Then, Watch};
pub use script::{DRIVER, Fragment};

use self::interpreter::RootCode;
use self::primitives::PureFunction;
use self::process::{Incidents, Process, Queries, Transaction};
use crate::code::{Author, Compiled, Query, block};
use crate::host::{Clock, Effect, Flow, NodeId, Options, ProcessId, Signer};
use crate::lookup::{Cache, Guards, Lookup, Target};
use crate::objects::{Object, Objects, Value};

/// The name and the text of each file that the library evaluates only when it is asked to.
pub type LateFiles = &'static [(&'static str, &'static str)];

pub struct Runtime {
    pub objects: Objects,
    /// The running process, or a placeholder.
    process: Box<Process>,
    pub lookup: Lookup,
    /// By [`PrimitiveId::operand`].
    pure_functions: Box<[PureFunction]>,
    /// The address where the running process's stack ends, while the interpreter loop runs.
    stack_end: usize,
    /// How much longer its chain of calls may get.
    chain_left: i32,
    pub jit: Jit,
    /// How many activations have been numbered as the home of a `^`.
    homes: i64,
    /// The loop last stopped at a call or at a turn of a loop.
    has_stepped: bool,
    pub scheduler: Scheduler,
    pub transaction: Transaction,
    pub incidents: Incidents,
    queries: Queries,
    root_code: RootCode,
    need: Option<Need>,
    endings: VecDeque<Ending>,
    pub effects: VecDeque<Effect>,
    /// The last number given to a process or a declaration. It starts at the time in microseconds,
    /// so that none comes back after a restart.
    serial: u64,
    /// What that was when this process began to run the world.
    pub first_serial: u64,
    /// A serial that is new for each statement which an apply begins.
    pub applied_statement: u64,
    /// Whose source is being evaluated.
    pub author: Author,
    pub late_files: LateFiles,
    node: NodeId,
    name: String,
    pub clock: Box<dyn Clock>,
    pub signer: Option<Arc<dyn Signer>>,
    /// How long this world has served, in all the processes that have run it.
    pub served: Duration,
}

impl Runtime {
    pub fn new(options: Options, guards: Guards, late_files: LateFiles) -> Self {
        let Options { node, name, clock, limits, .. } = options;
        let mut objects = Objects::new(limits, clock.wall().subsec_nanos() ^ node.0 as u32);
        let (root_code, serial) = (RootCode::new(), clock.wall().as_micros() as u64);
        Self {
            process: Process::placeholder(&root_code, &mut objects.heap),
            objects,
            lookup: Lookup { cache: Cache::new(), guards },
            pure_functions: primitives::pure_functions(),
            stack_end: 0,
            chain_left: 0,
            jit: Jit::new(Policy::Never),
            homes: 0,
            has_stepped: false,
            scheduler: Scheduler::default(),
            transaction: Transaction::default(),
            incidents: Incidents::default(),
            queries: Queries::default(),
            root_code,
            need: None,
            endings: VecDeque::new(),
            effects: VecDeque::new(),
            serial,
            first_serial: serial,
            applied_statement: 0,
            author: Author::User,
            late_files,
            node,
            name,
            clock,
            signer: None,
            served: Duration::ZERO,
        }
    }

    pub fn current_process(&self) -> ProcessId {
        self.process.id
    }

    /// The reminder whose run the current process is part of, and when that run was due.
    pub fn reminder(&self) -> Option<(Value, i64)> {
        self.process.job.reminder
    }

    pub fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    /// Goes on past the numbers that earlier processes of this node have given, which a key or a move may still name.
    ///
    /// The time now is past them, unless a stored workflow's number shows that their clock was ahead. The gap after that
    /// number follows the clock, so that two starts from one store differ.
    pub fn skip_used_serials(&mut self) {
        const GAP: u64 = 1 << 32;
        let now = self.clock.wall().as_micros() as u64;
        let ids = self.unfinished_workflows().into_iter().filter_map(|workflow| self.id_of(workflow));
        let latest = ids.map(|id| id.0).max().filter(|&latest| latest > now);
        self.serial = self.serial.max(latest.map_or(now, |latest| latest + GAP + now % GAP));
        self.first_serial = self.serial;
    }

    /// The bytecode of a method or a block, which is compiled now if it never was.
    pub fn compiled<'a>(&mut self, code: &'a Object) -> Flow<&'a Compiled> {
        crate::compiler::compiled(&mut self.objects, &self.lookup.guards, primitives::find, code)
    }

    /// Makes a block that was built from outside data ready to run. All but its entry must be in place.
    pub fn finish_block(&mut self, block: Object) -> Flow {
        let code = self.objects.slots_of(block.values()[block::CODE]);
        let entry = Value::from_address(self.compiled(&code)?.entry());
        self.objects.heap.store(block, block::ENTRY, entry);
        self.objects.heap.set_shape(block, self.objects.shapes.block);
        Ok(())
    }

    fn target(&mut self, start: Value, query: &Query) -> Target {
        self.lookup.target(&mut self.objects, start, query)
    }

    fn fixed_target(&mut self, start: Value, query: &Query) -> Target {
        self.lookup.fixed_target(&mut self.objects, start, query)
    }
}
