//! The search itself. It runs no code and waits for nothing: where it would have to, it says what it
//! needs, and is begun again once that is known.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::{Response, Step, own_slot_step, steps};
use crate::code::{Query, Route};
use crate::objects::{Kind, Object, Objects, Symbol, Value, flag};

/// What the custom lookups and delegates said about this message, by holder and block.
pub type Answers = HashMap<(Value, Value), Value>;

pub enum Found {
    /// None is a miss, and several are ambiguous.
    Slots(Vec<(Object, Response)>),
    MissingParent,
    /// This cell's block must be run.
    Ask {
        holder: Object,
        block: Value,
    },
    Elsewhere {
        object: Object,
        query: Query,
    },
}

/// One object that is being searched.
struct Visit {
    object: Object,
    steps: Rc<[Step]>,
    next_step: usize,
    /// What the last step still has to search.
    pending: Vec<Value>,
    has_found: bool,
}

/// A cell that answers.
#[derive(Clone, Copy)]
struct Match {
    holder: Object,
    step: usize,
    response: Response,
    is_librarys: bool,
}

#[derive(Default)]
pub struct Search {
    answers: Answers,
    /// A block that has not answered is taken to pass.
    asks_nothing: bool,
    /// The responses that were counted already: a holder and which of its steps.
    passed: HashSet<(Object, usize)>,
    /// Whether each object led to a slot; false while it is being searched, which cuts cycles.
    seen: HashMap<Object, bool>,
    matches: Vec<Match>,
    /// Every object whose change could change the result, apart from where it started.
    pub through: Vec<Object>,
    /// The result may differ for another object of the same shape.
    pub is_particular: bool,
}

impl Search {
    pub fn knowing(answers: Answers) -> Self {
        Self { answers, ..Self::default() }
    }

    pub fn asking_nothing() -> Self {
        Self { asks_nothing: true, ..Self::default() }
    }

    /// The response that comes after `skipped` others.
    pub fn find(&mut self, objects: &mut Objects, start: Value, query: &Query, skipped: usize) -> Found {
        match self.find_as_asked(objects, start, query, skipped) {
            // What a user added to the lobby is not hidden from the library, only ranked below its own.
            Found::Slots(slots) if slots.is_empty() && query.for_library => {
                let query =
                    Query::new(&mut objects.symbols, query.selector.clone(), query.route.clone(), false);
                self.find_as_asked(objects, start, &query, skipped)
            }
            found => found,
        }
    }

    pub fn find_as_asked(
        &mut self,
        objects: &mut Objects,
        start: Value,
        query: &Query,
        skipped: usize,
    ) -> Found {
        let for_library = query.for_library;
        let mut plain =
            |name: &Symbol| Query::new(&mut objects.symbols, name.clone(), Route::Receiver, for_library);
        let wanted = plain(&query.selector);
        let parent = if let Route::Directed(parent) = &query.route { Some(plain(parent)) } else { None };
        self.passed.clear();
        loop {
            self.seen.clear();
            self.matches.clear();
            let walked = match &parent {
                Some(parent) => self
                    .delegatee(objects, start, parent)
                    .and_then(|delegatee| self.walk(objects, delegatee, &wanted, None)),
                None => self.walk(objects, start, &wanted, Some(&query.route)),
            };
            objects.heap.note_lookup(objects.slots_of(start), &query.selector, &self.through);
            if let Err(needed) = walked {
                return needed;
            }
            self.prefer_programs(objects);
            self.prefer_local_name_spaces(objects);
            match self.matches[..] {
                [only] if self.passed.len() < skipped => self.passed.insert((only.holder, only.step)),
                _ => {
                    return Found::Slots(
                        self.matches.iter().map(|found| (found.holder, found.response)).collect(),
                    );
                }
            };
        }
    }

    /// The object that a value stands for in a search.
    fn resolve(&mut self, objects: &Objects, value: Value, query: &Query) -> Result<Object, Found> {
        let mut object = objects.slots_of(objects.unaliased(value));
        if object.kind() == Kind::Connection {
            self.through.push(object);
            let asked = object;
            object = asked.values()[0].object().unwrap_or(asked);
            // Asking by URL lets the connection follow to a new node.
            if object.kind().is_indirect() && object.outline_steps(query).is_none() {
                return Err(Found::Elsewhere { object: asked, query: query.clone() });
            }
        }
        Ok(object)
    }

    fn steps(&mut self, objects: &Objects, object: Object, query: &Query) -> Result<Rc<[Step]>, Found> {
        steps(objects, object, query).ok_or_else(|| Found::Elsewhere { object, query: query.clone() })
    }

    /// What the holder's slot for a directed resend holds.
    fn delegatee(&mut self, objects: &Objects, holder: Value, parent: &Query) -> Result<Value, Found> {
        let holder = self.resolve(objects, holder, parent)?;
        let steps = self.steps(objects, holder, parent)?;
        self.through.extend((holder.kind() == Kind::Proxy).then_some(holder));
        let parents = steps
            .iter()
            .filter_map(|step| if let Step::Parents(parents) = step { Some(parents) } else { None });
        if let Some(&(_, value)) = parents.flatten().find(|(name, _)| *name == parent.selector) {
            return Ok(value);
        }
        self.is_particular = true;
        let value = steps.iter().find_map(|step| match *step {
            Step::Slot { response: Response::Constant(value), .. } => Some(value),
            Step::Slot { response: Response::Read(place), .. } => Some(objects.heap.read(holder, place)),
            _ => None,
        });
        value.ok_or(Found::MissingParent)
    }

    /// `route` is how the send came to `start`, if that is the object that it began in.
    fn walk(
        &mut self,
        objects: &Objects,
        start: Value,
        query: &Query,
        route: Option<&Route>,
    ) -> Result<(), Found> {
        let first = self.resolve(objects, start, query)?;
        if route.is_none() || first.kind() == Kind::Proxy || start.is_indirect() {
            self.through.push(first);
        }
        let mut stack = vec![self.visit(objects, first, query)?];
        if route == Some(&Route::Resend) {
            let parents = stack[0].steps.iter().position(|step| matches!(step, Step::Parents(_)));
            stack[0].next_step = parents.unwrap_or(usize::MAX);
        }
        while let Some(visit) = stack.last_mut() {
            if let Some(next) = visit.pending.pop() {
                let object = self.resolve(objects, next, query)?;
                self.is_particular |= object.shape() == first.shape();
                match self.seen.get(&object) {
                    Some(&has_found) => visit.has_found |= has_found,
                    None => {
                        self.through.push(object);
                        stack.push(self.visit(objects, object, query)?);
                    }
                }
            } else if !visit.has_found && visit.next_step < visit.steps.len() {
                self.take_step(objects, visit, query)?;
            } else if let Some(Visit { object, has_found: true, .. }) = stack.pop() {
                self.seen.insert(object, true);
                stack.last_mut().into_iter().for_each(|heir| heir.has_found = true);
            }
        }
        Ok(())
    }

    fn visit(&mut self, objects: &Objects, object: Object, query: &Query) -> Result<Visit, Found> {
        self.seen.insert(object, false);
        Ok(Visit {
            object,
            steps: self.steps(objects, object, query)?,
            next_step: 0,
            pending: Vec::new(),
            has_found: false,
        })
    }

    fn take_step(&mut self, objects: &Objects, visit: &mut Visit, query: &Query) -> Result<(), Found> {
        let (holder, index) = (visit.object, visit.next_step);
        visit.next_step += 1;
        let answer = |block: Value| match self.answers.get(&(objects.value_of(holder), block)) {
            None if !self.asks_nothing => Err(Found::Ask { holder, block }),
            answer => Ok(answer.copied().filter(|&answer| answer != Value::NIL)),
        };
        let own = |response, is_librarys| Match { holder, step: index, response, is_librarys };
        let found = match visit.steps[index] {
            Step::Slot { response, is_standard } => {
                // A copy of one of the library's prototypes is a program's object.
                Some(own(
                    response,
                    is_standard && (holder.has(flag::STANDARD) || holder.kind() == Kind::Proxy),
                ))
            }
            Step::Standard(local) => {
                self.through.push(local);
                match own_slot_step(objects, local, query) {
                    Some(Step::Slot { response, is_standard }) => {
                        Some(Match { holder: local, step: 0, response, is_librarys: is_standard })
                    }
                    _ => None,
                }
            }
            Step::Lookup(block) => answer(block)?.map(|callable| own(Response::Function(callable), false)),
            Step::Delegate(block) => return answer(block).map(|delegate| visit.pending.extend(delegate)),
            Step::Branch(branch) => {
                visit.pending.push(branch);
                None
            }
            Step::Parents(ref parents) => {
                visit.pending.extend(parents.iter().rev().map(|&(_, parent)| parent));
                None
            }
        };
        if let Some(found) = found.filter(|found| !self.passed.contains(&(found.holder, found.step))) {
            visit.has_found = true;
            // A standard slot can be reached both here and through another node.
            let is_same = |known: &Match| (known.holder, known.response) == (found.holder, found.response);
            if !self.matches.iter().take(8).any(is_same) {
                self.matches.push(found);
            }
        }
        Ok(())
    }

    /// This lets the library grow, and a mixin override what every object inherits.
    fn prefer_programs(&mut self, objects: &Objects) {
        let is_global =
            |found: &Match| objects.is_name_space(found.holder) || found.holder.is_remote_name_space();
        // A global variable overrides nothing, or `3 max: 4` would assign one that is named `max`.
        if self.matches.len() > 1 && self.matches.iter().any(|found| found.is_librarys && !is_global(found)) {
            self.matches.retain(|found| !(is_global(found) && found.response.is_variable()));
        }
        if self.matches.iter().any(|found| !found.is_librarys) {
            self.matches.retain(|found| !found.is_librarys);
        }
    }

    fn prefer_local_name_spaces(&mut self, objects: &Objects) {
        if self.matches.len() > 1 && self.matches.iter().any(|found| objects.is_name_space(found.holder)) {
            self.matches.retain(|found| !found.holder.is_remote_name_space());
        }
    }
}
