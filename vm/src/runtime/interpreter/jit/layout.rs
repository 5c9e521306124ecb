//! Where templates find the parts of the runtime, of instructions and of the shared table, and what else they assume.
//! Those of the heap are in [`offset`]. A change that would make a template wrong does not compile.

use super::super::machine::Exit;
use super::super::machine::subroutines::{EXIT_MASK, Progress};
use super::super::stack::{CALLEE, HAS_OPEN, MARKS};
use crate::code::Instruction;
use crate::lookup::Row;
use crate::objects::{Value, flag, offset};
use crate::runtime::Runtime;

pub const WORD: i32 = size_of::<Value>() as i32;

pub const HEAP: i32 = std::mem::offset_of!(Runtime, objects.heap) as i32;
pub const FORCED_FLAGS: i32 = HEAP + offset::FORCED_FLAGS;
pub const FUEL: i32 = offset::of!(Runtime, objects.fuel, 4);
pub const STACK_END: i32 = offset::of!(Runtime, stack_end, 8);
pub const BLOCK_SHAPE: i32 = offset::of!(Runtime, objects.shapes.block, 4);

/// From the address of an instruction to a part of the one before it, which for an entry is its header.
const fn before(part: i32) -> i8 {
    offset::near(part - size_of::<Instruction>() as i32)
}

pub const OP: i8 = before(offset::of!(Instruction, op, 1));
pub const ARGUMENT_COUNT: i8 = before(offset::of!(Instruction, arguments, 1));
pub const FRAME_SIZE: i8 = before(offset::of!(Instruction, a, 2));
pub const METHOD: i8 = before(offset::of!(Instruction, x, 8));
pub const LANDING: i8 = before(offset::of!(Instruction, landing, 8));

pub mod row {
    use super::{Row, offset};

    pub const KEY: i32 = offset::of!(Row, key, 8);
    pub const SHAPE: i32 = offset::of!(Row, shape, 4);
    pub const OP: i32 = offset::of!(Row, op, 1);
    pub const X: i32 = offset::of!(Row, x, 8);
    pub const Y: i32 = offset::of!(Row, y, 8);
}

const _: () = {
    assert!(WORD == 8, "an index is scaled by 8");
    assert!(
        size_of::<Row>().is_power_of_two() && Row::COUNT.is_power_of_two(),
        "a row is found by a mask and a shift"
    );
    assert!(size_of::<Progress>() == 16, "it is returned in two registers");
    assert!(Exit::SafePoint as usize <= EXIT_MASK, "an exit is in the low bits of an instruction's address");
    assert!(Value::ZERO.bits() == 0, "a new frame's marks are written as 0");
    assert!(MARKS * 8 >= i8::MIN as isize && CALLEE < 0, "a frame's header is reached with one byte");
    assert!(flag::REMEMBER == 1, "the barrier adds it as a carry");
    let widest = Value::NIL.bits() | Value::FALSE.bits() | Value::TRUE.bits() | Value::small(HAS_OPEN).bits();
    assert!(widest <= i32::MAX as u64, "these are compared as operands of 32 bits");
};
