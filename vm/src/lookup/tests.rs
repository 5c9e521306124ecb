//! Random edits of every kind are rolled back, and the heap and every lookup are as they were.

use proptest::prelude::*;

use super::{Cache, Guards, Lookup};
use crate::code::Query;
use crate::host::{CellKind, Limits};
use crate::objects::{Definition, Holding, Kind, Link, Object, Objects, Value};

const NAMES: [&str; 4] = ["a", "b", "p", "q"];

struct Sample {
    objects: Objects,
    lookup: Lookup,
    all: Vec<Object>,
}

/// What to do, to which object, and with what.
type Action = (u8, usize, usize, usize);

impl Sample {
    fn new() -> Self {
        let mut objects = Objects::new(Limits::default(), 1);
        objects.make_roots();
        let mut all: Vec<Object> = (0..4).map(|_| objects.new_object()).collect();
        let indexed = [
            objects.new_vector(&[Value::ZERO; 5]),
            objects.new_vector(&[Value::NIL; 300]),
            objects.new_mutable_string("letters"),
            objects.heap.filled(objects.shapes.bytes, Kind::Bytes, 600, 1).into(),
        ];
        all.extend(indexed.into_iter().filter_map(Value::object));
        Self { objects, lookup: Lookup { cache: Cache::new(), guards: Guards::default() }, all }
    }

    fn act(&mut self, (kind, target, first, second): Action) {
        let (objects, object) = (&mut self.objects, self.all[target % self.all.len()]);
        let value = if second % 3 == 0 { second.into() } else { self.all[second % self.all.len()].into() };
        let name = objects.symbols.intern(NAMES[first % NAMES.len()]);
        let definition =
            |holding| Definition { is_parent: first % 4 > 1, ..Definition::new(name.clone(), holding) };
        let start = first % object.len().max(1);
        let range = start..(start + second).min(object.len());
        let places = objects.places(object);
        match (kind, object.kind()) {
            (0..8, Kind::String | Kind::WideString) | (8, Kind::Bytes) => {
                let letter = if object.kind().is_string() && second % 4 == 0 { 'λ' } else { 'x' };
                objects.heap.fill_code(object, range, letter);
            }
            (_, Kind::String | Kind::WideString) => objects.heap.copy_elements(object, range, object, 0),
            (0, _) => _ = objects.edit(object, |edit| edit.define(definition(Holding::Constant(value)))),
            (1 | 2, _) => {
                objects.edit(object, |edit| edit.define_assignable(definition(Holding::Data(value))));
            }
            (3, _) => _ = objects.edit(object, |edit| edit.remove(&name)),
            (4, _) => {
                let source = objects.slots_of(value);
                let (slots, cell_list) = (objects.definitions(source), objects.links(source));
                objects.edit(object, |edit| edit.replace(slots, cell_list, Some("noted".into())));
            }
            (5, _) => {
                let kind = [CellKind::Slot, CellKind::Branch][second % 2];
                let link = Link { kind, name: Some(name), payload: value, place: None, identity: Value::NIL };
                objects.edit(object, |edit| edit.inject(0, link));
            }
            (6, _) if !objects.cells_of(object).is_empty() => _ = objects.edit(object, |edit| edit.eject(0)),
            (7, Kind::Plain) => {
                let shape = objects.heap.share(object.shape());
                self.all.push(objects.heap.joined(shape, Kind::Plain, &[object.bytes()]));
            }
            (7, Kind::Vector) => objects.heap.fill(object, range, value),
            (8, Kind::Vector) => objects.heap.copy_elements(object, range, object, 0),
            (9, Kind::Vector) => objects.heap.store(object, start, value),
            _ if !places.is_empty() => objects.assign(object, places[first % places.len()], value),
            _ => {}
        }
    }

    /// It also fills the caches, which a rollback must then empty.
    fn picture(&mut self) -> Vec<String> {
        let mut picture = Vec::new();
        for &object in &self.all {
            let (objects, layout) = (&self.objects, self.objects.heap.layout(object));
            let slots = (&layout.slots, &layout.parents, &layout.annotation, objects.cells_of(object));
            picture.push(format!("{:?} {:?} {slots:?}", object.kind(), object.bytes()));
            for name in NAMES {
                let query = Query::plain(self.objects.symbols.intern(name));
                picture.push(format!("{:?}", self.lookup.target(&mut self.objects, object.into(), &query)));
            }
        }
        picture
    }

    fn collect(&mut self) {
        self.objects.heap.begin_major();
        self.objects.mark_roots();
        self.all.iter().for_each(|&object| self.objects.heap.mark(object));
        assert!(self.objects.heap.trace(&mut { usize::MAX }));
        self.lookup.cache.clear();
        self.objects.heap.finish_collection(0);
    }

    /// Makes the changes in savepoints nested this deep, of which every other one is kept.
    fn change_and_roll_back(&mut self, actions: &[Action], depth: usize) {
        let (before, count) = (self.picture(), self.all.len());
        self.objects.heap.log.begin(true);
        let (own, inner) = actions.split_at(actions.len() / (depth + 1));
        for &action in own {
            self.act(action);
            match action.3 % 16 {
                0 => self.collect(),
                1..4 => _ = self.picture(),
                _ => {}
            }
        }
        if depth > 0 {
            self.objects.heap.log.begin(true);
            self.change_and_roll_back(inner, depth - 1);
            inner.iter().for_each(|&action| self.act(action));
            self.objects.heap.log.commit();
            own.iter().for_each(|&action| self.act(action));
        }
        self.picture();
        self.objects.heap.roll_back();
        self.all.truncate(count);
        assert_eq!(self.picture(), before);
    }
}

fn actions() -> impl Strategy<Value = Vec<Action>> {
    prop::collection::vec((0..12u8, 0..64usize, 0..600usize, 0..64usize), 0..80)
}

proptest! {
    #[test]
    fn a_rollback_restores_the_heap_and_every_lookup(setup in actions(), changes in actions(), depth in 0..3usize) {
        let mut sample = Sample::new();
        setup.into_iter().for_each(|action| sample.act(action));
        sample.change_and_roll_back(&changes, depth);
    }
}
