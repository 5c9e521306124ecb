//! Lays a translation out: its entrance, each instruction's common case, and then all the rare cases.

use std::io;

use dynasmrt::x64::Rq::RDX;
use dynasmrt::x64::{Rq, X64Relocation};
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi, VecAssembler};

use super::super::machine::Exit;
use super::super::machine::subroutines::{self, EXIT_MASK};
use super::layout::{LANDING, OP, WORD};
use super::memory::Memory;
use crate::code::{Instruction, Op, Register, Translation};
use crate::lookup::Lookup;

/// Where a register is in its frame.
pub fn at(register: Register) -> i32 {
    i32::from(register) * WORD
}

/// The same for a word of its header.
pub fn in_header(word: isize) -> i8 {
    word as i8 * WORD as i8
}

type RareCase<'a> = Box<dyn FnOnce(&mut Translator<'a>) + 'a>;

pub struct Translator<'a> {
    pub code: VecAssembler<X64Relocation>,
    pub lookup: &'a Lookup,
    instructions: &'a [Instruction],
    /// That of the instruction being translated.
    index: usize,
    starts: Vec<DynamicLabel>,
    /// For each instruction, the call of the interpreter's function, if that is a rare case.
    slow: Vec<Option<DynamicLabel>>,
    rare: Vec<(usize, DynamicLabel, RareCase<'a>)>,
    landings: Vec<Option<usize>>,
}

pub fn translate(
    instructions: &[Instruction],
    lookup: &Lookup,
    memory: &mut Memory,
) -> io::Result<Translation> {
    let (mut code, count) = (VecAssembler::new(0), instructions.len());
    let starts = Vec::from_iter((0..=count).map(|_| code.new_dynamic_label()));
    let (slow, landings) = (vec![None; count], vec![None; count]);
    let mut translator =
        Translator { code, lookup, instructions, index: 0, starts, slow, rare: Vec::new(), landings };
    translator.entrance();
    translator.noticed_store();
    translator.all();

    let Translator { code, starts, landings, .. } = translator;
    let offset = |&label| code.labels().resolve_dynamic(label).map(|offset| offset.0 as u32);
    let starts = starts.iter().map(offset).collect::<Result<_, _>>().map_err(io::Error::other)?;
    let address = memory.add(&code.finalize().map_err(io::Error::other)?)?;
    for (instruction, landing) in instructions.iter().zip(landings) {
        instruction.landing.set(landing.map_or(0, |offset| address.expose_provenance() + offset));
    }
    Ok(Translation { address, starts })
}

impl<'a> Translator<'a> {
    /// The way in from Rust, and the ways out, which take the next instruction in `rax`.
    fn entrance(&mut self) {
        emit!(self
            ; push base
            ; push runtime
            ; push rax // Aligns the stack for calls.
            ; mov runtime, rdi
            ; mov base, rdx
            ; jmp rsi
            ; ->out_of_fuel:
            ; or al, Exit::OutOfFuel as i8
            ; ->leave:
            ; mov rdx, base
            ; pop rcx
            ; pop runtime
            ; pop base
            ; ret
        );
    }

    fn all(&mut self) {
        for (index, i) in self.instructions.iter().enumerate() {
            self.index = index;
            let follows_test =
                index > 0 && matches!(self.instructions[index - 1].op.get(), Op::Test | Op::TestConstant);
            if follows_test {
                self.rarely_at(self.starts[index], move |translator| {
                    translator.instruction(i);
                    emit!(translator; jmp =>translator.ahead(0));
                });
            } else {
                emit!(self; =>self.starts[index]);
                self.instruction(i);
            }
        }
        emit!(self; =>self.ahead(0); ud2);
        while let Some((index, label, case)) = self.rare.pop() {
            self.index = index;
            emit!(self; =>label);
            case(self);
        }
    }

    fn instruction(&mut self, i: &'a Instruction) {
        let kinds =
            [Self::control, Self::arithmetic, Self::call, Self::access, Self::table, Self::make_block];
        if !kinds.iter().any(|template| template(self, i)) {
            self.interpret(i);
        }
    }

    /// Reads a register of the frame. Short forms matter, since machine code is only as fast as it can be fetched.
    pub fn get(&mut self, into: Rq, register: Register) {
        match i8::try_from(at(register)) {
            Ok(near) => emit!(self; mov Rq(into), [BYTE base + near]),
            Err(_) => emit!(self; mov Rq(into), [base + at(register)]),
        }
    }

    pub fn set(&mut self, register: Register, from: Rq) {
        match i8::try_from(at(register)) {
            Ok(near) => emit!(self; mov [BYTE base + near], Rq(from)),
            Err(_) => emit!(self; mov [base + at(register)], Rq(from)),
        }
    }

    /// The instruction that a jump of this distance leads to.
    pub fn ahead(&self, distance: isize) -> DynamicLabel {
        self.starts[(self.index + 1).strict_add_signed(distance)]
    }

    /// The address of the same, as bytecode.
    pub fn address_ahead(&self, distance: isize) -> *const Instruction {
        self.instructions.as_ptr().wrapping_add(self.index + 1).wrapping_offset(distance)
    }

    /// So many instructions after the current one.
    pub fn following(&self, count: u16) -> &'a [Instruction] {
        &self.instructions[self.index + 1..][..count.into()]
    }

    /// The send in the current instruction's fallback, which begins by making its one block.
    pub fn fallback_send(&self, i: &Instruction) -> &'a Instruction {
        let make_block = (self.index + 1).strict_add_signed(i.fallback());
        &self.instructions[make_block + 1 + usize::from(self.instructions[make_block].d)]
    }

    /// Has a case emitted after all the common ones. It must end with a jump.
    pub fn rarely(&mut self, case: impl FnOnce(&mut Self) + 'a) -> DynamicLabel {
        let label = self.code.new_dynamic_label();
        self.rarely_at(label, case);
        label
    }

    fn rarely_at(&mut self, label: DynamicLabel, case: impl FnOnce(&mut Self) + 'a) {
        self.rare.push((self.index, label, Box::new(case)));
    }

    /// Where the interpreter carries out the current instruction from its beginning.
    pub fn slow(&mut self) -> DynamicLabel {
        let i = &self.instructions[self.index];
        let label = self.slow[self.index].unwrap_or_else(|| {
            self.rarely(move |translator| {
                translator.interpret(i);
                emit!(translator; jmp =>translator.ahead(0));
            })
        });
        *self.slow[self.index].insert(label)
    }

    /// Calls a function whose first argument is the runtime.
    pub fn call_subroutine(&mut self, function: usize) {
        emit!(self; mov rdi, runtime; mov rax, QWORD function as i64; call rax);
    }

    /// Calls the interpreter's function for an instruction, and follows it wherever it has led.
    pub fn interpret(&mut self, i: &'a Instruction) {
        let next = self.address_ahead(0).expose_provenance() as i64;
        emit!(self; mov rsi, QWORD next; mov rdx, base);
        self.call_subroutine(subroutines::performing(i.op.get()));
        emit!(self; mov base, rdx);
        let (mut successors, is_send) = (i.successors(), i.op.get().may_call());
        let likeliest = successors.next().unwrap_or(0);
        let elsewhere = self.rarely(move |translator| {
            for distance in successors {
                translator.compare_progress(distance);
                emit!(translator; je =>translator.ahead(distance));
            }
            emit!(translator
                ; test al, EXIT_MASK as i8
                ; jnz ->leave
                ; cmp BYTE [BYTE rax + OP], Op::Header as i8
                ; jne ->leave
            );
            translator.go_to_entry();
            if is_send && translator.landings[translator.index].is_none() {
                translator.land(i);
                emit!(translator; jmp =>translator.ahead(0));
            }
        });
        self.compare_progress(likeliest);
        emit!(self; jne =>elsewhere);
        // A block's captures follow it, and have no code of their own.
        if likeliest != 0 && i.op.get() != Op::MakeBlock {
            emit!(self; jmp =>self.ahead(likeliest));
        }
    }

    fn compare_progress(&mut self, distance: isize) {
        emit!(self; mov rcx, QWORD self.address_ahead(distance).addr() as i64; cmp rax, rcx);
    }

    /// Goes to the code whose entry is in `rax`.
    pub fn go_to_entry(&mut self) {
        emit!(self; mov rcx, [BYTE rax + LANDING]; test rcx, rcx; jz ->leave; jmp rcx);
    }

    /// Makes this the place where a call from the current instruction returns, with its result in `rdx`.
    pub fn land(&mut self, i: &Instruction) {
        self.landings[self.index] = Some(self.code.offset().0);
        if i.op.get() != Op::Header {
            emit!(self; sub base, at(i.c));
            self.set(i.a, RDX);
        }
    }
}
