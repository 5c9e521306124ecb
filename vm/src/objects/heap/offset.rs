//! Where machine code finds the parts of an object's header and of the heap, in bytes.

use std::mem::offset_of;

use super::Heap;
use super::object::{HEADER_BYTES, Header};
use super::pages::{MAX_CELL_BYTES, Run};
use crate::objects::Value;

pub const SHAPE: i8 = offset_of!(Header, shape) as i8;
pub const KIND: i8 = offset_of!(Header, kind) as i8;
pub const FLAGS: i8 = offset_of!(Header, flags) as i8;
pub const LEN: i8 = offset_of!(Header, len) as i8;
pub const HASH: i8 = offset_of!(Header, hash) as i8;
pub const DATA: i8 = offset_of!(Header, data) as i8;
/// Of an object that has them in its cell.
pub const ELEMENTS: i32 = HEADER_BYTES as i32;
const _: () = assert!(KIND + 4 == LEN, "a new object's kind, mark and flags are written at once");

pub const BIRTH: i32 = offset_of!(Heap, birth) as i32;
pub const FORCED_FLAGS: i32 = offset_of!(Heap, log.rollback.forced_flags) as i32;
/// Either, if it is true, means that something waits for the end of an atomic block.
pub const AWAITED: [i32; 2] =
    [offset_of!(Heap, log.is_awaited) as i32, offset_of!(Heap, log.has_visible_reshapes) as i32];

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
        let [next, end] = [offset_of!(Run, next), offset_of!(Run, end)].map(|field| (run + field) as i32);
        Some(Self { bytes: bytes as i32, next, end })
    }
}
