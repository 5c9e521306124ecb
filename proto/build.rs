//! Generates the schema types, with protox so that no protoc is needed.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, FieldDescriptorProto};

/// Boxing what is large or rare keeps frames cheap to move.
const BOXED: [(&str, &[&str]); 5] = [
    ("Frame.kind", &["moved", "question", "answer", "hello", "goodbye", "probe", "changed"]),
    ("Answer.outcome", &["failure", "description", "status"]),
    ("Part.kind", &["method", "block"]),
    ("Question", &["trace"]),
    ("Run", &["delivery", "reminder"]),
];

/// The parts of a status, which scripts and the inspector read as JSON.
const SERIALISED: [&str; 9] = [
    "Status",
    "WorkflowCounts",
    "Failover",
    "ReleaseStatus",
    "StandbyStatus",
    "PeerStatus",
    "ProcessStatus",
    "LockStatus",
    "LockParty",
];
/// Many readers of JSON would round these numbers.
const AS_TEXT: [&str; 2] = ["ProcessStatus.id", "LockStatus.token"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=schema");
    let mut files = Vec::new();
    for entry in fs::read_dir("schema/dself/v1")? {
        files.push(entry?.path());
    }
    files.sort();

    let mut compiler = protox::Compiler::new(["schema"])?;
    compiler.include_source_info(true).include_imports(true).open_files(files)?;
    let (schema, out) = (compiler.file_descriptor_set(), PathBuf::from(env::var("OUT_DIR")?));
    fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;
    let messages = schema.file.iter().flat_map(|file| &file.message_type);
    fs::write(out.join("layouts.rs"), messages.map(layout).collect::<String>())?;

    let mut builder = tonic_prost_build::configure()
        .codec_path("crate::footprint::Codec")
        .bytes(".dself.v1.Chunk")
        .bytes(".dself.v1.Tunnel");
    for (owner, fields) in BOXED {
        builder =
            fields.iter().fold(builder, |builder, field| builder.boxed(format!(".dself.v1.{owner}.{field}")));
    }
    for message in SERIALISED {
        let derive = r#"#[derive(serde::Serialize)] #[serde(rename_all = "camelCase")]"#;
        builder = builder.message_attribute(format!(".dself.v1.{message}"), derive);
    }
    for field in AS_TEXT {
        let as_text = r#"#[serde(serialize_with = "crate::values::as_text")]"#;
        builder = builder.field_attribute(format!(".dself.v1.{field}"), as_text);
    }
    builder.compile_fds(schema)?;
    Ok(())
}

/// The message's implementation of `footprint::Layout`.
fn layout(message: &DescriptorProto) -> String {
    let name = message.name();
    let arms: String = message.field.iter().filter_map(|field| layout_arm(name, field)).collect();
    let body = match arms.as_str() {
        "" => "fn field(_: u32) -> Field { Field::default() }".to_owned(),
        arms => {
            format!("fn field(number: u32) -> Field {{ match number {{ {arms} _ => Field::default() }} }}")
        }
    };
    format!("impl Layout for v1::{name} {{ {body} }}\n")
}

fn layout_arm(message: &str, field: &FieldDescriptorProto) -> Option<String> {
    let is_in_message = |owner: &str| owner.split('.').next() == Some(message);
    let is_boxed = BOXED.iter().any(|(owner, fields)| is_in_message(owner) && fields.contains(&field.name()));
    let allocates = is_boxed || field.label() == Label::Repeated;
    let (element, inner) = match field.r#type() {
        Type::Message => {
            let element = field.type_name().replace(".dself.v1.", "v1::");
            let inner = format!("Some({element}::field)");
            (element, inner)
        }
        _ if !allocates => return None,
        Type::String | Type::Bytes => ("String".into(), "None".into()),
        _ => ("u64".into(), "None".into()),
    };
    let bytes = if allocates { format!("size_of::<{element}>()") } else { "0".into() };
    let (number, is_packed) = (field.number(), element == "u64");
    Some(format!("{number} => Field {{ bytes: {bytes}, is_packed: {is_packed}, inner: {inner} }},"))
}
