//! Damaged records are refused as `storage`, or give a world that can be used, collected and stored again.
#![no_main]

use std::collections::BTreeMap;
use std::sync::LazyLock;

use dself_fuzz::{Reused, world};
use dself_vm::Vm;
use dself_vm::host::{ErrorKind, Reply};

/// Has a record of every kind.
const WORLD: &str = "
    tally <- (| parent* <- traits clonable. n <- 0. bump = (n: n + 1. n). adder: k = ([| :x | x + k + n]).
        pair = (| total <- 0. add: x = (total: total + x) | ([add: 5. total] & [total]) asVector) |)
    blocks <- tally pair copyAddLast: tally adder: 2
    table <- (dictionary copy at: tally Put: 'é€' copyMutable) at: 1.5 Put: 2 power: 80
    bytes <- byteVector copySize: 3
    (cells of: tally) insert: (cells function: 'bump' Do: [| :m | m proceed * 10])
    (cells of: tally) append: (cells slot: 'extra' Value: 3)
    traits string _AddSlots: (| shout = (self, '!') |)
    traits integer _RemoveSlot: 'factorial'
    other <- cells alias: tally
    tally _Clone";
const USES: [&str; 7] = [
    "tally bump + tally extra + other copy bump",
    "blocks first value + (blocks at: 1) value",
    "blocks last value: 1",
    "(table at: tally) shout",
    "table _DeepCopyTo: lobby",
    "bytes at: 0 Put: 1",
    "tally _AddSlots: (| late <- 1 |)",
];

static RECORDS: LazyLock<Vec<(u128, Vec<u8>)>> = LazyLock::new(|| {
    let mut vm = Vm::restore(world::options(), std::iter::empty()).unwrap();
    world::evaluate(&mut vm, WORLD, Reply::Value);
    assert_eq!(vm.exported().len(), 1, "the world was not built to its end");
    let records = vm.take_records().into_iter().filter_map(|record| Some((record.key, record.bytes?)));
    records.collect::<BTreeMap<_, _>>().into_iter().collect()
});

/// Each four bytes are one blow: the record, the kind of damage, its place and its value.
fn damaged(blows: &[u8]) -> BTreeMap<u128, Vec<u8>> {
    let mut records = RECORDS.clone();
    for &[record, kind, place, value] in blows.as_chunks().0.iter().take(4) {
        let other = records[usize::from(value) % records.len()].1.clone();
        let (key, bytes) = &mut records[usize::from(record) % RECORDS.len()];
        let place = usize::from(place) % bytes.len().max(1);
        match kind % 8 {
            0 => *key = *key & !(0xff << 32) | u128::from(value % 64) << 32,
            1 => *key ^= 1 << (value % 128),
            2 => *bytes = other,
            3 => bytes.insert(place, value),
            _ if bytes.is_empty() => {}
            4 => _ = bytes.remove(place),
            5 => bytes[place] = value,
            _ => bytes[place] = value % 32,
        }
    }
    records.into_iter().collect()
}

/// Whole records must be of use when they replace others, or no input would get far.
fn proven_world() -> Vm {
    let mut vm = Vm::new(world::options());
    for _ in 0..2 {
        vm.reload(RECORDS.iter().cloned()).unwrap();
        USES.iter().for_each(|source| assert!(world::evaluate(&mut vm, source, Reply::Printed), "{source}"));
    }
    vm
}

thread_local! {
    static VM: Reused<Vm> = const { Reused::new(1024, proven_world) };
}

libfuzzer_sys::fuzz_target!(|blows: &[u8]| {
    Reused::serve(&VM, |vm| match vm.reload(damaged(blows).into_iter()) {
        Err(failure) => assert_eq!(failure.kind, ErrorKind::Storage),
        Ok(()) => {
            USES.iter().for_each(|source| _ = world::evaluate(vm, source, Reply::Printed));
            drop(vm.describe(&world::LOBBY, 0..100));
            vm.collect_garbage();
            vm.take_records();
        }
    });
});
