//! Templates for arithmetic and comparisons. The receiver is in `rax`, and the argument in `rdx`.

use dynasmrt::x64::Rq::{RAX, RDX};
use dynasmrt::x64::Rx::{XMM0, XMM2};
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi};

use super::objects::{INTEGER, SHIFT};
use super::translator::Translator;
use crate::code::{Instruction, Op};
use crate::objects::Value;
use crate::objects::arithmetic::outcome::{EQUAL, GREATER, LESS};
use crate::objects::tag::{FLOAT_MASK, TAG_BITS};

/// What the code shows of an argument.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Argument {
    Unknown,
    Integer,
    Float,
}

impl<'a> Translator<'a> {
    pub fn arithmetic(&mut self, i: &'a Instruction) -> bool {
        use Op::*;
        let argument = match i.op.get() {
            Add | Subtract | Multiply | Divide | Remainder | Compare | Test => Argument::Unknown,
            SendMinimum | SendMaximum | SendBitAnd | SendBitOr | SendBitXor => Argument::Unknown,
            AddConstant | SubtractConstant | MultiplyConstant | DivideConstant | RemainderConstant
            | CompareConstant | TestConstant | SendOffset | SendParity => match i.x.get() {
                x if x & INTEGER as u64 == 0 => Argument::Integer,
                x if x & FLOAT_MASK != 0 => Argument::Float,
                _ => return false,
            },
            _ => return false,
        };
        self.get(RAX, i.b);
        match argument {
            Argument::Unknown => {
                self.get(RDX, i.d);
                emit!(self; mov ecx, eax; or ecx, edx; test ecx, INTEGER);
            }
            Argument::Integer => emit!(self; mov rdx, QWORD i.x.get() as i64; test eax, INTEGER),
            Argument::Float => emit!(self; mov rdx, QWORD i.x.get() as i64),
        }
        let (slow, done) = (self.slow(), self.code.new_dynamic_label());
        if argument == Argument::Float {
            self.on_floats(i, slow);
        } else {
            let otherwise = match argument == Argument::Unknown && !i.op.get().is_inline_cache() {
                true => self.rarely(move |translator| {
                    translator.on_floats(i, slow);
                    emit!(translator; jmp =>done);
                }),
                false => slow,
            };
            emit!(self; jnz =>otherwise);
            self.on_integers(i, slow);
        }
        emit!(self; =>done);
        match i.op.get() {
            // The `Branch` after it is among the rare cases.
            Test | TestConstant => self.jump_if(i.e, self.ahead(i.distance())),
            Compare | CompareConstant => self.answer_whether(i, i.e),
            SendParity => self.answer_whether(i, EQUAL),
            _ => self.set(i.a, RAX),
        }
        true
    }

    /// Leaves a number in `rax`, or the outcome of a comparison in the flags.
    fn on_integers(&mut self, i: &Instruction, slow: DynamicLabel) {
        use Op::*;
        let constant = i.x.get() as i64 >> TAG_BITS;
        match i.op.get() {
            Add | AddConstant | SendOffset => emit!(self; add rax, rdx; jo =>slow),
            Subtract | SubtractConstant => emit!(self; sub rax, rdx; jo =>slow),
            Multiply | MultiplyConstant => emit!(self; sar rdx, SHIFT; imul rax, rdx; jo =>slow),
            DivideConstant if constant > 0 => {
                self.divide_by(constant, slow);
                emit!(self; mov rax, rdx; shl rax, SHIFT);
            }
            RemainderConstant if constant > 0 => {
                self.divide_by(constant, slow);
                emit!(self; mov rax, QWORD i.x.get() as i64; imul rdx, rax; mov rax, rsi; sub rax, rdx);
            }
            // Both are scaled alike, so the quotient is not, and the remainder is.
            Divide | DivideConstant | Remainder | RemainderConstant => {
                emit!(self; mov rcx, rdx; test rcx, rcx; jle =>slow; cqo; idiv rcx);
                match i.op.get() {
                    Divide | DivideConstant => emit!(self; shl rax, SHIFT),
                    _ => emit!(self; mov rax, rdx),
                }
            }
            SendMinimum => emit!(self; cmp rax, rdx; cmovg rax, rdx),
            SendMaximum => emit!(self; cmp rax, rdx; cmovl rax, rdx),
            SendBitAnd => emit!(self; and rax, rdx),
            SendBitOr => emit!(self; or rax, rdx),
            SendBitXor => emit!(self; xor rax, rdx),
            SendParity => emit!(self; xor eax, edx; test eax, Value::small(1).bits() as i32),
            _ => emit!(self; cmp rax, rdx),
        }
    }

    /// Leaves the dividend in `rsi` and the quotient, unscaled, in `rdx`.
    ///
    /// It multiplies by a reciprocal that is rounded up by less than 2^-(51 + shift). For a dividend below 2^50 the
    /// product is then too large by less than 1 / divisor, which cannot reach the next integer.
    fn divide_by(&mut self, divisor: i64, slow: DynamicLabel) {
        let shift = (divisor as u64).next_power_of_two().ilog2();
        let reciprocal = (1_u128 << (u64::BITS - TAG_BITS + shift)).div_ceil(divisor as u128);
        emit!(self
            ; mov rsi, rax
            ; test rax, rax
            ; js =>slow
            ; mov rdx, QWORD reciprocal as i64
            ; mul rdx
            ; shr rdx, shift as i8
        );
    }

    /// As [`Translator::on_integers`].
    fn on_floats(&mut self, i: &Instruction, slow: DynamicLabel) {
        use Op::*;
        for (register, float) in [(RAX, XMM0), (RDX, XMM2)] {
            emit!(self
                ; test Rd(register), FLOAT_MASK as i32
                ; jz =>slow
                ; not Rq(register)
                ; ror Rq(register), SHIFT
                ; movq Rx(float), Rq(register)
            );
        }
        match i.op.get() {
            Add | AddConstant => emit!(self; addsd xmm0, xmm2),
            Subtract | SubtractConstant => emit!(self; subsd xmm0, xmm2),
            Multiply | MultiplyConstant => emit!(self; mulsd xmm0, xmm2),
            Divide | DivideConstant => emit!(self; divsd xmm0, xmm2),
            Remainder | RemainderConstant => return emit!(self; jmp =>slow),
            // The last comparison turns the flags into those of two integers.
            _ => return emit!(self; ucomisd xmm0, xmm2; jp =>slow; seta al; setb cl; cmp al, cl),
        }
        emit!(self; ucomisd xmm0, xmm0; jp =>slow; movq rax, xmm0; rol rax, SHIFT; not rax);
    }

    /// For each of the outcomes in a mask.
    fn jump_if(&mut self, mask: u16, target: DynamicLabel) {
        match [LESS, EQUAL, GREATER].map(|outcome| mask & outcome != 0) {
            [true, false, false] => emit!(self; jl =>target),
            [true, true, false] => emit!(self; jle =>target),
            [false, true, false] => emit!(self; je =>target),
            [false, true, true] => emit!(self; jge =>target),
            [false, false, true] => emit!(self; jg =>target),
            _ => emit!(self; jne =>target),
        }
    }

    pub fn answer_whether(&mut self, i: &Instruction, mask: u16) {
        emit!(self; mov eax, Value::FALSE.bits() as i32; mov ecx, Value::TRUE.bits() as i32);
        match [LESS, EQUAL, GREATER].map(|outcome| mask & outcome != 0) {
            [true, false, false] => emit!(self; cmovl eax, ecx),
            [true, true, false] => emit!(self; cmovle eax, ecx),
            [false, true, false] => emit!(self; cmove eax, ecx),
            [false, true, true] => emit!(self; cmovge eax, ecx),
            [false, false, true] => emit!(self; cmovg eax, ecx),
            _ => emit!(self; cmovne eax, ecx),
        }
        self.set(i.a, RAX);
    }
}
