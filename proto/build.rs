//! Generates the schema types, with protox so that no protoc is needed.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=schema");
    let mut files = Vec::new();
    for entry in fs::read_dir("schema/dself/v1")? {
        files.push(entry?.path());
    }
    files.sort();

    let mut compiler = protox::Compiler::new(["schema"])?;
    compiler.include_source_info(true).include_imports(true).open_files(files)?;
    let descriptors = PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin");
    fs::write(descriptors, compiler.encode_file_descriptor_set())?;

    let mut builder = tonic_prost_build::configure().bytes(".dself.v1.Chunk").bytes(".dself.v1.Tunnel");
    // Boxing the large variants keeps frames cheap to move.
    for field in [
        "Frame.kind.question",
        "Frame.kind.answer",
        "Frame.kind.hello",
        "Frame.kind.goodbye",
        "Frame.kind.probe",
        "Frame.kind.changed",
        "Answer.outcome.failure",
        "Answer.outcome.description",
        "Answer.outcome.status",
        "Part.kind.method",
    ] {
        builder = builder.boxed(format!(".dself.v1.{field}"));
    }
    builder.compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
