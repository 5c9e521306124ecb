//! The transcripts in `tests/scenarios`, each on node processes of its own.

use std::{fs, thread};

use dself_tests::{files, run_scenario};

#[test]
fn every_scenario_plays_as_written() {
    // They spend their time waiting for leases, so they wait together.
    let play = |path: std::path::PathBuf| {
        let name = path.file_name().unwrap().to_string_lossy().into_owned();
        let transcript = fs::read_to_string(path).unwrap();
        (name.clone(), thread::Builder::new().name(name).spawn(move || run_scenario(&transcript)).unwrap())
    };
    let playing: Vec<_> = files("tests/scenarios", "txt").into_iter().map(play).collect();
    let failed: Vec<_> =
        playing.into_iter().filter_map(|(name, run)| run.join().is_err().then_some(name)).collect();
    assert!(failed.is_empty(), "{failed:?} failed");
}
