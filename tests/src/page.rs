//! Holds the transcripts in the documentation to what a console prints.

use crate::{Console, repository};

/// Types every transcript of a Markdown page, in order, into one `dself cluster`.
///
/// A transcript is a fenced block with lines that begin `alpha> `, `beta> ` or `gamma> `; what stands
/// before the first of them is passed over. An entry goes on in lines that begin with spaces and `… `, as
/// at the real prompt. The other lines are all that the console prints, where `…` stands for any text.
#[track_caller]
pub fn replay_page(path: &str) {
    let page =
        std::fs::read_to_string(repository().join(path)).unwrap_or_else(|cause| panic!("{path}: {cause}"));
    let exchanges: Vec<_> = page.split("```").skip(1).step_by(2).flat_map(exchanges).collect();
    assert!(!exchanges.is_empty(), "{path} has no transcript");
    let mut console = Console::start(&["cluster"]);
    let mut place = "alpha";
    for Exchange { node, entry, expected } in exchanges {
        if std::mem::replace(&mut place, node) != node {
            assert_eq!(console.evaluate(&format!(":on {node}")), format!("on {node}\n"));
        }
        let output = console.evaluate(&entry);
        assert!(fits(&expected, &output), "{path}: {node}> {entry}\nexpected:\n{expected}\nfound:\n{output}");
    }
}

struct Exchange {
    node: &'static str,
    entry: String,
    expected: String,
}

fn exchanges(block: &str) -> Vec<Exchange> {
    let mut exchanges: Vec<Exchange> = Vec::new();
    for line in block.lines() {
        let prompted = |node| Some((node, line.strip_prefix(node)?.strip_prefix("> ")?));
        if let Some((node, entry)) = ["alpha", "beta", "gamma"].into_iter().find_map(prompted) {
            exchanges.push(Exchange { node, entry: entry.into(), expected: String::new() });
        } else if let Some(last) = exchanges.last_mut() {
            match line.strip_prefix(' ').and_then(|line| line.trim_start().strip_prefix("… ")) {
                Some(more) if last.expected.is_empty() => last.entry.extend(["\n", more]),
                _ => last.expected.extend([line, "\n"]),
            }
        }
    }
    exchanges
}

fn fits(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('…') else { return pattern.trim_end() == text.trim_end() };
    text.strip_prefix(start).is_some_and(|text| text.char_indices().any(|(at, _)| fits(rest, &text[at..])))
}
