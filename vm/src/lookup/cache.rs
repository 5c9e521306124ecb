//! Three caches in front of the search: in each send, in a shared table, and in a map of every result.
//!
//! A hit checks the receiver's shape and nothing else. So each result is listed under the ancestors that
//! it depends on, and a change to one of them empties exactly those caches.

use foldhash::HashMap;

use super::{Found, Response, Search, Target};
use crate::code::{Binding, Code, Op, Query, Route, literal_of};
use crate::heap::{Kind, Object, Place, ShapeId, flag};
use crate::interpreter::Flow;
use crate::primitives;
use crate::symbol::Symbol;
use crate::syntax::ast::{Expression, Receiver};
use crate::value::Value;
use crate::vm::Vm;

const TABLE_ROWS: usize = 2048;
/// When this many results and dependencies were added, everything is forgotten instead.
const MAX_ADDITIONS: usize = 500_000;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Row {
    key: u64,
    shape: ShapeId,
    op: Op,
    x: u64,
    y: u64,
}

struct Entry {
    target: Target,
    /// The instructions whose inline caches hold it: code, and an index there.
    sites: Vec<(Object, usize)>,
}

type Key = (ShapeId, Symbol);

pub struct Cache {
    table: Box<[Row; TABLE_ROWS]>,
    entries: HashMap<Key, Entry>,
    /// For each ancestor and selector, the entries that went through it.
    dependents: HashMap<Object, HashMap<Symbol, Vec<Key>>>,
    additions: usize,
}

#[inline(always)]
fn row_of(shape: ShapeId, key: u64) -> usize {
    ((key >> 4) as usize).wrapping_add((shape.0 as usize).wrapping_mul(0x9e5)) % TABLE_ROWS
}

impl Cache {
    pub fn new() -> Self {
        let table = Box::new([Row::default(); TABLE_ROWS]);
        Self { table, entries: HashMap::default(), dependents: HashMap::default(), additions: 0 }
    }

    #[inline(always)]
    pub fn probe(&self, shape: ShapeId, key: u64) -> Option<Binding> {
        let row = &self.table[row_of(shape, key)];
        (row.key == key && row.shape == shape).then_some(Binding { op: row.op, x: row.x, y: row.y })
    }

    fn forget(&mut self, key: &Key, entry: Entry) {
        self.table[row_of(key.0, key.1.address())] = Row::default();
        for (code, index) in entry.sites {
            code.code()
                .compiled
                .get()
                .into_iter()
                .for_each(|compiled| compiled.instructions[index].op.set(Op::Send));
        }
    }

    /// Forgets the lookups of these selectors, or of all, that went through an object.
    pub fn invalidate(&mut self, ancestor: Object, selectors: Option<&[Symbol]>) {
        let Some(dependents) = self.dependents.get_mut(&ancestor).filter(|_| ancestor.has(flag::INHERITED))
        else {
            return;
        };
        let keys: Vec<Key> = match selectors {
            Some(selectors) => {
                selectors.iter().filter_map(|selector| dependents.remove(selector)).flatten().collect()
            }
            None => dependents.drain().flat_map(|(_, keys)| keys).collect(),
        };
        for key in keys {
            if let Some(entry) = self.entries.remove(&key) {
                self.forget(&key, entry);
            }
        }
    }

    /// The caches are weak, so this must come before shapes, code or names are freed.
    pub fn clear(&mut self) {
        for (key, entry) in std::mem::take(&mut self.entries) {
            self.forget(&key, entry);
        }
        self.dependents = HashMap::default();
        self.additions = 0;
    }
}

impl Vm {
    pub(crate) fn target(&mut self, start: Value, query: &Query) -> Target {
        let key = (self.shape_of(start), query.key.clone());
        // Proxies without outlines, aliases and connections all have the one empty shape.
        let has_own_shape = key.0 != ShapeId::default();
        if let Some(entry) = self.cache.entries.get(&key) {
            return entry.target.clone();
        }
        let mut search = Search::default();
        let target = self.search_for_target(&mut search, start, query);
        if has_own_shape && !search.is_particular && !matches!(target, Target::Elsewhere { .. }) {
            self.remember(key, &query.selector, target.clone(), &search.through);
        }
        target
    }

    /// The target if every custom lookup and delegate passes, for questions that must run no code.
    pub(crate) fn fixed_target(&mut self, start: Value, query: &Query) -> Target {
        match self.target(start, query) {
            Target::Varying => self.search_for_target(&mut Search::asking_nothing(), start, query),
            target => target,
        }
    }

    fn search_for_target(&mut self, search: &mut Search, start: Value, query: &Query) -> Target {
        let found = search.find(self, start, query, 0);
        self.spend(search.through.len() * 64);
        match found {
            Found::Elsewhere { object, query } => Target::Elsewhere { object, query },
            Found::Ask { .. } => Target::Varying,
            Found::MissingParent => Target::MissingParent,
            Found::Slots(slots) => match slots[..] {
                [] => Target::Missing,
                [(holder, response)] => {
                    let is_start = holder == self.slots_of(start)
                        && query.route == Route::Receiver
                        && !start.is_indirect();
                    Target::Slot { holder: (!is_start).then_some(holder), response }
                }
                _ => Target::Ambiguous,
            },
        }
    }

    fn remember(&mut self, key: Key, selector: &Symbol, target: Target, through: &[Object]) {
        if self.cache.additions > MAX_ADDITIONS {
            self.cache.clear();
        }
        self.cache.additions += through.len() + 1;
        for &ancestor in through {
            ancestor.set(flag::INHERITED);
            self.heap.mark(ancestor);
            self.cache
                .dependents
                .entry(ancestor)
                .or_default()
                .entry(selector.clone())
                .or_default()
                .push(key.clone());
        }
        self.cache.entries.insert(key, Entry { target, sites: Vec::new() });
    }

    pub(crate) fn ambiguous_holders(&mut self, start: Value, query: &Query) -> Vec<Value> {
        match Search::asking_nothing().find(self, start, query, 0) {
            Found::Slots(slots) => slots.into_iter().map(|(holder, _)| self.value_of(holder)).collect(),
            _ => Vec::new(),
        }
    }

    /// Lets the current instruction do the same for this shape without leaving the loop.
    pub(crate) fn link_site(
        &mut self,
        start: Value,
        query: &Query,
        holder: Option<Object>,
        response: Response,
    ) -> Flow {
        let (instruction, shape) = (self.process.stack.current(), self.shape_of(start));
        let is_resend = instruction.op.get() == Op::Resend;
        let Some(binding) = self.binding((!is_resend).then_some(start), holder, response)? else {
            return Ok(());
        };
        let Some(entry) = self.cache.entries.get_mut(&(shape, query.key.clone())) else { return Ok(()) };
        let key = query.key.address();
        match (instruction.op.get(), self.process.stack.frame().code) {
            (Op::Send, Some(code)) => {
                entry.sites.extend(
                    code.code().compiled.get().map(|compiled| (code, compiled.index_of(instruction))),
                );
                instruction.op.set(binding.op);
                instruction.extra.set(shape.0);
                instruction.x.set(binding.x);
                instruction.y.set(binding.y);
                return Ok(());
            }
            (op, _) if op.is_inline_cache() && !instruction.is_for(shape) => {
                instruction.op.set(Op::Polymorphic);
                instruction.y.set(key);
            }
            _ => {}
        }
        self.cache.table[row_of(shape, key)] = Row { key, shape, op: binding.op, x: binding.x, y: binding.y };
        Ok(())
    }

    /// `receiver` is none for a resend, whose cache knows the holder's shape but not the receiver's.
    fn binding(
        &mut self,
        receiver: Option<Value>,
        holder: Option<Object>,
        response: Response,
    ) -> Flow<Option<Binding>> {
        let holder_bits = holder.map_or(Value::NIL, |holder| self.value_of(holder)).bits();
        let bind = |op, x, y| Ok(Some(Binding { op, x, y }));
        match (response, holder) {
            (Response::Constant(value), _) => bind(Op::SendConstant, value.bits(), 0),
            (Response::Read(Place::Field(index)), None) => bind(Op::SendGet, 0, index.into()),
            (Response::Write(Place::Field(index)), None) => bind(Op::SendSet, 0, index.into()),
            (Response::Read(Place::Field(index)), _) => bind(Op::SendGetInherited, holder_bits, index.into()),
            (Response::Write(Place::Field(index)), _) => {
                bind(Op::SendSetInherited, holder_bits, index.into())
            }
            (Response::Write(Place::Variable(index)), None) if receiver.is_some_and(Value::is_object) => {
                bind(Op::SendSetParent, 0, index.into())
            }
            // Assigning a variable changes its holder's shape, which ends this binding.
            (Response::Read(place), _) => match holder.or(receiver.map(|receiver| self.slots_of(receiver))) {
                Some(holder) => bind(Op::SendConstant, self.heap.read(holder, place).bits(), 0),
                None => Ok(None),
            },
            (Response::Method(method), _) => {
                let compiled = self.compiled(&method)?;
                let entry = compiled.entry() as u64;
                if compiled.needs_holder {
                    // Nil would stand for the receiver.
                    let is_ambiguous = holder.is_some() && holder_bits == Value::NIL.bits();
                    return if is_ambiguous { Ok(None) } else { bind(Op::SendResending, holder_bits, entry) };
                }
                if !self.guards.may_inline() {
                    return bind(Op::SendMethod, 0, entry);
                }
                let (op, x) = self
                    .guards
                    .shortcut(method)
                    .filter(|_| receiver.is_some_and(Value::is_integer))
                    .or_else(|| self.shortcut(method.code(), receiver))
                    .unwrap_or((Op::SendMethod, 0));
                bind(op, x, entry)
            }
            _ => Ok(None),
        }
    }

    /// How to run, without a frame, a method that is one constant or one primitive.
    fn shortcut(&mut self, code: &Code, receiver: Option<Value>) -> Option<(Op, u64)> {
        let body = Some(&code.body).filter(|body| body.locals.is_empty())?;
        let is_argument = |name: &str| body.arguments.iter().any(|argument| **argument == *name);
        match (literal_of(body), &body.statements[..]) {
            (Some(Expression::Send(send)), _) if is_argument(&send.selector) => None,
            (Some(literal), _) => self
                .literal(literal)
                .filter(|value| !value.is_object())
                .map(|value| (Op::SendConstant, value.bits())),
            (None, [Expression::Send(send)]) => {
                let name = send.selector.strip_suffix("IfFail:").unwrap_or(&send.selector);
                let function = primitives::named(name)
                    .map(|primitive| primitive.pure_address())
                    .filter(|&address| address != 0)?;
                let passes = |(given, argument): (&Expression, &crate::syntax::ast::Name)| matches!(given, Expression::Send(read) if matches!(read.receiver, Receiver::Implicit) && read.selector == *argument);
                let is_plain =
                    matches!(send.receiver, Receiver::Implicit | Receiver::Explicit(Expression::Receiver))
                        && name.matches(':').count() == body.arguments.len()
                        && send.arguments.iter().zip(&body.arguments).all(passes)
                        && send.arguments[body.arguments.len()..]
                            .iter()
                            .all(|handler| matches!(handler, Expression::Block(_)));
                let receiver = receiver.filter(|_| is_plain)?;
                let op = match (name, receiver.object().map(Object::kind)) {
                    ("_At:", Some(Kind::Vector)) => Op::SendAt,
                    ("_At:Put:", Some(Kind::Vector)) => Op::SendAtPut,
                    ("_Size", Some(Kind::Vector | Kind::Bytes | Kind::String | Kind::WideString)) => {
                        Op::SendSize
                    }
                    ("_Clone", Some(Kind::Plain | Kind::Vector)) => {
                        self.heap.share(self.shape_of(receiver));
                        Op::SendClone
                    }
                    ("_BitAnd:", _) if receiver.is_integer() => Op::SendBitAnd,
                    ("_BitOr:", _) if receiver.is_integer() => Op::SendBitOr,
                    ("_BitXor:", _) if receiver.is_integer() => Op::SendBitXor,
                    ("_ShiftLeft:", _) if receiver.is_integer() => Op::SendShiftLeft,
                    ("_ShiftRight:", _) if receiver.is_integer() => Op::SendShiftRight,
                    ("_Eq:", _) => Op::SendIdentical,
                    _ => Op::SendPrimitive,
                };
                Some((op, function))
            }
            _ => None,
        }
    }
}
