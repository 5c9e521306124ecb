//! Templates for sets and dictionaries, where the key is a small integer. They follow [`Table::find_integer`].

use dynasmrt::x64::Rq::{R8, RSI};
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi};

use super::layout::WORD;
use super::objects::{INTEGER, SHIFT};
use super::translator::Translator;
use crate::code::{Instruction, Op};
use crate::contract::layout::table;
use crate::objects::{Kind, Value, offset};
use crate::runtime::Table;
use crate::runtime::primitives::{MIX_FACTOR, MIX_SHIFT};

impl<'a> Translator<'a> {
    pub fn table(&mut self, i: &'a Instruction) -> bool {
        match i.op.get() {
            Op::LookUp if self.fallback_send(i).op.get() == Op::SendTableAt => {
                self.find_integer(i, self.fallback_send(i), self.ahead(i.distance()));
                self.place_of_value();
                self.element();
            }
            Op::SendTableAt => {
                let absent = self.slow();
                self.find_integer(i, i, absent);
                self.place_of_value();
                self.element();
            }
            Op::SendTableIncludes => {
                let done = self.code.new_dynamic_label();
                let absent = self.rarely(move |translator| {
                    emit!(translator; mov esi, Value::FALSE.bits() as i32; jmp =>done);
                });
                self.find_integer(i, i, absent);
                emit!(self; mov esi, Value::TRUE.bits() as i32; =>done);
            }
            Op::SendTablePut => {
                let absent = self.slow();
                self.find_integer(i, i, absent);
                // A set's `add:` has one argument, and nothing left to do.
                if i.arguments == 2 {
                    self.place_of_value();
                    self.store(i.e);
                }
                self.get(RSI, i.b);
            }
            _ => return false,
        }
        self.set(i.a, RSI);
        true
    }

    /// Leaves the key's position in `rcx`, and the table's fields at `r9`. `send` has the inline cache.
    fn find_integer(&mut self, i: &Instruction, send: &Instruction, absent: DynamicLabel) {
        let (slow, probe) = (self.slow(), self.code.new_dynamic_label());
        let onward = self.code.new_dynamic_label();
        let other_key = self.rarely(move |translator| {
            emit!(translator
                ; test DWORD [r10 + rcx * 8], INTEGER
                ; jnz =>slow
                ; =>onward
                ; inc edx
                ; dec eax
                ; jnz =>probe
                ; jmp =>slow
            );
        });
        emit!(self
            ;; self.get(R8, i.d)
            ; test r8d, INTEGER
            ; jnz =>slow
            ;; self.object_of_shape(i.b, send.extra.get())
            ; mov r9, [BYTE rax + offset::DATA]
            ;; self.column(table::KEYS)
            ; mov r10, [BYTE rax + offset::DATA]
            ; mov r11d, [BYTE rax + offset::LEN]
            ;; self.column(table::INDEX)
            ; mov rdi, [BYTE rax + offset::DATA]
            ; mov esi, [BYTE rax + offset::LEN]
            ; sub esi, 1
            ; jb =>slow

            ; mov rdx, r8
            ; sar rdx, SHIFT
            ; mov rax, rdx
            ; shr rax, MIX_SHIFT as i8
            ; xor rdx, rax
            ; mov rax, QWORD MIX_FACTOR as i64
            ; imul rdx, rax
            ; shr rdx, u32::BITS as i8

            ; mov eax, Table::NEARBY_PLACES as i32
            ; =>probe
            ; and edx, esi
            ; mov rcx, [rdi + rdx * 8]
            ; test ecx, INTEGER
            ; jnz =>absent
            ; shr rcx, SHIFT
            ; cmp rcx, r11
            ; jae =>onward
            ; cmp r8, [r10 + rcx * 8]
            ; jne =>other_key
        );
    }

    fn column(&mut self, field: usize) {
        emit!(self; mov rsi, [r9 + field as i32 * WORD]);
        self.address_of_kind(Kind::Vector);
    }

    fn place_of_value(&mut self) {
        let slow = self.slow();
        self.column(table::VALUES);
        emit!(self; cmp ecx, [BYTE rax + offset::LEN]; jae =>slow);
    }
}
