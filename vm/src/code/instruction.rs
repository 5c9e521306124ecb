//! Register bytecode. An instruction has room for its own inline cache.
//!
//! Every kind of send has the same operands, so whichever fast path fails can go on as a plain send:
//! `a` takes the result, `b` holds the receiver, `d` and `e` hold the first two arguments, and `c` is the
//! window where the callee's registers will begin. Further arguments already stand in the window.

use std::cell::Cell;

use crate::objects::ShapeId;

pub type Register = u16;

/// The words below a frame's registers: its marks, its return address and its method or block.
pub const FRAME_HEADER: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u8)]
pub enum Op {
    /// Stands before a code's entry: `a` is its frame's size and `x` its object.
    #[default]
    Header,
    /// `a` gets `b`.
    Move,
    /// `a` gets the constant `x`.
    Load,
    /// `a` gets what the running block captured at `b`.
    GetCapture,
    /// `a` gets the value of the variable captured at `b`.
    GetVariable,
    /// The variable captured at `b` gets `d`.
    SetVariable,
    /// Ends the captured variables in registers from `a` up.
    Close,
    /// `a` gets a block of the code `x`, whose entry is `y` once known. `d` captures follow.
    MakeBlock,
    /// The value in register `b`.
    CaptureValue,
    /// The variable in register `b`.
    CaptureVariable,
    /// What the running block captured at `b`.
    CaptureOuter,
    /// This activation, as the target of a `^`.
    CaptureHome,

    Jump,
    /// A jump back, which takes a step. Unless `c` is 0 it first does a `Close` from there, as do `CountNext`,
    /// `EachNext` and the `Fallback` that those become.
    Loop,
    /// Jumps if `b` is the boolean `x`, and to the fallback `y` if it is no boolean.
    Branch,
    /// Jumps if `b` is nil, and to the fallback `y` unless the shared table has a `SendNilTest` for the key `x`.
    BranchOnNil,
    /// Does nothing until its selector is redefined.
    Guard,
    /// Jumps to the fallback `y`: what inlined control becomes when its selector is redefined.
    Fallback,
    /// Checks the counter `b`, limit `d` and step `e`, and jumps if the range is empty. `x` is 1 if the
    /// limit is excluded.
    CountStart,
    CountNext,
    /// Jumps to `EachNext` if `b` is an integer, a vector of shape `x`, or what the send in its fallback `y` has found
    /// to be a sequence or a table.
    EachStart,
    /// Puts the next element into `a` and its key into `d` and jumps back, or leaves the loop's result in `b`.
    EachNext,
    /// `a` gets what the dictionary `b` has at `d`, and it jumps if there is nothing. The fallback `y` is a
    /// `MakeBlock` and then the send that it stands for, whose inline cache says whether `b` is a dictionary.
    LookUp,
    /// Answers `b`.
    Return,
    /// Answers `x`.
    ReturnConstant,
    /// Answers `b` from the activation captured at `d`.
    ReturnFar,

    // Sends that work on numbers without a lookup. A `Constant` form has its argument in `x`.
    Add,
    AddConstant,
    Subtract,
    SubtractConstant,
    Multiply,
    MultiplyConstant,
    Divide,
    DivideConstant,
    Remainder,
    RemainderConstant,
    /// Answers whether the outcome is in the mask `e`.
    Compare,
    CompareConstant,
    /// Jumps if the outcome is in the mask `e`, and otherwise skips the `Branch` that follows.
    Test,
    TestConstant,
    /// `value`, `value:` and so on.
    CallBlock,

    // Sends that use the shared table, under the key `y`.
    Polymorphic,
    PolymorphicConstant,
    /// Looks up from the holder, which stands just below the window.
    Resend,

    /// A send whose inline cache is empty.
    Send,
    // What a send becomes for receivers of one shape. Where `y` is an entry, a failing shortcut calls it.
    /// Answers `x`.
    SendConstant,
    /// Reads the receiver's field `y`.
    SendGet,
    SendSet,
    /// Reads the field `y` of the holder `x`.
    SendGetInherited,
    SendSetInherited,
    /// Assigns the receiver's variable `y`, if that is a change of shape that was made before.
    SendSetParent,
    /// Calls the entry `y`.
    SendMethod,
    /// Also passes the holder `x`, or the receiver if that is nil, for resends.
    SendResending,
    /// Runs the primitive `x` without a frame.
    SendPrimitive,
    /// The same for `_IdentityHash`, which tables look for.
    SendIdentityHash,
    SendAt,
    SendCharacterAt,
    SendAtPut,
    SendSize,
    SendClone,
    // The standard methods of small integers.
    /// Adds `x`.
    SendOffset,
    /// Answers whether the lowest bit is that of `x`.
    SendParity,
    SendMinimum,
    SendMaximum,
    SendBitAnd,
    SendBitOr,
    SendBitXor,
    SendShiftLeft,
    SendShiftRight,
    // The standard methods of collections.
    /// Answers whether the receiver's field `x` is 0.
    SendIsEmpty,
    SendSequenceAt,
    SendSequenceAtPut,
    SendSequenceAdd,
    SendSequenceRemoveFirst,
    SendSequenceRemoveLast,
    /// `x` is the prototype of links.
    SendListAdd,
    SendTableAt,
    SendTableIncludes,
    /// `x` is the marker of removed keys, here and in the next.
    SendTablePut,
    SendTableRemove,
    // These call their method like any send. They only tell an inlined instruction which method that is.
    /// `x` is the prototype of notes of change.
    SendSequenceEach,
    SendTableEach,
    /// `x` is 1 for a method of nil.
    SendNilTest,
    SendIdentical,

    /// Runs the primitive `x`, if it is not 0. Its jump, if it has one, goes to the fail block.
    Primitive,
    /// The same, where the fail block ignores the reason.
    Attempt,
    // The same, with the commonest case done in the loop.
    PrimitiveAt,
    PrimitiveAtPut,
    PrimitiveSize,
    /// Like the next, it is a statement with no receiver written, so it looks at none and answers nothing.
    PrimitiveBeginAtomic,
    PrimitiveCommit,
    PrimitiveIdentical,
    /// Calls the block `b`, and jumps if anything unwinds through it.
    Protect,
    /// Calls the kernel's method of the number `x`.
    CallKernel,
    /// Sends the message that the process was started for.
    Request,
    /// The process has its result.
    Finish,
}

impl Op {
    pub fn is_primitive(self) -> bool {
        (Self::Primitive as u8..=Self::PrimitiveIdentical as u8).contains(&(self as u8))
    }

    pub fn is_for_collections(self) -> bool {
        (Self::SendIsEmpty as u8..=Self::SendTableRemove as u8).contains(&(self as u8))
    }

    /// Whether a method or a block can return to it.
    pub fn may_call(self) -> bool {
        self as u8 >= Self::Add as u8
    }

    /// Whether it is a send that is bound to one shape.
    pub fn is_inline_cache(self) -> bool {
        (Self::SendConstant as u8..=Self::SendIdentical as u8).contains(&(self as u8))
    }
}

/// A part of an instruction that machine code may have built in. Once the instruction is in compiled code, only
/// [`Compiled::rewrite`](super::Compiled::rewrite) can change it.
#[derive(Clone, Debug, Default)]
#[repr(transparent)]
pub struct Rewritable<T: Copy>(Cell<T>);

impl<T: Copy> Rewritable<T> {
    #[inline(always)]
    pub fn get(&self) -> T {
        self.0.get()
    }

    pub fn set(&mut self, value: T) {
        self.0.set(value);
    }
}

impl<T: Copy> From<T> for Rewritable<T> {
    fn from(value: T) -> Self {
        Self(value.into())
    }
}

impl super::Compiled {
    /// Changes an instruction, which ends the translation. No frame refers to machine code, so that may happen whenever
    /// none is running.
    pub fn rewrite(&self, index: usize, change: impl FnOnce(&mut Instruction)) {
        self.forget_translation();
        let (instruction, mut changed) = (&self.instructions[index], self.instructions[index].clone());
        change(&mut changed);
        instruction.op.0.set(changed.op.get());
        instruction.extra.0.set(changed.extra.get());
        instruction.x.0.set(changed.x.get());
        instruction.y.0.set(changed.y.get());
    }
}

#[derive(Clone, Debug, Default)]
#[repr(C, align(8))]
pub struct Instruction {
    pub op: Rewritable<Op>,
    pub arguments: u8,
    pub a: Register,
    pub b: Register,
    pub c: Register,
    pub d: Register,
    pub e: Register,
    /// A jump from the next instruction, or the shape that an inline cache is for.
    pub extra: Rewritable<u32>,
    pub x: Rewritable<u64>,
    pub y: Rewritable<u64>,
    /// Where machine code goes on when the call that this made returns, or for a header where it begins. 0 if nowhere.
    pub landing: Cell<usize>,
}

impl Instruction {
    /// In bytes, since every later instruction waits for it.
    #[inline(always)]
    pub fn jump(&self) -> isize {
        self.extra.get() as i32 as isize
    }

    /// The same, in instructions.
    pub fn distance(&self) -> isize {
        self.jump() / size_of::<Self>() as isize
    }

    /// The distances that it may go within its frame, the likeliest first.
    pub fn successors(&self) -> impl Iterator<Item = isize> + use<> {
        let (jump, fallback) = (self.distance(), self.fallback());
        match self.op.get() {
            Op::MakeBlock => vec![self.d as isize],
            Op::Fallback => vec![fallback],
            Op::EachStart | Op::EachNext => vec![jump, 0, fallback],
            Op::CountStart | Op::BranchOnNil | Op::LookUp => vec![0, jump, fallback],
            Op::Test | Op::TestConstant => vec![1, jump, 0],
            Op::Attempt => vec![0, jump],
            // A return may lead to the next instruction of another frame, which is no less right.
            _ => vec![0],
        }
        .into_iter()
    }

    #[inline(always)]
    pub fn fallback(&self) -> isize {
        self.y.get() as isize
    }

    #[inline(always)]
    pub fn is_for(&self, shape: ShapeId) -> bool {
        self.extra.get() == shape.0
    }

    /// What it becomes when the selector that it has inlined is redefined.
    pub fn without_inlining(&self) -> Option<Op> {
        use Op::*;
        match self.op.get() {
            Branch | Guard | CountStart | CountNext | EachStart | EachNext => Some(Fallback),
            Add | Subtract | Multiply | Divide | Remainder | Compare | Test => Some(Polymorphic),
            AddConstant | SubtractConstant | MultiplyConstant | DivideConstant | RemainderConstant => {
                Some(PolymorphicConstant)
            }
            CompareConstant | TestConstant => Some(PolymorphicConstant),
            _ => None,
        }
    }
}

/// What a send does for receivers of one shape: the part of an instruction that a cache fills in.
#[derive(Clone, Copy, Debug, Default)]
pub struct Binding {
    pub op: Op,
    pub x: u64,
    pub y: u64,
}
