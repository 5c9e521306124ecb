//! Reading an object's own slots and cells.

use crate::host::{CellKind, SlotKind};
use crate::objects::{Content, Definition, Link, Object, Objects, Slot, Symbol, Value, plain_cell_list};

impl Objects {
    /// What a data slot holds, or a method slot's method. A setter holds nil.
    pub fn contents(&self, object: Object, slot: &Slot) -> Value {
        match slot.content {
            Content::Constant(value) => value,
            Content::Method(method) => method.into(),
            Content::Data(place) => self.heap.read(object, place),
            Content::Setter(_) => Value::NIL,
        }
    }

    pub fn own_slot(&self, object: Object, name: &str) -> Option<&Slot> {
        self.heap.layout(object).slots.get(&self.symbols.get(name)?)
    }

    pub fn own_data(&self, value: Value, name: &str) -> Option<Value> {
        let object = value.object()?;
        self.own_slot(object, name).map(|slot| self.contents(object, slot))
    }

    pub fn definitions(&self, object: Object) -> Vec<Definition> {
        let slots = self.heap.layout(object).slots.iter();
        slots.map(|(name, slot)| Definition::of(name, slot, |place| self.heap.read(object, place))).collect()
    }

    pub fn definition(&self, object: Object, name: &Symbol) -> Option<Definition> {
        let slot = self.heap.layout(object).slots.get(name)?;
        Some(Definition::of(name, slot, |place| self.heap.read(object, place)))
    }

    /// The object that has a value's slots, if a program may change them.
    pub fn editable(&self, value: Value) -> Option<Object> {
        let is_oddball = value == Value::NIL || value.boolean().is_some();
        Some(self.slots_of(value)).filter(|object| is_oddball || object.kind().has_own_slots())
    }

    /// An object's injected cell list, with each slot cell's value as its payload.
    pub fn links(&self, object: Object) -> Option<Vec<Link>> {
        let with_value = |link: &Link| Link {
            payload: link.place.map_or(link.payload, |place| self.heap.read(object, place)),
            place: None,
            ..link.clone()
        };
        self.heap
            .layout(object)
            .cell_list
            .as_ref()
            .map(|cell_list| cell_list.iter().map(with_value).collect())
    }

    pub fn parents_of(&self, object: Object) -> impl Iterator<Item = (Symbol, Value)> {
        let layout = self.heap.layout(object);
        layout.parents.iter().map(move |name| (name.clone(), self.contents(object, &layout.slots[name])))
    }

    /// The heir itself counts as one.
    pub fn any_ancestor(&self, heir: Object, test: impl Fn(Object) -> bool) -> bool {
        let (mut pending, mut seen) = (vec![heir], foldhash::HashSet::default());
        while let Some(next) = pending.pop() {
            if test(next) {
                return true;
            }
            if seen.insert(next) {
                pending.extend(self.parents_of(next).map(|(_, it)| self.slots_of(self.unaliased(it))));
            }
        }
        false
    }

    /// The method in one of an object's own slots.
    pub fn own_method(&self, object: Object, selector: &str) -> Option<Object> {
        match self.heap.layout(object).slots.get(&self.symbols.get(selector)?)?.content {
            Content::Method(method) => Some(method),
            _ => None,
        }
    }

    /// A data slot whose setter is gone counts as constant.
    pub fn slot_kind(&self, object: Object, name: &str, slot: &Slot) -> SlotKind {
        let has_setter = |place| {
            self.own_slot(object, &[name, ":"].concat())
                .is_some_and(|setter| setter.content == Content::Setter(place))
        };
        match slot.content {
            Content::Data(place) if has_setter(place) => SlotKind::Assignable,
            Content::Constant(_) | Content::Data(_) => SlotKind::Constant,
            Content::Method(_) => SlotKind::Method,
            Content::Setter(_) => SlotKind::Assignment,
        }
    }

    /// An object's whole cell list, with what each slot holds as its payload.
    pub fn cells_of(&self, object: Object) -> Vec<Link> {
        let mut cell_list = self.links(object).unwrap_or_else(|| plain_cell_list(self.heap.layout(object)));
        for link in cell_list.iter_mut().filter(|link| link.kind == CellKind::Own) {
            link.payload =
                link.name.as_ref().and_then(|name| self.own_data_of(object, name)).unwrap_or(Value::NIL);
        }
        cell_list
    }

    fn own_data_of(&self, object: Object, name: &Symbol) -> Option<Value> {
        self.heap.layout(object).slots.get(name).map(|slot| self.contents(object, slot))
    }

    /// Whether it inherits from the traits of collections on this node.
    pub fn is_collection(&self, object: Object) -> bool {
        let (mut pending, mut seen) = (vec![object], foldhash::HashSet::default());
        while let Some(heir) = pending.pop() {
            if heir == self.known(crate::contract::Known::CollectionTraits) {
                return true;
            }
            let parents = self.parents_of(heir).filter_map(|(_, parent)| parent.object());
            pending.extend(parents.filter(|&parent| seen.insert(parent)));
        }
        false
    }
}
