//! The bodies that stand in for objects which have left.
//!
//! A departure keeps its members' bodies until they have arrived, and a change reaches those like any copy. The body of
//! an object that the files define stays for good, as its *model*: an apply changes that, and the object follows as a
//! member. The history and the ledger always name the object itself.

use foldhash::{HashMap, HashSet};

use super::{append, elements, roster_of};
use crate::contract::{Field, Known};
use crate::history::ledger::Ledger;
use crate::objects::{Family, Object, Objects, Value};

/// The object of each body whose move is under way.
#[derive(Default)]
pub struct Bodies(HashMap<Value, Value>);

impl Bodies {
    pub fn new(objects: &Objects) -> Self {
        let (mut seen, mut bodies) = (HashSet::default(), HashMap::default());
        let mut next = objects.state(Field::NewestDeparture);
        while let Some(departure) = next.and_then(Value::object).filter(|&departure| seen.insert(departure)) {
            let [own, members] =
                [Field::Bodies, Field::Members].map(|field| elements(objects, departure, field));
            bodies.extend(own.into_iter().zip(members));
            next = objects.field(departure, Field::OlderDeparture);
        }
        Self(bodies)
    }

    pub fn identity_of(&self, object: Object) -> Value {
        self.0.get(&object.into()).copied().unwrap_or(object.into())
    }

    pub fn trace(&self, found: &mut Vec<Value>) {
        found.extend(self.0.iter().flat_map(|(&body, &object)| [body, object]));
    }
}

/// Each object that has a model, and that model.
fn models(objects: &Objects) -> impl Iterator<Item = [Value; 2]> {
    let pairs = elements(objects, objects.known(Known::Families), Field::Models).into_iter().rev();
    pairs.filter_map(|pair| pair.object()?.values().try_into().ok())
}

/// What an apply or an undo changes for this object.
pub fn model_of(objects: &Objects, value: Value) -> Value {
    let found = value.is_indirect().then(|| models(objects).find(|&[object, _]| object == value));
    found.flatten().map_or(value, |[_, model]| model)
}

/// The reverse.
pub fn founder_of(objects: &Objects, object: Object) -> Value {
    let value = objects.value_of(object);
    models(objects).find(|&[_, model]| model == value).map_or(value, |[object, _]| object)
}

/// Lists the families of a departure whose members have just left, and keeps the models among its bodies.
pub fn note_departure(objects: &mut Objects, departure: Object) {
    let [members, bodies] = [Field::Members, Field::Bodies].map(|field| elements(objects, departure, field));
    let (mut families, mut founders) = (std::collections::BTreeSet::new(), Vec::new());
    for (&member, body) in members.iter().zip(bodies.iter().filter_map(|body| body.object())) {
        let own = objects.family_founded_by(body);
        families.extend(objects.heap.layout(body).families.iter().filter(|&&family| Some(family) != own));
        founders.extend(own.map(|family| (family, [member, body.into()])));
    }
    if !founders.is_empty() {
        let (holders, made) = Ledger::subjects(objects);
        let mut models = Vec::new();
        for (family, pair) in founders {
            let is_defined = made.contains(&family) || holders.contains(&pair[0]);
            models.extend(is_defined.then(|| objects.new_vector(&pair)));
            if is_defined || roster_of(objects, family).is_some() {
                families.insert(family);
            }
        }
        if !models.is_empty() {
            append(objects, objects.known(Known::Families), Field::Models, models);
        }
    }
    let families = objects.new_strings(families.iter().map(Family::to_string).collect::<Vec<_>>());
    objects.set_field(departure, Field::Families, families);
}
