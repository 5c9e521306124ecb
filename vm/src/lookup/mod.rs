//! The one lookup, over cells, and the caches in front of it.

mod cache;
mod guards;
mod proxy;
mod steps;
#[cfg(test)]
mod tests;
mod walk;

pub use cache::{Cache, Row};
pub use guards::Guards;
pub use proxy::{CachedOutline, Proxy};
pub use steps::{Step, own_slot_step, steps};
pub use walk::{Found, Search};

use crate::code::{Query, Route};
use crate::objects::{Object, Objects, Place, Reshape, ShapeId, Symbol, Value};

/// How a cell answers a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Response {
    Constant(Value),
    Method(Object),
    Read(Place),
    Write(Place),
    /// A data slot whose holder is a proxy.
    RemoteRead,
    RemoteWrite,
    /// Something to send `value:` with a message object.
    Function(Value),
}

impl Response {
    fn is_variable(self) -> bool {
        matches!(self, Self::Read(_) | Self::Write(_) | Self::RemoteRead | Self::RemoteWrite)
    }
}

/// What a send should do, as far as that can be said without running any code.
#[derive(Clone, Debug)]
pub enum Target {
    Slot {
        /// None if it is the object where the lookup started.
        holder: Option<Object>,
        response: Response,
    },
    /// A custom lookup or a delegate must be asked each time.
    Varying,
    /// The outline of this proxy or connection is needed first.
    Elsewhere {
        object: Object,
        query: Query,
    },
    Missing,
    Ambiguous,
    MissingParent,
}

/// What a node knows of lookups that it has made.
pub struct Lookup {
    pub cache: Cache,
    pub guards: Guards,
}

impl Lookup {
    /// Forgets what the changes in the log have outdated.
    #[inline]
    pub fn catch_up(&mut self, objects: &mut Objects) {
        if !objects.heap.log.has_outdated() {
            return;
        }
        if std::mem::take(&mut objects.heap.log.has_new_layouts) {
            self.cache.clear();
        }
        for Reshape { object, selectors } in objects.heap.log.take_outdated() {
            self.cache.invalidate(object, selectors.as_deref());
            if self.guards.check(objects, object, selectors.as_deref()) {
                self.cache.clear();
            }
        }
    }

    pub fn target(&mut self, objects: &mut Objects, start: Value, query: &Query) -> Target {
        self.catch_up(objects);
        let key = (objects.shape_of(start), query.key.clone());
        // Proxies without outlines, aliases and connections all have the one empty shape.
        let has_own_shape = key.0 != ShapeId::default();
        if objects.heap.is_noting() {
            Self::note(objects, start, query, &key);
        }
        if let Some(target) = self.cache.get(&key) {
            return target;
        }
        let mut search = Search::default();
        let target = Self::search_for_target(objects, &mut search, start, query);
        if has_own_shape && !search.is_particular && !matches!(target, Target::Elsewhere { .. }) {
            self.cache.remember(&mut objects.heap, key, &query.selector, target.clone(), &search.through);
        }
        target
    }

    /// The caches do not say what a result went through, so a query makes each of its searches once.
    #[cold]
    fn note(objects: &mut Objects, start: Value, query: &Query, key: &(ShapeId, Symbol)) {
        objects.heap.note_lookup(objects.slots_of(start), &query.selector, &[]);
        if objects.heap.wants_lookup(key) {
            Search::default().find(objects, start, query, 0);
        }
    }

    /// The target if every custom lookup and delegate passes, for questions that must run no code.
    pub fn fixed_target(&mut self, objects: &mut Objects, start: Value, query: &Query) -> Target {
        match self.target(objects, start, query) {
            Target::Varying => Self::search_for_target(objects, &mut Search::asking_nothing(), start, query),
            target => target,
        }
    }

    fn search_for_target(objects: &mut Objects, search: &mut Search, start: Value, query: &Query) -> Target {
        let found = search.find(objects, start, query, 0);
        objects.spend(search.through.len() * 64);
        match found {
            Found::Elsewhere { object, query } => Target::Elsewhere { object, query },
            Found::Ask { .. } => Target::Varying,
            Found::MissingParent => Target::MissingParent,
            Found::Slots(slots) => match slots[..] {
                [] => Target::Missing,
                [(holder, response)] => {
                    let is_start = holder == objects.slots_of(start)
                        && query.route == Route::Receiver
                        && !start.is_indirect();
                    Target::Slot { holder: (!is_start).then_some(holder), response }
                }
                _ => Target::Ambiguous,
            },
        }
    }

    pub fn ambiguous_holders(objects: &mut Objects, start: Value, query: &Query) -> Vec<Value> {
        match Search::asking_nothing().find(objects, start, query, 0) {
            Found::Slots(slots) => slots.into_iter().map(|(holder, _)| objects.value_of(holder)).collect(),
            _ => Vec::new(),
        }
    }
}
