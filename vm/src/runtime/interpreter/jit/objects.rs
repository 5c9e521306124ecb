//! Templates that read and write fields, elements and captured variables.
//!
//! They share these registers: `rsi` is a value, `rax` the address of its object, `rcx` an index, and `rdx` what is
//! to be stored.

use dynasmrt::x64::Rq::{RCX, RDX, RSI};
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi};

use super::super::machine::subroutines;
use super::super::stack::CALLEE;
use super::layout::{FORCED_FLAGS, WORD};
use super::translator::{Translator, at, in_header};
use crate::code::{Instruction, Op, Register, block};
use crate::contract::layout::sequence;
use crate::objects::arithmetic::outcome::EQUAL;
use crate::objects::tag::{INTEGER_MASK, OBJECT_MASK, OBJECT_TAG, TAG_BITS};
use crate::objects::{Kind, flag, offset};

pub const INTEGER: i32 = INTEGER_MASK as i32;
pub const SHIFT: i8 = TAG_BITS as i8;

impl<'a> Translator<'a> {
    pub fn access(&mut self, i: &'a Instruction) -> bool {
        let op = i.op.get();
        match op {
            Op::GetCapture => self.capture(i.b),
            Op::GetVariable => {
                self.capture(i.b);
                emit!(self; mov rax, rsi; shr rax, SHIFT);
                self.field(0);
            }
            Op::SetVariable => {
                self.capture(i.b);
                emit!(self; mov rax, rsi; shr rax, SHIFT; xor ecx, ecx);
                self.store(i.d);
                return true;
            }
            Op::SendConstant => {
                self.cached_receiver(i);
                emit!(self; mov rsi, QWORD i.x.get() as i64);
            }
            Op::SendGet | Op::SendGetInherited | Op::SendSet | Op::SendSetInherited => {
                self.cached_receiver(i);
                if matches!(op, Op::SendGetInherited | Op::SendSetInherited) {
                    emit!(self; mov rax, QWORD (i.x.get() >> TAG_BITS) as i64);
                }
                if matches!(op, Op::SendGet | Op::SendGetInherited) {
                    self.field(i.y.get());
                } else {
                    emit!(self; mov ecx, i.y.get() as i32);
                    self.store_for_receiver(i, i.d);
                }
            }
            Op::SendAt | Op::PrimitiveAt | Op::SendSequenceAt => {
                self.place_of_element(i);
                self.element();
            }
            Op::SendAtPut | Op::PrimitiveAtPut | Op::SendSequenceAtPut => {
                self.place_of_element(i);
                self.store_for_receiver(i, i.e);
            }
            Op::SendSize | Op::PrimitiveSize => {
                self.indexed_receiver(i);
                emit!(self; mov esi, [BYTE rax + offset::LEN]; shl rsi, SHIFT);
            }
            Op::SendIdentical | Op::PrimitiveIdentical => {
                self.identical(i);
                return true;
            }
            _ => return false,
        }
        self.set(i.a, RSI);
        true
    }

    pub fn element(&mut self) {
        emit!(self; mov rax, [BYTE rax + offset::DATA]; mov rsi, [rax + rcx * 8]);
    }

    fn field(&mut self, index: u64) {
        emit!(self; mov rax, [BYTE rax + offset::DATA]);
        match i8::try_from(index as i32 * WORD) {
            Ok(near) => emit!(self; mov rsi, [BYTE rax + near]),
            Err(_) => emit!(self; mov rsi, [rax + index as i32 * WORD]),
        }
    }

    pub fn capture(&mut self, index: u16) {
        emit!(self; mov rax, [BYTE base + in_header(CALLEE)]; shr rax, SHIFT);
        self.field(block::CAPTURES as u64 + u64::from(index));
    }

    fn address_of_object(&mut self, otherwise: DynamicLabel) {
        emit!(self
            ; lea eax, [rsi - OBJECT_TAG as i32]
            ; test eax, OBJECT_MASK as i32
            ; jnz =>otherwise
            ; mov rax, rsi
            ; shr rax, SHIFT
        );
    }

    pub fn address_of_kind(&mut self, kind: Kind) {
        let slow = self.slow();
        self.address_of_object(slow);
        emit!(self; cmp BYTE [BYTE rax + offset::KIND], kind as i8; jne =>slow);
    }

    pub fn object(&mut self, register: Register, otherwise: DynamicLabel) {
        self.get(RSI, register);
        self.address_of_object(otherwise);
    }

    pub fn object_of_kind(&mut self, register: Register, kind: Kind) {
        self.get(RSI, register);
        self.address_of_kind(kind);
    }

    pub fn object_of_shape(&mut self, register: Register, shape: u32) {
        let slow = self.slow();
        self.object(register, slow);
        emit!(self; cmp DWORD [BYTE rax + offset::SHAPE], shape as i32; jne =>slow);
    }

    /// Checks that the receiver has the shape that the inline cache is for.
    pub fn cached_receiver(&mut self, i: &Instruction) {
        self.object_of_shape(i.b, i.extra.get());
    }

    fn indexed_receiver(&mut self, i: &Instruction) {
        if i.op.get().is_primitive() {
            self.object_of_kind(i.b, Kind::Vector)
        } else {
            self.cached_receiver(i)
        }
    }

    /// The vector that holds the element which the first argument names, and its index there.
    fn place_of_element(&mut self, i: &Instruction) {
        let slow = self.slow();
        self.indexed_receiver(i);
        self.get(RCX, i.d);
        if i.op.get().is_for_collections() {
            emit!(self
                ; mov rax, [BYTE rax + offset::DATA]
                ; mov rsi, [rax + sequence::STORAGE as i32 * WORD]
                ; mov rdi, [rax + sequence::OFFSET as i32 * WORD]
                ; mov rdx, [rax + sequence::SIZE as i32 * WORD]
                ; cmp rcx, rdx
                ; jae =>slow
                ; or edx, edi
                ; test edx, INTEGER
                ; jnz =>slow
                ; add rcx, rdi
                ;; self.address_of_kind(Kind::Vector)
            );
        }
        // What is not an integer, or is negative, comes out past the end of everything.
        emit!(self; ror rcx, SHIFT; mov edx, [BYTE rax + offset::LEN]; cmp rcx, rdx; jae =>slow);
    }

    /// The write barrier.
    pub fn store(&mut self, value: Register) {
        let stored = self.code.new_dynamic_label();
        let noticed = self.rarely(move |translator| emit!(translator; call ->noticed_store; jmp =>stored));
        emit!(self
            ;; self.get(RDX, value)
            ; lea edi, [rdx - OBJECT_TAG as i32]
            ; and edi, OBJECT_MASK as i32
            // The flags that matter, which for an object include `REMEMBER`.
            ; cmp edi, 1
            ; mov edi, flag::NOTED as i32
            ; adc edi, 0
            ; movzx esi, WORD [BYTE rax + offset::FLAGS]
            ; or si, [runtime + FORCED_FLAGS]
            ; test esi, edi
            ; jnz =>noticed
            ; mov rax, [BYTE rax + offset::DATA]
            ; mov [rax + rcx * 8], rdx
            ; =>stored
        );
    }

    /// The routine for a store that the barrier has noticed. It takes the barrier's registers.
    pub fn noticed_store(&mut self) {
        emit!(self
            ; ->noticed_store:
            ; mov rdi, runtime
            ; mov rsi, rax
            ; mov rax, QWORD subroutines::store as *const () as i64
            ; jmp rax
        );
    }

    fn store_for_receiver(&mut self, i: &Instruction, value: Register) {
        self.store(value);
        self.get(RSI, i.b);
    }

    /// Two values differ if neither stands for another, and one is not such that contents decide.
    fn identical(&mut self, i: &Instruction) {
        let (slow, known) = (self.slow(), self.code.new_dynamic_label());
        if i.op.get() == Op::SendIdentical {
            self.cached_receiver(i);
        }
        self.get(RDX, i.b);
        emit!(self; cmp rdx, [base + at(i.d)]; je =>known);
        for register in [i.b, i.d] {
            let is_immediate = self.code.new_dynamic_label();
            self.object(register, is_immediate);
            emit!(self
                ; movzx eax, BYTE [BYTE rax + offset::KIND]
                ; sub eax, Kind::Plain as i32
                ; cmp eax, Kind::Alias as i32 - Kind::Plain as i32
                ; jae =>slow
                ; =>is_immediate
            );
        }
        emit!(self; cmp rdx, [base + at(i.d)]; =>known);
        self.answer_whether(i, EQUAL);
    }
}
