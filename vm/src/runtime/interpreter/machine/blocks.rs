//! Making blocks, and the variables and homes that they capture.

use super::super::stack::{CALLEE, HAS_OPEN, MARKS, close_variables};
use super::{Machine, Stop, constant, field};
use crate::code::{Instruction, Op, Register, block};
use crate::objects::{Kind, Object, Value};
use crate::runtime::Runtime;

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    #[inline(always)]
    pub fn capture(&self, index: u16) -> Value {
        field(self.word(CALLEE), (block::CAPTURES + usize::from(index)) as u64)
    }

    #[inline(always)]
    pub fn close(&mut self, runtime: &mut Runtime, from: Register) -> Result<(), Stop> {
        if self.marks() & HAS_OPEN != 0 {
            self.rarely()?;
            let from = self.base.wrapping_add(from.into());
            close_variables(&mut runtime.process.stack.open, from, &mut runtime.objects.heap);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn make_block(&mut self, runtime: &mut Runtime, instruction: &Instruction) {
        let head =
            [constant(instruction.x.get()), Value::from_address(instruction.y.get() as usize), self.get(0)];
        let len = block::CAPTURES + usize::from(instruction.d);
        // SAFETY: all its values are written here, and a safe point comes only after the instruction.
        let block = unsafe { runtime.objects.heap.blank(runtime.objects.shapes.block, Kind::Block, len) };
        // SAFETY: it is new, and has `len` values.
        let initialise = |index, value| unsafe { block.initialise(index, value) };
        head.into_iter().enumerate().for_each(|(index, value)| initialise(index, value));
        for index in block::CAPTURES..len {
            let capture = self.fetch();
            let value = match capture.op.get() {
                Op::CaptureValue => self.get(capture.b),
                Op::CaptureOuter => self.capture(capture.b),
                Op::CaptureVariable => self.share_variable(runtime, capture.b).into(),
                _ => self.home(runtime),
            };
            initialise(index, value);
        }
        self.set(instruction.a, block.into());
    }

    #[inline(always)]
    fn marks(&self) -> i64 {
        self.word(MARKS).address() as i64
    }

    #[inline(always)]
    fn share_variable(&mut self, runtime: &mut Runtime, register: Register) -> Object {
        self.set_word(MARKS, Value::small(self.marks() | HAS_OPEN));
        let register = self.base.wrapping_add(register.into());
        let open = &mut runtime.process.stack.open;
        let above =
            open.iter().rposition(|variable| variable.register() <= register).map_or(0, |below| below + 1);
        if let Some(&variable) = open[..above].last().filter(|variable| variable.register() == register) {
            return variable;
        }
        // SAFETY: leaving the frame closes it, and resizing the stack moves it.
        let variable = unsafe { runtime.objects.heap.open_variable(register) };
        open.insert(above, variable);
        variable
    }

    #[inline(always)]
    fn home(&mut self, runtime: &mut Runtime) -> Value {
        if self.marks() >> 1 == 0 {
            runtime.homes += 1;
            self.set_word(MARKS, Value::small(self.marks() | runtime.homes << 1));
        }
        Value::small(self.marks() >> 1)
    }
}
