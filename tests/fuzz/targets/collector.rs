//! A generated program that uses a store and another node does the same with a collection at every safe point.
#![no_main]

#[path = "../../../vm/tests/vm/generator.rs"]
mod generator;
#[path = "../../../vm/tests/vm/pair.rs"]
mod pair;

libfuzzer_sys::fuzz_target!(|choices: &[u8]| drop(pair::agreed_transcript(choices)));
