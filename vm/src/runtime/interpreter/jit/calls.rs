//! Templates for calls of methods and blocks, and for sends through the shared table.

use dynasmrt::x64::Rq::{R8, RCX, RDX, RSI};
use dynasmrt::{DynasmApi, DynasmLabelApi};

use super::super::stack::{CALLEE, MARKS, RETURN_ADDRESS, return_word};
use super::layout::{ARGUMENT_COUNT, FRAME_SIZE, FUEL, METHOD, STACK_END, WORD, row};
use super::objects::SHIFT;
use super::translator::{Translator, at, in_header};
use crate::code::{Instruction, Op, Register, block};
use crate::lookup::Row;
use crate::objects::{Kind, ShapeId, Value, offset};

impl<'a> Translator<'a> {
    pub fn call(&mut self, i: &'a Instruction) -> bool {
        match i.op.get() {
            op @ (Op::SendMethod | Op::SendResending) => {
                self.cached_receiver(i);
                emit!(self; mov rax, QWORD i.y.get() as i64; mov rdi, [BYTE rax + METHOD]);
                if op == Op::SendResending {
                    emit!(self; mov r8, QWORD i.x.get() as i64);
                }
                self.enter(i, op == Op::SendResending);
            }
            Op::CallBlock | Op::Protect => self.call_block(i),
            Op::Polymorphic => self.send_from(i, i.b),
            Op::Resend => self.send_from(i, i.c - 1),
            _ => return false,
        }
        self.land(i);
        true
    }

    fn call_block(&mut self, i: &'a Instruction) {
        let slow = self.slow();
        self.object_of_kind(i.b, Kind::Block);
        emit!(self
            ; mov rdi, rsi
            ; mov rax, [BYTE rax + offset::DATA]
            ; mov rsi, [rax + block::RECEIVER as i32 * WORD]
            ; mov rax, [rax + block::ENTRY as i32 * WORD]
            ; shr rax, SHIFT
            ; cmp BYTE [BYTE rax + ARGUMENT_COUNT], i.arguments as i8
            ; ja =>slow
        );
        self.enter(i, false);
    }

    /// Leaves in `rdi` the row of the shared table for a key and the shape in `eax`.
    fn probe(&mut self, key: u64) {
        let slow = self.slow();
        emit!(self
            ; imul ecx, eax, Row::STRIDE as i32
            ; add ecx, Row::number(ShapeId(0), key) as i32
            ; and ecx, Row::COUNT as i32 - 1
            ; shl ecx, size_of::<Row>().ilog2() as i8
            ; mov rdi, QWORD self.lookup.cache.table_address() as i64
            ; add rdi, rcx
            ; cmp eax, [rdi + row::SHAPE]
            ; jne =>slow
            ; mov rax, QWORD key as i64
            ; cmp rax, [rdi + row::KEY]
            ; jne =>slow
        );
    }

    fn send_from(&mut self, i: &'a Instruction, start: Register) {
        let slow = self.slow();
        self.object(start, slow);
        emit!(self; mov rdx, rax; mov eax, [BYTE rax + offset::SHAPE]);
        self.probe(i.y.get());
        self.get(RSI, i.b);
        emit!(self; mov r8, [rdi + row::X]; mov rax, [rdi + row::Y]; movzx ecx, BYTE [rdi + row::OP]);
        let no_plain_method = self.rarely(move |translator| {
            emit!(translator
                ; cmp ecx, Op::SendConstant as i32
                ; je >answer
                ; cmp ecx, Op::SendGet as i32
                ; jne >method
                ;; translator.get(RDX, i.b)
                ; shr rdx, SHIFT
                ; mov rdx, [BYTE rdx + offset::DATA]
                ; mov r8, [rdx + rax * 8]
                ; answer:
                ;; translator.set(i.a, R8)
                ; jmp =>translator.ahead(0)
                ; method:
                ; cmp ecx, Op::SendResending as i32
                ; jne =>slow
                ; mov rdi, [BYTE rax + METHOD]
            );
            translator.enter(i, true);
        });
        emit!(self; cmp ecx, Op::SendMethod as i32; jne =>no_plain_method; mov rdi, [BYTE rax + METHOD]);
        self.enter(i, false);
    }

    /// Calls the entry in `rax`, with the method or block in `rdi`, the receiver in `rsi`, and any holder in `r8`.
    fn enter(&mut self, i: &Instruction, passes_holder: bool) {
        let (slow, window) = (self.slow(), at(i.c));
        emit!(self
            ; movzx ecx, WORD [BYTE rax + FRAME_SIZE]
            ; lea rcx, [base + rcx * 8 + window]
            ; cmp rcx, [runtime + STACK_END]
            ; ja =>slow
        );
        for (argument, register) in (1..=i.arguments.into()).zip([i.d, i.e]) {
            self.get(RCX, register);
            self.set(i.c + argument, RCX);
        }
        emit!(self
            ; add base, window
            ; mov rcx, QWORD return_word(self.address_ahead(0), i.c).bits() as i64
            ; mov QWORD [BYTE base + in_header(MARKS)], 0
            ; mov [BYTE base + in_header(RETURN_ADDRESS)], rcx
            ; mov [BYTE base + in_header(CALLEE)], rdi
            ; mov [base], rsi
        );
        if passes_holder {
            let holder = at(Register::from(i.arguments) + 1);
            emit!(self; cmp r8, Value::NIL.bits() as i32; cmove r8, rsi; mov [base + holder], r8);
        }
        emit!(self; sub DWORD [runtime + FUEL], 1; js ->out_of_fuel);
        self.go_to_entry();
    }
}
