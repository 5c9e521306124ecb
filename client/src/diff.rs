//! The difference between two versions of a slot's source, for the commands and the inspector. It belongs to the
//! feature `internals`.

use crate::source::SlotChange;

/// How many unchanged lines are shown on each side of a change.
const CONTEXT: usize = 3;
/// Beyond this many pairs of lines, no common ones are looked for.
const MOST_PAIRS: usize = 1 << 22;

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
    let marked = align(&before, &after);
    let is_shown = |at: usize| {
        let mut near = marked[at.saturating_sub(CONTEXT)..].iter().take(at.min(CONTEXT) + 1 + CONTEXT);
        at == 0 || near.any(|(mark, _)| *mark != Mark::Same)
    };
    let shown = marked.iter().enumerate().filter_map(|(at, &(mark, line))| match is_shown(at) {
        true => Some((mark, line.clone())),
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

/// Marks the lines by their longest common subsequence.
fn align<'a>(old: &'a [String], new: &'a [String]) -> Vec<(Mark, &'a String)> {
    let head = old.iter().zip(new).take_while(|(a, b)| a == b).count();
    let tail = old[head..].iter().rev().zip(new[head..].iter().rev()).take_while(|(a, b)| a == b).count();
    let (gone, come) = (&old[head..old.len() - tail], &new[head..new.len() - tail]);
    let mut marked: Vec<_> = old[..head].iter().map(|line| (Mark::Same, line)).collect();
    let (mut i, mut j) = (0, 0);
    if gone.len().saturating_mul(come.len()) <= MOST_PAIRS {
        // How many lines `gone[i..]` and `come[j..]` have in common.
        let mut common = vec![vec![0u32; come.len() + 1]; gone.len() + 1];
        for (i, j) in (0..gone.len()).rev().flat_map(|i| (0..come.len()).rev().map(move |j| (i, j))) {
            let without_one = common[i + 1][j].max(common[i][j + 1]);
            common[i][j] = if gone[i] == come[j] { common[i + 1][j + 1] + 1 } else { without_one };
        }
        while i < gone.len() && j < come.len() {
            let (mark, line) = match gone[i] == come[j] {
                true => (Mark::Same, &gone[i]),
                false if common[i + 1][j] >= common[i][j + 1] => (Mark::Removed, &gone[i]),
                false => (Mark::Added, &come[j]),
            };
            marked.push((mark, line));
            i += usize::from(mark != Mark::Added);
            j += usize::from(mark != Mark::Removed);
        }
    }
    marked.extend(gone[i..].iter().map(|line| (Mark::Removed, line)));
    marked.extend(come[j..].iter().map(|line| (Mark::Added, line)));
    marked.extend(old[old.len() - tail..].iter().map(|line| (Mark::Same, line)));
    marked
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
