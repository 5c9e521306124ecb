//! What machine code calls for the cases that it has no instructions of its own for.

use super::super::stack::close_variables;
use super::threading::CHAIN_LENGTH;
use super::{Exit, Machine, Stop};
use crate::code::{Instruction, Op};
use crate::objects::{Object, Value};
use crate::runtime::Runtime;

/// Where a process has got to. It is returned in two registers.
#[repr(C)]
pub struct Progress {
    /// The next instruction, with the number of any [`Exit`] in the bits that its alignment leaves free.
    next: *const Instruction,
    base: *mut Value,
}

pub const EXIT_MASK: usize = align_of::<Instruction>() - 1;

/// Takes the instruction after its own, and the frame.
type Subroutine = extern "C" fn(&mut Runtime, *const Instruction, *mut Value) -> Progress;
/// Takes where to begin, and the frame.
type Entrance = unsafe extern "C" fn(&mut Runtime, *const u8, *mut Value) -> Progress;

/// The address of the function that carries out one instruction of this kind.
pub fn performing(op: Op) -> usize {
    macro_rules! subroutine {
        ($number:expr) => {
            perform::<{ $number }, true>
        };
    }
    static ALL: [[Subroutine; 8]; 12] = by_operation!(subroutine);
    ALL.as_flattened()[op as usize] as usize
}

#[inline(never)]
extern "C" fn perform<const NUMBER: u8, const IS_QUICK: bool>(
    runtime: &mut Runtime,
    next: *const Instruction,
    base: *mut Value,
) -> Progress {
    let mut machine = Machine::<IS_QUICK> { next, base };
    let exit = match machine.perform::<NUMBER>(runtime) {
        Ok(()) | Err(Stop::Chain) => 0,
        Err(Stop::Exit(exit)) => exit as usize,
        Err(Stop::Rare) => return perform::<NUMBER, false>(runtime, next, base),
        Err(Stop::PlainSend) => return perform::<{ Op::Polymorphic as u8 }, true>(runtime, next, base),
    };
    Progress { next: machine.next.wrapping_byte_add(exit), base: machine.base }
}

pub extern "C" fn close(runtime: &mut Runtime, from: *mut Value) {
    close_variables(&mut runtime.process.stack.open, from, &mut runtime.objects.heap);
}

/// # Safety
/// The object's kind holds values, and `index` is below its length.
pub unsafe extern "C" fn store(runtime: &mut Runtime, object: usize, value: Value, index: usize) {
    #[inline(never)]
    unsafe extern "C" fn noticed(runtime: &mut Runtime, object: usize, value: Value, index: usize) {
        // SAFETY: the obligations are the same.
        unsafe { runtime.objects.heap.store_unchecked(Object::at(object), index, value) }
    }
    // SAFETY: the obligations are the same. With the same arguments, the call is a jump, and nothing has to be saved.
    unsafe {
        if !runtime.objects.heap.try_store(Object::at(object), index, value) {
            noticed(runtime, object, value, index);
        }
    }
}

impl Runtime {
    /// Runs machine code until it needs something else, or comes to an instruction that has none.
    ///
    /// # Safety
    /// The entrance is that of the current frame's translation, and `start` is where its next instruction begins.
    pub(in super::super) unsafe fn enter_machine_code(
        &mut self,
        entrance: *const u8,
        start: *const u8,
    ) -> Option<Exit> {
        self.chain_left = CHAIN_LENGTH;
        let base = Machine::<true>::load(self).base;
        // SAFETY: the caller's obligations, and nothing that machine code calls can rewrite an instruction.
        let Progress { next, base } =
            unsafe { std::mem::transmute::<*const u8, Entrance>(entrance)(self, start, base) };
        Machine::<true> { next: next.map_addr(|next| next & !EXIT_MASK), base }.save(self);
        [Exit::Slow, Exit::StackFull, Exit::OutOfFuel, Exit::SafePoint]
            .into_iter()
            .find(|&exit| exit as usize == next.addr() & EXIT_MASK)
    }
}
