//! Keeps inlining honest. The compiler inlines some selectors on numbers, booleans, blocks and vectors
//! with no check at run time. When a change makes lookup find another method for one of them, every
//! instruction that inlines it is turned into a real send, and so is every one that inlines a method
//! which sends it. The same holds for the methods that the interpreter runs without a frame.

use std::rc::Rc;

use foldhash::HashSet;

use super::{Found, Response, Search};
use crate::code::{Code, Compiled, Op, Query, Route};
use crate::objects::{Content, Kind, Layout, Object, Objects, Place, Slot, Symbol, Value, flag};

const OPERATORS: &str = "+ - * / % < <= > >= = !=";
const COUNTING: &str = "to:Do: upTo:Do: downTo:Do: to:By:Do: upTo:By:Do: do:";
/// What the library's counting loops send.
const SENT_BY_COUNTING: &str = "+ - < <= > >= = ifTrue: ifTrue:False: whileTrue: upTo:Do: risesBy:";
const CONDITIONALS: &str = "ifTrue: ifFalse: ifTrue:False: ifFalse:True: && ||";
const REPEATS: &str = "whileTrue: whileFalse: whileTrue whileFalse untilTrue: untilFalse: loop";
/// Methods of small integers that need no frame, for as long as all that they send keeps its meaning.
const SHORTCUTS: [(&str, Op, i64); 6] = [
    ("succ", Op::SendOffset, 1),
    ("pred", Op::SendOffset, -1),
    ("even", Op::SendParity, 0),
    ("odd", Op::SendParity, 1),
    ("min:", Op::SendMinimum, 0),
    ("max:", Op::SendMaximum, 0),
];

/// The same for copies of some prototypes: their names, and selectors whose methods do alike in the common case.
const COLLECTION_SHORTCUTS: [(&str, &str, Op); 15] = [
    (
        "sequence array sortedSequence list set orderedSet dictionary orderedDictionary priorityQueue",
        "isEmpty",
        Op::SendIsEmpty,
    ),
    ("sequence array sortedSequence", "at:", Op::SendSequenceAt),
    ("sequence", "at:Put:", Op::SendSequenceAtPut),
    ("sequence array", "add: addLast:", Op::SendSequenceAdd),
    ("sequence array sortedSequence", "removeFirst", Op::SendSequenceRemoveFirst),
    ("sequence array sortedSequence", "removeLast", Op::SendSequenceRemoveLast),
    ("list", "add: addLast:", Op::SendListAdd),
    ("dictionary orderedDictionary", "at: at:IfAbsent: at:IfAbsentPut:", Op::SendTableAt),
    ("dictionary orderedDictionary", "includesKey:", Op::SendTableIncludes),
    ("set orderedSet", "includes: includesKey:", Op::SendTableIncludes),
    ("dictionary orderedDictionary", "at:Put:", Op::SendTablePut),
    ("set orderedSet", "add:", Op::SendTablePut),
    ("set orderedSet dictionary orderedDictionary", "removeKey: removeKey:IfAbsent:", Op::SendTableRemove),
    ("sequence array sortedSequence", "do:", Op::SendSequenceEach),
    ("set orderedSet dictionary orderedDictionary", "do:", Op::SendTableEach),
];
const NIL_TESTS: &str = "ifNil: ifNotNil: ifNil:IfNotNil: ifNotNil:IfNil:";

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
    expected: Option<Response>,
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

    #[inline(always)]
    pub fn hash_key(&self) -> u64 {
        self.hash_key.as_ref().map_or(0, Symbol::address)
    }

    pub fn trace(&self, found: &mut Vec<Value>) {
        found.extend(self.shortcuts.iter().map(|shortcut| Value::from(shortcut.method)));
        for guard in &self.holding {
            found.push(guard.example);
            found.extend(if let Some(Response::Method(method)) = guard.expected {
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
        let families = [
            (Value::ZERO, OPERATORS),
            (Value::from(0.0), OPERATORS),
            (Value::ZERO, COUNTING),
            (Value::ZERO, "risesBy:"),
            // A count may step past the small integers before it is compared.
            (objects.new_integer(i64::MAX), "< <= >="),
            (Value::TRUE, CONDITIONALS),
            (Value::FALSE, CONDITIONALS),
            (Value::TRUE, "not"),
            (Value::FALSE, "not"),
            (objects.new_string("="), "= !="),
            (objects.new_mutable_string("="), "= !="),
            (block, REPEATS),
            (objects.new_vector(&[]), "do:"),
        ];
        for (example, selectors) in families {
            objects.heap.mark(example);
            for selector in selectors.split(' ') {
                let query = Query::plain(objects.symbols.intern(selector));
                let expected = Self::guarded_response(objects, example, &query);
                self.holding.push(Guard { example, query, expected });
            }
        }
        let mut add_shortcut = |example, selector, receivers, op, x| {
            let query = Query::plain(objects.symbols.intern(selector));
            if let Some(Response::Method(method)) = Self::guarded_response(objects, example, &query) {
                self.shortcuts.push(Shortcut { method, receivers, op, x });
            }
        };
        for (selector, op, x) in SHORTCUTS {
            add_shortcut(Value::ZERO, selector, Receivers::SmallIntegers, op, Value::small(x).bits());
        }
        for selector in NIL_TESTS.split(' ') {
            add_shortcut(Value::ZERO, selector, Receivers::Any, Op::SendNilTest, 0);
            add_shortcut(Value::NIL, selector, Receivers::Any, Op::SendNilTest, 1);
        }
        self.removed_key = Some(objects.world.by_path["traits removedHashKey"].into());
        let hash = objects.symbols.intern("hash");
        self.hash_key = Some(Query::new(&mut objects.symbols, hash, Route::Receiver, true).key);
        for (prototypes, selectors, op) in COLLECTION_SHORTCUTS {
            prototypes
                .split(' ')
                .for_each(|name| self.add_collection_shortcuts(objects, name, selectors, op));
        }
    }

    fn add_collection_shortcuts(&mut self, objects: &mut Objects, prototype: &str, selectors: &str, op: Op) {
        let standard = |path: &str| objects.world.by_path[path];
        let prototype = standard(prototype);
        let x = match (op, objects.own_slot(prototype, "size").map(|slot| slot.content)) {
            (Op::SendIsEmpty, Some(Content::Data(Place::Field(size)))) => size.into(),
            (Op::SendSequenceEach, _) => Value::from(standard("traits changePrototype")).bits(),
            (Op::SendListAdd, _) => Value::from(standard("traits listLinkPrototype")).bits(),
            _ => Value::from(standard("traits removedHashKey")).bits(),
        };
        // A copy, since a program may change the prototype's own slots.
        let shape = objects.heap.share(prototype.shape());
        let example = objects.heap.values(shape, Kind::Plain, prototype.len(), |_| Value::NIL).into();
        objects.heap.mark(example);
        for selector in selectors.split(' ') {
            let query = Query::plain(objects.symbols.intern(selector));
            let expected = Self::guarded_response(objects, example, &query);
            if let Some(Response::Method(method)) = expected {
                let receivers = Receivers::WithSlots(objects.heap.shape(shape).layout.clone());
                self.shortcuts.push(Shortcut { method, receivers, op, x });
                self.holding.push(Guard { example, query, expected });
            }
        }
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
            if is_affected && Self::guarded_response(objects, guard.example, &guard.query) != guard.expected {
                self.redefined.insert(guard.query.selector);
            } else {
                self.holding.push(guard);
            }
        }
        if self.redefined.len() > redefined {
            // The first two jump straight into the arms of the conditional around them, and a string's `!=` sends more.
            self.redefined.extend(["&&", "||", "!="].map(|selector| objects.symbols.intern(selector)));
            let is_sent = |selector: &Symbol| SENT_BY_COUNTING.split(' ').any(|sent| sent == &**selector);
            if self.redefined.iter().any(is_sent) {
                self.redefined.extend(COUNTING.split(' ').map(|selector| objects.symbols.intern(selector)));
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
