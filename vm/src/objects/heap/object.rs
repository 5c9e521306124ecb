//! The layout of an object in memory, and the handle that reads it.

use std::any::Any;
use std::ptr;
use std::slice;

use super::{ShapeId, Text};
use crate::objects::Value;

/// What the elements of an object are. The order groups the kinds that are treated alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u8)]
pub enum Kind {
    Bytes,
    /// One byte a character.
    String,
    /// Four bytes a character.
    WideString,
    /// The magnitude, as little-endian bytes.
    BigInteger,
    /// Its places and its digits, as `objects/number.rs` lays them out.
    Decimal,
    /// Holds the slots of nil, a boolean, all small integers or all floats.
    StandIn,
    Code,
    Script,
    /// The values of its assignable slots.
    Plain,
    Vector,
    Block,
    /// One captured variable. While its frame lives, `data` points into the stack.
    Variable,
    /// The paused process of a workflow, whose values no program may see.
    Frames,
    /// An object and a depth: it turns into a copy of that object as it leaves the node.
    Shipment,
    /// A target and a note.
    Alias,
    /// The lobby that is now at a URL, or nil, and the URL.
    Connection,
    Proxy,
}

impl Kind {
    pub fn holds_values(self) -> bool {
        (Self::Plain..=Self::Connection).contains(&self)
    }

    /// Whether a program can change its slots, copy it and move it.
    pub fn has_own_slots(self) -> bool {
        matches!(self, Self::Plain | Self::Vector | Self::Bytes)
    }

    pub fn is_native(self) -> bool {
        matches!(self, Self::Code | Self::Script | Self::Proxy)
    }

    pub fn is_string(self) -> bool {
        matches!(self, Self::String | Self::WideString)
    }

    /// Such an object never changes, and has no identity apart from its contents.
    pub fn is_number(self) -> bool {
        matches!(self, Self::BigInteger | Self::Decimal)
    }

    /// Whether it stands for another object, so that primitives must not look inside it.
    #[inline(always)]
    pub fn is_indirect(self) -> bool {
        self >= Self::Alias
    }

    #[inline(always)]
    pub fn element_bytes(self) -> usize {
        match self {
            Self::Bytes | Self::String | Self::BigInteger | Self::Decimal => 1,
            Self::WideString => 4,
            _ => 8,
        }
    }
}

/// The bits of an object's header.
pub mod flag {
    /// It is marked, so the collector must hear of a pointer stored into it.
    pub const REMEMBER: u16 = 1;
    /// The store has it as it is, and must hear of any change.
    pub const SAVED: u16 = 1 << 1;
    /// Its elements are outside its cell.
    pub const EXTERNAL: u16 = 1 << 3;
    pub const CANONICAL: u16 = 1 << 4;
    pub const NEGATIVE: u16 = 1 << 5;
    /// A cached lookup went through it.
    pub const INHERITED: u16 = 1 << 6;
    /// The lookup of an inlined selector goes through it.
    pub const GUARDED: u16 = 1 << 7;
    /// Another node may have cached its outline.
    pub const LEASED: u16 = 1 << 8;
    /// It has a path in the standard world.
    pub const STANDARD: u16 = 1 << 9;
    /// The store has records of it, which may be out of date.
    pub const STORED: u16 = 1 << 10;
    /// The latest savepoint can restore all its elements, or is older than it.
    pub const ELEMENTS_LOGGED: u16 = 1 << 11;
    /// The same for its layout.
    pub const LAYOUT_LOGGED: u16 = 1 << 12;
    /// It has been given an identity hash.
    pub const HASHED: u16 = 1 << 13;
    /// It is a string that has none, and keeps the hash of its characters in that place.
    pub const TEXT_HASHED: u16 = 1 << 14;
    /// A query that has read it may be waiting for a change.
    pub const READ: u16 = 1 << 15;

    /// With any of these, the barrier must hear of every store.
    pub const NOTED: u16 = SAVED | READ;
}

#[repr(C)]
pub(super) struct Header {
    pub shape: ShapeId,
    pub kind: Kind,
    /// The collector's epoch when it was last found alive; 0 while it is young.
    pub mark: u8,
    pub flags: u16,
    pub len: u32,
    /// Until it is given one, its birth: the low bits of the number of the process that made it.
    pub hash: u32,
    /// The elements, which follow the header unless they are many or have grown.
    pub data: *mut u8,
}

pub const SHORT_TEXT: usize = 32;
pub(super) const HEADER_BYTES: usize = size_of::<Header>();

/// The Rust half of an object.
pub trait Native: Any {
    /// Adds every value that it holds. Whoever gives it another must call [`Heap::touch`](super::Heap::touch).
    fn trace(&self, found: &mut Vec<Value>);
    /// Roughly how much memory it holds.
    fn bytes(&self) -> usize;
    /// For a proxy, a hash of its reference.
    fn reference_hash(&self) -> Option<u32> {
        None
    }
}

/// A handle on an object. Objects never move, and are freed only at the safe points between
/// instructions. Every method here relies on two obligations of the rest of the crate:
///
/// - a handle that is kept across a safe point is reachable from the roots;
/// - a slice borrowed from a handle is not kept across a change to that object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Object(*mut Header);

impl Object {
    /// # Safety
    /// A cell of the heap begins at the address.
    #[inline(always)]
    pub unsafe fn at(address: usize) -> Self {
        Self(ptr::with_exposed_provenance_mut(address))
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.expose_provenance()
    }

    #[inline(always)]
    pub(super) fn header<'a>(self) -> &'a mut Header {
        // SAFETY: the object is alive, by the handle's contract, and callers use the borrow at once.
        unsafe { &mut *self.0 }
    }

    #[inline(always)]
    pub(super) fn inline_data(self) -> *mut u8 {
        self.0.wrapping_add(1).cast()
    }

    #[inline(always)]
    pub fn shape(self) -> ShapeId {
        self.header().shape
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        self.header().kind
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.header().len as usize
    }

    #[inline(always)]
    pub fn has(self, flags: u16) -> bool {
        self.header().flags & flags != 0
    }

    pub fn set(self, flags: u16) {
        self.header().flags |= flags;
    }

    pub fn clear(self, flags: u16) {
        self.header().flags &= !flags;
    }

    /// 0 until one is given.
    pub fn hash(self) -> u32 {
        if self.has(flag::HASHED) { self.header().hash } else { 0 }
    }

    /// A hash that a proxy keeps across restarts, though the store may have no record of it.
    pub fn proxy_hash(self) -> Option<u32> {
        let of_reference = self.any_native()?.reference_hash()?;
        Some(if self.has(flag::HASHED) { self.hash() } else { of_reference.max(1) })
    }

    pub fn set_hash(self, hash: u32) {
        if hash != 0 {
            self.header().hash = hash;
            self.set(flag::HASHED);
            self.clear(flag::TEXT_HASHED);
        }
    }

    /// [`Text::hash`], if it is a string.
    #[inline(always)]
    pub fn text_hash(self) -> Option<u32> {
        if self.has(flag::TEXT_HASHED) {
            return Some(self.header().hash);
        }
        let hash = self.text()?.hash();
        if !self.has(flag::HASHED) {
            self.header().hash = hash;
            self.set(flag::TEXT_HASHED);
        }
        Some(hash)
    }

    /// Whether no collection has found it alive yet.
    pub(super) fn is_young(self) -> bool {
        self.header().mark == 0
    }

    pub fn birth(self) -> Option<u32> {
        (!self.has(flag::HASHED | flag::TEXT_HASHED)).then(|| self.header().hash)
    }

    /// Empty unless its kind holds values.
    #[inline(always)]
    pub fn values(&self) -> &[Value] {
        let len = if self.kind().holds_values() { self.len() } else { 0 };
        // SAFETY: an object of these kinds has `len` initialised values at `data`, which is aligned in all.
        unsafe { slice::from_raw_parts(self.header().data.cast(), len) }
    }

    /// # Safety
    /// Its kind holds values, and `index` is below its length.
    #[inline(always)]
    pub unsafe fn value_unchecked(self, index: usize) -> Value {
        // SAFETY: the caller's obligations put the address inside the elements.
        unsafe { *self.header().data.cast::<Value>().add(index) }
    }

    /// The memory of its elements, whatever their kind.
    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: `data` has `len` initialised elements; a native object has length 0.
        unsafe { slice::from_raw_parts(self.header().data, self.len() * self.kind().element_bytes()) }
    }

    #[inline(always)]
    pub fn text(&self) -> Option<Text<'_>> {
        match self.kind() {
            Kind::String => Some(Text::Narrow(self.bytes())),
            Kind::WideString => {
                // SAFETY: only valid characters are ever written into a wide string.
                Some(Text::Wide(unsafe { slice::from_raw_parts(self.header().data.cast(), self.len()) }))
            }
            _ => None,
        }
    }

    /// For narrow strings of up to [`SHORT_TEXT`] characters, where a call would take longer than the comparison.
    #[inline(always)]
    pub fn has_short_text_of(self, other: Self) -> bool {
        self.len() == other.len() && self.bytes().iter().zip(other.bytes()).all(|(one, other)| one == other)
    }

    pub(super) fn any_native(&self) -> Option<&dyn Native> {
        // SAFETY: `data` of a native object is the box that `Heap::native` made.
        self.kind().is_native().then(|| unsafe { &**self.header().data.cast::<Box<dyn Native>>() })
    }

    pub fn native<T: Native>(&self) -> Option<&T> {
        (self.any_native()? as &dyn Any).downcast_ref()
    }
}

impl Value {
    #[inline(always)]
    pub fn of_kind(self, kind: Kind) -> Option<Object> {
        self.object().filter(|object| object.kind() == kind)
    }

    /// The elements of a vector, which are borrowed as from a handle.
    #[inline(always)]
    pub fn elements(&self) -> Option<&[Value]> {
        let vector = self.of_kind(Kind::Vector)?;
        // SAFETY: a vector has `len` initialised values at `data`.
        Some(unsafe { slice::from_raw_parts(vector.header().data.cast(), vector.len()) })
    }

    /// Asks the processor for an object's header and so many bytes after it, and does not wait for them.
    #[inline(always)]
    pub fn prefetch(self, bytes: usize) {
        const CACHE_LINE: usize = 64;
        for _line in 0..(HEADER_BYTES + bytes).div_ceil(CACHE_LINE) {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: a prefetch has no effect that a program can see, whatever the address.
            unsafe {
                use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
                _mm_prefetch::<_MM_HINT_T0>(ptr::without_provenance(self.address() + _line * CACHE_LINE));
            }
        }
    }

    #[inline(always)]
    pub fn is_indirect(self) -> bool {
        self.object().is_some_and(|object| object.kind().is_indirect())
    }

    pub fn string(self) -> Option<String> {
        Some(self.object()?.text()?.to_string())
    }
}
