//! The difference between two versions of a slot's source, for the commands and the inspector. It belongs to the
//! feature `internals`.

use similar::{Algorithm, ChangeTag, capture_diff_slices};

use crate::source::SlotChange;

/// How many unchanged lines are shown on each side of a change.
const CONTEXT: usize = 3;

/// What became of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Mark {
    /// It is in both versions.
    Same,
    /// It is only in the old one.
    Removed,
    /// It is only in the new one.
    Added,
    /// It stands for a run of lines that are the same.
    Gap,
}

/// The lines of a change, with long runs of unchanged ones left out.
pub fn diff(change: &SlotChange) -> Vec<(Mark, String)> {
    let [before, after] = [&change.before, &change.after].map(|it| lines(it.as_deref().unwrap_or_default()));
    let edits = capture_diff_slices(Algorithm::Myers, &before, &after);
    let mark = |tag| match tag {
        ChangeTag::Equal => Mark::Same,
        ChangeTag::Delete => Mark::Removed,
        ChangeTag::Insert => Mark::Added,
    };
    let changes = edits.iter().flat_map(|edit| edit.iter_changes(&before, &after));
    let marked: Vec<_> = changes.map(|line| (mark(line.tag()), line.value())).collect();
    let is_shown = |at: usize| {
        let mut near = marked[at.saturating_sub(CONTEXT)..].iter().take(at.min(CONTEXT) + 1 + CONTEXT);
        at == 0 || near.any(|(mark, _)| *mark != Mark::Same)
    };
    let shown = marked.iter().enumerate().filter_map(|(at, (mark, line))| match is_shown(at) {
        true => Some((*mark, line.clone())),
        false => is_shown(at - 1).then(|| (Mark::Gap, "…".into())),
    });
    shown.collect()
}

/// A slot's source begins at its name, so the lines after the first lose the indentation that its file gave them.
pub fn lines(source: &str) -> Vec<String> {
    let indentation = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let rest = source.lines().skip(1).map(str::trim_end);
    let common = rest.clone().filter(|line| !line.is_empty()).map(indentation).min().unwrap_or(0);
    // A closing bracket that stands furthest left belongs under the name.
    let is_closing = |line: &str| line.get(common..).is_some_and(|line| line.starts_with(['|', ')', ']']));
    let margin = if rest.clone().last().is_some_and(is_closing) { "" } else { "    " };
    let rest =
        rest.map(|line| if line.is_empty() { String::new() } else { format!("{margin}{}", &line[common..]) });
    source.lines().take(1).map(|line| line.trim_end().into()).chain(rest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(before: &str, after: &str) -> String {
        let mut change = SlotChange::default();
        (change.before, change.after) = (Some(before.into()), Some(after.into()));
        let sign = |mark| [" ", "-", "+", ""][mark as usize];
        diff(&change).into_iter().map(|(mark, line)| format!("{}{}|", sign(mark), line.trim())).collect()
    }

    #[test]
    fn lines_in_common_are_found_whatever_their_indentation_and_ending() {
        assert_eq!(
            shown("m = (\n  a.\n  b.\n  c)", "m = (\r\n\tb.\r\n\tx.\r\n\tc)"),
            " m = (|-a.| b.|+x.| c)|"
        );
    }

    #[test]
    fn long_runs_of_unchanged_lines_are_left_out() {
        let method = |middle| format!("m = (\n1\n2\n3\n4\n5\n{middle}\n6\n7\n8\n9)");
        assert_eq!(shown(&method("a"), &method("b")), " m = (|…| 3| 4| 5|-a|+b| 6| 7| 8|…|");
    }

    #[test]
    fn a_huge_change_is_all_removed_and_all_added() {
        let method = |mark| (0..5000).map(|line| format!("{mark}{line}\n")).collect::<String>();
        let shown = shown(&method("a"), &method("b"));
        assert_eq!((shown.matches('-').count(), shown.matches('+').count()), (5000, 5000));
    }
}
