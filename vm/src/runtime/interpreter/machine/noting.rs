//! The loop for a query. It takes no shortcut that reads an object, so every read passes one of a few places that note
//! it: here, a lookup, the response to one, or the call of a primitive. No other code has to ask whether it is in a query.

use super::threading::CHAIN_LENGTH;
use super::{Exit, Machine, SLOW, Stop, known_object};
use crate::code::{Instruction, Op};
use crate::objects::Kind;
use crate::runtime::Runtime;

impl Runtime {
    pub(in super::super) fn execute_noting(&mut self) -> Exit {
        let mut machine = Machine::<false>::load(self);
        let exit = loop {
            self.chain_left = CHAIN_LENGTH;
            let instruction = machine.fetch();
            match machine.perform_noting(self, instruction) {
                Ok(()) | Err(Stop::Chain) => {}
                Err(Stop::Exit(exit)) => break exit,
                Err(Stop::Rare | Stop::PlainSend) => break Exit::Slow,
            }
        };
        machine.save(self);
        exit
    }
}

impl Machine<false> {
    fn perform_noting(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        let (op, heap) = (i.op.get(), &mut runtime.objects.heap);
        match op {
            Op::GetVariable => heap.note_variable(known_object(self.capture(i.b))),
            // It may be older than the query, which is checked at a safe point.
            Op::SetVariable => return self.perform_any(runtime, op).and(Err(Stop::Exit(Exit::SafePoint))),
            Op::Test | Op::TestConstant => {
                let operands = [i.b, i.d].into_iter().take(if op == Op::Test { 2 } else { 1 });
                let strings = operands.filter_map(|register| self.get(register).of_kind(Kind::String));
                strings.for_each(|string| heap.note_whole(string.into()));
            }
            Op::EachStart if self.get(i.b).is_integer() => {}
            Op::EachStart | Op::LookUp | Op::BranchOnNil => {
                self.jump(i.fallback());
                return Ok(());
            }
            Op::PrimitiveBeginAtomic | Op::PrimitiveCommit => {}
            Op::Polymorphic | Op::Resend => return Err(SLOW),
            _ if op.is_inline_cache() || op.is_primitive() => return Err(SLOW),
            _ => {}
        }
        self.perform_any(runtime, op)
    }
}
