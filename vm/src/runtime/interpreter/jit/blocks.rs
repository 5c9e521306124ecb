//! The template that makes a block.

use dynasmrt::x64::Rq::{RDI, RSI};
use dynasmrt::{DynasmApi, DynasmLabelApi};

use super::layout::{BLOCK_SHAPE, FORCED_FLAGS, HEAP, WORD};
use super::objects::SHIFT;
use super::translator::Translator;
use crate::code::{Instruction, Op, block};
use crate::objects::tag::OBJECT_TAG;
use crate::objects::{Kind, Value, offset};

impl<'a> Translator<'a> {
    /// The interpreter shares variables, numbers homes, finds free cells, and tells a savepoint of what is new.
    pub fn make_block(&mut self, i: &'a Instruction) -> bool {
        if i.op.get() != Op::MakeBlock || i.y.get() == 0 {
            return false;
        }
        let (captures, len) = (self.following(i.d), block::CAPTURES + usize::from(i.d));
        let is_copied =
            |capture: &Instruction| matches!(capture.op.get(), Op::CaptureValue | Op::CaptureOuter);
        let Some(cell) = offset::Cell::for_values(len).filter(|_| captures.iter().all(is_copied)) else {
            return false;
        };
        let (slow, element) = (self.slow(), |index: usize| offset::ELEMENTS + index as i32 * WORD);
        emit!(self
            ; mov rdi, [runtime + HEAP + cell.next]
            ; cmp rdi, [runtime + HEAP + cell.end]
            ; jae =>slow
            ; cmp WORD [runtime + FORCED_FLAGS], 0
            ; jne =>slow
            ; lea rax, [rdi + cell.bytes]
            ; mov [runtime + HEAP + cell.next], rax

            ; mov eax, [runtime + BLOCK_SHAPE]
            ; mov [BYTE rdi + offset::SHAPE], eax
            // The mark and the flags follow it, and are 0.
            ; mov DWORD [BYTE rdi + offset::KIND], Kind::Block as i32
            ; mov DWORD [BYTE rdi + offset::LEN], len as i32
            ; mov eax, [runtime + HEAP + offset::BIRTH]
            ; mov [BYTE rdi + offset::HASH], eax
            ; lea rax, [rdi + offset::ELEMENTS]
            ; mov [BYTE rdi + offset::DATA], rax

            ; mov rax, QWORD i.x.get() as i64
            ; mov [rdi + element(block::CODE)], rax
            ; mov rax, QWORD Value::from_address(i.y.get() as usize).bits() as i64
            ; mov [rdi + element(block::ENTRY)], rax
            ; mov rax, [base]
            ; mov [rdi + element(block::RECEIVER)], rax
        );
        for (index, capture) in (block::CAPTURES..).zip(captures) {
            match capture.op.get() {
                Op::CaptureValue => self.get(RSI, capture.b),
                _ => self.capture(capture.b),
            }
            emit!(self; mov [rdi + element(index)], rsi);
        }
        emit!(self; shl rdi, SHIFT; or rdi, OBJECT_TAG as i32);
        self.set(i.a, RDI);
        true
    }
}
