//! Methods and blocks: their source, and the bytecode that is made from it on first use.

mod constants;
mod instruction;
mod method;
mod places;
mod site;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;
use indexmap::IndexMap;

pub use constants::{Constant, constants_of, literal_of, nested_body_at};
pub use instruction::{Binding, FRAME_HEADER, Instruction, Op, Register};
pub use method::{MethodText, checked_source, syntax_failure};
pub use places::{Held, Landmark, Place, Places, Role, Stage, heading, labels};
pub use site::{Continuation, Operand, PrimitiveId, Query, Route, Site};

use crate::contract::Mark;
use crate::host::SourceText;
use crate::objects::{Kind, Native, Object, Objects, Symbol, Value};
use crate::syntax::ast::{Body, Name, Span};
use crate::syntax::{Source, TokenKind, arity, parse_skimmed, tokens};

/// The elements of a block object.
pub mod block {
    pub const CODE: usize = 0;
    /// The address of the code's first instruction.
    pub const ENTRY: usize = 1;
    pub const RECEIVER: usize = 2;
    pub const CAPTURES: usize = 3;
}

/// The name under which a block captures the activation that its `^` returns from.
pub const HOME: &str = "^";
/// The name under which a block captures the holder of its method.
pub const HOLDER: &str = "resend";

/// Whose code it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Author {
    User,
    Library,
    /// The part of the library that stands in for the VM, and is left out of traces.
    Kernel,
}

impl Author {
    /// In the order of their numbers, in stores and on the wire.
    pub const ALL: [Self; 3] = [Self::User, Self::Library, Self::Kernel];
}

/// What a method and the blocks in it have in common.
pub struct Declaration {
    pub id: u64,
    pub source: Rc<Source>,
    pub author: Author,
    /// None for a top-level statement or an initialiser.
    pub selector: Option<Symbol>,
    /// What its keys are filed under, if that is not its selector: a method keeps them when it is renamed.
    pub key_name: Option<Symbol>,
    /// Such a statement has none, until it has been stored.
    pub has_brackets: bool,
    /// It may send `once:`, which needs to know the activation that made a block, and its arguments.
    pub has_keys: bool,
    /// Has no locals or statements if it was skimmed: see [`Declaration::tree`].
    pub head: Rc<Body>,
    whole: OnceCell<Rc<Body>>,
    /// By [`Constant::address`], in the order of the text.
    pub constants: IndexMap<usize, Value, foldhash::fast::RandomState>,
    /// What each nested body uses from outside it, by the body's address.
    pub free_selectors: RefCell<HashMap<usize, Rc<[Name]>>>,
}

impl Declaration {
    /// The method's body, which is parsed now if it was only skimmed.
    pub fn tree(&self) -> &Rc<Body> {
        if !self.head.statements.is_empty() {
            return &self.head;
        }
        self.whole.get_or_init(|| parse_skimmed(self.source.text(), &self.head).expect("the library parses"))
    }

    pub fn name_for_keys(&self) -> &str {
        self.key_name.as_deref().or(self.selector.as_deref()).unwrap_or_default()
    }

    /// What goes before the body in [`Declaration::standalone_source`].
    fn preamble(&self) -> String {
        let padding = self.source.padding(self.head.span.start);
        if self.has_brackets { padding } else { format!("(\n{padding}") }
    }

    /// The method as a text of its own, for the wire and the store. It keeps its lines and columns.
    pub fn standalone_source(&self) -> SourceText {
        let Span { start, end } = self.head.span;
        let body = &self.source.text()[start as usize..end as usize];
        SourceText {
            name: self.source.name().into(),
            first_line: self.source.line(start).saturating_sub((!self.has_brackets).into()),
            text: self.preamble() + body + if self.has_brackets { "" } else { "\n)" },
        }
    }

    /// Where an offset in its source is in [`Declaration::standalone_source`].
    pub fn standalone_offset(&self, offset: u32) -> u32 {
        self.preamble().len() as u32 + offset - self.head.span.start
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableKind {
    /// Captured by value.
    Constant,
    Assignable,
    LocalMethod,
}

#[derive(Clone, Debug)]
pub struct Capture {
    pub name: Name,
    pub kind: VariableKind,
}

/// What a block or a local method has that a method does not.
pub struct Nesting {
    pub method: Object,
    pub captures: Vec<Capture>,
    /// A `^` in it returns from itself.
    pub is_local_method: bool,
}

pub struct Code {
    pub declaration: Rc<Declaration>,
    /// Only its span and its arguments can be relied on: see [`Code::tree`].
    pub head: Rc<Body>,
    pub nesting: Option<Nesting>,
    pub compiled: OnceCell<Compiled>,
}

pub struct Compiled {
    /// The first is the header.
    pub instructions: Box<[Instruction]>,
    /// One for each instruction.
    pub sites: Box<[Option<Box<Site>>]>,
    pub places: Places,
    /// The objects that the instructions refer to.
    pub literals: Vec<Value>,
    pub needs_holder: bool,
    /// A bit for each of its marks.
    pub marks: u8,
    /// Roughly how many steps it has been interpreted for since it last had a translation.
    pub heat: Cell<usize>,
    pub translation: RefCell<Option<Box<Translation>>>,
}

/// Where there is machine code that does what some instructions do, with their inline caches as they were.
pub struct Translation {
    pub address: *const u8,
    /// How far from there each instruction begins.
    pub starts: Box<[u32]>,
}

impl Compiled {
    pub fn forget_translation(&self) {
        if self.translation.take().is_some() {
            self.instructions.iter().for_each(|instruction| instruction.landing.set(0));
        }
    }

    pub fn entry(&self) -> usize {
        self.instructions.as_ptr().wrapping_add(1).expose_provenance()
    }

    pub fn index_of(&self, instruction: *const Instruction) -> usize {
        (instruction.addr() - self.instructions.as_ptr().addr()) / size_of::<Instruction>()
    }

    pub fn bytes(&self) -> usize {
        self.instructions.len() * (size_of::<Instruction>() + size_of::<Site>()) + self.places.bytes()
    }
}

impl Code {
    /// Whether it is library code with this mark. Code that is running has been compiled.
    pub fn has(&self, mark: Mark) -> bool {
        self.compiled.get().is_some_and(|compiled| compiled.marks & mark.bit() != 0)
    }

    pub fn tree(&self) -> &Rc<Body> {
        if self.nesting.is_some() { &self.head } else { self.declaration.tree() }
    }

    pub fn text(&self) -> &str {
        &self.declaration.source.text()[self.head.span.start as usize..self.head.span.end as usize]
    }

    /// What stands between its slots and its closing bracket.
    pub fn statements_text(&self) -> &str {
        let Span { start, end } = self.tree().statements_span;
        &self.declaration.source.text()[start as usize..end as usize]
    }

    /// Code is never young, since the caches that point into it are emptied only by major collections.
    pub fn into_object(self, objects: &mut Objects) -> Object {
        let object = objects.heap.native(objects.shapes.method, Kind::Code, self);
        objects.heap.mark(object);
        object
    }

    /// A method as it would stand in a slot list.
    pub fn as_slot(&self, name: &str) -> String {
        let arguments = &self.head.arguments;
        let mut depth = 0;
        let declares_arguments = tokens(self.text()).any(|token| {
            depth += i32::from(token.kind == TokenKind::Open) - i32::from(token.kind == TokenKind::Close);
            token.kind == TokenKind::Argument && depth == 1
        });
        let pattern = match name
            .split_inclusive(':')
            .zip(arguments)
            .map(|(keyword, argument)| format!("{keyword} {argument}"))
        {
            _ if arguments.is_empty() || declares_arguments => name.to_owned(),
            parts => parts.collect::<Vec<_>>().join(" "),
        };
        format!("{pattern} = {}", self.text())
    }
}

/// Roughly what the tree of one byte of source takes.
const TREE_BYTES_PER_BYTE: usize = 12;

impl Native for Code {
    fn trace(&self, found: &mut Vec<Value>) {
        match &self.nesting {
            Some(nesting) => found.push(nesting.method.into()),
            None => found.extend(self.declaration.constants.values()),
        }
        if let Some(compiled) = self.compiled.get() {
            found.extend(&compiled.literals);
            compiled.places.trace(found);
        }
    }

    fn bytes(&self) -> usize {
        let tree = if self.nesting.is_some() { 0 } else { self.text().len() * TREE_BYTES_PER_BYTE };
        400 + tree + self.compiled.get().map_or(0, Compiled::bytes)
    }
}

impl Object {
    /// The code of an object that is known to be a method or a block's template.
    pub fn code(&self) -> &Code {
        self.native().expect("the object holds code")
    }

    /// Whether it is a method that a slot of this name could hold.
    pub fn is_method_for(self, selector: &str) -> bool {
        let code = self.native::<Code>();
        code.is_some_and(|code| code.nesting.is_none() && arity(selector) == Some(code.head.arguments.len()))
    }
}

/// Whether a selector is the one by which a block takes this many arguments.
pub fn is_block_selector(selector: &str) -> bool {
    match selector.strip_prefix("value") {
        Some("") => true,
        Some(rest) => rest.strip_prefix(':').is_some_and(|rest| rest.trim_start_matches("With:").is_empty()),
        None => false,
    }
}

/// The code of a method or a block.
pub fn code_of(value: Value) -> Option<Object> {
    value.of_kind(Kind::Block).map_or(value, |block| block.values()[block::CODE]).of_kind(Kind::Code)
}
