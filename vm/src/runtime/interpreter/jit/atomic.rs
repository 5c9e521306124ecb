//! Templates that begin and commit an atomic block, and note what its stores replace.
//!
//! A short block can run wholly in machine code, where nothing fails and nobody else looks. So its savepoint is
//! *deferred*: the log hears of it only if machine code calls the runtime, or returns to it, before the commit.

use std::mem::offset_of;

use dynasmrt::{DynasmApi, DynasmLabelApi};

use super::super::machine::subroutines;
use super::objects::{FORCED_FLAGS, HEAP};
use super::translator::Translator;
use crate::code::{Instruction, Op};
use crate::objects::{Object, Value, flag, offset};
use crate::runtime::Runtime;

const MAX_NOTES: usize = 16;
const NOTE_BYTES: usize = size_of::<Note>();
const ROOM: i32 = offset_of!(Runtime, jit.deferred.room) as i32;
const NOTES: i32 = offset_of!(Runtime, jit.deferred.notes) as i32;

/// An element of the object at this address had this value.
#[derive(Clone, Copy)]
struct Note {
    object: usize,
    index: usize,
    old: Value,
}

pub struct DeferredSavepoint {
    /// One more than the bytes of the unused notes, or 0 if no savepoint is deferred.
    room: u32,
    /// They are used from the last to the first.
    notes: [Note; MAX_NOTES],
}

impl DeferredSavepoint {
    pub fn none() -> Self {
        Self { room: 0, notes: [Note { object: 0, index: 0, old: Value::NIL }; MAX_NOTES] }
    }
}

impl Runtime {
    #[inline(always)]
    pub(in super::super) fn has_deferred_savepoint(&self) -> bool {
        self.jit.deferred.room != 0
    }

    /// Must come first wherever machine code leads to the runtime.
    #[inline(always)]
    pub(in super::super) fn open_deferred_savepoint(&mut self) {
        #[inline(never)]
        fn open(runtime: &mut Runtime) {
            let (deferred, log) = (&mut runtime.jit.deferred, &mut runtime.objects.heap.log);
            log.begin(true);
            for note in
                deferred.notes[std::mem::take(&mut deferred.room) as usize / NOTE_BYTES..].iter().rev()
            {
                // SAFETY: it was stored into, and the collector has not run since.
                log.note(unsafe { Object::at(note.object) }, note.index, note.old);
            }
        }
        if self.has_deferred_savepoint() {
            open(self);
        }
    }
}

impl<'a> Translator<'a> {
    /// The interpreter takes a block inside another savepoint, and one whose end something waits for.
    pub fn atomic(&mut self, i: &'a Instruction) -> bool {
        let begins = match i.op.get() {
            Op::PrimitiveBeginAtomic => true,
            Op::PrimitiveCommit => false,
            _ => return false,
        };
        let slow = self.slow();
        if begins {
            emit!(self; cmp WORD [runtime + FORCED_FLAGS], 0; jne =>slow);
        } else {
            emit!(self; cmp DWORD [runtime + ROOM], 0; je =>slow);
            for waiting in offset::AWAITED {
                emit!(self; cmp BYTE [runtime + HEAP + waiting], 0; jne =>slow);
            }
        }
        let (flags, room) = if begins { (flag::SAVED, MAX_NOTES * NOTE_BYTES + 1) } else { (0, 0) };
        emit!(self; mov WORD [runtime + FORCED_FLAGS], flags as i16; mov DWORD [runtime + ROOM], room as i32);
        true
    }

    /// The routine for a store that the barrier has noticed. It takes the barrier's registers.
    pub fn noticed_store(&mut self) {
        let in_note = |field: usize| NOTES + field as i32 - 1;
        emit!(self
            ; ->noticed_store:
            ; test [BYTE rax + offset::FLAGS], di
            ; jnz >in_runtime
            ; mov edi, [runtime + ROOM]
            ; sub edi, NOTE_BYTES as i32
            ; jb >in_runtime
            ; mov [runtime + ROOM], edi
            ; mov [runtime + rdi + in_note(offset_of!(Note, object))], rax
            ; mov [runtime + rdi + in_note(offset_of!(Note, index))], rcx
            ; mov rax, [BYTE rax + offset::DATA]
            ; mov rsi, [rax + rcx * 8]
            ; mov [runtime + rdi + in_note(offset_of!(Note, old))], rsi
            ; mov [rax + rcx * 8], rdx
            ; ret
            ; in_runtime:
            ; mov rdi, runtime
            ; mov rsi, rax
            ; mov rax, QWORD subroutines::store as *const () as i64
            ; jmp rax
        );
    }
}
