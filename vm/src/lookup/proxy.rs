//! The cell that stands for an object on another node, and what lookup knows of that object.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;

use crate::code::Query;
use crate::host::Reference;
use crate::lookup::Step;
use crate::objects::{Native, Object, Symbol, Value};

/// The cell that stands for an object on another node.
pub struct Proxy {
    /// While the object is leaving this node, it is the one that it had here.
    pub reference: Reference,
    pub is_name_space: Cell<bool>,
    /// A lookup has found that its object is gone.
    pub is_stale: Cell<bool>,
    /// By the key of their query.
    pub outlines: RefCell<HashMap<Symbol, CachedOutline>>,
}

impl Proxy {
    pub fn new(reference: Reference) -> Self {
        let (is_name_space, is_stale, outlines) = Default::default();
        Self { reference, is_name_space, is_stale, outlines }
    }
}

pub struct CachedOutline {
    pub selector: Symbol,
    pub steps: Rc<[Step]>,
    /// An outdated one is kept for its method, which may come again and keeps its literals if so.
    pub is_current: bool,
}

impl Native for Proxy {
    fn trace(&self, found: &mut Vec<Value>) {
        self.outlines
            .borrow()
            .values()
            .flat_map(|outline| outline.steps.iter())
            .for_each(|step| step.trace(found));
    }

    fn bytes(&self) -> usize {
        160 + self.outlines.borrow().len() * 200
    }

    fn reference_hash(&self) -> Option<u32> {
        Some(self.reference.node.0 as u32 ^ self.reference.object.0 as u32)
    }
}

impl Object {
    pub fn proxy(&self) -> Option<&Proxy> {
        self.native()
    }

    pub fn outline_steps(self, query: &Query) -> Option<Rc<[Step]>> {
        let outlines = self.proxy()?.outlines.borrow();
        outlines.get(&query.key).filter(|outline| outline.is_current).map(|outline| outline.steps.clone())
    }

    pub fn is_remote_name_space(self) -> bool {
        self.proxy().is_some_and(|proxy| proxy.is_name_space.get())
    }
}
