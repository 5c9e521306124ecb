//! Any source compiles and runs, or gives an error, and leaves a heap that can be collected.
#![no_main]

use dself_fuzz::{Reused, world};
use dself_vm::Vm;
use dself_vm::host::Reply;

thread_local! {
    // Few inputs, since one may wreck the library for the rest.
    static VM: Reused<Vm> = const { Reused::new(64, || Vm::new(world::options())) };
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    Reused::serve(&VM, |vm| {
        world::evaluate(
            vm,
            text,
            if text.len().is_multiple_of(2) { Reply::Printed } else { Reply::Structure },
        );
        if text.len().is_multiple_of(16) {
            vm.collect_garbage();
        }
    });
});
