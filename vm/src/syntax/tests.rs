//! The parser against the project's programs.

use super::*;

#[test]
fn every_program_parses() {
    let mut places = vec![std::path::PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests"))];
    let mut count = 0;
    while let Some(path) = places.pop() {
        if path.is_dir() {
            places.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|e| e == "self") && !path.with_extension("err").exists() {
            let text = decode(&std::fs::read(&path).unwrap()).unwrap();
            let mut offset = 0;
            while next_statement(&text, &mut offset, 200)
                .unwrap_or_else(|e| panic!("{path:?}: {e:?}"))
                .is_some()
            {}
            count += 1;
        }
    }
    assert!(count > 50);
}
