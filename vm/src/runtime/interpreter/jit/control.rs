//! Templates for moves, jumps, loops and returns.

use dynasmrt::x64::Rq::{RAX, RDX};
use dynasmrt::{DynasmApi, DynasmLabelApi};

use super::super::machine::subroutines;
use super::super::stack::{HAS_OPEN, MARKS, RETURN_ADDRESS, RETURN_SHIFT};
use super::layout::{FUEL, LANDING};
use super::objects::{INTEGER, SHIFT};
use super::translator::{Translator, at, in_header};
use crate::code::{Instruction, Op, Register};
use crate::objects::{Value, offset};

const ONE: i32 = Value::small(1).bits() as i32;

impl<'a> Translator<'a> {
    /// Like the others of its kind, it answers whether it has a template for the instruction.
    pub fn control(&mut self, i: &'a Instruction) -> bool {
        match i.op.get() {
            Op::Header => self.land(i),
            Op::Guard | Op::CaptureValue | Op::CaptureVariable | Op::CaptureOuter | Op::CaptureHome => {}
            Op::Move => {
                self.get(RAX, i.b);
                self.set(i.a, RAX);
            }
            Op::Load => {
                emit!(self; mov rax, QWORD i.x.get() as i64);
                self.set(i.a, RAX);
            }
            Op::Close => self.close(i.a),
            Op::Jump => emit!(self; jmp =>self.ahead(i.distance())),
            Op::Loop => {
                self.close_body(i);
                self.repeat(i);
            }
            Op::Branch => {
                let other = Value::from(i.x.get() == Value::FALSE.bits());
                emit!(self
                    ;; self.get(RAX, i.b)
                    ; cmp rax, i.x.get() as i32
                    ; je =>self.ahead(i.distance())
                    ; cmp rax, other.bits() as i32
                    ; jne =>self.ahead(i.fallback())
                );
            }
            Op::CountNext => self.count_on(i),
            Op::EachNext => self.each_next(i),
            Op::Return | Op::ReturnConstant => self.leave_frame(i),
            _ => return false,
        }
        true
    }

    fn close(&mut self, from: Register) {
        let closed = self.code.new_dynamic_label();
        let open = self.rarely(move |translator| {
            emit!(translator; lea rsi, [base + at(from)]);
            translator.call_subroutine(subroutines::close as *const () as usize);
            emit!(translator; jmp =>closed);
        });
        emit!(self
            ; test DWORD [BYTE base + in_header(MARKS)], Value::small(HAS_OPEN).bits() as i32
            ; jnz =>open
            ; =>closed
        );
    }

    fn close_body(&mut self, i: &Instruction) {
        if i.c != 0 {
            self.close(i.c);
        }
    }

    fn repeat(&mut self, i: &Instruction) {
        emit!(self
            ; sub DWORD [runtime + FUEL], 1
            ; jns =>self.ahead(i.distance())
            ; mov rax, QWORD self.address_ahead(i.distance()).expose_provenance() as i64
            ; jmp ->out_of_fuel
        );
    }

    fn count_on(&mut self, i: &'a Instruction) {
        self.close_body(i);
        let (end, upwards) = (self.ahead(0), self.code.new_dynamic_label());
        let downwards = self.rarely(move |translator| {
            emit!(translator; cmp rax, [base + at(i.d)]; jl =>end; jmp =>upwards);
        });
        emit!(self
            ;; self.get(RAX, i.b)
            ;; self.get(RDX, i.e)
            ; add rax, rdx
            ; jo =>end
            ; test rdx, rdx
            ; js =>downwards
            ; cmp rax, [base + at(i.d)]
            ; jg =>end
            ; =>upwards
            ;; self.set(i.b, RAX)
        );
        self.repeat(i);
    }

    /// The interpreter takes the last turn, and those over a sequence or a table.
    fn each_next(&mut self, i: &'a Instruction) {
        self.close_body(i);
        let slow = self.slow();
        emit!(self
            ; test DWORD [base + at(i.e)], INTEGER
            ; jz =>slow
            ;; self.get(RAX, i.b)
            ;; self.get(RDX, i.d)
            ; add rdx, ONE
            ; test eax, INTEGER
            ; jnz >vector
            ; cmp rdx, rax
            ; jge =>slow
            ;; self.set(i.a, RDX)
            ;; self.set(i.d, RDX)
            ;; self.repeat(i)
            ; vector:
            ; shr rax, SHIFT
            ; mov rcx, rdx
            ; shr rcx, SHIFT
            ; cmp ecx, [BYTE rax + offset::LEN]
            ; jae =>slow
            ; mov rax, [BYTE rax + offset::DATA]
            ; mov rax, [rax + rcx * 8]
            ;; self.set(i.a, RAX)
            ;; self.set(i.d, RDX)
            ;; self.repeat(i)
        );
    }

    fn leave_frame(&mut self, i: &Instruction) {
        self.close(0);
        let slow = self.slow();
        match i.op.get() {
            Op::Return => self.get(RDX, i.b),
            _ => emit!(self; mov rdx, QWORD i.x.get() as i64),
        }
        emit!(self
            ; mov rax, [BYTE base + in_header(RETURN_ADDRESS)]
            ; shr rax, RETURN_SHIFT as i8
            ; and rax, -(align_of::<Instruction>() as i32)
            ; mov rax, [BYTE rax + LANDING]
            ; test rax, rax
            ; jz =>slow
            ; jmp rax
        );
    }
}
