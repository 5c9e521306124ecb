//! Finds the references in a message, so that both ends count the same ones.

use crate::v1::{self, answer, datum, object_copy, outline_step, part, question};

/// A message that may mention references.
pub trait Mentioning {
    /// Visits each mention of a reference in a datum, repeats included. Claims and holds do not count.
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference));
}

impl Mentioning for v1::Datum {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        if let Some(datum::Kind::Reference(reference)) = self.kind {
            visit(reference);
        }
    }
}

impl<T: Mentioning> Mentioning for Option<T> {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        self.iter().for_each(|item| item.each_reference(visit));
    }
}

impl<T: Mentioning> Mentioning for Vec<T> {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        self.iter().for_each(|item| item.each_reference(visit));
    }
}

macro_rules! mentions_in_fields {
    ($($message:ident: $($field:ident)+;)*) => {$(
        impl Mentioning for v1::$message {
            fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
                $(self.$field.each_reference(visit);)+
            }
        }
    )*};
}

mentions_in_fields! {
    AliasCopy: target note;
    Answer: outcome;
    BlockCopy: method receiver captures;
    CaptureCopy: value;
    CellCopy: payload identity;
    CellDescription: payload;
    Changed: value;
    Data: items;
    Delivery: members keys;
    Description: slots elements cells;
    Labelled: value;
    Member: object body;
    Message: arguments;
    MethodCopy: constants;
    Move: to;
    Moved: moves;
    ObjectCopy: values elements;
    Outline: steps;
    OutlineStep: kind;
    Outlines: objects parts;
    Pair: key value;
    Pairs: pairs;
    Parcel: root parts;
    Part: kind;
    Question: target kind;
    Run: messages parts delivery reminder;
    ShapeCopy: slots chain;
    SlotCopy: value;
    SlotDescription: contents;
}

impl Mentioning for part::Kind {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        match self {
            Self::List(list) => list.each_reference(visit),
            Self::Map(map) => map.each_reference(visit),
            Self::Bytes(_) => {}
            Self::Shape(shape) => shape.each_reference(visit),
            Self::Object(object) => object.each_reference(visit),
            Self::Method(method) => method.each_reference(visit),
            Self::Block(block) => block.each_reference(visit),
            Self::Alias(alias) => alias.each_reference(visit),
        }
    }
}

impl Mentioning for object_copy::Elements {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        if let Self::Vector(elements) = self {
            elements.each_reference(visit);
        }
    }
}

impl Mentioning for outline_step::Kind {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        match self {
            Self::Constant(datum)
            | Self::Method(datum)
            | Self::Function(datum)
            | Self::Lookup(datum)
            | Self::Delegate(datum)
            | Self::Branch(datum) => datum.each_reference(visit),
            Self::Parents(parents) => parents.each_reference(visit),
            Self::Assignment(_) | Self::Standard(_) => {}
        }
    }
}

impl Mentioning for question::Kind {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        match self {
            Self::Run(run) => run.each_reference(visit),
            Self::Lock(lock) => lock.owner.each_reference(visit),
            Self::Unlock(unlock) => unlock.key.each_reference(visit),
            Self::Describe(_)
            | Self::Watch(_)
            | Self::Hold(_)
            | Self::Drain(_)
            | Self::Lookup(_)
            | Self::Control(_) => {}
        }
    }
}

impl Mentioning for answer::Outcome {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        match self {
            Self::Value(value) => value.each_reference(visit),
            Self::Returning(returning) => returning.value.each_reference(visit),
            Self::Description(description) => description.each_reference(visit),
            Self::Outlines(outlines) => outlines.each_reference(visit),
            Self::Failure(_) | Self::Status(_) => {}
        }
    }
}
