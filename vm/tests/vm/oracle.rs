//! Inlined code and machine code do just what they would under a compiler that inlines nothing, and the collector
//! changes nothing.

pub mod twins;

use std::path::{Path, PathBuf};

use dself_vm::Vm;
use dself_vm::host::{ErrorKind, Options};
use dself_vm::syntax::decode;
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, TestRng};

use self::twins::Twins;
use crate::generator::{HARNESS, program, redefinitions};
use crate::host::{Host, on_large_stack};
use crate::pair;

fn programs_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let programs = entries.flat_map(|path| match path.extension() {
        // Those of the runner need `dself test`, and the fixture's workflows need a node.
        _ if ["fuzz", "runner", "format_3.self"].iter().any(|name| path.ends_with(name)) => Vec::new(),
        _ if path.is_dir() => programs_under(&path),
        Some(extension) if extension == "self" => vec![path],
        _ => Vec::new(),
    });
    programs.collect()
}

fn agree_on_programs(are_benchmarks: bool, at_least: usize) {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests");
    let mut programs = programs_under(&tests);
    programs.retain(|program| program.starts_with(tests.join("bench")) == are_benchmarks);
    // Some inputs are there to be refused as text.
    programs.retain(|program| decode(&std::fs::read(program).unwrap()).is_ok());
    assert!(programs.len() >= at_least, "programs are missing");
    on_large_stack(|| {
        for program in programs {
            let source = decode(&std::fs::read(&program).unwrap()).unwrap();
            Twins::new(|_| {}).agree_on(&source, &program.display().to_string());
        }
    });
}

#[test]
fn the_oracle_gives_every_block_and_method_a_frame() {
    let source = "1 to: 1 Do: [true ifTrue: [1 _IntAdd: nil IfFail: [nil foo]]]";
    let frames = Twins::new(|_| {}).0.map(|mut host| host.failure(source).trace.len());
    assert_eq!(frames, [1, 1, 8]);
}

#[test]
fn both_compilers_agree_on_the_programs_among_the_tests() {
    agree_on_programs(false, 150);
}

#[test]
#[ignore = "takes minutes unless it is optimised"]
fn both_compilers_agree_on_the_benchmarks() {
    agree_on_programs(true, 10);
}

#[test]
fn both_compilers_agree_on_every_loop_whatever_is_redefined_while_it_runs() {
    const LOOPS: [&str; 15] = [
        "1 to: 3 Do: $B",
        "1 upTo: 4 Do: $B",
        "3 downTo: 1 Do: $B",
        "1 to: 5 By: 2 Do: $B",
        "5 to: 1 By: -2 Do: $B",
        "1 upTo: 7 By: 2 Do: $B",
        "maxSmallInt to: maxSmallInt Do: $B",
        "3 do: $B",
        "items do: $B",
        "[n < 3] whileTrue: $B",
        "[n >= 3] whileFalse: $B",
        "$B untilTrue: [n = 3]",
        "$B untilFalse: [n != 3]",
        "[$B value. (n < 3) && [n < 4]] whileTrue",
        "[$B value. (n > 2) || [n > 3]] whileFalse",
    ];
    // Each loop holds the next in its first turn, so that all are running when the innermost redefines.
    let nest = |inner: String, outer: &&str| {
        let block = format!(
            "[n: n _IntAdd: 1. see: n. once _At: n IfFail: [^ 0]. (once _At: n) _IntAdd: 0 IfFail: [{inner}]]"
        );
        format!("[| n <- 0 | see: ({})] value", outer.replace("$B", &block))
    };
    for redefinition in redefinitions() {
        let loops = LOOPS.iter().fold(redefinition.clone(), nest);
        let mut twins = Twins::with_harness();
        let definition = format!(
            "harness _AddSlots: (| allowance = vector copySize: 5000. once = (vector copySize: 9 FillingWith: 0) at: 1 Put: nil. run = ({loops}) |)"
        );
        assert_eq!(twins.agree_on(&definition, "").1, None);
        for _ in 0..2 {
            assert!(twins.agree_on("harness run", &redefinition).0.len() > 2 * LOOPS.len());
        }
    }
}

#[test]
fn both_compilers_agree_on_generated_programs() {
    const PROGRAMS_PER_WORLD: usize = 40;
    let worlds = std::env::var("DSELF_GENERATED_WORLDS").map_or(25, |count| count.parse().unwrap());
    on_large_stack(move || {
        let (mut random, mut endings) = (TestRng::deterministic_rng(RngAlgorithm::ChaCha), Vec::new());
        for _ in 0..worlds {
            let mut twins = Twins::with_harness();
            for count in 0..PROGRAMS_PER_WORLD {
                let mut choices = [0; 600];
                random.fill_bytes(&mut choices);
                // A redefinition ends some inlining for good, so they come late.
                let sources = program(&choices, count >= PROGRAMS_PER_WORLD * 3 / 4);
                for source in &sources {
                    endings.push(twins.agree_on(source, &sources[0]).1.map(|failure| failure.kind));
                }
            }
        }
        assert!(!endings.contains(&Some(ErrorKind::Syntax)));
        for kind in
            [ErrorKind::User, ErrorKind::DeadReturn, ErrorKind::NotUnderstood, ErrorKind::PrimitiveFailed]
        {
            assert!(endings.contains(&Some(kind)), "no program ended with {kind:?}");
        }
        assert!(endings.iter().filter(|ending| ending.is_none()).count() > endings.len() / 3);
    });
}

#[test]
fn machine_code_survives_a_collection_at_every_safe_point() {
    on_large_stack(|| {
        let (mut random, mut printed) = (TestRng::deterministic_rng(RngAlgorithm::ChaCha), 0);
        let mut twins = Twins::with_harness();
        let adjust =
            |options: &mut Options| (options.collect_always, options.limits.integer_bits) = (true, 1 << 10);
        twins.0[1] = Host::with(adjust, Vm::translating_at_once);
        twins.0[1].show(HARNESS);
        for _ in 0..40 {
            let mut choices = [0; 600];
            random.fill_bytes(&mut choices);
            program(&choices, false).iter().for_each(|source| printed += twins.agree_on(source, "").0.len());
        }
        assert!(printed > 1000);
    });
}

#[test]
fn a_collection_at_every_safe_point_changes_nothing_for_the_store_or_the_network() {
    on_large_stack(|| {
        let (mut random, mut printed) = (TestRng::deterministic_rng(RngAlgorithm::ChaCha), 0);
        for _ in 0..6 {
            let mut choices = [0; 600];
            random.fill_bytes(&mut choices);
            printed += pair::agreed_transcript(&choices).len();
        }
        assert!(printed > 1000);
    });
}
