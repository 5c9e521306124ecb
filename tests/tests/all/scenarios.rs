//! The transcripts in `tests/scenarios`, each on node processes of its own.

use std::sync::Mutex;
use std::{fs, thread};

use dself_tests::{files, run_scenario};

/// They spend much of their time waiting for leases. All at once, they would starve each other's nodes into silence.
const PLAYERS: usize = 4;

#[test]
fn every_scenario_plays_as_written() {
    let (waiting, failed) = (Mutex::new(files("tests/scenarios", "txt")), Mutex::new(Vec::new()));
    let next = || waiting.lock().unwrap().pop();
    let play_all = || {
        while let Some(path) = next() {
            let name = path.file_name().unwrap().to_string_lossy().into_owned();
            let transcript = fs::read_to_string(path).unwrap();
            let run = thread::Builder::new().name(name.clone()).spawn(move || run_scenario(&transcript));
            if run.unwrap().join().is_err() {
                failed.lock().unwrap().push(name);
            }
        }
    };
    thread::scope(|scope| (0..PLAYERS).for_each(|_| drop(scope.spawn(play_all))));
    let failed = failed.into_inner().unwrap();
    assert!(failed.is_empty(), "{failed:?} failed");
}
