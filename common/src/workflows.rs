//! What an operator can ask about a node's workflows, and what it answers. All of it travels as JSON.

use serde::{Deserialize, Serialize};

/// The states that a workflow can be in.
pub const STATES: [&str; 5] = ["running", "stopped", "done", "failed", "cancelled"];

/// A request about a node's workflows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum WorkflowOrder {
    /// Answers a part of the [`Survey`], from 0 or from the `next` of the part before.
    Survey(u64),
    /// Answers the [`Workflow`] of this name.
    Show(String),
    /// Answers [`Steered`]. With no name it is for all that have stopped.
    Steer(Steering, Option<String>),
}

/// What an operator can do to a workflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Steering {
    /// Makes the send that failed again, unless that may have had an effect.
    Retry,
    /// The same even if it may have. It needs a name.
    Force,
    /// Unwinds it and runs its clean-ups, unless it has been cancelled already.
    Cancel,
    /// The same even if it has, which cuts short the clean-up that it is in. It needs a name.
    Abandon,
}

impl Steering {
    /// Whether it is a way to cancel, and not to retry.
    pub fn cancels(self) -> bool {
        matches!(self, Self::Cancel | Self::Abandon)
    }

    /// Whether it overrides a refusal.
    pub fn is_forced(self) -> bool {
        matches!(self, Self::Force | Self::Abandon)
    }
}

/// The workflows of a node that have not ended, by where they are.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Survey {
    /// Those that have stopped come first, and then the largest.
    pub groups: Vec<Group>,
    /// Where to go on, if this is only a part.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<u64>,
}

/// Workflows that are in the same state, at the same line, with the same error.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Group {
    /// `running` or `stopped`.
    pub state: String,
    /// `sleeping`, `semaphore`, `awaiting`, `workflow`, or `waiting` for another node or a lock. Empty if they wait for
    /// nothing, and `cleaning up` once they have been cancelled.
    pub wait: String,
    /// The innermost line of the program, as `selector (file:line)`.
    pub place: String,
    /// How many there are.
    pub count: u64,
    /// Of the oldest few.
    pub names: Vec<String>,
    /// What stopped them, or why they have to ask another node again; otherwise empty.
    pub error: String,
}

impl Survey {
    /// How many names a group has at most.
    pub const NAMES: usize = 5;

    /// How many errors of one line are told apart, since each may name something of its own.
    const ERRORS: usize = 5;
    const OTHER_ERRORS: &str = "other errors";

    /// Takes in more workflows.
    pub fn add(&mut self, mut group: Group) {
        let alike =
            |it: &Group| (&it.state, &it.wait, &it.place) == (&group.state, &group.wait, &group.place);
        let errors = || self.groups.iter().enumerate().filter(|(_, it)| alike(it));
        let find = |error: &str| errors().find(|(_, it)| it.error == error).map(|(index, _)| index);
        let is_full = errors().count() >= Self::ERRORS && !group.error.is_empty();
        match find(&group.error).or_else(|| find(Self::OTHER_ERRORS).filter(|_| is_full)) {
            Some(index) => {
                let known = &mut self.groups[index];
                known.count += group.count;
                known.names.extend(group.names);
                known.names.truncate(Self::NAMES);
            }
            None => {
                if is_full {
                    group.error = Self::OTHER_ERRORS.into();
                }
                self.groups.push(group);
            }
        }
    }

    /// Takes in the part that follows.
    pub fn extend(&mut self, part: Self) {
        part.groups.into_iter().for_each(|group| self.add(group));
        self.groups.sort_by_key(|group| (group.state != "stopped", std::cmp::Reverse(group.count)));
        self.next = part.next;
    }
}

/// One workflow. Objects are given by their labels, so that looking runs no code.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Workflow {
    /// As it was given, or made up if none was.
    pub name: String,
    /// `running`, `stopped`, `done`, `failed` or `cancelled`.
    pub state: String,
    /// As in [`Group`].
    pub wait: String,
    /// What stopped or ended it, or why it has to ask another node again, as `kind: message`; otherwise empty.
    pub error: String,
    /// Empty unless it is done.
    pub result: String,
    /// It has stopped at a send that may have had an effect.
    pub needs_force: bool,
    /// Innermost first, and at most a hundred.
    pub frames: Vec<Frame>,
    /// Those whose `protect:` it is in.
    pub semaphores: Vec<String>,
}

/// One activation of a method or a block.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Frame {
    /// As `selector (file:line)`, after `[] in` for a block.
    pub place: String,
    /// Whether its code is the library's.
    pub is_library: bool,
    /// The lines around its send, in the text that it began with.
    pub lines: Vec<String>,
    /// The number of the first of those.
    pub first_line: u32,
    /// The number of the one that has the send.
    pub line: u32,
    /// Its `self`.
    pub receiver: String,
    /// Each one's name and value.
    pub locals: Vec<(String, String)>,
}

/// What came of [`Steering`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Steered {
    /// How many were retried or cancelled.
    pub count: u64,
    /// How many could not be.
    pub refused: u64,
    /// Why not, and what else to know, such as that a send may have run. There are at most a hundred.
    pub notes: Vec<String>,
}
