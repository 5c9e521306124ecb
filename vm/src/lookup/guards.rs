//! Keeps inlining honest. The compiler inlines some selectors on numbers, booleans, blocks and vectors
//! with no check at run time. When a change makes lookup find another method for one of them, every
//! instruction that inlines it is turned into a real send, and so is every one that inlines a method
//! which sends it. The same holds for the methods that the interpreter runs without a frame.

use std::rc::Rc;

use foldhash::HashSet;

use super::{Found, Response, Search};
use crate::code::{Code, Compiled, Op, Query, Route};
use crate::contract::Selector::*;
use crate::contract::{Field, Known, Selector, kept};
use crate::objects::{Kind, Layout, Object, Objects, Place, Slot, Symbol, Value, flag};

const OPERATORS: &[Selector] =
    &[Plus, Minus, Times, Over, Modulo, Less, AtMost, Greater, AtLeast, Equal, Unequal];
const COUNTING: &[Selector] = &[ToDo, UpToDo, DownToDo, ToByDo, UpToByDo, Do];
/// What the library's counting loops send.
const SENT_BY_COUNTING: &[Selector] =
    &[Plus, Minus, Less, AtMost, Greater, AtLeast, Equal, IfTrue, IfTrueFalse, WhileTrueDo, UpToDo, RisesBy];
const CONDITIONALS: &[Selector] = &[IfTrue, IfFalse, IfTrueFalse, IfFalseTrue, And, Or, Not];
const REPEATS: &[Selector] = &[WhileTrueDo, WhileFalseDo, WhileTrue, WhileFalse, UntilTrue, UntilFalse, Loop];
/// Methods of small integers that need no frame, for as long as all that they send keeps its meaning.
const SHORTCUTS: [(Selector, Op, i64); 6] = [
    (Succ, Op::SendOffset, 1),
    (Pred, Op::SendOffset, -1),
    (Even, Op::SendParity, 0),
    (Odd, Op::SendParity, 1),
    (Min, Op::SendMinimum, 0),
    (Max, Op::SendMaximum, 0),
];

const SEQUENCES: &[Known] = &[Known::Sequence, Known::Array, Known::SortedSequence];
const SETS: &[Known] = &[Known::Set, Known::OrderedSet];
const DICTIONARIES: &[Known] = &[Known::Dictionary, Known::OrderedDictionary];
const TABLES: &[Known] = &[Known::Set, Known::OrderedSet, Known::Dictionary, Known::OrderedDictionary];
/// The same for copies of some prototypes, and selectors whose methods do alike in the common case.
const COLLECTION_SHORTCUTS: [(&[Known], &[Selector], Op); 17] = [
    (SEQUENCES, &[IsEmpty], Op::SendIsEmpty),
    (TABLES, &[IsEmpty], Op::SendIsEmpty),
    (&[Known::List, Known::PriorityQueue], &[IsEmpty], Op::SendIsEmpty),
    (SEQUENCES, &[At], Op::SendSequenceAt),
    (&[Known::Sequence], &[AtPut], Op::SendSequenceAtPut),
    (&[Known::Sequence, Known::Array], &[Add, AddLast], Op::SendSequenceAdd),
    (SEQUENCES, &[RemoveFirst], Op::SendSequenceRemoveFirst),
    (SEQUENCES, &[RemoveLast], Op::SendSequenceRemoveLast),
    (&[Known::List], &[Add, AddLast], Op::SendListAdd),
    (DICTIONARIES, &[At, AtIfAbsent, AtIfAbsentPut], Op::SendTableAt),
    (DICTIONARIES, &[IncludesKey], Op::SendTableIncludes),
    (SETS, &[Includes, IncludesKey], Op::SendTableIncludes),
    (DICTIONARIES, &[AtPut], Op::SendTablePut),
    (SETS, &[Add], Op::SendTablePut),
    (TABLES, &[RemoveKey, RemoveKeyIfAbsent], Op::SendTableRemove),
    (SEQUENCES, &[Do], Op::SendSequenceEach),
    (TABLES, &[Do], Op::SendTableEach),
];
const NIL_TESTS: [Selector; 4] = [IfNil, IfNotNil, IfNilIfNotNil, IfNotNilIfNil];

/// The receivers that a shortcut is for.
enum Receivers {
    Any,
    SmallIntegers,
    WithSlots(Rc<Layout>),
}

struct Shortcut {
    method: Object,
    receivers: Receivers,
    op: Op,
    x: u64,
}

struct Guard {
    example: Value,
    query: Query,
    expected: Response,
}

#[derive(Default)]
pub struct Guards {
    holding: Vec<Guard>,
    redefined: HashSet<Symbol>,
    shortcuts: Vec<Shortcut>,
    /// The key of the library's sends of `hash`.
    hash_key: Option<Symbol>,
    /// What tables put in place of a key that was removed.
    pub removed_key: Option<Value>,
    forbids_inlining: bool,
}

impl Guards {
    pub fn forbidding_inlining() -> Self {
        Self { forbids_inlining: true, ..Self::default() }
    }

    /// Whether any code may be inlined, and any method run without a frame.
    pub fn may_inline(&self) -> bool {
        !self.forbids_inlining
    }

    pub fn redefined_count(&self) -> usize {
        self.redefined.len()
    }

    #[inline(always)]
    pub fn hash_key(&self) -> u64 {
        self.hash_key.as_ref().map_or(0, Symbol::address)
    }

    pub fn trace(&self, found: &mut Vec<Value>) {
        found.extend(self.shortcuts.iter().map(|shortcut| Value::from(shortcut.method)));
        for guard in &self.holding {
            found.push(guard.example);
            found.extend(if let Response::Method(method) = guard.expected {
                Some(Value::from(method))
            } else {
                None
            });
        }
    }

    /// How to run a method on a small integer or a collection without a frame.
    pub fn shortcut(&self, objects: &Objects, method: Object, receiver: Value) -> Option<(Op, u64)> {
        let has_layout = |wanted: &Layout, object: Object| {
            let layout = objects.heap.layout(object);
            let is_alike = |(name, slot): (&Symbol, &Slot)| {
                layout
                    .slots
                    .get(name)
                    .is_some_and(|own| (own.content, own.is_parent) == (slot.content, slot.is_parent))
            };
            layout.cell_list.is_none()
                && layout.slots.len() == wanted.slots.len()
                && wanted.slots.iter().all(is_alike)
        };
        let fits = |shortcut: &&Shortcut| match &shortcut.receivers {
            Receivers::Any => true,
            Receivers::WithSlots(layout) => {
                receiver.of_kind(Kind::Plain).is_some_and(|object| has_layout(layout, object))
            }
            Receivers::SmallIntegers => receiver.is_integer(),
        };
        let shortcut = self.shortcuts.iter().filter(|shortcut| shortcut.method == method).find(fits)?;
        Some((shortcut.op, shortcut.x))
    }

    /// Takes the redefined selectors out of some code.
    pub fn enforce(&self, compiled: &Compiled) {
        if self.redefined.is_empty() {
            return;
        }
        let is_redefined = |index: usize| {
            compiled.sites[index].as_ref().is_some_and(|site| self.redefined.contains(&site.query.selector))
        };
        for (index, instruction) in compiled.instructions.iter().enumerate() {
            // A test also does the work of the branch after it.
            let is_test = matches!(instruction.op.get(), Op::Test | Op::TestConstant);
            if let Some(op) = instruction.without_inlining()
                && (is_redefined(index) || is_test && is_redefined(index + 1))
            {
                compiled.rewrite(index, |instruction| instruction.op.set(op));
            }
        }
    }

    /// Takes the standard world's methods as the ones that were inlined.
    pub fn set(&mut self, objects: &mut Objects) {
        // Only its shape is ever looked at.
        let block = objects.heap.values(objects.shapes.block, Kind::Block, 0, |_| Value::NIL).into();
        let families: [(Value, &[Selector]); 11] = [
            (Value::ZERO, OPERATORS),
            (Value::from(0.0), OPERATORS),
            (Value::ZERO, COUNTING),
            (Value::ZERO, &[RisesBy]),
            // A count may step past the small integers before it is compared.
            (objects.new_integer(i64::MAX), &[Less, AtMost, AtLeast]),
            (Value::TRUE, CONDITIONALS),
            (Value::FALSE, CONDITIONALS),
            (objects.new_string("="), &[Equal, Unequal]),
            (objects.new_mutable_string("="), &[Equal, Unequal]),
            (block, REPEATS),
            (objects.new_vector(&[]), &[Do]),
        ];
        for (example, selectors) in families {
            objects.heap.mark(example);
            self.holding.extend(selectors.iter().map(|&selector| Self::guard(objects, example, selector)));
        }
        let mut add_shortcut = |example, selector, receivers, op, x| {
            if let Response::Method(method) = Self::guard(objects, example, selector).expected {
                self.shortcuts.push(Shortcut { method, receivers, op, x });
            }
        };
        for (selector, op, x) in SHORTCUTS {
            add_shortcut(Value::ZERO, selector, Receivers::SmallIntegers, op, Value::small(x).bits());
        }
        for selector in NIL_TESTS {
            add_shortcut(Value::ZERO, selector, Receivers::Any, Op::SendNilTest, 0);
            add_shortcut(Value::NIL, selector, Receivers::Any, Op::SendNilTest, 1);
        }
        self.removed_key = Some(objects.known(Known::RemovedKey).into());
        let hash = objects.symbols.intern(Hash.text());
        self.hash_key = Some(Query::new(&mut objects.symbols, hash, Route::Receiver, true).key);
        for (prototypes, selectors, op) in COLLECTION_SHORTCUTS {
            prototypes.iter().for_each(|&known| self.add_collection_shortcuts(objects, known, selectors, op));
        }
    }

    fn add_collection_shortcuts(
        &mut self,
        objects: &mut Objects,
        known: Known,
        selectors: &[Selector],
        op: Op,
    ) {
        let (prototype, bits) = (objects.known(known), |known| Value::from(objects.known(known)).bits());
        let x = match (op, objects.place_of(prototype, Field::Size)) {
            (Op::SendIsEmpty, Some(Place::Field(size))) => size.into(),
            (Op::SendSequenceEach, _) => bits(Known::ChangeNote),
            (Op::SendListAdd, _) => bits(Known::Link),
            _ => bits(Known::RemovedKey),
        };
        // A copy, since a program may change the prototype's own slots.
        let shape = objects.heap.share(prototype.shape());
        let example = objects.heap.values(shape, Kind::Plain, prototype.len(), |_| Value::NIL).into();
        objects.heap.mark(example);
        for &selector in selectors {
            let guard = Self::guard(objects, example, selector);
            if let Response::Method(method) = guard.expected {
                let receivers = Receivers::WithSlots(objects.heap.shape(shape).layout.clone());
                self.shortcuts.push(Shortcut { method, receivers, op, x });
                self.holding.push(guard);
            }
        }
    }

    fn guard(objects: &mut Objects, example: Value, selector: Selector) -> Guard {
        let query = Query::plain(objects.symbols.intern(selector.text()));
        let expected = Self::guarded_response(objects, example, &query);
        let expected = kept(expected, selector.text());
        Guard { example, query, expected }
    }

    fn guarded_response(objects: &mut Objects, example: Value, query: &Query) -> Option<Response> {
        let mut search = Search::default();
        let found = search.find(objects, example, query, 0);
        search
            .through
            .iter()
            .chain([&objects.slots_of(example)])
            .for_each(|object| object.set(flag::GUARDED));
        let is_local = search.through.iter().all(|object| !object.kind().is_indirect());
        match found {
            Found::Slots(slots) if slots.len() == 1 && is_local => Some(slots[0].1),
            _ => None,
        }
    }

    /// Follows a change to these selectors of an object, or to all of them, and answers whether a guard broke.
    pub(super) fn check(
        &mut self,
        objects: &mut Objects,
        changed: Object,
        selectors: Option<&[Symbol]>,
    ) -> bool {
        if !changed.has(flag::GUARDED) {
            return false;
        }
        let redefined = self.redefined.len();
        for guard in std::mem::take(&mut self.holding) {
            let is_affected = selectors.is_none_or(|selectors| selectors.contains(&guard.query.selector));
            if is_affected
                && Self::guarded_response(objects, guard.example, &guard.query) != Some(guard.expected)
            {
                self.redefined.insert(guard.query.selector);
            } else {
                self.holding.push(guard);
            }
        }
        if self.redefined.len() > redefined {
            // The first two jump straight into the arms of the conditional around them, and a string's `!=` sends more.
            self.redefined.extend([And, Or, Unequal].map(|selector| objects.symbols.intern(selector.text())));
            let is_sent = |selector: &Symbol| SENT_BY_COUNTING.iter().any(|sent| sent.text() == &**selector);
            if self.redefined.iter().any(is_sent) {
                self.redefined
                    .extend(COUNTING.iter().map(|selector| objects.symbols.intern(selector.text())));
            }
            self.shortcuts.clear();
            for owner in objects.heap.owners() {
                owner
                    .native::<Code>()
                    .and_then(|code| code.compiled.get())
                    .into_iter()
                    .for_each(|code| self.enforce(code));
            }
        }
        self.redefined.len() > redefined
    }
}
