//! Frames by name: a stack as plain values that are told apart by the words of `code/places.rs`, and back again.
//!
//! The activations follow each other, outermost first, and each is
//!
//! ```text
//! its method or block | its place | its number as a home | self | one value for each label of the place
//! ```
//!
//! A variable that blocks share stands there as itself, so that they go on sharing it.

use super::stack::{CALLEE, HAS_OPEN, MARKS};
use super::{Frame, Stack};
use crate::code::{Author, Code, HOLDER, Op, Place, Role, Stage, block, code_of, heading, labels};
use crate::objects::{Kind, Object, Objects, Value};
use crate::runtime::Runtime;
use crate::syntax::ast::Span;

/// How much of a stack [`Stack::describe_top`] gives.
const TOP_FRAMES: usize = 12;
const TOP_LOCALS: usize = 40;

/// Where the top frame is taken to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Top {
    /// Between two instructions.
    Between,
    /// At its current send, which has no answer yet.
    Sending,
    /// The same, but the answer that was set aside counts as given.
    Kept,
}

/// One activation of frames by name.
pub struct Named<'a> {
    pub callee: Value,
    pub home: Value,
    pub receiver: Value,
    words: String,
    values: &'a [Value],
}

/// Ends at the first that is not whole, so the values may be padded with nil.
pub fn named(mut values: &[Value]) -> impl Iterator<Item = Named<'_>> {
    std::iter::from_fn(move || {
        let (&[callee, place, home, receiver], rest) = values.split_first_chunk()?;
        let words = place.string()?;
        let own;
        (own, values) = rest.split_at_checked(labels(&words).count())?;
        Some(Named { callee, home, receiver, words, values: own })
    })
}

/// Innermost first.
pub fn activations(values: &[Value]) -> Vec<Activation> {
    let mut activations: Vec<_> = named(values).filter_map(|named| named.activation()).collect();
    activations.reverse();
    activations
}

/// An activation, as a person would look at it.
pub struct Activation {
    /// A method, or the code of a block.
    pub code: Object,
    /// Its send, or else where its loop or its body begins.
    pub span: Span,
    pub receiver: Value,
    /// Outermost first, with those that a block takes from around it.
    pub locals: Vec<(String, Value)>,
}

impl Activation {
    /// As it will be when it begins.
    pub fn of_block(block: Object) -> Option<Self> {
        let (callee, receiver) = (block.into(), block.values()[block::RECEIVER]);
        Named { callee, home: Value::ZERO, receiver, words: Stage::Start.word().into(), values: &[] }
            .activation()
    }
}

impl Named<'_> {
    /// Which of its values is `home`, and which `receiver`.
    pub const HOME: usize = 2;
    pub const RECEIVER: usize = 3;

    /// How many values it takes up.
    pub fn len(&self) -> usize {
        4 + self.values.len()
    }

    pub fn activation(&self) -> Option<Activation> {
        let object = code_of(self.callee)?;
        let (code, (_, selector, at)) = (object.code(), heading(&self.words)?);
        let start = at.and_then(|at| code.source_offset(at)).unwrap_or(code.head.span.start);
        let start = start.clamp(code.head.span.start, code.head.span.end);
        let keyword = selector.split_inclusive(':').next().unwrap_or_default();
        let span = Span { start, end: code.head.span.end.min(start + keyword.len() as u32) };

        let block = self.callee.of_kind(Kind::Block);
        let captured = block.as_ref().map_or(&[][..], |block| &block.values()[block::CAPTURES..]);
        let captures = code.nesting.iter().flat_map(|nesting| &nesting.captures).map(|it| &*it.name);
        let own = labels(&self.words).map(|label| label.split('@').next().unwrap_or(label));
        let is_local = |name: &str| name.starts_with(char::is_lowercase) && name != HOLDER;
        let contents = |value: Value| value.of_kind(Kind::Variable).map_or(value, |it| it.values()[0]);
        let locals = (captures.zip(captured).chain(own.zip(self.values)))
            .filter(|(name, _)| is_local(name))
            .map(|(name, &value)| (name.trim_end_matches('*').to_owned(), contents(value)));
        Some(Activation { code: object, span, receiver: self.receiver, locals: locals.collect() })
    }
}

impl Stack {
    /// Whether the top frame is at a place that has a name. Each call, turn of a loop and wait is one.
    pub fn is_at_place(&self) -> bool {
        self.frame().position().is_some_and(|(compiled, index)| compiled.place_before(index + 1).is_some())
    }

    /// Whether the current instruction is a send that can be made again.
    pub fn is_at_send(&self) -> bool {
        self.frame().position().is_some_and(|(compiled, index)| compiled.is_send(index))
    }

    /// The same for the next.
    pub fn is_before_send(&self) -> bool {
        self.frame().position().is_some_and(|(compiled, index)| compiled.is_send(index + 1))
    }

    /// Whether the top frame was called by a program's send that could not be made again, since some of its operands were
    /// where this frame is now. A method that is called by its own selector leaves the arguments as they are.
    pub fn has_replaced_operands_of_program(&self) -> bool {
        let Some(caller) = self.frames().nth(1).filter(|caller| caller.author() == Author::User) else {
            return false;
        };
        let (Some((compiled, index)), Some(site)) = (caller.position(), caller.site()) else { return false };
        let called = self.frame().code.and_then(|code| code.code().declaration.selector.clone());
        let send = &compiled.instructions[index];
        send.op.get() == Op::Resend || send.arguments > 2 && called.as_ref() != Some(&site.query.selector)
    }

    /// Adds the frames by name to some values, unless the top frame is at no place.
    pub fn describe(&self, objects: &mut Objects, top: Top, values: &mut Vec<Value>) -> Option<()> {
        let frames: Vec<_> = self.frames().filter(|frame| frame.code.is_some()).collect();
        for (above, frame) in frames.iter().enumerate().rev() {
            self.describe_frame(objects, frame, if above > 0 { Top::Sending } else { top }, values)?;
        }
        Some(())
    }

    /// The innermost frames of a program by name, to be looked at and never resumed. Each has its code in place of a block,
    /// and only its locals, with what they hold now.
    pub fn describe_top(&self, objects: &mut Objects) -> Vec<Value> {
        let frames: Vec<_> =
            self.frames().filter(|frame| frame.author() == Author::User).take(TOP_FRAMES).collect();
        let (mut values, mut whole) = (Vec::new(), Vec::new());
        for frame in frames.iter().rev() {
            whole.clear();
            _ = self.describe_frame(objects, frame, Top::Sending, &mut whole).or_else(|| {
                (frame.depth() == self.depth())
                    .then(|| self.describe_frame(objects, frame, Top::Between, &mut whole))?
            });
            let Some((named, activation)) =
                named(&whole).next().and_then(|it| it.activation().map(|all| (it, all)))
            else {
                continue;
            };
            let locals = &activation.locals[activation.locals.len().saturating_sub(TOP_LOCALS)..];
            let heading = named.words.split(' ').next().unwrap_or_default().to_owned();
            let words =
                objects.new_string(&locals.iter().fold(heading, |words, (name, _)| words + " " + name));
            values.extend([activation.code.into(), words, Value::ZERO, activation.receiver]);
            values.extend(locals.iter().map(|&(_, value)| value));
        }
        values
    }

    fn describe_frame(
        &self,
        objects: &mut Objects,
        frame: &Frame,
        top: Top,
        values: &mut Vec<Value>,
    ) -> Option<()> {
        let (compiled, index) = frame.position()?;
        let at = match top {
            Top::Between => compiled.place_before(index + 1)?,
            Top::Sending => (index, Stage::Send),
            Top::Kept => (index, Stage::Answered),
        };
        let place = objects.place(frame.code?, at)?;
        let (base, registers) = (frame.depth(), &self.words[frame.depth()..]);
        let home = Value::small(frame.home() as i64);
        values.extend([self.header(base, CALLEE), place.string, home, registers[0]]);
        values.extend(place.registers.iter().map(|(register, role)| {
            let register = usize::from(*register);
            match (role, self.open.binary_search_by_key(&(base + register), |&open| self.index_of(open))) {
                (Role::Variable(_) | Role::Unset(_), Ok(open)) => self.open[open].into(),
                (Role::Answer, _) if top == Top::Kept => {
                    registers[usize::from(compiled.instructions[index].c)]
                }
                // These registers may have whatever was last in them, which must not be kept alive.
                (Role::Unset(_), _) => Value::NIL,
                (Role::Seen, _) if registers[register - 1] == Value::NIL => Value::NIL,
                (Role::End, _) if registers[register - 2] == Value::NIL => Value::NIL,
                _ => registers[register],
            }
        }));
        Some(())
    }

    /// Gives the top frame the values of its place.
    fn fill(&mut self, objects: &mut Objects, place: &Place, named: &Named) -> Option<()> {
        let stored: Vec<_> = labels(&named.words).zip(named.values).collect();
        let mut wanted: Vec<_> = place.registers.iter().zip(labels(&place.words)).enumerate().collect();
        // An operand may be in the register of a variable, which a block may have assigned since.
        wanted.sort_by_key(|(_, ((_, role), _))| role.is_variable());
        let mut marks = named.home.integer()? << 1;
        for (index, ((register, role), label)) in wanted {
            let is_it = |it: &&(&str, &Value)| it.0 == label;
            let value = *stored.get(index).filter(is_it).or_else(|| stored.iter().find(is_it))?.1;
            match (role, value.of_kind(Kind::Variable)) {
                (Role::Variable(_) | Role::Unset(_), Some(variable)) => {
                    self.reopen(variable, *register, &mut objects.heap)?;
                    marks |= HAS_OPEN;
                }
                (Role::Unset(_), None) => {}
                _ => self.set(*register, value),
            }
        }
        self.words[self.base.wrapping_add_signed(MARKS)] = Value::small(marks);
        place.registers.iter().all(|(register, role)| self.fits(*register, role)).then_some(())
    }

    /// The instructions of loops trust their state, so what comes from outside is checked here.
    fn fits(&self, register: u16, role: &Role) -> bool {
        let value = self.get(register);
        match role {
            Role::Count | Role::Last | Role::Step => value.is_integer(),
            // The collection, the element and the key come just before the position.
            Role::Position if value == Value::NIL => {
                let (collection, key) = (self.get(register - 3), self.get(register - 1));
                let is_indexed = collection.object().map_or(collection.is_integer(), |collection| {
                    matches!(collection.kind(), Kind::Vector | Kind::Proxy)
                });
                is_indexed && key.integer().is_some_and(|key| (-1..Value::MAX_INTEGER).contains(&key))
            }
            Role::Position => value.index().is_some() && self.get(register + 1).is_object(),
            _ => true,
        }
    }
}

impl Runtime {
    /// A number that no home has had.
    pub fn new_home(&mut self) -> Value {
        self.homes += 1;
        Value::small(self.homes)
    }

    /// Keeps the number of a home that comes from outside from being given again, unless it leaves no room for others.
    pub fn note_home(&mut self, home: Value) -> Option<()> {
        self.homes =
            self.homes.max(home.integer().filter(|home| (0..Value::MAX_INTEGER / 8).contains(home))?);
        Some(())
    }

    /// Puts frames by name onto a stack whose current instruction is to call the first. The top frame ends up before its
    /// next instruction, which may be a send. After a failure the stack is fit only to be released.
    pub(in crate::runtime) fn rebuild(&mut self, stack: &mut Stack, values: &[Value]) -> Option<()> {
        let (mut caller, mut used) = (None, 0);
        for named in named(values) {
            if let Some(stage) = caller {
                (stage == Stage::Send).then(|| stack.advance())?;
                (stack.current().op.get() != Op::ReturnFar).then_some(())?;
            }
            let (callee, object) = (named.callee.object()?, code_of(named.callee)?);
            let code = object.native::<Code>().filter(|code| code.nesting.is_some() == (callee != object))?;
            let compiled = self.compiled(&object).ok()?;
            let place = self.objects.place(object, code.find_place(&named.words)?)?;
            // The frames were within the limits when they were made.
            let words = stack.words_for(compiled, 0);
            if words > stack.usable {
                stack.grow(words.max(stack.usable + stack.usable / 2), &mut self.objects.heap);
            }
            self.note_home(named.home)?;
            stack.push(callee, compiled, [named.receiver]);
            stack.next = &compiled.instructions[place.index + usize::from(place.stage == Stage::Answered)];
            stack.fill(&mut self.objects, &place, &named)?;
            (caller, used) = (Some(place.stage), used + named.len());
        }
        caller.filter(|_| values[used..].iter().all(|&value| value == Value::NIL)).map(drop)
    }
}
