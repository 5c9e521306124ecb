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
    "decimals.self",
    "csv.self",
    "regex.self",
    "digests.self",
    "errors.self",
    "tables.self",
    "grids.self",
    "web.self",
    "processes.self",
    "network.self",
    "http.self",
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
    "key_holds.self",
    "steps.self",
    "fingerprints.self",
    "reminders.self",
    "routes.self",
    "workflows.self",
    "steering.self",
    "error_records.self",
    "moves.self",
    "luggage.self",
    "families.self",
    "declarations.self",
    "source.self",
    "releases.self",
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::{Constant, constants_of};
    use crate::syntax::ast::{Body, Contents};
    use crate::syntax::{next_skimmed_statement, next_statement, parse_skimmed};

    /// Answers how many methods in it were skimmed.
    fn compare(text: &str, skimmed: &Body, whole: &Body) -> usize {
        let [skimmed_constants, constants] = [skimmed, whole].map(|body| {
            let mut found = Vec::new();
            constants_of(body, &mut found);
            found
        });
        assert_eq!((skimmed.span, skimmed_constants.len()), (whole.span, constants.len()));
        if skimmed.statements.is_empty() {
            assert_eq!(format!("{:?}", parse_skimmed(text, skimmed).unwrap()), format!("{whole:?}"));
            return 1;
        }
        let pairs = bodies(&skimmed_constants).zip(bodies(&constants));
        pairs.map(|(skimmed, whole)| compare(text, skimmed, whole)).sum()
    }

    fn bodies(constants: &[Constant]) -> impl Iterator<Item = &Body> {
        constants.iter().flat_map(|constant| match constant {
            Constant::Initialiser(body) => vec![&**body],
            Constant::Literal(literal) => {
                Vec::from_iter(literal.slots.iter().filter_map(|slot| match &slot.contents {
                    Contents::Constant(body) | Contents::Method(body) => Some(&**body),
                    Contents::Assignable(body) => body.as_deref(),
                }))
            }
        })
    }

    #[test]
    fn a_skimmed_method_turns_out_as_if_it_had_been_parsed_at_once() {
        let mut count = 0;
        for (_, text) in [FILES, KERNEL_FILES].concat() {
            let (mut offset, mut skimmed_offset) = (0, 0);
            while let Some(whole) = next_statement(text, &mut offset, usize::MAX).unwrap() {
                let skimmed = next_skimmed_statement(text, &mut skimmed_offset).unwrap().unwrap();
                count += compare(text, &skimmed.body, &whole.body);
            }
        }
        assert!(count > 1000, "only {count} methods were skimmed");
    }
}
