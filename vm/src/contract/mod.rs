//! All that the VM assumes of the library in `world/`. No other Rust names an object, a slot or a method of it.
//!
//! | In | What |
//! |---|---|
//! | [`names`] | The objects, data slots and methods that the VM uses, and the marks that it looks for on the stack |
//! | [`layout`] | The objects whose fields the interpreter and machine code reach by position |
//! | [`roots`] | What the VM gives the library to start from |
//!
//! Once the library has loaded, [`Objects::resolve_contract`] finds each of these, and panics with its name if it is
//! missing or in another place. The other direction is the primitives, in `runtime/primitives/`.

pub mod layout;
mod names;
mod roots;

pub use names::{Field, JsonQuestion, Kernel, Known, Mark, Selector};
pub use roots::{AS_DECIMAL, MOVER, kind_of_traits, signal};

use crate::objects::{Content, Object, Objects, Place, Symbol, Value};

/// What the names stand for, each by its number. It is empty while the library loads.
#[derive(Default)]
pub struct Contract {
    known: Vec<Object>,
    /// The object that the library has made with that slot, the slot's name, and its place there.
    fields: Vec<(Object, Symbol, usize)>,
    kernel: Vec<Object>,
}

/// Fails loudly if the library lacks something.
pub fn kept<T>(found: Option<T>, what: &str) -> T {
    found.unwrap_or_else(|| panic!("the library breaks its contract with the VM: it has no {what}"))
}

impl Objects {
    pub fn resolve_contract(&mut self) {
        let object = |path: &str| kept(self.world.by_path.get(path).copied(), path);
        let known: Vec<_> = Known::ALL.iter().map(|known| object(known.text())).collect();
        let field = |field: &Field| {
            let (path, name) = kept(field.text().rsplit_once(' '), field.text());
            let index = kept(self.field_index(object(path), name), field.text());
            (object(path), kept(self.symbols.get(name), name), index)
        };
        let method = |holder, selector| kept(self.own_method(holder, selector), selector);
        let fields = Field::ALL.iter().map(field).collect();
        let kernel = Kernel::ALL.iter().map(|kernel| method(self.world.kernel, kernel.text())).collect();
        JsonQuestion::ALL.iter().for_each(|it| _ = method(known[Known::JsonWriter as usize], it.text()));
        for selector in Selector::ALL.iter().filter(|&&selector| selector < Selector::FIRST_HOOK) {
            kept(self.symbols.get(selector.text()), selector.text());
        }
        for &(prototype, names, more) in layout::ALL {
            let object = known[prototype as usize];
            let fits = self.has_layout(object, names) && object.len() == names.len() + more;
            assert!(
                fits,
                "the library breaks its contract with the VM: {} needs the fields {names:?}",
                prototype.text()
            );
        }
        self.world.contract = Contract { known, fields, kernel };
    }

    fn field_index(&self, object: Object, name: &str) -> Option<usize> {
        match self.own_slot(object, name)?.content {
            Content::Data(Place::Field(index)) => Some(index as usize),
            _ => None,
        }
    }

    /// Whether an object's first fields have these names.
    pub fn has_layout(&self, object: Object, names: &[&str]) -> bool {
        names.iter().enumerate().all(|(index, name)| self.field_index(object, name) == Some(index))
    }

    #[inline]
    pub fn known(&self, known: Known) -> Object {
        self.world.contract.known[known as usize]
    }

    /// It is the method as it was loaded, whatever a program has done to the kernel since.
    pub fn kernel_method(&self, kernel: Kernel) -> Object {
        self.world.contract.kernel[kernel as usize]
    }

    /// What a slot holds in the standard object that its name begins with.
    #[inline]
    pub fn state(&self, field: Field) -> Option<Value> {
        let (object, _, index) = self.world.contract.fields.get(field as usize)?;
        object.values().get(*index).copied()
    }

    /// Adds to a count that such a slot holds.
    pub fn add_to_state(&mut self, field: Field, change: i64) {
        let count = self.state(field).and_then(Value::integer).unwrap_or(0);
        let (sum, object) = (self.new_integer(count + change), self.world.contract.fields[field as usize].0);
        self.set_field(object, field, sum);
    }

    /// Where another object has a slot of that name. A copy from an older store may have it in another place.
    pub fn place_of(&self, object: Object, field: Field) -> Option<Place> {
        let (_, name, _) = self.world.contract.fields.get(field as usize)?;
        match self.heap.layout(object).slots.get(name)?.content {
            Content::Data(place) => Some(place),
            _ => None,
        }
    }

    pub fn field(&self, object: Object, field: Field) -> Option<Value> {
        self.place_of(object, field).map(|place| self.heap.read(object, place))
    }

    /// Does nothing if the object has no such slot.
    pub fn set_field(&mut self, object: Object, field: Field, value: Value) {
        if let Some(place) = self.place_of(object, field) {
            self.assign(object, place, value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "the library breaks its contract with the VM: it has no traits history")]
    fn a_library_that_lacks_something_fails_by_name() {
        let mut objects = Objects::new(Default::default(), 0);
        objects.make_roots();
        objects.name_standard_objects();
        objects.resolve_contract();
    }
}
