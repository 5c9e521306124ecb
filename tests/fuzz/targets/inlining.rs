//! A generated program prints and raises the same under a compiler that inlines nothing.
#![no_main]

#[path = "../../../vm/tests/vm/generator.rs"]
mod generator;
#[expect(dead_code)]
#[path = "../../../vm/tests/vm/host.rs"]
mod host;
#[path = "../../../vm/tests/vm/oracle/twins.rs"]
mod twins;

use dself_fuzz::Reused;
use twins::Twins;

thread_local! {
    static TWINS: Reused<Twins> = const { Reused::new(256, Twins::with_harness) };
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [first, choices @ ..] = bytes else { return };
    let sources = generator::program(choices, first.is_multiple_of(8));
    Reused::serve(&TWINS, |twins| sources.iter().for_each(|source| _ = twins.agree_on(source, &sources[0])));
    // A redefinition ends some inlining for good.
    if sources[0].contains("_AddSlots:") {
        TWINS.with(Reused::discard);
    }
});
