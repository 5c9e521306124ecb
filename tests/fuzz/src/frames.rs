//! Frames made by walking the schema, since mutated bytes seldom decode. Ids, numbers and names are drawn
//! mostly from those that mean something to the node.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use dself_proto::v1;
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use prost::Message;
use prost::encoding::{self, WireType, encode_key, encode_varint};
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, FieldDescriptorProto, FileDescriptorSet};

const NUMBERS: &[u64] = &[0, 0, 1, 1, 2, 3, 4, 5, 1 << 20, u32::MAX as u64, 1 << 62, 1 << 63, u64::MAX];
const NAMES: &[&str] = &[
    "",
    "x",
    "x:",
    "y",
    "parent",
    "value",
    "value:",
    "at:Put:",
    "+",
    "==",
    "size",
    "copy",
    "printString",
    "kept",
    "kept:",
    "_Clone",
    "_AddSlots:",
    "_Define:",
    "_DeepCopyTo:",
    "_CopyTo:",
    "_Eq:",
    "_Lock:",
    "lobby",
    "traits clonable",
    "traits vector",
    "traits block",
    "dictionary",
    "//far:1/far",
    "far:1",
    "unreachable",
    "lockLost",
    "cancelled",
    "é€",
];
const SOURCES: &[&str] = &[
    "(3)",
    "(x)",
    "(| :a | a)",
    "(| y <- 1. z = (| |) | [y: z] value)",
    "(resend.x)",
    "((| x = 1 |) x)",
    "(| m = (1) | m)",
    "kept",
    "[| :a | ^ a]",
    "list copy",
    "kept x",
    "_Lock: 1",
    "kept printLine",
    "process this sleep: 5",
    "_AddSlots: (| x = 1 |)",
    "[kept x] fork",
];

static SCHEMA: LazyLock<BTreeMap<String, DescriptorProto>> = LazyLock::new(|| {
    let files = FileDescriptorSet::decode(v1::DESCRIPTORS).unwrap().file;
    let messages = files.into_iter().flat_map(|file| file.message_type);
    messages.map(|message| (format!(".dself.v1.{}", message.name()), message)).collect()
});

pub struct Maker<'a> {
    pub input: Unstructured<'a>,
    pub ids: [v1::Id; 3],
}

impl Maker<'_> {
    /// A message of the type that the schema knows by this name.
    pub fn make<M: Message + Default>(&mut self, name: &str) -> Result<M> {
        Ok(M::decode(self.message(&format!(".dself.v1.{name}"))?.as_slice()).unwrap_or_default())
    }

    fn message(&mut self, name: &str) -> Result<Vec<u8>> {
        if name == ".dself.v1.Id" {
            return Ok(self.input.choose(&self.ids)?.encode_to_vec());
        }
        let (fields, mut bytes) = (&SCHEMA[name].field, Vec::new());
        let (alternatives, others): (Vec<_>, Vec<_>) =
            fields.iter().partition(|field| field.oneof_index.is_some());
        if !alternatives.is_empty() {
            let chosen = self.input.choose(&alternatives)?;
            self.field(chosen, &mut bytes)?;
        }
        for field in others {
            let counts = if field.label() == Label::Repeated { [0, 1, 2, 3] } else { [0, 1, 1, 1] };
            for _ in 0..*self.input.choose(&counts)? {
                self.field(field, &mut bytes)?;
            }
        }
        Ok(bytes)
    }

    fn field(&mut self, field: &FieldDescriptorProto, bytes: &mut Vec<u8>) -> Result<()> {
        let tag = field.number().cast_unsigned();
        match field.r#type() {
            Type::Message => encoding::bytes::encode(tag, &self.message(field.type_name())?, bytes),
            Type::String => {
                let words = if field.name() == "text" { SOURCES } else { NAMES };
                encoding::string::encode(tag, &self.input.choose(words)?.to_string(), bytes);
            }
            Type::Bytes => encoding::bytes::encode(tag, &self.input.arbitrary::<Vec<u8>>()?, bytes),
            Type::Double | Type::Fixed64 => {
                encoding::fixed64::encode(tag, self.input.choose(NUMBERS)?, bytes)
            }
            kind => {
                let number = match kind {
                    Type::Bool => self.input.int_in_range(0..=1)?,
                    Type::Enum => self.input.int_in_range(0..=7)?,
                    _ => *self.input.choose(NUMBERS)?,
                };
                encode_key(tag, WireType::Varint, bytes);
                encode_varint(number, bytes);
            }
        }
        Ok(())
    }
}
