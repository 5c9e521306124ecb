//! The JIT: it turns bytecode that runs often into machine code for x86-64. Other processors only interpret.
//!
//! Machine code is a faster way through the same instructions, and leaves no state of its own. Between two instructions
//! every value is in its frame, and a return address is that of an instruction. So a process can change between machine
//! code and the interpreter at any of them, and collection, unwinding and preemption know of neither.
//!
//! Each instruction has a template for its commonest case. For any other it calls the interpreter's own function,
//! before it has changed anything.

/// Emits instructions. `base` and `runtime` last throughout, and no other register outlives a template.
macro_rules! emit {
    ($translator:expr $(; $($code:tt)*)?) => {
        dynasmrt::dynasm!($translator.code; .arch x64; .alias base, r14; .alias runtime, r15 $(; $($code)*)?)
    };
}

mod blocks;
mod calls;
mod control;
mod layout;
mod memory;
mod numbers;
mod objects;
mod tables;
mod translator;

use std::io::ErrorKind;

use self::memory::Memory;
use self::translator::translate;
use super::machine::Exit;
use crate::code::{Compiled, Translation};
use crate::lookup::Lookup;
use crate::objects::Object;
use crate::runtime::Runtime;

/// Interpreting this many steps takes about as long as translating one instruction.
const HEAT_TO_TRANSLATE: usize = 48;
/// Making memory executable takes about as long as translating this many.
const FIXED_COST: usize = 40;
/// Longer code would hold the node up while it was translated.
const MAX_INSTRUCTIONS: usize = 2000;

/// When code is translated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Policy {
    Never,
    WhenHot,
    /// For tests, which should reach machine code however short they are, and however much came before.
    AtOnce,
}

pub struct Jit {
    policy: Policy,
    memory: Memory,
    /// The code that may have a translation. Weak.
    translated: Vec<Object>,
    /// How many translations have been made.
    pub count: u64,
}

impl Jit {
    pub fn new(policy: Policy) -> Self {
        let policy = if cfg!(all(target_arch = "x86_64", unix)) { policy } else { Policy::Never };
        Self { policy, memory: Memory::default(), translated: Vec::new(), count: 0 }
    }

    /// Forgets all machine code. As with the caches, this must come before code is freed.
    pub fn clear(&mut self) {
        for code in std::mem::take(&mut self.translated) {
            code.code().compiled.get().inspect(|compiled| compiled.forget_translation());
        }
        self.memory = Memory::default();
    }

    fn wants(&self, code: &Compiled) -> bool {
        let count = code.instructions.len();
        let is_due = match self.policy {
            Policy::Never => false,
            Policy::WhenHot => code.heat.get() >= HEAT_TO_TRANSLATE * (count + FIXED_COST),
            Policy::AtOnce => true,
        };
        is_due && count <= MAX_INSTRUCTIONS && code.translation.borrow().is_none()
    }

    #[cold]
    fn translate(&mut self, object: Object, code: &Compiled, lookup: &Lookup, most_bytes: usize) {
        code.heat.set(0);
        if self.memory.bytes() >= most_bytes {
            if self.policy != Policy::AtOnce {
                return;
            }
            self.clear();
        }
        match translate(&code.instructions, lookup, &mut self.memory) {
            Ok(translation) => {
                code.translation.replace(Some(Box::new(translation)));
                self.translated.push(object);
                self.count += 1;
            }
            Err(error) => {
                debug_assert!(error.raw_os_error().is_some(), "a template is wrong: {error}");
                self.clear();
                // A system that forbids executable memory may log each attempt.
                if error.kind() == ErrorKind::PermissionDenied {
                    self.policy = Policy::Never;
                }
            }
        }
    }
}

impl Runtime {
    /// Runs the current process until it needs something else.
    pub(super) fn execute(&mut self) -> Exit {
        if self.objects.heap.is_noting() {
            return self.execute_noting();
        }
        loop {
            let frame = self.process.stack.frame();
            let exit = match frame.code.zip(frame.position()) {
                Some((object, (code, index))) => self.run_from(object, code, index + 1),
                None => self.interpret_chain().0,
            };
            if let Some(exit) = exit {
                return exit;
            }
        }
    }

    /// Goes on at an instruction of the current frame's code.
    fn run_from(&mut self, object: Object, code: &Compiled, index: usize) -> Option<Exit> {
        if self.jit.wants(code) {
            self.jit.translate(object, code, &self.lookup, self.objects.limits.machine_code_bytes);
        }
        let start =
            |made: &Translation| (made.address, made.address.wrapping_add(made.starts[index] as usize));
        let places = code.translation.borrow().as_deref().map(start);
        if let Some((entrance, start)) = places {
            // SAFETY: a translation begins with its entrance, and its memory lasts until it is forgotten.
            return unsafe { self.enter_machine_code(entrance, start) };
        }
        // The code where a chain begins stands for all that the chain goes through.
        let (exit, steps) = self.interpret_chain();
        code.heat.update(|heat| heat + steps + 1);
        exit
    }
}
