//! The standard world: the library that every node starts with, written in Self.

/// Pairs each file's name, as traces show it, with its text.
macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$((concat!("world/", $name), include_str!(concat!("../../world/", $name)))),*]
    };
}

/// The files in load order. A slot initialiser can name only what an earlier statement defined.
pub const FILES: &[(&str, &str)] = embed![
    "roots.self",
    "booleans.self",
    "blocks.self",
    "printing.self",
    "numbers.self",
    "integers.self",
    "collection.self",
    "iteration.self",
    "indexable.self",
    "vectors.self",
    "strings.self",
    "text.self",
    "sorting.self",
    "sequence.self",
    "list.self",
    "hash_table.self",
    "set.self",
    "dictionary.self",
    "shared.self",
    "tree.self",
    "priority_queue.self",
    "collector.self",
    "pairs.self",
    "messages.self",
    "mirrors.self",
    "modules.self",
    "plain_data.self",
    "json.self",
    "random.self",
    "time.self",
    "store_string.self",
    "errors.self",
    "processes.self",
    "network.self",
    "shards.self",
    "sharded_dictionary.self",
    "cells.self",
    "cell_pictures.self",
    "models.self",
];

/// The files that stand in for parts of the VM. They load last, and traces leave their frames out.
pub const KERNEL_FILES: &[(&str, &str)] = embed![
    "kernel.self",
    "atomic.self",
    "keys.self",
    "reminders.self",
    "moves.self",
    "source.self",
    "loops.self",
    "cell_dispatch.self"
];

/// The files that are evaluated only when the library asks for them. What they make is not standard.
pub const LATE_FILES: &[(&str, &str)] = embed![
    "models/hello.self",
    "models/dwemthy.self",
    "models/celltalk.self",
    "models/aliases.self",
    "models/pepsi.self",
    "models/prototalk.self",
    "models/languages.self",
];
