//! Where machine code finds the parts of an object's header and of the heap, in bytes.

use std::mem::offset_of;

use super::Heap;
use super::object::{HEADER_BYTES, Header};
use super::pages::{MAX_CELL_BYTES, Run};
use crate::objects::Value;

/// The offset of a field that machine code reads or writes as so many bytes.
macro_rules! of {
    ($type:ty, $($field:ident).+, $bytes:literal) => {{
        const fn width<Field>(_: fn(&$type) -> &Field) -> usize {
            size_of::<Field>()
        }
        assert!(width(|whole| &whole.$($field).+) == $bytes, "machine code relies on this field's size");
        std::mem::offset_of!($type, $($field).+) as i32
    }};
}
pub(crate) use of;

/// An offset that is written as one byte.
pub const fn near(offset: i32) -> i8 {
    assert!(offset as i8 as i32 == offset);
    offset as i8
}

pub const SHAPE: i8 = near(of!(Header, shape, 4));
pub const KIND: i8 = near(of!(Header, kind, 1));
pub const FLAGS: i8 = near(of!(Header, flags, 2));
pub const LEN: i8 = near(of!(Header, len, 4));
pub const HASH: i8 = near(of!(Header, hash, 4));
pub const DATA: i8 = near(of!(Header, data, 8));
/// Of an object that has them in its cell.
pub const ELEMENTS: i32 = HEADER_BYTES as i32;
const _: () = {
    assert!(
        KIND + 1 == near(of!(Header, mark, 1)) && KIND + 2 == FLAGS,
        "a new object's are written at once"
    );
    assert!(HEADER_BYTES == 4 + 4 + 4 + 4 + 8, "a new block's header has no other part");
};

pub const BIRTH: i32 = of!(Heap, birth, 4);
pub const FORCED_FLAGS: i32 = of!(Heap, log.rollback.forced_flags, 2);
const RUN: [i32; 2] = [of!(Run, next, 8), of!(Run, end, 8)];

/// A size of cell, and where the heap has the bounds of its free run.
pub struct Cell {
    pub bytes: i32,
    pub next: i32,
    pub end: i32,
}

impl Cell {
    pub fn for_values(count: usize) -> Option<Self> {
        let bytes =
            Some(HEADER_BYTES + count * size_of::<Value>()).filter(|&bytes| bytes <= MAX_CELL_BYTES)?;
        let run = offset_of!(Heap, pages.runs) + bytes / 8 * size_of::<Run>();
        let [next, end] = RUN.map(|field| run as i32 + field);
        Some(Self { bytes: bytes as i32, next, end })
    }
}
