//! The conformance programs, with a collection at every safe point.

use std::path::{Path, PathBuf};

use dself_vm::Vm;
use dself_vm::host::Reply;

use crate::host::{Host, on_large_stack};

pub fn programs_in(folder: &str) -> Vec<PathBuf> {
    let list = |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let topics = list(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests").join(folder))
        .filter(|topic| topic.is_dir());
    let mut programs: Vec<_> = topics
        .flat_map(|topic| list(&topic))
        .filter(|file| file.extension().is_some_and(|kind| kind == "self"))
        .collect();
    programs.sort();
    assert!(programs.len() > 20, "the programs of {folder} are missing");
    programs
}

#[test]
fn conformance_programs_pass_with_a_collection_at_every_safe_point() {
    on_large_stack(|| {
        for program in programs_in("conformance") {
            let mut host = Host::with(|options| options.collect_always = true, Vm::new);
            let result =
                host.run("program.self", &std::fs::read_to_string(&program).unwrap(), Reply::Nothing);
            assert!(result.is_ok(), "{program:?} gave {result:?}");
            assert_eq!(
                host.output,
                std::fs::read_to_string(program.with_extension("out")).unwrap(),
                "{program:?}"
            );
            let statistics = host.vm.statistics();
            assert!(statistics.minor_collections + statistics.major_collections > 5, "{program:?}");
        }
    });
}
