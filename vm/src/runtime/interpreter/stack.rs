//! One process's frames, all in one run of words.
//!
//! ```text
//! … caller's registers | marks | return address | callee | self | arguments | locals | temporaries …
//!                                                          ^ base
//! ```
//!
//! A frame begins at the window of the instruction that called it, which is kept with the return
//! address. `marks` is 0 unless a block has captured something of the frame.

use crate::code::{Author, Compiled, FRAME_HEADER, Instruction, Op, Register, Site, block};
use crate::contract::Mark;
use crate::objects::{Heap, Kind, Object, Value};

pub(super) const MARKS: isize = -3;
pub(super) const RETURN_ADDRESS: isize = -2;
pub(super) const CALLEE: isize = -1;
/// In the marks: one of the frame's variables may be open. The other bits number it as a home.
pub(super) const HAS_OPEN: i64 = 1;

/// `_Indivisible` reaches through this many calls.
const INDIVISIBLE_FRAMES: usize = 32;
/// How far such code may call beyond the part of the stack that other code can use.
const OVERDRAFT_WORDS: usize = 32 << 10;
const FIRST_WORDS: usize = 48;
const ROOT_WINDOW: Register = 1 + FRAME_HEADER as Register;

/// The code at the bottom of every stack.
pub struct RootCode(Box<[Instruction; 3]>);

impl RootCode {
    pub fn new() -> Self {
        let instruction = |op: Op| Instruction { op: op.into(), c: ROOT_WINDOW, ..Instruction::default() };
        Self(Box::new([Op::Header, Op::Request, Op::Finish].map(instruction)))
    }
}

/// Callers keep these obligations: registers and jumps come from the instructions of the running code,
/// and every frame's callee stays alive, which scanning the stack sees to.
pub struct Stack {
    pub(super) words: Vec<Value>,
    /// How many of the words a call may need without asking. Any others are for `_Indivisible` code.
    pub(super) usable: usize,
    /// The next call may use them all.
    pub(super) is_overdrawn: bool,
    pub(super) base: usize,
    /// The instruction after the current one.
    pub(super) next: *const Instruction,
    /// The captured variables that are still in registers, lowest first.
    pub(super) open: Vec<Object>,
}

/// One activation, as unwinding and traces see it.
#[derive(Clone, Copy)]
pub struct Frame {
    /// None at the root.
    pub code: Option<Object>,
    home: u64,
    depth: usize,
    current: *const Instruction,
}

impl Frame {
    /// Which home it is, or 0 if no block can return from it.
    pub fn home(&self) -> u64 {
        self.home
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Whether it runs a library method that has this mark, or a block in one.
    fn is_in(&self, mark: Mark) -> bool {
        let method =
            self.code.map(|code| code.code().nesting.as_ref().map_or(code, |nesting| nesting.method));
        method.is_some_and(|method| method.code().has(mark))
    }

    /// Its bytecode, and the index there of its current instruction.
    pub fn position(&self) -> Option<(&Compiled, usize)> {
        let compiled = self.code.as_ref()?.code().compiled.get()?;
        Some((compiled, compiled.index_of(self.current)))
    }

    /// Whether it sends nothing after its current instruction.
    fn only_returns(&self) -> bool {
        let Some((compiled, index)) = self.position() else { return false };
        let mut rest = compiled.instructions[index + 1..].iter();
        let is_inert = |op| matches!(op, Op::Move | Op::Load | Op::GetCapture | Op::GetVariable);
        rest.find(|next| !is_inert(next.op.get()))
            .is_some_and(|next| matches!(next.op.get(), Op::Return | Op::ReturnConstant))
    }

    pub fn site<'a>(&self) -> Option<&'a Site> {
        self.site_ahead(0)
    }

    /// The site of the instruction this far past the current one.
    pub fn site_ahead<'a>(&self, distance: usize) -> Option<&'a Site> {
        let (compiled, index) = self.position()?;
        let site = compiled.sites.get(index + distance)?.as_deref()?;
        // SAFETY: code is freed only at a safe point, and no caller keeps a site across one.
        Some(unsafe { &*std::ptr::from_ref(site) })
    }
}

impl Stack {
    pub fn new(root: &RootCode, heap: &mut Heap) -> Self {
        heap.stack_bytes += FIRST_WORDS * size_of::<Value>();
        Self {
            words: vec![Value::ZERO; FIRST_WORDS],
            usable: FIRST_WORDS,
            is_overdrawn: false,
            base: FRAME_HEADER,
            next: root.0[1..].as_ptr(),
            open: Vec::new(),
        }
    }

    /// Gives up the stack of a process that is back at its root.
    pub fn release(&mut self, heap: &mut Heap) {
        self.close(0, heap);
        heap.stack_bytes -= std::mem::take(&mut self.words).len() * size_of::<Value>();
    }

    fn bytes(&self) -> usize {
        self.words.len() * size_of::<Value>()
    }

    /// How many words the next call may need.
    #[inline(always)]
    pub(super) fn usable_now(&self) -> usize {
        if self.is_overdrawn { self.words.len() } else { self.usable }
    }

    /// The instruction that is being carried out.
    pub fn current<'a>(&self) -> &'a Instruction {
        // SAFETY: a header precedes every entry, so there is always an instruction before `next`.
        unsafe { &*self.next.sub(1) }
    }

    pub fn get(&self, register: Register) -> Value {
        self.words[self.base + usize::from(register)]
    }

    pub fn set(&mut self, register: Register, value: Value) {
        self.words[self.base + usize::from(register)] = value;
    }

    /// The arguments of the current send.
    pub fn arguments(&self) -> Vec<Value> {
        let send = self.current();
        let registers = [send.d, send.e].into_iter().chain(send.c + 3..);
        registers.take(send.arguments.into()).map(|register| self.get(register)).collect()
    }

    /// Gives the current instruction its result.
    pub fn answer(&mut self, value: Value) {
        self.set(self.current().a, value);
    }

    fn jump(&mut self, distance: isize) {
        self.next = self.next.wrapping_offset(distance);
    }

    /// Goes to the fail block or the handler of the current instruction.
    pub fn enter_handler(&mut self) {
        let instruction = self.current();
        assert!(instruction.op.get().is_primitive() || instruction.op.get() == Op::Protect);
        self.next = self.next.wrapping_byte_offset(instruction.jump());
    }

    /// Moves past a send that another node has made for the current one.
    pub fn skip_pipelined(&mut self) {
        let next = self.frame().site().and_then(|site| site.next.as_ref());
        self.jump(next.map_or(0, |next| next.distance as isize));
    }

    /// Goes from the end of one stage of a job to the start of the next.
    pub fn next_stage(&mut self) {
        assert_eq!(self.current().op.get(), Op::Finish);
        self.jump(-2);
    }

    /// Makes the current instruction run again.
    pub fn retry(&mut self) {
        assert_ne!(self.current().op.get(), Op::Header);
        self.jump(-1);
    }

    /// Makes the next instruction the current one, as if it had begun.
    pub fn advance(&mut self) {
        assert!(self.is_before_send() || self.current().op.get() == Op::Header && self.base == FRAME_HEADER);
        self.jump(1);
    }

    pub(super) fn header(&self, base: usize, word: isize) -> Value {
        self.words[base.wrapping_add_signed(word)]
    }

    /// What the running block captured.
    pub fn capture(&self, index: u16) -> Value {
        let block = self.header(self.base, CALLEE).of_kind(Kind::Block).expect("only a block has captures");
        block.values()[block::CAPTURES + usize::from(index)]
    }

    pub fn has_open_variables(&self) -> bool {
        self.header(self.base, MARKS).integer().is_some_and(|marks| marks & HAS_OPEN != 0)
    }

    pub fn open_variables(&self) -> impl Iterator<Item = Object> {
        self.open.iter().copied()
    }

    fn caller(&self, base: usize) -> Option<(usize, *const Instruction)> {
        (base > FRAME_HEADER).then(|| {
            let (next, window) = return_of(self.header(base, RETURN_ADDRESS));
            (base - window, next)
        })
    }

    fn frame_at(&self, base: usize, next: *const Instruction) -> Frame {
        let callee = self.header(base, CALLEE).object();
        let code = callee.and_then(|callee| match callee.kind() {
            Kind::Block => callee.values()[block::CODE].object(),
            _ => Some(callee),
        });
        let home = self.header(base, MARKS).integer().map_or(0, |marks| marks as u64 >> 1);
        Frame { code, home, depth: base, current: next.wrapping_sub(1) }
    }

    pub fn frame(&self) -> Frame {
        self.frame_at(self.base, self.next)
    }

    /// Innermost first.
    pub fn frames(&self) -> impl Iterator<Item = Frame> {
        std::iter::successors(Some((self.base, self.next)), |&(base, _)| self.caller(base))
            .map(|(base, next)| self.frame_at(base, next))
    }

    /// Of the innermost activation of a method that is accepted: its number as a home, which it gets now if it has none,
    /// and its receiver and arguments.
    pub fn activation(
        &mut self,
        method: Object,
        homes: &mut i64,
        accepts: impl Fn(&[Value]) -> bool,
    ) -> Option<(i64, &[Value])> {
        let count = method.code().head.arguments.len();
        let is_it =
            |frame: &Frame| frame.code == Some(method) && accepts(&self.words[frame.depth..][..=count]);
        let Frame { home, depth, .. } = self.frames().find(is_it)?;
        let marks = &mut self.words[depth.wrapping_add_signed(MARKS)];
        if home == 0 {
            *homes += 1;
            *marks = Value::small(marks.integer()? | *homes << 1);
        }
        Some((marks.integer()? >> 1, &self.words[depth..][..=count]))
    }

    /// Grows with each call.
    pub fn depth(&self) -> usize {
        self.base
    }

    /// Whether library code that is marked `_Indivisible` is running, or other library code on its behalf.
    pub fn is_indivisible(&self) -> bool {
        for (index, frame) in self.frames().take(INDIVISIBLE_FRAMES).enumerate() {
            let Some(code) = frame.code.filter(|code| code.code().declaration.author != Author::User) else {
                break;
            };
            // SAFETY: a frame's current instruction is in its code, which the frame keeps alive.
            if index > 0 && unsafe { &*frame.current }.op.get() == Op::Protect {
                break;
            }
            if code.code().has(Mark::Indivisible) {
                return true;
            }
        }
        false
    }

    /// The words that a call from the current instruction to this code needs.
    pub fn words_for(&self, code: &Compiled, arguments: usize) -> usize {
        self.base + usize::from(self.current().c) + usize::from(code.instructions[0].a).max(arguments + 2)
    }

    /// Calls a method or a block, which has this code, from the current instruction.
    pub fn push(&mut self, callee: Object, code: &Compiled, registers: impl IntoIterator<Item = Value>) {
        assert!(self.words_for(code, 0) <= self.words.len());
        self.base += usize::from(self.current().c);
        let header = [Value::ZERO, return_word(self.next, self.current().c), callee.into()];
        for (index, value) in header.into_iter().chain(registers).enumerate() {
            self.words[self.base - FRAME_HEADER + index] = value;
        }
        self.next = std::ptr::with_exposed_provenance(code.entry());
    }

    /// Leaves the top frame, so that the call to it is the current instruction. Fails at the root.
    pub fn pop(&mut self, heap: &mut Heap) -> bool {
        let Some(caller) = self.caller(self.base) else { return false };
        self.close(self.base, heap);
        (self.base, self.next) = caller;
        true
    }

    fn close(&mut self, from: usize, heap: &mut Heap) {
        close_variables(&mut self.open, self.words.as_mut_ptr().wrapping_add(from), heap);
    }

    /// Which word an open variable is in.
    pub(super) fn index_of(&self, variable: Object) -> usize {
        (variable.register().addr() - self.words.as_ptr().addr()) / size_of::<Value>()
    }

    /// Makes a register of the top frame the place of a variable, unless that has a place already.
    pub(super) fn reopen(&mut self, variable: Object, register: Register, heap: &mut Heap) -> Option<()> {
        let index = Some(self.base + usize::from(register)).filter(|&index| index < self.words.len())?;
        let register = self.words.as_mut_ptr().wrapping_add(index);
        let place = self.open.binary_search_by_key(&register, |open| open.register()).err()?;
        (!variable.is_open_variable()).then(|| {
            // SAFETY: leaving the frame closes it, and resizing the stack moves it.
            unsafe { heap.reopen_variable(variable, register) };
            self.open.insert(place, variable);
        })
    }

    pub fn grow(&mut self, words: usize, heap: &mut Heap) {
        // Frames of indivisible code may lie beyond.
        self.resize(words.max(self.words.len()), heap);
        self.usable = words;
    }

    /// Makes room for one call that needs so many words, if indivisible code makes it, and answers whether it did.
    pub fn overdraw(&mut self, words: usize, heap: &mut Heap) -> bool {
        let most = self.usable + OVERDRAFT_WORDS;
        let may = words <= most && self.is_indivisible();
        if may && self.words.len() < most {
            self.resize(most, heap);
        }
        may
    }

    fn resize(&mut self, words: usize, heap: &mut Heap) {
        self.usable = self.usable.min(words);
        let old = self.words.as_ptr().addr();
        heap.stack_bytes = heap.stack_bytes + words * size_of::<Value>() - self.bytes();
        self.words.reserve_exact(words.saturating_sub(self.words.len()));
        self.words.resize(words, Value::ZERO);
        self.words.shrink_to_fit();
        for variable in &self.open {
            let index = (variable.register().addr() - old) / size_of::<Value>();
            // SAFETY: it is the same register, in the stack's new place.
            unsafe { variable.move_variable(self.words.as_mut_ptr().add(index)) };
        }
    }

    fn end_of(&self, base: usize, next: *const Instruction) -> usize {
        let size = self
            .frame_at(base, next)
            .code
            .and_then(|code| Some(code.code().compiled.get()?.instructions[0].a));
        base + usize::from(size.unwrap_or(ROOT_WINDOW + 2))
    }

    /// What the frames hold, with whatever was last in their free registers.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.words[..self.end_of(self.base, self.next)].iter().copied()
    }

    /// Marks what the frames hold, and answers how many words that was. The rest is cleared, so that no
    /// frame ever starts with a pointer to something freed.
    pub fn scan(&mut self, heap: &mut Heap) -> usize {
        let used = self.end_of(self.base, self.next);
        self.words[..used].iter().for_each(|&value| heap.mark(value));
        self.open.iter().for_each(|&variable| heap.mark(variable));
        self.words[used..].fill(Value::ZERO);
        if self.words.len() > used * 8 + 4096 {
            let frames = std::iter::successors(Some((self.base, self.next)), |&(base, _)| self.caller(base));
            let needed = frames.map(|(base, next)| self.end_of(base, next)).fold(used, usize::max);
            self.resize((needed * 2).min(self.words.len()), heap);
        }
        used
    }

    /// The depths of the frames that have a mark, innermost first.
    pub fn depths_of(&self, mark: Mark) -> impl Iterator<Item = usize> {
        let is_marked = move |frame: &Frame| frame.code.is_some_and(|code| code.code().has(mark));
        self.frames().filter(is_marked).map(|frame| frame.depth)
    }

    pub fn depth_of(&self, mark: Mark) -> Option<usize> {
        self.depths_of(mark).next()
    }

    /// Whether nothing is left to do but return to a method whose end is noted, once the frames on top that only
    /// pass through have finished.
    pub fn only_returns_to_a_note(&self) -> bool {
        let mut waiting = self.frames().skip_while(|frame| frame.is_in(Mark::PassesThrough));
        waiting
            .find(|frame| frame.is_in(Mark::NotedAtEnd) || !frame.only_returns())
            .is_some_and(|frame| frame.is_in(Mark::NotedAtEnd))
    }

    /// Drops the frames above this depth without running their handlers, and begins the one there again.
    pub fn restart_at(&mut self, depth: usize, root: &RootCode, heap: &mut Heap) {
        while self.base > depth && self.pop(heap) {}
        self.close(self.base, heap);
        let code = self.frame().code;
        let compiled = code.as_ref().and_then(|code| code.code().compiled.get());
        self.next = compiled.map_or(&root.0[1..], |compiled| &compiled.instructions[1..]).as_ptr();
    }
}

#[inline]
pub(super) fn close_variables(open: &mut Vec<Object>, from: *mut Value, heap: &mut Heap) {
    while let Some(variable) = open.pop_if(|variable| variable.register() >= from) {
        heap.close_variable(variable);
    }
}

/// How far a return address is shifted in its word.
pub(super) const RETURN_SHIFT: u32 = 14;

/// A return address, with the window of its call in the low bits that the address's alignment leaves free. The word is
/// odd, so the collector takes it for a float.
#[inline(always)]
pub(super) fn return_word(next: *const Instruction, window: Register) -> Value {
    // SAFETY: any odd word is a float.
    unsafe {
        Value::from_bits((next.expose_provenance() as u64) << RETURN_SHIFT | u64::from(window) << 1 | 1)
    }
}

/// The parts of a [`return_word`].
#[inline(always)]
pub(super) fn return_of(word: Value) -> (*const Instruction, usize) {
    let address = (word.bits() >> RETURN_SHIFT & !7) as usize;
    (std::ptr::with_exposed_provenance(address), usize::from((word.bits() >> 1) as Register))
}
