//! What a page may ask.

use dself_proto::Url;
use dself_proto::v1::{self, Datum, Reference, datum, question};
use serde::Deserialize;
use uuid::Uuid;

/// The most slots, elements and cells in one description.
const LONGEST_PAGE: u64 = 100;
/// The most locks in one status, and the most waiters for each.
const LONGEST_LIST: u32 = 20;

#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "lowercase")]
pub(super) enum Request {
    Describe {
        id: u64,
        target: Target,
        first: u64,
        count: u64,
    },
    Evaluate {
        id: u64,
        target: Target,
        source: String,
    },
    /// Adds or replaces the slots that `source` declares.
    Define {
        id: u64,
        target: Target,
        source: String,
        annotation: String,
    },
    /// Asks after the node where the target lives.
    Status {
        id: u64,
        target: Target,
    },
    Cancel {
        id: u64,
    },
    /// Names all that the page shows, now that it has read this many messages.
    Keep {
        targets: Vec<Target>,
        received: u64,
    },
}

/// An object as a page names it: `UUID/NUMBER`, or the URL of a connected slot.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Target(pub Datum);

impl Target {
    /// The name of a value, if it is an object.
    pub fn name_of(value: &Datum) -> Option<String> {
        match value.kind.as_ref()? {
            datum::Kind::Reference(Reference { node, object }) => {
                Some(format!("{}/{object}", Uuid::from((*node)?)))
            }
            datum::Kind::Connection(url) => Some(url.parse::<Url>().ok()?.to_string()),
            _ => None,
        }
    }
}

impl TryFrom<String> for Target {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        if name.starts_with("//") {
            return Ok(Self(datum::Kind::Connection(name).into()));
        }
        let reference = |(node, object): (&str, &str)| {
            Some(Reference { node: Some(node.parse::<Uuid>().ok()?.into()), object: object.parse().ok()? })
        };
        let reference = name.split_once('/').and_then(reference).ok_or("a target is UUID/NUMBER or a URL")?;
        Ok(Self(reference.into()))
    }
}

pub(super) fn describe(first: u64, count: u64) -> question::Kind {
    question::Kind::Describe(v1::Describe { first, count: count.min(LONGEST_PAGE) })
}

pub(super) fn status() -> question::Kind {
    question::Kind::Control(v1::Control { kind: Some(v1::control::Kind::Status(LONGEST_LIST)) })
}

pub(super) fn evaluate(text: String, reply: v1::Reply) -> question::Kind {
    let source = Some(v1::Source { name: "inspector".into(), first_line: 1, text });
    question::Kind::Run(v1::Run { source, reply: reply.into(), ..v1::Run::default() })
}

/// The slots begin on the first line, so that the line numbers in errors are the editor's.
pub(super) fn define(slots: &str, annotation: &str) -> question::Kind {
    let text = if annotation.is_empty() {
        format!("_AddSlots: (| {slots}\n|)")
    } else {
        format!("_AddSlots: (| {{ {} {slots}\n}} |)", string_literal(annotation))
    };
    evaluate(text, v1::Reply::Nothing)
}

pub(super) fn print_string() -> question::Kind {
    question::Kind::Run(v1::Run { reply: v1::Reply::Printed.into(), ..v1::Run::default() })
}

fn string_literal(text: &str) -> String {
    let escaped = text.chars().map(|character| match character {
        '\'' | '\\' | '\0'..='\x1f' => format!("\\x{:02x}", u32::from(character)),
        _ => character.into(),
    });
    format!("'{}'", escaped.collect::<String>())
}
