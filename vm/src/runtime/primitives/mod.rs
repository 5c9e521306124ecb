//! The primitives: the little that the library cannot do for itself.

mod access;
mod atomic;
mod cells;
mod collections;
mod control;
mod cron;
mod csv;
mod decimals;
mod digests;
mod families;
mod fractions;
mod hashing;
mod http;
mod indexed;
mod indexes;
mod json_reader;
mod json_writer;
mod keys;
mod moves;
mod network;
mod numbers;
mod objects;
mod reads;
mod regex;
mod releases;
mod strings;
mod table;
mod time;
mod web;
mod workflows;

use std::sync::LazyLock;

use foldhash::HashMap;

pub(super) use control::process;
pub use hashing::Found;
pub use numbers::{MIX_FACTOR, MIX_SHIFT};
pub use objects::is_data_name;
pub use table::Table;

use crate::code::PrimitiveId;
use crate::contract::Kernel;
use crate::host::{Failure, PERFORM_PUBLIC};
use crate::objects::{Heap, Kind, Object, Objects, Refusal, Value};
use crate::runtime::Runtime;

pub enum Stop {
    Refused(Refusal),
    Failed(Box<Failure>),
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<Box<Failure>> for Stop {
    fn from(failure: Box<Failure>) -> Self {
        Self::Failed(failure)
    }
}

type Pure<T = Value> = Result<T, Refusal>;
type Control = Result<(), Stop>;

/// Takes the receiver and then the arguments. It changes nothing if it refuses, so that it can be tried again.
pub type PureFunction = fn(&mut Objects, &[Value]) -> Pure;

#[derive(Clone, Copy, Debug)]
pub enum Body {
    Pure(PureFunction),
    /// Answers at once, but needs the process, the clock or a lookup.
    Query(fn(&mut Runtime, &[Value]) -> Pure),
    /// Ends the current instruction itself: by answering, calling, waiting or unwinding.
    Control(fn(&mut Runtime, &[Value]) -> Control),
    /// This method of the kernel.
    Kernel(Kernel),
}

#[derive(Debug)]
pub struct Primitive {
    name: &'static str,
    pub body: Body,
    /// It runs here even if its receiver is a proxy.
    pub stays_here: bool,
    /// A failure in a kernel method that it calls counts as its own.
    pub may_call_kernel: bool,
    unaliased_operands: usize,
    /// Tells a query what it reads, given its operands.
    pub note_reads: fn(&mut Heap, &[Value]),
}

const fn primitive(name: &'static str, body: Body) -> Primitive {
    Primitive {
        name,
        body,
        stays_here: false,
        may_call_kernel: false,
        unaliased_operands: usize::MAX,
        note_reads: reads::operands,
    }
}

const fn pure(name: &'static str, function: PureFunction) -> Primitive {
    primitive(name, Body::Pure(function))
}

const fn control(name: &'static str, function: fn(&mut Runtime, &[Value]) -> Control) -> Primitive {
    primitive(name, Body::Control(function))
}

const fn query(name: &'static str, function: fn(&mut Runtime, &[Value]) -> Pure) -> Primitive {
    primitive(name, Body::Query(function))
}

const fn kernel(name: &'static str, method: Kernel) -> Primitive {
    primitive(name, Body::Kernel(method))
}

impl Primitive {
    const fn here(self) -> Self {
        Self { stays_here: true, ..self }
    }

    const fn calling_kernel(self) -> Self {
        Self { may_call_kernel: true, ..self }
    }

    /// The operands from this one on are stored or passed on, so aliases among them stay as they are.
    const fn keeping_from(self, unaliased_operands: usize) -> Self {
        Self { unaliased_operands, ..self }
    }

    /// For one that reads more than its operands, or much less.
    const fn reading(self, note_reads: fn(&mut Heap, &[Value])) -> Self {
        Self { note_reads, ..self }
    }

    pub fn unaliased_operands(&self) -> usize {
        self.unaliased_operands
    }
}

const TOPICS: &[&[Primitive]] = &[
    access::ALL,
    atomic::ALL,
    cells::ALL,
    collections::ALL,
    control::ALL,
    cron::ALL,
    csv::ALL,
    decimals::ALL,
    digests::ALL,
    families::ALL,
    fractions::ALL,
    hashing::ALL,
    http::ALL,
    indexed::ALL,
    indexes::ALL,
    json_reader::ALL,
    json_writer::ALL,
    keys::ALL,
    moves::ALL,
    network::ALL,
    numbers::ALL,
    objects::ALL,
    reads::ALL,
    regex::ALL,
    releases::ALL,
    strings::ALL,
    time::ALL,
    web::ALL,
    workflows::ALL,
];

pub fn names<'a>() -> impl Iterator<Item = &'a str> {
    TOPICS.iter().copied().flatten().map(|primitive| primitive.name)
}

static ALL: LazyLock<Vec<&Primitive>> = LazyLock::new(|| TOPICS.iter().copied().flatten().collect());

pub fn find(name: &str) -> Option<PrimitiveId> {
    static BY_NAME: LazyLock<HashMap<&str, PrimitiveId>> = LazyLock::new(|| {
        let id = |primitive: &Primitive, number| PrimitiveId {
            number,
            is_pure: matches!(primitive.body, Body::Pure(_)),
        };
        ALL.iter().zip(0..).map(|(primitive, number)| (primitive.name, id(primitive, number))).collect()
    });
    let takes_more =
        |stem: &&str| name.strip_prefix(stem).is_some_and(|rest| rest.trim_start_matches("With:").is_empty());
    BY_NAME.get(["_Perform:", PERFORM_PUBLIC].into_iter().find(takes_more).unwrap_or(name)).copied()
}

pub fn get(id: PrimitiveId) -> &'static Primitive {
    ALL[usize::from(id.number)]
}

/// The function for each [`PrimitiveId::operand`].
pub fn pure_functions() -> Box<[PureFunction]> {
    let none: PureFunction = |_, _| Err(Refusal::Undefined);
    let functions =
        ALL.iter().map(|primitive| if let Body::Pure(function) = primitive.body { function } else { none });
    [none].into_iter().chain(functions).collect()
}

fn object(value: Value) -> Pure<Object> {
    value.object().ok_or(Refusal::BadType)
}

fn vector(value: Value) -> Pure<Object> {
    value.of_kind(Kind::Vector).ok_or(Refusal::BadType)
}

fn integer(value: Value) -> Pure<i64> {
    value.integer().ok_or(Refusal::BadType)
}

fn string(objects: &Objects, value: Value) -> Pure<String> {
    objects.spend_on(value);
    value.string().ok_or(Refusal::BadType)
}

/// A position from 0 up to and including `most`.
fn position(value: Value, most: usize) -> Pure<usize> {
    match value.index() {
        Some(index) if index <= most => Ok(index),
        None if value.big_integer().is_none() => Err(Refusal::BadType),
        _ => Err(Refusal::BadIndex),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_primitives_have_one_name() {
        let mut seen = std::collections::HashSet::new();
        assert_eq!(super::names().find(|name| !seen.insert(*name)), None);
    }
}
