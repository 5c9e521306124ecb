//! Any source compiles and runs, or gives an error, and leaves a heap that can be collected.
#![no_main]

use std::cell::RefCell;

use dself_fuzz::{INPUTS_PER_WORLD, world};
use dself_vm::Vm;
use dself_vm::host::Reply;

thread_local! {
    static WORLD: RefCell<(Vm, u32)> = RefCell::new((Vm::new(world::options()), 0));
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    WORLD.with_borrow_mut(|(vm, inputs)| {
        world::evaluate(vm, text, if text.len() % 2 == 0 { Reply::Printed } else { Reply::Structure });
        *inputs += 1;
        if *inputs % INPUTS_PER_WORLD == 0 {
            vm.collect_garbage();
            *vm = Vm::new(world::options());
        }
    });
});
