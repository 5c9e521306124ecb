//! Changing an object's slots, parents and cells.

use std::rc::Rc;

use foldhash::HashMap;
use indexmap::IndexSet;

use super::heap::{Cells, ENTRY_BYTES};
use crate::host::CellKind;
use crate::objects::{
    Content, Family, Heap, Kind, Layout, Link, Object, Objects, Place, Redefinition, Slot, Symbol, Symbols,
    Value,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holding {
    Constant(Value),
    Method(Object),
    Data(Value),
    /// The setter of the data slot whose name lacks its colon.
    Setter,
}

/// A slot apart from any object.
#[derive(Clone)]
pub struct Definition {
    pub name: Symbol,
    pub holding: Holding,
    pub is_parent: bool,
    pub annotation: Option<Rc<str>>,
}

impl Definition {
    pub fn new(name: Symbol, holding: Holding) -> Self {
        Self { name, holding, is_parent: false, annotation: None }
    }

    /// A slot of an object, whose data `read` finds.
    pub(super) fn of(name: &Symbol, slot: &Slot, read: impl FnOnce(Place) -> Value) -> Self {
        let holding = match slot.content {
            Content::Constant(value) => Holding::Constant(value),
            Content::Method(method) => Holding::Method(method),
            Content::Data(place) => Holding::Data(read(place)),
            Content::Setter(_) => Holding::Setter,
        };
        Self { name: name.clone(), holding, is_parent: slot.is_parent, annotation: slot.annotation.clone() }
    }
}

/// A change in progress. Until it ends, the object's shape says nothing.
pub struct Edit<'a> {
    heap: &'a mut Heap,
    symbols: &'a mut Symbols,
    object: Object,
    pub layout: Layout,
    variables: Vec<Value>,
    is_standard: bool,
    /// None once any lookup through the object may have changed.
    selectors: Option<Vec<Symbol>>,
    /// The slots that it has touched, as they were, if that is for the history.
    replaced: Option<Vec<(Symbol, Option<Definition>)>>,
}

/// The cell list that an object has before any cell is injected.
pub fn plain_cell_list(layout: &Layout) -> Vec<Link> {
    let own = layout.slots.iter().filter(|(_, slot)| !matches!(slot.content, Content::Setter(_)));
    own.map(|(name, _)| bare_link(CellKind::Own, Some(name.clone())))
        .chain([bare_link(CellKind::Parents, None)])
        .collect()
}

fn bare_link(kind: CellKind, name: Option<Symbol>) -> Link {
    Link { kind, name, payload: Value::NIL, place: None, identity: Value::NIL }
}

impl Edit<'_> {
    fn affects(&mut self, name: &Symbol, is_parent: bool) {
        match &mut self.selectors {
            Some(selectors) if !is_parent && selectors.len() < 64 => selectors.push(name.clone()),
            selectors => *selectors = None,
        }
    }

    fn note_replaced(&mut self, name: &Symbol) {
        let Some(replaced) = &mut self.replaced else { return };
        let read = |place| match place {
            Place::Field(index) => self.object.values()[index as usize],
            Place::Variable(index) => self.variables[index as usize],
        };
        replaced
            .push((name.clone(), self.layout.slots.get(name).map(|slot| Definition::of(name, slot, read))));
    }

    fn occupy(&mut self, value: Value, is_parent: bool) -> Place {
        let in_field = self.object.kind() == Kind::Plain && !is_parent;
        let vacant =
            self.layout.vacant.iter().rposition(|place| matches!(place, Place::Field(_)) == in_field);
        match vacant.map(|index| self.layout.vacant.remove(index)) {
            Some(place) => {
                self.write(place, value);
                place
            }
            None if in_field => Place::Field(self.heap.push_field(self.object, value)),
            None => {
                self.variables.push(value);
                Place::Variable(self.variables.len() as u32 - 1)
            }
        }
    }

    pub fn write(&mut self, place: Place, value: Value) {
        match place {
            // The log has all the fields from before the edit.
            Place::Field(index) => self.heap.overwrite(self.object, index as usize, &[value]),
            Place::Variable(index) => self.variables[index as usize] = value,
        }
    }

    fn vacate(&mut self, place: Place) {
        self.write(place, Value::NIL);
        self.layout.vacant.push(place);
    }

    /// Gives up what a slot had, as it is replaced or removed.
    fn retire(&mut self, name: &Symbol, old: &Slot) {
        self.affects(name, old.is_parent);
        if old.is_parent {
            self.layout.parents.retain(|parent| parent != name);
        }
        if let Content::Data(place) = old.content {
            self.vacate(place);
            let setter = self.symbols.intern(&[name, ":"].concat());
            if self.layout.slots.get(&setter).is_some_and(|slot| slot.content == Content::Setter(place)) {
                self.layout.take_slot(&setter);
                self.affects(&setter, false);
            }
        }
    }

    /// Adds a slot, or replaces the one of its name. A method takes as many arguments as the name.
    pub fn define(&mut self, definition: Definition) {
        let Definition { name, holding, is_parent, annotation } = definition;
        let getter =
            name.strip_suffix(':').and_then(|getter| self.layout.slots.get(&self.symbols.get(getter)?));
        let getter = getter.map(|slot| slot.content);
        if matches!(holding, Holding::Setter) && !matches!(getter, Some(Content::Data(_))) {
            return;
        }
        self.note_replaced(&name);
        let old = self.layout.slots.get(&name).cloned();
        if let Some(old) = &old {
            self.retire(&name, old);
        }
        let is_parent = is_parent && matches!(holding, Holding::Constant(_) | Holding::Data(_));
        let content = match (holding, getter) {
            (Holding::Constant(value), _) => {
                self.heap.mark(value);
                Content::Constant(value)
            }
            (Holding::Method(method), _) => {
                self.heap.mark(method);
                Content::Method(method)
            }
            (Holding::Data(value), _) => Content::Data(self.occupy(value, is_parent)),
            (Holding::Setter, Some(Content::Data(place))) => Content::Setter(place),
            (Holding::Setter, _) => return,
        };
        if is_parent {
            self.layout.parents.push(name.clone());
        }
        let had_cell = old.is_some_and(|old| !matches!(old.content, Content::Setter(_)));
        if let Some(cell_list) = &mut self.layout.cell_list {
            match (had_cell, matches!(holding, Holding::Setter)) {
                (false, false) => {
                    let place = cell_list
                        .iter()
                        .rposition(|link| link.kind == CellKind::Parents)
                        .unwrap_or(cell_list.len());
                    cell_list.insert(place, bare_link(CellKind::Own, Some(name.clone())));
                }
                (true, true) => {
                    cell_list.retain(|link| link.kind != CellKind::Own || link.name.as_ref() != Some(&name))
                }
                _ => {}
            }
        }
        self.affects(&name, is_parent);
        self.heap.charge(ENTRY_BYTES);
        self.layout
            .slots
            .insert(name, Slot { content, is_parent, is_standard: self.is_standard, annotation });
    }

    /// Adds a data slot with its setter.
    pub fn define_assignable(&mut self, definition: Definition) {
        let setter = Definition::new(self.symbols.intern(&[&definition.name, ":"].concat()), Holding::Setter);
        self.define(definition);
        self.define(setter);
    }

    /// Defines a slot, a data slot with its setter, or removes it.
    pub fn put(&mut self, name: &Symbol, definition: Option<Definition>) {
        match definition {
            Some(data @ Definition { holding: Holding::Data(_), .. }) => self.define_assignable(data),
            Some(other) => self.define(other),
            None => self.remove(name),
        }
    }

    /// The same, for a slot that is again as the library made it.
    pub fn put_standard(&mut self, name: &Symbol, definition: Option<Definition>) {
        let was_standard = std::mem::replace(&mut self.is_standard, true);
        self.put(name, definition);
        self.is_standard = was_standard;
    }

    pub fn remove(&mut self, name: &Symbol) {
        self.note_replaced(name);
        if let Some(old) = self.layout.take_slot(name) {
            self.retire(name, &old);
            if let Some(cell_list) = &mut self.layout.cell_list {
                cell_list.retain(|link| link.kind != CellKind::Own || link.name.as_ref() != Some(name));
            }
        }
    }

    /// Gives a slot and its setter another name, if that is free. They keep their contents, places and order.
    pub fn rename(&mut self, old: &Symbol, new: &Symbol, annotation: Option<Rc<str>>) {
        let Some(content) = self.layout.slots.get(old).map(|slot| slot.content) else { return };
        let setters = [old, new].map(|name| self.symbols.intern(&[name, ":"].concat()));
        let has_setter = self.layout.slots.get(&setters[0]).is_some_and(
            |setter| matches!(content, Content::Data(place) if setter.content == Content::Setter(place)),
        );
        let names = [Some([old.clone(), new.clone()]), has_setter.then_some(setters)];
        if names.iter().flatten().any(|[_, new]| self.layout.slots.contains_key(new)) {
            return;
        }
        for [old, new] in names.into_iter().flatten() {
            let Some((index, _, slot)) = self.layout.slots.shift_remove_full(&old) else { continue };
            self.affects(&old, slot.is_parent);
            self.affects(&new, slot.is_parent);
            self.layout.slots.shift_insert(index, new, slot);
        }
        self.layout.slots[new].annotation = annotation;
        let cells = self.layout.cell_list.iter_mut().flatten().filter(|link| link.kind == CellKind::Own);
        let uses = cells.filter_map(|link| link.name.as_mut()).chain(&mut self.layout.parents);
        uses.filter(|name| *name == old).for_each(|name| *name = new.clone());
    }

    pub fn clear(&mut self) {
        if self.replaced.is_some() {
            self.layout
                .slots
                .keys()
                .cloned()
                .collect::<Vec<_>>()
                .iter()
                .for_each(|name| self.note_replaced(name));
        }
        let layout = Layout { families: std::mem::take(&mut self.layout.families), ..Layout::default() };
        (self.layout, self.variables, self.selectors) = (layout, Vec::new(), None);
        if self.object.kind() == Kind::Plain {
            self.heap.clear_fields(self.object);
        }
    }

    pub fn cell_list(&mut self) -> &mut Vec<Link> {
        self.selectors = None;
        let cell_list = self.layout.cell_list.take().unwrap_or_else(|| plain_cell_list(&self.layout));
        self.layout.cell_list.insert(cell_list)
    }

    /// Puts a cell into the cell list. A slot cell's payload becomes its first value.
    pub fn inject(&mut self, index: usize, mut link: Link) {
        if link.kind == CellKind::Slot {
            link.place = Some(self.occupy(std::mem::replace(&mut link.payload, Value::NIL), false));
        }
        self.heap.mark(link.payload);
        self.heap.mark(link.identity);
        self.heap.charge(ENTRY_BYTES);
        self.cell_list().insert(index, link);
    }

    pub fn eject(&mut self, index: usize) {
        match self.cell_list().remove(index) {
            Link { kind: CellKind::Own, name: Some(name), .. } => self.remove(&name),
            Link { place: Some(place), .. } => self.vacate(place),
            _ => {}
        }
    }

    /// Gives the object these slots and this cell list in place of its own.
    pub fn replace(
        &mut self,
        definitions: Vec<Definition>,
        cell_list: Option<Vec<Link>>,
        annotation: Option<Rc<str>>,
    ) {
        self.clear();
        self.define_all(definitions);
        self.layout.annotation = annotation;
        self.set_cell_list(cell_list);
    }

    /// Gives a cell list to an object that has none. Each slot gets one cell in it, whatever it lists.
    pub fn set_cell_list(&mut self, cell_list: Option<Vec<Link>>) {
        let Some(cell_list) = cell_list else { return };
        let own = plain_cell_list(&self.layout).into_iter().filter_map(|link| link.name);
        let mut unplaced: IndexSet<Symbol> = own.collect();
        let mut is_wanted = |link: &Link| {
            link.kind != CellKind::Own || link.name.as_ref().is_some_and(|name| unplaced.swap_remove(name))
        };
        let cell_list: Vec<Link> = cell_list.into_iter().filter(&mut is_wanted).collect();
        let place =
            cell_list.iter().rposition(|link| link.kind == CellKind::Parents).unwrap_or(cell_list.len());
        self.layout.cell_list = Some(Vec::new());
        cell_list.into_iter().enumerate().for_each(|(index, link)| self.inject(index, link));
        self.cell_list()
            .splice(place..place, unplaced.into_iter().map(|name| bare_link(CellKind::Own, Some(name))));
    }

    /// A setter that comes before its data slot is defined after all the others.
    pub fn define_all(&mut self, definitions: Vec<Definition>) {
        let position_of: HashMap<&str, usize> =
            definitions.iter().map(|definition| &*definition.name).zip(0..).collect();
        let is_early = |(index, definition): &(usize, &Definition)| {
            matches!(definition.holding, Holding::Setter)
                && position_of.get(definition.name.trim_end_matches(':')) > Some(index)
        };
        let (early, others): (Vec<_>, Vec<_>) = definitions.iter().enumerate().partition(is_early);
        others.into_iter().chain(early).for_each(|(_, definition)| self.define(definition.clone()));
    }
}

impl Objects {
    /// An edit that a program has asked for, which goes into the history unless the program made the object.
    pub fn redefine(&mut self, object: Object, change: impl FnOnce(&mut Edit)) {
        if self.world.is_loading || self.limits.history == 0 || !self.is_older(object) {
            self.edit(object, change);
            return;
        }
        let cells = |objects: &Self| (objects.links(object), objects.heap.layout(object).annotation.clone());
        let injected = |(cell_list, annotation): &Cells| {
            let links = cell_list.iter().flatten().filter(|link| link.kind != CellKind::Own);
            (links.cloned().collect::<Vec<_>>(), annotation.clone())
        };
        let (before, mut slots) = (cells(self), Vec::new());
        self.edit(object, |edit| {
            edit.replaced = Some(Vec::new());
            change(edit);
            slots = edit.replaced.take().unwrap_or_default();
        });
        let cells = (injected(&before) != injected(&cells(self))).then_some(before);
        self.heap.log.redefinitions.push(Redefinition { object, slots, cells });
    }

    /// Answers the selectors that the object may now answer differently, or none for all.
    pub fn edit(&mut self, object: Object, change: impl FnOnce(&mut Edit)) -> Option<Vec<Symbol>> {
        // It has moved away since its editor chose it.
        if object.kind() == Kind::Proxy {
            return Some(Vec::new());
        }
        self.editing_row(object, |objects| objects.edit_slots(object, change))
    }

    fn edit_slots(&mut self, object: Object, change: impl FnOnce(&mut Edit)) -> Option<Vec<Symbol>> {
        let tables = self.heap.tables_of(object).into();
        let (layout, variables) = self.heap.take_layout(object);
        let (heap, symbols, is_standard) = (&mut self.heap, &mut self.symbols, self.world.is_loading);
        let mut edit = Edit {
            heap,
            symbols,
            object,
            layout,
            variables,
            is_standard,
            selectors: Some(Vec::new()),
            replaced: None,
        };
        change(&mut edit);
        let Edit { layout, variables, selectors, .. } = edit;
        let shape = self.heap.shape_for(object.kind(), layout, variables.into());
        let shape = self.heap.shape_in(shape, tables);
        self.heap.set_shape(object, shape);
        self.heap.reshaped(object, selectors.as_deref());
        selectors
    }

    /// Makes one edit of all the members of a family, in their shapes. It must neither add nor remove a data slot.
    pub fn edit_family(&mut self, family: Family, change: impl Fn(&mut Edit)) {
        let shapes = self.heap.layouts().filter(|(_, layout)| layout.families.contains(&family));
        let shapes: Vec<_> = shapes.map(|(shape, layout)| (shape, layout.clone())).collect();
        let mut edited = HashMap::default();
        let mut edit = |old: &Layout| {
            let mut edit = Edit {
                heap: &mut self.heap,
                symbols: &mut self.symbols,
                object: self.world.lobby,
                layout: Layout { mark: 0.into(), ..old.clone() },
                variables: Vec::new(),
                is_standard: false,
                selectors: None,
                replaced: None,
            };
            change(&mut edit);
            Rc::new(edit.layout)
        };
        let layouts = shapes
            .iter()
            .map(|(shape, old)| (*shape, edited.entry(Rc::as_ptr(old)).or_insert_with(|| edit(old)).clone()));
        let layouts = layouts.collect();
        self.editing_family(family, |objects| {
            objects.heap.replace_layouts(objects.world.lobby, family, layouts)
        });
    }

    /// Stores into an assignable slot, which no index follows. A program uses [`Objects::assign_slot`].
    pub fn assign(&mut self, holder: Object, place: Place, value: Value) {
        match place {
            Place::Field(index) => self.heap.store(holder, index as usize, value),
            Place::Variable(index) => self.heap.assign_variable(holder, index, value),
        }
    }

    /// Makes a connection stand for this lobby.
    pub fn point(&mut self, connection: Object, lobby: Value) {
        if connection.values()[0] != lobby {
            self.heap.store(connection, 0, lobby);
            self.heap.outdate(connection, None);
        }
    }
}
