//! Shipping source to a node: what can be asked, and what it answers. All of it travels as JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A request about a node's definitions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Order {
    /// Answers a [`Report`].
    Apply(Apply),
    /// Answers [`HistoryEntry`]s, newest first, without the source of their changes. Unless a lobby is asked, they
    /// are only those that changed the object which is.
    History {
        /// At most so many.
        most: u32,
    },
    /// Answers one [`HistoryEntry`], with the source before and after.
    Entry(u64),
    /// Answers a [`Report`].
    Undo {
        /// None is the latest that is neither an undo, nor undone, nor made by a program's own methods.
        number: Option<u64>,
        /// Also take back what has changed since, and what is still in use.
        prune: bool,
        /// As [`Apply::selectors_in_use`].
        #[serde(default)]
        in_use: Vec<String>,
    },
    /// Puts a slot of the library back, and answers a [`Report`].
    UndoStandard {
        /// A path such as `traits dictionary`.
        object: String,
        /// Which of its slots.
        selector: String,
    },
    /// Answers an [`Export`] of these names in the lobby, or of all that programs have defined.
    Export(Vec<String>),
    /// Makes the node lead a release, and answers what was [`Released`].
    Release(Release),
    /// Ends a release on a node that has lost its leader.
    Settle {
        /// The node keeps its part of the release, or else takes it back.
        keeps: bool,
    },
    /// Answers a [`Report`] that only warns of the selectors which these files send, and which neither they nor any
    /// object of the node has. Each file is a name and a text.
    Typos(Vec<(String, String)>),
    /// Answers the selectors that the node's pending work will send, for [`Apply::selectors_in_use`] on other nodes.
    SelectorsInUse,
    /// Answers those of these names under which the lobby holds data.
    NamesWithData(Vec<String>),
    /// Looks at workflows, or steers them.
    Workflows(crate::workflows::WorkflowOrder),
    /// Looks at error records.
    Errors(crate::errors::ErrorOrder),
}

/// Files to bring a node to.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Apply {
    /// Each one's name and text, in order.
    pub files: Vec<(String, String)>,
    /// Folders, each ending in `/`, all of whose files are among them, so that one which is missing is gone.
    pub folders: Vec<String>,
    /// Where each of those files and folders really is, by which the node knows it again under another name.
    pub real_paths: BTreeMap<String, String>,
    /// Files that the folders leave out only for the case of their letters, to be warned of.
    pub left_out: Vec<String>,
    /// The files of other nodes. The selectors that they define are not taken for typing mistakes.
    pub other_files: Vec<(String, String)>,
    /// What pending work on other nodes will send. Methods and old names go on answering for it.
    pub selectors_in_use: Vec<String>,
    /// The other nodes of its release, which sets this. They are asked for their keys.
    pub other_nodes: Vec<String>,
    /// Only say what would change.
    pub dry_run: bool,
    /// Remove and replace data too.
    pub prune: bool,
    /// Whether to run the steps of which the node cannot tell if they are new. None makes them a `conflict`.
    pub runs_unsure_steps: Option<bool>,
    /// Makes them the files of a node's start, which are applied only if the node has not had them yet.
    pub start: Option<Start>,
    /// They are all the files that the node has, so what any other has defined is gone.
    pub is_whole: bool,
    /// Other nodes change first, so a dry run cannot judge a definition that fails.
    pub follows_others: bool,
    /// For the history.
    pub message: String,
}

/// The start of one of a node's processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Start {
    /// When the process began, in milliseconds since 1970.
    pub time: u64,
    /// It has been a standby since, so a later start or apply comes before its files.
    pub is_takeover: bool,
}

impl Apply {
    /// These files, each a name and a text, with no option set.
    pub fn new(files: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>) -> Self {
        Self {
            files: files.into_iter().map(|(name, text)| (name.into(), text.into())).collect(),
            ..Self::default()
        }
    }
}

/// A change to several nodes, which all of them make or none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Release {
    /// What to do with them.
    pub aim: Aim,
    /// In the order in which they change.
    pub members: Vec<Member>,
}

/// What a [`Release`] does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Aim {
    /// Brings each node to its files.
    #[default]
    Apply,
    /// Only says what that would change.
    Plan,
    /// Takes back the latest release that stands. The files are not needed.
    Undo {
        /// As for [`Order::Undo`].
        prune: bool,
    },
}

/// One node of a [`Release`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Member {
    /// The node's own.
    pub name: String,
    /// Where the leader finds it.
    pub url: String,
    /// What it is brought to.
    pub files: Apply,
    /// The members that these files use. Any that has yet to change does so when the files first have to wait.
    pub needs: Vec<String>,
}

/// What a release did, or would do.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Released {
    /// The number of the release that was made or undone. One that changed no definition leaves it for the next.
    pub number: Option<u64>,
    /// In the order of its members.
    pub nodes: Vec<NodeReport>,
}

impl Released {
    /// Whether anything changed on any node, or would.
    pub fn has_effect(&self) -> bool {
        self.nodes.iter().any(|node| node.report.has_effect())
    }

    /// Whether any node [differed](Report::differs) from its files.
    pub fn differs(&self) -> bool {
        self.nodes.iter().any(|node| node.report.differs())
    }
}

/// One node's part of what was [`Released`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct NodeReport {
    /// Its name.
    pub node: String,
    /// As for an apply or an undo of that node alone.
    pub report: Report,
}

/// What an apply or an undo did, or would do.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Report {
    /// Its entry in the history, if it has one.
    pub number: Option<u64>,
    /// The entry that it took back.
    pub undoes: Option<u64>,
    /// Slots that are as the files say are not listed.
    pub changes: Vec<SlotChange>,
    /// The statements that are not definitions, and those that had to wait.
    pub steps: Vec<Step>,
    /// What is probably a mistake, each beginning with its file.
    pub warnings: Vec<String>,
    /// The selector that each of the first warnings is about, which no object on the node has.
    pub unknown: Vec<String>,
}

impl Report {
    /// Drops the warnings of selectors that another node has, given what it answered to [`Order::Typos`].
    pub fn retain_unknown(&mut self, other: &Self) {
        let mut selectors = self.unknown.iter();
        self.warnings.retain(|_| selectors.next().is_none_or(|selector| other.unknown.contains(selector)));
        self.unknown.retain(|selector| other.unknown.contains(selector));
    }

    /// Whether anything changed, or would.
    pub fn has_effect(&self) -> bool {
        self.changes.iter().any(|change| change.action != Action::Kept)
            || self.steps.iter().any(|step| step.outcome != StepOutcome::Skipped)
    }

    /// Whether the node differed from the files, be it only in what is kept until a person decides.
    pub fn differs(&self) -> bool {
        self.has_effect() || self.changes.iter().any(|change| change.differs)
    }
}

/// What became of one slot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct SlotChange {
    /// What was done.
    pub action: Action,
    /// A name for the object, such as `lobby` or `book all`.
    pub object: String,
    /// The selector; empty for the object's cells and annotation.
    pub slot: String,
    /// The selector that it had, if it was renamed.
    pub was: Option<String>,
    /// The slot as source, if it was there.
    pub before: Option<String>,
    /// The slot as source, if it is there now; for one that is kept, as the file has it.
    pub after: Option<String>,
    /// How many copies of the object it reached here. They are not counted for an object that has a slot renamed.
    pub copies: u64,
    /// Whether it also reached members of the object's family that have moved.
    pub reaches_other_nodes: bool,
    /// How many copies moved away under a release that kept no track of them, and so were not reached.
    pub moved_copies: u64,
    /// How many workflows are inside the method that was there, and will finish its text.
    pub workflows: u64,
    /// Why it was kept; otherwise empty.
    pub note: String,
    /// It was kept although the files say otherwise, and stays so until a person decides, as with `--prune`.
    pub differs: bool,
}

/// What can become of a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Action {
    /// It is new.
    Added,
    /// It holds something else.
    Changed,
    /// It has another name, in every copy too, and holds what it did.
    Renamed,
    /// It is gone.
    Removed,
    /// It differs from what was asked for, and stays as it is.
    #[default]
    Kept,
}

/// A statement that ran, or did not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Step {
    /// `file:line`
    pub place: String,
    /// Its text, cut if it is long.
    pub source: String,
    /// What became of it.
    pub outcome: StepOutcome,
}

/// What can become of a statement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum StepOutcome {
    /// It ran, or would.
    #[default]
    Run,
    /// It had to wait, so it ran between two atomic blocks.
    Waited,
    /// It is noted as done without having run.
    Skipped,
    /// A dry run cannot evaluate this definition, since it needs a step or a wait before it.
    Unevaluated,
}

/// One request that changed definitions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct HistoryEntry {
    /// From 1, and never used twice.
    pub number: u64,
    /// In milliseconds since 1970.
    pub time: u64,
    /// The name of the client or the node that asked.
    pub who: String,
    /// Where that was.
    pub from: String,
    /// As given to an apply.
    pub message: String,
    /// The entry that this one took back.
    pub undoes: Option<u64>,
    /// The entry that took this one back, while that stands.
    pub undone_by: Option<u64>,
    /// What it changed, in order. A list of entries gives only the first few of each.
    pub changes: Vec<SlotChange>,
    /// How many changes it made in all.
    pub change_count: u64,
    /// The steps that it ran, which no undo reverses.
    pub steps: Vec<Step>,
}

/// Definitions as source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Export {
    /// A script that an apply accepts.
    pub source: String,
    /// What could not be written as source, each as an object and a slot with the reason.
    pub left_out: Vec<String>,
}
