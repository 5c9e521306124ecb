//! What a page may ask.

use std::collections::HashSet;
use std::fmt;

use dself_client::workflows::Steering;
use dself_client::{Uuid, Value};
use dself_proto::Urls;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "lowercase")]
pub(super) enum Message {
    Cancel {
        id: u64,
    },
    /// Names all that the page shows, now that it has read this many messages.
    Keep {
        targets: HashSet<Target>,
        received: u64,
    },
    #[serde(other)]
    Request,
}

#[derive(Deserialize)]
pub(super) struct Request {
    pub id: u64,
    pub target: Target,
    #[serde(flatten)]
    pub ask: Ask,
}

#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "lowercase")]
pub(super) enum Ask {
    Describe {
        first: u64,
        count: u64,
    },
    /// Asks for some rows of a table or an index.
    Grid(super::grid::Query),
    Evaluate {
        source: String,
    },
    /// Adds or replaces the slots that `source` declares.
    Define {
        source: String,
        annotation: String,
    },
    /// Asks after the node where the target lives.
    Status,
    /// Lists the requests that changed the target's definitions.
    History,
    /// Asks for the diffs of one entry in the history of the target's node.
    Entry {
        number: u64,
    },
    Undo {
        number: u64,
    },
    /// Surveys the workflows of the target's node.
    Workflows,
    Workflow {
        name: String,
    },
    Steer {
        name: String,
        steering: Steering,
    },
    /// Lists the error records of the target's node.
    Errors,
    Error {
        number: u64,
    },
    /// Asks for a local of one of a record's frames, or else for its receiver.
    Recorded {
        number: u64,
        frame: u64,
        local: Option<String>,
    },
    Clear {
        number: u64,
    },
}

/// An object as a page names it: `UUID/NUMBER`, or the URL of a connected slot.
#[derive(Deserialize, PartialEq, Eq, Hash)]
#[serde(try_from = "String")]
pub(super) enum Target {
    Object(Uuid, u64),
    Url(String),
}

impl Target {
    /// The name of a value, if it is an object.
    pub fn of(value: &Value) -> Option<Self> {
        let Value::Object(object) = value else { return None };
        match object.reference() {
            Some(reference) => Some(Self::Object(reference.node?.into(), reference.object)),
            None => Some(Self::Url(object.url()?.parse::<Urls>().ok()?.to_string())),
        }
    }
}

impl TryFrom<String> for Target {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        if name.starts_with("//") {
            return Ok(Self::Url(name));
        }
        let object =
            |(node, number): (&str, &str)| Some(Self::Object(node.parse().ok()?, number.parse().ok()?));
        name.split_once('/').and_then(object).ok_or("a target is UUID/NUMBER or a URL")
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Object(node, number) => write!(f, "{node}/{number}"),
            Self::Url(url) => f.write_str(url),
        }
    }
}

/// The slots begin on the first line, so that the line numbers in errors are the editor's.
pub(super) fn definition(slots: &str, annotation: &str) -> String {
    if annotation.is_empty() {
        format!("_AddSlots: (| {slots}\n|)")
    } else {
        format!("_AddSlots: (| {{ {} {slots}\n}} |)", string_literal(annotation))
    }
}

fn string_literal(text: &str) -> String {
    let escaped = text.chars().map(|character| match character {
        '\'' | '\\' | '\0'..='\x1f' => format!("\\x{:02x}", u32::from(character)),
        _ => character.into(),
    });
    format!("'{}'", escaped.collect::<String>())
}
