//! The places in a method's text where an activation can pause, and the names of what it holds there.
//!
//! A place is written as words, such as `send:pay:To:@57 total i@31 #0@57 #1@57`. The first says what comes next, and each
//! other names one value. A number after `@` is an offset in the method's own text. Stores keep these words, so they
//! say nothing of the bytecode.

use std::cell::RefCell;
use std::fmt::Write;
use std::rc::Rc;

use indexmap::IndexMap;

use super::{Code, Compiled, Op, Register};
use crate::objects::{Object, Objects, Value};
use crate::syntax::ast::Name;

/// What an activation does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// It gives its locals their first values.
    Start,
    /// It goes back to the first statement of a body, for `_Restart`.
    Again,
    /// It takes a turn of a loop that runs in place.
    Turn,
    /// It makes a send, or waits for the answer.
    Send,
    /// It goes on with that answer.
    Answered,
    /// It runs the handler of a primitive.
    Failed,
}

impl Stage {
    const ALL: [Self; 6] = [Self::Start, Self::Again, Self::Turn, Self::Send, Self::Answered, Self::Failed];

    pub fn word(self) -> &'static str {
        ["start", "again", "turn", "send", "answered", "failed"][self as usize]
    }
}

/// What a value is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// An argument or a local.
    Variable(Name),
    /// A local that nothing has assigned or can read yet.
    Unset(Name),
    /// The receiver of a send, or its argument of this number.
    Operand(usize),
    /// Where the lookup of a resend starts.
    Holder,
    Answer,
    /// The handler of a primitive, and one of the two things that it is told.
    Handler,
    Detail(usize),
    // The state of a counting loop.
    Count,
    Last,
    Step,
    // The state of a `do:`, as `machine/loops.rs` keeps it.
    Collection,
    Element,
    Key,
    Position,
    Seen,
    End,
}

impl Role {
    pub fn is_variable(&self) -> bool {
        matches!(self, Self::Variable(_) | Self::Unset(_))
    }

    fn word(&self) -> String {
        match self {
            Self::Variable(name) | Self::Unset(name) => name.to_string(),
            Self::Operand(number) => format!("#{number}"),
            Self::Detail(number) => format!("#detail{number}"),
            Self::Holder => "#holder".into(),
            Self::Answer => "#answer".into(),
            Self::Handler => "#handler".into(),
            Self::Count => "#count".into(),
            Self::Last => "#last".into(),
            Self::Step => "#step".into(),
            Self::Collection => "#collection".into(),
            Self::Element => "#element".into(),
            Self::Key => "#key".into(),
            Self::Position => "#position".into(),
            Self::Seen => "#seen".into(),
            Self::End => "#end".into(),
        }
    }
}

/// The latest of the holdings that are in force at some instruction.
#[derive(Clone, Copy, Debug, Default)]
pub struct Held(u32);

/// A register whose value is needed later.
struct Holding {
    earlier: Held,
    register: Register,
    role: Role,
    /// Where its send or its block begins in the source. None for the variables of the code's own body.
    at: Option<u32>,
}

/// A place that is not a send.
pub struct Landmark {
    pub index: usize,
    pub stage: Stage,
    pub at: Option<u32>,
    pub held: Held,
}

/// What the compiler notes of one method or block. The holdings of a send are in its site.
#[derive(Default)]
pub struct Places {
    holdings: Vec<Holding>,
    pub landmarks: Vec<Landmark>,
    /// Those that some activation has paused at.
    described: RefCell<Vec<Rc<Place>>>,
}

pub struct Place {
    /// Of its send, or else of the instruction that comes next.
    pub index: usize,
    pub stage: Stage,
    pub words: String,
    /// The same, as the string that all frames at this place share.
    pub string: Value,
    /// One for each word but the first.
    pub registers: Vec<(Register, Role)>,
}

impl Places {
    pub fn hold(&mut self, earlier: Held, register: Register, role: Role, at: Option<u32>) -> Held {
        self.holdings.push(Holding { earlier, register, role, at });
        Held(self.holdings.len() as u32)
    }

    /// Latest first.
    fn holdings(&self, held: Held) -> impl Iterator<Item = &Holding> {
        let holding = |Held(number): Held| self.holdings.get((number as usize).checked_sub(1)?);
        std::iter::successors(holding(held), move |later| holding(later.earlier))
    }

    pub fn trace(&self, found: &mut Vec<Value>) {
        found.extend(self.described.borrow().iter().map(|place| place.string));
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.holdings[..])
    }
}

impl Compiled {
    /// Whether an activation can pause at this instruction as at a send.
    pub fn is_send(&self, index: usize) -> bool {
        self.sites.get(index).and_then(Option::as_ref).is_some_and(|site| site.held.is_some())
    }

    /// The place of an activation whose next instruction is this one, if it has any.
    pub fn place_before(&self, next: usize) -> Option<(usize, Stage)> {
        let landmark = self.places.landmarks.iter().rfind(|landmark| landmark.index == next);
        let is_answered = || self.is_send(next - 1) && self.instructions[next - 1].op.get() != Op::ReturnFar;
        landmark
            .map(|landmark| (next, landmark.stage))
            .or_else(|| self.is_send(next).then_some((next, Stage::Send)))
            .or_else(|| is_answered().then_some((next - 1, Stage::Answered)))
    }
}

/// The parts of a place's first word: its stage, its selector or nothing, and its offset.
pub fn heading(words: &str) -> Option<(Stage, &str, Option<u32>)> {
    let first = words.split(' ').next()?;
    // A selector may be `@` too, but a send always has its offset after that.
    let (what, at) = match first.rsplit_once('@') {
        Some((what, at)) => (what, Some(at.parse().ok()?)),
        None => (first, None),
    };
    let (stage, selector) = what.split_once(':').unwrap_or((what, ""));
    Some((Stage::ALL.into_iter().find(|known| known.word() == stage)?, selector, at))
}

/// The words of a place that name values.
pub fn labels(words: &str) -> impl Iterator<Item = &str> {
    words.split(' ').skip(1)
}

impl Code {
    /// Where an offset in a place's words is in this code's source.
    pub fn source_offset(&self, at: u32) -> Option<u32> {
        let start = self.declaration.head.span.start;
        at.checked_sub(self.declaration.standalone_offset(start))?.checked_add(start)
    }

    /// The place of this compiled code that the words begin with.
    pub fn find_place(&self, words: &str) -> Option<(usize, Stage)> {
        let (compiled, (stage, selector, at)) = (self.compiled.get()?, heading(words)?);
        let at = at.map(|at| self.source_offset(at)).map_or(Some(None), |at| at.map(Some))?;
        let index = match stage {
            Stage::Send | Stage::Answered => compiled.sites.iter().position(|site| {
                let site = site.as_ref().filter(|site| site.held.is_some());
                site.is_some_and(|site| Some(site.span.start) == at && *site.query.selector == *selector)
            }),
            _ => compiled
                .places
                .landmarks
                .iter()
                .find(|it| it.stage == stage && it.at == at)
                .map(|it| it.index),
        };
        Some((index?, stage))
    }
}

impl Objects {
    /// Puts a place of some compiled code into words.
    pub fn place(&mut self, object: Object, (index, stage): (usize, Stage)) -> Option<Rc<Place>> {
        let code = object.code();
        let compiled = code.compiled.get()?;
        let mut described = compiled.places.described.borrow_mut();
        if let Some(known) = described.iter().find(|it| it.index == index && it.stage == stage) {
            return Some(known.clone());
        }
        let located = |mut word: String, at: Option<u32>| {
            at.into_iter().for_each(|at| _ = write!(word, "@{}", code.declaration.standalone_offset(at)));
            word
        };
        let mut first = stage.word().to_owned();
        let (at, held) = match stage {
            Stage::Send | Stage::Answered => {
                let site = compiled.sites.get(index)?.as_ref()?;
                _ = write!(first, ":{}", &*site.query.selector);
                (Some(site.span.start), site.held?)
            }
            _ => {
                let landmark =
                    compiled.places.landmarks.iter().rfind(|it| it.index == index && it.stage == stage)?;
                (landmark.at, landmark.held)
            }
        };
        let register = compiled.instructions[index].a;
        let answer =
            (stage == Stage::Answered).then_some(Holding { earlier: held, register, role: Role::Answer, at });
        let is_spent = |it: &&Holding| stage == Stage::Answered && it.at == at && !it.role.is_variable();
        let mut named = IndexMap::new();
        for holding in answer.iter().chain(compiled.places.holdings(held).filter(|it| !is_spent(it))) {
            let word = located(holding.role.word(), holding.at);
            named.entry(word).or_insert_with(|| (holding.register, holding.role.clone()));
        }
        named.reverse();
        let words = named.keys().fold(located(first, at), |words, label| words + " " + label);
        let string = self.new_mutable_string(&words);
        let place = Rc::new(Place { index, stage, words, string, registers: named.into_values().collect() });
        described.push(place.clone());
        self.heap.touch(object);
        Some(place)
    }
}
