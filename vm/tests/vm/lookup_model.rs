//! Lookup against a plain model of the Handbook's algorithm, while slots and parents change under warm caches.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::host::Host;

const OBJECTS: usize = 5;
const NAMES: [&str; 2] = ["a", "b"];
const PARENTS: [&str; 2] = ["p", "q"];

#[derive(Clone, Debug)]
enum Change {
    Constant(&'static str),
    Assignable(&'static str),
    Method(&'static str),
    Resending(&'static str),
    Remove(&'static str),
    ConstantParent(&'static str, usize),
    AssignableParent(&'static str, usize),
    BecomeClone(usize),
}

#[derive(Clone, Copy)]
enum Slot {
    Answers(usize),
    Resends,
    Parent { object: usize, is_assignable: bool },
}

/// Objects by number. Each of the variables `o0`… holds one of them.
struct Model {
    objects: Vec<BTreeMap<&'static str, Slot>>,
    variables: [usize; OBJECTS],
}

impl Model {
    fn lookup(&self, object: usize, name: &str, visited: &[usize]) -> BTreeSet<usize> {
        match self.objects[object].contains_key(name) {
            _ if visited.contains(&object) => BTreeSet::new(),
            true => [object].into(),
            false => self.parent_lookup(object, name, visited),
        }
    }

    fn parent_lookup(&self, object: usize, name: &str, visited: &[usize]) -> BTreeSet<usize> {
        let visited = [visited, &[object]].concat();
        let parents = self.objects[object]
            .values()
            .filter_map(|slot| if let Slot::Parent { object, .. } = slot { Some(*object) } else { None });
        parents.flat_map(|parent| self.lookup(parent, name, &visited)).collect()
    }

    fn evaluate(&self, holders: &BTreeSet<usize>, name: &str, depth: usize) -> String {
        match (holders.len(), holders.first().map(|&holder| (holder, self.objects[holder][name]))) {
            _ if depth > self.objects.len() => "stackOverflow".into(),
            (1, Some((_, Slot::Answers(answer)))) => answer.to_string(),
            (1, Some((holder, _))) => self.evaluate(&self.parent_lookup(holder, name, &[]), name, depth + 1),
            (0, _) => "notUnderstood".into(),
            _ => "ambiguous".into(),
        }
    }

    /// Makes a change, and answers the Self that makes it.
    fn apply(&mut self, target: usize, change: &Change, answer: usize) -> String {
        let variables = self.variables;
        let slots = &mut self.objects[variables[target]];
        let parent = |object: usize, is_assignable| Slot::Parent { object: variables[object], is_assignable };
        let (name, slot, declaration) = match *change {
            Change::Constant(name) => (name, Slot::Answers(answer), format!("{name} = {answer}")),
            Change::Assignable(name) => (name, Slot::Answers(answer), format!("{name} <- {answer}")),
            Change::Method(name) => (name, Slot::Answers(answer), format!("{name} = (0 + {answer})")),
            Change::Resending(name) => (name, Slot::Resends, format!("{name} = (resend.{name})")),
            Change::ConstantParent(name, object) => {
                (name, parent(object, false), format!("{name}* = o{object}"))
            }
            Change::AssignableParent(name, object) => {
                if let Some(Slot::Parent { is_assignable: true, .. }) =
                    slots.insert(name, parent(object, true))
                {
                    return format!("o{target} {name}: o{object}");
                }
                (name, parent(object, true), format!("{name}* <- o{object}"))
            }
            Change::Remove(name) => {
                slots.remove(name);
                return format!("o{target} _RemoveSlot: '{name}' IfFail: [nil]");
            }
            Change::BecomeClone(original) => {
                self.objects.push(self.objects[variables[original]].clone());
                self.variables[target] = self.objects.len() - 1;
                return format!("o{target}: o{original} _Clone");
            }
        };
        slots.insert(name, slot);
        format!("o{target} _AddSlots: (| {declaration} |)")
    }
}

fn change() -> impl Strategy<Value = Change> {
    let (name, parent) = (|| prop::sample::select(&NAMES[..]), || prop::sample::select(&PARENTS[..]));
    prop_oneof![
        1 => name().prop_map(Change::Constant),
        1 => name().prop_map(Change::Assignable),
        1 => name().prop_map(Change::Method),
        1 => name().prop_map(Change::Resending),
        3 => prop_oneof![name(), name(), parent()].prop_map(Change::Remove),
        2 => (parent(), 0..OBJECTS).prop_map(|(name, object)| Change::ConstantParent(name, object)),
        5 => (parent(), 0..OBJECTS).prop_map(|(name, object)| Change::AssignableParent(name, object)),
        2 => (0..OBJECTS).prop_map(Change::BecomeClone),
    ]
}

#[test]
fn lookup_agrees_with_the_handbook_while_objects_change_under_warm_caches() {
    let config = Config { cases: 120, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let pairs = || (0..OBJECTS).flat_map(|object| NAMES.map(|name| (object, name)));
    // Each send is made from a site of its own, and from one that all the objects share.
    let sends =
        pairs().flat_map(|(object, name)| [format!("[o{object} {name}]"), format!("[{name}Of: o{object}]")]);
    let sends: Vec<String> =
        sends.map(|send| format!("({send} onError: [| :e | e kind]) print. ' ' print")).collect();
    let set_up: String = (0..OBJECTS).map(|object| format!("o{object} <- () _Clone\n")).collect();
    let set_up =
        format!("{set_up} _AddSlots: (| aOf: o = (o a). bOf: o = (o b). all = ({}) |)", sends.join(". "));

    let result = runner.run(&prop::collection::vec((0..OBJECTS, change()), 1..40), |changes| {
        let mut host = Host::with(|options| options.limits.stack_bytes = 16 << 10, dself_vm::Vm::new);
        let mut model =
            Model { objects: vec![BTreeMap::new(); OBJECTS], variables: std::array::from_fn(|index| index) };
        host.show(&set_up);
        for (step, (target, change)) in changes.iter().enumerate() {
            host.show(&format!("{}. all. all. nil", model.apply(*target, change, step)));
            let answers = pairs().map(|(object, name)| {
                model.evaluate(&model.lookup(model.variables[object], name, &[]), name, 0)
            });
            let expected: String = answers.map(|answer| format!("{answer} {answer} ")).collect();
            prop_assert_eq!(std::mem::take(&mut host.output), expected.repeat(2));
        }
        Ok(())
    });
    result.unwrap();
}
