//! Values and the copies that travel with them.

use dself_proto::v1::{self, datum, object_copy, part};
use dself_vm::host::{self as vm, Datum, Elements, NodeId, ObjectId, Part};
use num_bigint::BigInt;
use uuid::Uuid;

use super::Convert;

same_fields!(vm::Reference, v1::Reference: node object);
same_fields!(vm::Parcel, v1::Parcel: root parts);
same_fields!(vm::SlotCopy, v1::SlotCopy: name kind is_parent value annotation);
same_fields!(vm::CellCopy, v1::CellCopy: kind name payload identity);
same_fields!(vm::MethodCopy, v1::MethodCopy: id selector arguments source constants author);
same_fields!(vm::BlockCopy, v1::BlockCopy: method offset is_local_method receiver captures);
same_fields!(vm::CaptureCopy, v1::CaptureCopy: name value variable is_method);
same_fields!(vm::SourceText, v1::Source: name first_line text);
same_variants!(SlotKind: Constant Assignable Assignment Method);
same_variants!(CellKind: Own Parents Slot Function Branch Lookup Delegate);
as_field!(NodeId, v1::Id);
as_field!(Datum, v1::Datum);

conversions! {
    NodeId => v1::Id: |NodeId(id)| Uuid::from_u128(id).into();
    v1::Id => NodeId: |id| NodeId(Uuid::from(id).as_u128());
    ObjectId => u64: |ObjectId(number)| number;
    u64 => ObjectId: |number| ObjectId(number);
    (Datum, Datum) => v1::Pair: |(key, value)| v1::Pair { key: key.convert(), value: value.convert() };
    v1::Pair => (Datum, Datum): |pair| (pair.key.convert(), pair.value.convert());
    Vec<Datum> => v1::Data: |items| v1::Data { items: items.convert() };
}

same_kinds! {
    Datum, datum: Boolean Integer Float String MutableString Time Reference Connection Standard Part;
    write {
        Datum::Nil => None,
        Datum::BigInteger(value) => Some(datum::Kind::BigInteger(value.to_signed_bytes_be())),
        Datum::Decimal(value) => Some(datum::Kind::Decimal((*value).into())),
    }
    read {
        None => Datum::Nil,
        Some(datum::Kind::BigInteger(bytes)) => {
            let value = BigInt::from_signed_bytes_be(&bytes);
            i64::try_from(&value).map_or(Datum::BigInteger(value), Datum::Integer)
        }
        Some(datum::Kind::Decimal(value)) => Datum::Decimal(Box::new(value.into())),
    }
}

impl Convert<v1::Part> for Part {
    fn convert(self) -> v1::Part {
        let kind = match self {
            Self::List(items) => part::Kind::List(items.convert()),
            Self::Map(pairs) => part::Kind::Map(v1::Pairs { pairs: pairs.convert() }),
            Self::Bytes(bytes) => part::Kind::Bytes(bytes),
            Self::Shape(shape) => part::Kind::Shape(v1::ShapeCopy {
                slots: shape.slots.convert(),
                has_chain: shape.cell_list.is_some(),
                chain: shape.cell_list.unwrap_or_default().convert(),
                annotation: shape.annotation,
                families: shape.families,
            }),
            Self::Object(object) => part::Kind::Object(v1::ObjectCopy {
                shape: object.shape,
                values: object.values.convert(),
                elements: match object.elements {
                    Elements::None => None,
                    Elements::Values(items) => Some(object_copy::Elements::Vector(items.convert())),
                    Elements::Bytes(bytes) => Some(object_copy::Elements::Bytes(bytes)),
                },
                hash: object.hash,
            }),
            Self::Method(method) => part::Kind::Method(Box::new(method.convert())),
            Self::Block(block) => part::Kind::Block(Box::new((*block).convert())),
            Self::Frames(values) => part::Kind::Frames(v1::FramesCopy { values: values.convert() }),
            Self::Alias { target, note } => {
                part::Kind::Alias(v1::AliasCopy { target: target.convert(), note: note.convert() })
            }
        };
        v1::Part { kind: Some(kind) }
    }
}

impl Convert<Part> for v1::Part {
    fn convert(self) -> Part {
        let Some(kind) = self.kind else { return Part::List(Vec::new()) };
        match kind {
            part::Kind::List(list) => Part::List(list.items.convert()),
            part::Kind::Map(map) => Part::Map(map.pairs.convert()),
            part::Kind::Bytes(bytes) => Part::Bytes(bytes),
            part::Kind::Shape(shape) => Part::Shape(vm::ShapeCopy {
                slots: shape.slots.convert(),
                cell_list: shape.has_chain.then(|| shape.chain.convert()),
                annotation: shape.annotation,
                families: shape.families,
            }),
            part::Kind::Object(object) => Part::Object(vm::ObjectCopy {
                shape: object.shape,
                values: object.values.convert(),
                elements: match object.elements {
                    None => Elements::None,
                    Some(object_copy::Elements::Vector(vector)) => Elements::Values(vector.items.convert()),
                    Some(object_copy::Elements::Bytes(bytes)) => Elements::Bytes(bytes),
                },
                hash: object.hash,
            }),
            part::Kind::Method(method) => Part::Method((*method).convert()),
            part::Kind::Block(block) => Part::Block(Box::new((*block).convert())),
            part::Kind::Frames(frames) => Part::Frames(frames.values.convert()),
            part::Kind::Alias(alias) => {
                Part::Alias { target: alias.target.convert(), note: alias.note.convert() }
            }
        }
    }
}
