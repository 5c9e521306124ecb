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

impl<T: Mentioning> Mentioning for Box<T> {
    fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
        T::each_reference(self, visit);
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
    FramesCopy: values;
    Labelled: value;
    Lock: owner;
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
    Returning: value;
    Run: messages parts delivery reminder;
    ShapeCopy: slots chain;
    SlotCopy: value;
    SlotDescription: contents;
    Unlock: key;
}

/// Every variant is listed, so that a new one is not overlooked. Those after `but` mention nothing.
macro_rules! mentions_in_variants {
    ($($oneof:ty: $($variant:ident)+, but $($other:ident)+;)*) => {$(
        impl Mentioning for $oneof {
            fn each_reference(&self, visit: &mut impl FnMut(v1::Reference)) {
                match self {
                    $(Self::$variant(contents) => contents.each_reference(visit),)+
                    $(Self::$other(_))|+ => {}
                }
            }
        }
    )*};
}

mentions_in_variants! {
    answer::Outcome: Value Returning Description Outlines, but Failure Status;
    object_copy::Elements: Vector, but Bytes;
    outline_step::Kind: Constant Method Function Lookup Delegate Branch Parents, but Assignment Standard;
    part::Kind: List Map Shape Object Method Block Frames Alias, but Bytes;
    question::Kind: Run Watch Lock Unlock, but Describe Hold Drain Lookup Control;
}
