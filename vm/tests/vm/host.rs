//! The least that a host can be: one VM, no peers, and a clock that creeps, or jumps when the VM is idle.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use dself_vm::Vm;
use dself_vm::host::*;

pub const NODE: NodeId = NodeId(7);
pub const LOBBY: Datum = Datum::Reference(Reference { node: NODE, object: ObjectId::LOBBY });

#[derive(Clone, Default)]
pub struct ManualClock(Rc<Cell<Duration>>, Rc<Cell<i64>>);

impl Clock for ManualClock {
    fn now(&self) -> Duration {
        self.0.get()
    }

    fn wall(&self) -> Duration {
        Duration::from_secs(1_800_000_000_u64.saturating_add_signed(self.1.get())) + self.now()
    }

    fn processor(&self) -> (Duration, Duration) {
        (self.now(), Duration::ZERO)
    }
}

pub struct Host {
    pub vm: Vm,
    pub node: NodeId,
    pub output: String,
    /// The effects that it had no use for.
    pub unhandled: Vec<Effect>,
    clock: ManualClock,
    pub disk: BTreeMap<u128, Vec<u8>>,
}

impl Host {
    pub fn new() -> Self {
        Self::with(|_| {}, Vm::new)
    }

    pub fn with(adjust: impl FnOnce(&mut Options), make: impl FnOnce(Options) -> Vm) -> Self {
        let clock = ManualClock::default();
        let mut options = Options {
            node: NODE,
            name: "here".into(),
            clock: Box::new(clock.clone()),
            limits: Limits::default(),
            collect_always: false,
        };
        adjust(&mut options);
        Self {
            node: options.node,
            vm: make(options),
            output: String::new(),
            unhandled: Vec::new(),
            clock,
            disk: BTreeMap::new(),
        }
    }

    /// A world that can be stored.
    pub fn durable() -> Self {
        Self::with(|_| {}, |options| Vm::restore(options, std::iter::empty()).unwrap())
    }

    pub fn lobby(&self) -> Datum {
        Datum::Reference(Reference { node: self.node, object: ObjectId::LOBBY })
    }

    /// Writes what has changed to its disk, and answers whether anything had.
    pub fn commit(&mut self) -> bool {
        let records = self.vm.take_records();
        let has_changed = !records.is_empty();
        for Record { key, bytes } in records {
            match bytes {
                Some(bytes) => self.disk.insert(key, bytes),
                None => self.disk.remove(&key),
            };
        }
        has_changed
    }

    /// The world as it would be after a commit and a crash, if only [`Host::commit`] has taken records.
    pub fn restarted(mut self) -> Self {
        self.restart();
        self
    }

    pub fn restart(&mut self) {
        self.commit();
        let (clock, records) = (Box::new(self.clock.clone()), self.disk.clone().into_iter());
        self.vm = Self::with(
            |options| (options.node, options.clock) = (self.node, clock),
            |options| Vm::restore(options, records).unwrap(),
        )
        .vm;
        self.unhandled.clear();
    }

    /// Has a peer cache `rules fee`, so that a change of it waits for that peer, which never answers.
    pub fn lend_rules(&mut self) {
        let Datum::Reference(rules) =
            self.run("test.self", "rules <- (| fee = 1 |)", Reply::Value).unwrap().root
        else {
            panic!("an object is answered by reference")
        };
        self.vm
            .outline(rules.object, &OutlineRequest { selector: "fee".into(), for_library: false }, "beta")
            .unwrap();
    }

    pub fn revocations(&self) -> usize {
        self.unhandled.iter().filter(|effect| matches!(effect, Effect::Wait(_, Call::Revoke(_)))).count()
    }

    /// Sets the wall clock forward or back.
    pub fn set_clock_by(&mut self, seconds: i64) {
        self.clock.1.update(|offset| offset + seconds);
    }

    /// Runs the VM once and carries out its effects. Answers the outcome of this process, if that has ended.
    pub fn turn(&mut self, process: Option<ProcessId>) -> Option<Outcome> {
        let (activity, mut outcome, mut has_resumed) = (self.vm.run(), None, false);
        while let Some(effect) = self.vm.next_effect() {
            match effect {
                Effect::Output(_, text) => self.output.push_str(&text),
                Effect::Finished(finished, answer) if Some(finished) == process => {
                    outcome = Some(answer.outcome)
                }
                // Every lock is free. It takes a moment, or a time-out could never end a loop that locks.
                Effect::Wait(ticket, call @ (Call::Drain | Call::Lock { .. } | Call::Unlock { .. })) => {
                    if matches!(call, Call::Lock { .. }) {
                        self.clock.0.update(|now| now + Duration::from_micros(20));
                    }
                    self.vm.resume(ticket, Datum::Integer(1).into());
                    has_resumed = true;
                }
                other => self.unhandled.push(other),
            }
        }
        match activity {
            _ if has_resumed || outcome.is_some() => {}
            Activity::Busy | Activity::Exclusive(_) => {
                self.clock.0.update(|now| now + Duration::from_millis(1))
            }
            Activity::Idle(None) if process.is_none() => {}
            Activity::Idle(due) => {
                self.clock.0.set(due.expect("the request waits for ever").max(self.clock.now()))
            }
        }
        outcome
    }

    pub fn request(&mut self, request: Request) -> Result<Parcel, Failure> {
        let process = self.vm.start(ChainId { origin: NODE, serial: 1 << 62 }, request);
        loop {
            match self.turn(Some(process)) {
                Some(Outcome::Value(parcel)) => return Ok(parcel),
                Some(Outcome::Failed(failure)) => return Err(*failure),
                Some(returning) => panic!("a request ended with {returning:?}"),
                None => {}
            }
        }
    }

    /// Begins to watch a message to the lobby. Its answers come with the next request, among the unhandled effects.
    pub fn watch(&mut self, selector: &str, arguments: Vec<Datum>) -> ProcessId {
        let message = Message { selector: selector.into(), arguments, has_fail_block: false };
        let mut request = Request::new(LOBBY, Work::Send(vec![message]), Reply::Collection);
        request.context.is_watch = true;
        self.vm.start(ChainId { origin: NODE, serial: 1 << 63 }, request)
    }

    pub fn run(&mut self, name: &str, text: &str, reply: Reply) -> Result<Parcel, Failure> {
        let work = Work::Evaluate(SourceText { name: name.into(), first_line: 1, text: text.into() });
        self.request(Request {
            receiver: self.lobby(),
            work,
            parts: Vec::new(),
            reply,
            key: None,
            context: Default::default(),
        })
    }

    /// The printString of the last statement.
    #[track_caller]
    pub fn show(&mut self, text: &str) -> String {
        match self.run("test.self", text, Reply::Printed).map(|parcel| parcel.root) {
            Ok(Datum::String(shown) | Datum::MutableString(shown)) => shown,
            other => panic!("{text} gave {other:#?}"),
        }
    }

    #[track_caller]
    pub fn failure(&mut self, text: &str) -> Failure {
        self.run("test.self", text, Reply::Printed).expect_err(text)
    }
}

/// Runs a test on the native stack that a VM wants.
pub fn on_large_stack(test: impl FnOnce() + Send + 'static) {
    let thread = std::thread::Builder::new().stack_size(16 << 20).spawn(test).unwrap();
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}
