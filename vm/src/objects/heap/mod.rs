//! The heap: objects that never move, their shapes, and a generational, incremental collector.
#![allow(unsafe_code)]

mod allocate;
mod barrier;
mod collect;
mod growth;
mod layouts;
mod log;
mod object;
pub mod offset;
mod pages;
mod ranges;
mod reach;
mod readers;
mod reads;
mod rollback;
mod rows;
mod shape;
mod tallies;
mod text;
mod trails;

use std::rc::Rc;

pub use barrier::CHUNK_ELEMENTS;
pub use log::{Cells, Log, Redefinition, Reshape};
pub use object::{Kind, Native, Object, SHORT_TEXT, flag};
pub use reach::Allowance;
pub use reads::Reads;
pub use shape::{Content, ENTRY_BYTES, Layout, Link, Place, Shape, ShapeId, Slot};
pub use tallies::Tally;
pub use text::Text;

use self::collect::Collector;
use self::pages::Pages;
use self::shape::{Identity, Shapes};
use self::trails::Trails;
use crate::objects::{Family, Value};

/// Equal layouts up to this size are found and shared. A larger one is changed in place instead.
const SHARED_LAYOUT_ENTRIES: usize = 24;

/// Some primitives pass over a whole string in one step, which for a longer one could outlast a lease.
pub const MAX_STRING_CHARACTERS: usize = 1 << 27;

/// Why an object cannot be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoRoom {
    /// At least until the heap is collected.
    Full,
    StringTooLong,
}

pub struct Heap {
    pages: Pages,
    shapes: Shapes,
    collector: Collector,
    trails: Trails,
    pub limit: usize,
    /// What the last major collection left.
    pub live_bytes: usize,
    /// Something may have been freed since then.
    pub may_have_shrunk: bool,
    /// The next safe point should collect.
    pub wants_collection: bool,
    pub log: Log,
    /// What new objects are stamped with.
    pub birth: u32,
    /// The families that may have more members than their founders.
    pub(super) copied_families: foldhash::HashSet<Family>,
    /// If there is one, the collector lists here each object that it finds alive.
    pub census: Option<Vec<Object>>,
    /// The processes' stacks, which count towards the limit.
    pub stack_bytes: usize,
}

impl Heap {
    pub fn new(limit: usize) -> Self {
        Self {
            pages: Pages::new(),
            shapes: Shapes::default(),
            collector: Collector::new(),
            trails: Trails::default(),
            limit,
            live_bytes: 0,
            may_have_shrunk: false,
            wants_collection: false,
            log: Log::default(),
            birth: 0,
            copied_families: Default::default(),
            census: None,
            stack_bytes: 0,
        }
    }

    pub fn shape(&self, id: ShapeId) -> &Shape {
        self.shapes.table[id.0 as usize].as_ref().expect("a shape outlives its objects")
    }

    fn shape_mut(&mut self, id: ShapeId) -> &mut Shape {
        self.shapes.table[id.0 as usize].as_mut().expect("a shape outlives its objects")
    }

    pub fn layout(&self, object: Object) -> &Layout {
        &self.shape(object.shape()).layout
    }

    /// Must be called before a copy is given the shape.
    pub fn share(&mut self, id: ShapeId) -> ShapeId {
        if !std::mem::replace(&mut self.shape_mut(id).is_copied, true) {
            let families = self.shape(id).layout.families.clone();
            self.copied_families.extend(families);
        }
        self.keep_shared(id)
    }

    /// What the parent slots of all objects hold, and perhaps of some that are dead.
    pub fn parents(&self) -> impl Iterator<Item = Value> {
        self.shapes.table.iter().flatten().flat_map(|shape| {
            shape.layout.parents.iter().filter_map(|name| match shape.layout.slots.get(name)?.content {
                Content::Constant(parent) => Some(parent),
                Content::Data(Place::Variable(index)) => shape.variables.get(index as usize).copied(),
                _ => None,
            })
        })
    }

    /// Keeps a shape from being changed in place.
    pub fn keep_shared(&mut self, id: ShapeId) -> ShapeId {
        self.shape_mut(id).is_shared = true;
        id
    }

    /// A shape that no other object has.
    pub fn add_shape(&mut self, layout: Rc<Layout>, variables: Box<[Value]>) -> ShapeId {
        self.add_shape_in(layout, variables, Box::default())
    }

    fn add_shape_in(
        &mut self,
        layout: Rc<Layout>,
        variables: Box<[Value]>,
        tables: Box<[Object]>,
    ) -> ShapeId {
        let id = self.shapes.add(Shape { layout, variables, tables, is_shared: false, is_copied: false });
        self.mark_shape(id);
        self.charge(size_of::<Shape>());
        id
    }

    fn find_shape(
        &mut self,
        identity: Identity,
        layout: Rc<Layout>,
        variables: Box<[Value]>,
        tables: Box<[Object]>,
    ) -> ShapeId {
        if let Some(&known) = self.shapes.known.get(&identity) {
            self.mark_shape(known);
            return known;
        }
        let id = self.add_shape_in(layout, variables, tables);
        self.shapes.known.insert(identity, id);
        self.keep_shared(id)
    }

    /// The shape of objects of this kind with these cells. One shape never serves two kinds.
    pub fn shape_for(&mut self, kind: Kind, layout: Layout, variables: Box<[Value]>) -> ShapeId {
        if layout.entries() > SHARED_LAYOUT_ENTRIES {
            return self.add_shape(Rc::new(layout), variables);
        }
        self.find_shape(Identity::of(kind, &layout, &variables), Rc::new(layout), variables, Box::default())
    }

    /// The shape that differs from `like` only in its variables.
    pub fn shape_with(&mut self, like: ShapeId, variables: Box<[Value]>) -> ShapeId {
        if self.shape(like).variables == variables {
            return self.keep_shared(like);
        }
        self.shape_like(like, variables, self.shape(like).tables.clone())
    }

    fn shape_like(&mut self, like: ShapeId, variables: Box<[Value]>, tables: Box<[Object]>) -> ShapeId {
        let layout = self.shape(like).layout.clone();
        let identity = Identity::SameLayout(Rc::as_ptr(&layout), variables.clone(), tables.clone());
        self.find_shape(identity, layout, variables, tables)
    }

    /// Moves an object to the shape that has this value in one variable.
    pub(in crate::objects) fn assign_variable(&mut self, object: Object, index: u32, value: Value) {
        let mut variables = self.shape(object.shape()).variables.clone();
        variables[index as usize] = value;
        let shape = self.shape_with(object.shape(), variables);
        self.shapes.changes.insert((object.shape(), index, value), shape);
        self.set_shape(object, shape);
        self.reshaped(object, None);
    }

    /// The same, but only if it was done before and nothing has to hear of it.
    #[inline(never)]
    pub fn try_known_change(&mut self, object: Object, index: u32, value: Value) -> bool {
        let is_observed = object.has(log::LOOKED_INTO | log::FOLLOWED);
        let known = self.shapes.changes.get(&(object.shape(), index, value)).copied();
        known.filter(|_| !is_observed).map(|shape| self.set_shape(object, shape)).is_some()
    }

    /// Answers whether the object's layout must stay as it is, for a savepoint to go back to.
    pub(in crate::objects) fn before_editing(&mut self, object: Object) -> bool {
        self.log.before_editing(object, self.layout(object).bytes())
    }

    /// The cells of an object, to be changed and given back through [`Heap::shape_for`].
    pub(in crate::objects) fn take_layout(&mut self, object: Object) -> (Layout, Vec<Value>) {
        let is_kept = self.before_editing(object);
        let shape = self.shape_mut(object.shape());
        let variables = shape.variables.to_vec();
        match Rc::get_mut(&mut shape.layout) {
            Some(layout) if !shape.is_shared && !is_kept => (std::mem::take(layout), variables),
            _ => (Layout { mark: 0.into(), ..Layout::clone(&shape.layout) }, variables),
        }
    }

    pub fn read(&self, object: Object, place: Place) -> Value {
        match place {
            Place::Field(index) => object.values()[index as usize],
            Place::Variable(index) => self.shape(object.shape()).variables[index as usize],
        }
    }
}
