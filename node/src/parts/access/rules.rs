//! What each role may ask. Whatever is not allowed here is refused.

use dself_common::Role;
use dself_common::source::Order;
use dself_common::workflows::WorkflowOrder::{Show, Survey};
use dself_proto::v1::question::Kind;
use dself_proto::v1::{self, Reply, answer, control, datum, part};
use dself_vm::host::{PERFORM_PUBLIC, STRUCTURE};

/// Anything that a peer can ask of a node.
#[derive(Clone, Copy)]
pub(crate) enum Demand<'a> {
    /// To be treated as a node, whose word on chains, routes and bearers is believed.
    NodeLink,
    Backup,
    Question(&'a v1::Question),
    /// To have this taken as the answer of one of its own objects.
    Answer(&'a answer::Outcome),
}

/// What was refused, to follow "may not".
type Verdict = Result<(), &'static str>;

/// `is_known` says whether a reference or a URL is one that the asker may name.
pub(super) fn judge(role: Role, demand: Demand, is_known: &dyn Fn(&datum::Kind) -> bool) -> Verdict {
    let data = Data(is_known);
    match (role, demand) {
        (Role::Admin, _) => Ok(()),
        (Role::Viewer, Demand::Question(question)) => for_viewer(question, data),
        (Role::Caller, Demand::Question(question)) => for_caller(question, data),
        (Role::Viewer | Role::Caller, Demand::Answer(answer::Outcome::Failure(_))) => Ok(()),
        (Role::Viewer | Role::Caller, Demand::Answer(answer::Outcome::Value(parcel))) => {
            data.values(&parcel.root).and(data.parts(&parcel.parts))
        }
        (_, Demand::NodeLink) => Err("link as a node"),
        (_, Demand::Backup) => Err("take a backup, or accept a loss"),
        _ => Err("do that"),
    }
}

fn for_viewer(question: &v1::Question, data: Data) -> Verdict {
    data.values(&question.target)?;
    match &question.kind {
        Some(Kind::Hold(_) | Kind::Describe(_)) => Ok(()),
        Some(Kind::Watch(run)) => sends(run, data),
        Some(Kind::Control(v1::Control { kind: Some(control::Kind::Status(_)), .. })) => Ok(()),
        Some(Kind::Run(run)) if *run == v1::Run { reply: run.reply, ..Default::default() } => {
            allow(matches!(run.reply(), Reply::Value | Reply::Nothing), "copy or print, which runs code")
        }
        Some(Kind::Run(run @ v1::Run { order, reply, .. }))
            if *run == v1::Run { order: order.clone(), reply: *reply, ..Default::default() } =>
        {
            let order = serde_json::from_str(order);
            allow(
                matches!(
                    order,
                    Ok(Order::History { .. }
                        | Order::Entry(_)
                        | Order::Export { .. }
                        | Order::Workflows(Survey(_) | Show(_)))
                ),
                "give that order",
            )
        }
        kind => Err(verb(kind)),
    }
}

fn for_caller(question: &v1::Question, data: Data) -> Verdict {
    data.values(&question.target)?;
    match &question.kind {
        Some(Kind::Hold(_)) => Ok(()),
        Some(Kind::Lock(lock)) => data.values(&lock.owner),
        Some(Kind::Unlock(unlock)) => data.values(&unlock.key),
        Some(Kind::Run(run) | Kind::Watch(run)) => sends(run, data),
        kind => Err(verb(kind)),
    }
}

/// Allows messages that [`confine`] can keep to public slots.
fn sends(run: &v1::Run, data: Data) -> Verdict {
    match run {
        v1::Run {
            messages,
            source: None,
            delivery: None,
            order,
            parts,
            reply: _,
            is_pipeline: _,
            key: _,
            is_from_console: _,
            reminder: None,
            reminder_due: _,
            repeated_after_millis: _,
            is_step: false,
        } if order.is_empty() => {
            for message in messages {
                allow(
                    !message.selector.starts_with('_') || is_copy(message),
                    "evaluate source or use a primitive",
                )?;
                data.values(&message.arguments)?;
            }
            data.parts(parts)
        }
        _ => Err(verb_of_run(run)),
    }
}

fn verb_of_run(run: &v1::Run) -> &'static str {
    match run {
        _ if !run.order.is_empty() => "give that order",
        _ if run.source.is_some() => "evaluate source",
        _ => "run code",
    }
}

fn verb(kind: &Option<Kind>) -> &'static str {
    match kind {
        Some(Kind::Run(run)) => verb_of_run(run),
        Some(Kind::Lock(_) | Kind::Unlock(_)) => "lock or unlock",
        Some(Kind::Describe(_) | Kind::Lookup(_)) => "look into an object",
        Some(Kind::Control(_)) => "operate the node",
        _ => "ask that kind of question",
    }
}

fn allow(is_allowed: bool, what: &'static str) -> Verdict {
    if is_allowed { Ok(()) } else { Err(what) }
}

fn is_integer(datum: &v1::Datum) -> bool {
    matches!(datum.kind, Some(datum::Kind::Integer(_)))
}

fn is_copy(message: &v1::Message) -> bool {
    message.selector == STRUCTURE && matches!(&message.arguments[..], [levels] if is_integer(levels))
}

/// Makes each of a caller's messages one that only a public slot answers, on whatever node it arrives.
pub(crate) fn confine(run: &mut v1::Run) {
    for message in run.messages.iter_mut().filter(|message| !is_copy(message)) {
        let public = format!("{PERFORM_PUBLIC}{}", "With:".repeat(message.arguments.len()));
        let selector = std::mem::replace(&mut message.selector, public);
        message.arguments.insert(0, datum::Kind::MutableString(selector).into());
        message.has_fail_block = false;
    }
}

/// Whether [`confine`] has been at this.
pub(crate) fn is_confined(run: &v1::Run) -> bool {
    run.messages.iter().any(|message| message.selector.starts_with(PERFORM_PUBLIC))
}

/// Judges what travels with a demand.
#[derive(Clone, Copy)]
struct Data<'a>(&'a dyn Fn(&datum::Kind) -> bool);

impl Data<'_> {
    fn values<'d>(self, data: impl IntoIterator<Item = &'d v1::Datum>) -> Verdict {
        use datum::Kind::*;
        data.into_iter().filter_map(|datum| datum.kind.as_ref()).try_for_each(|kind| match kind {
            Boolean(_) | Integer(_) | BigInteger(_) | Decimal(_) | Float(_) | String(_)
            | MutableString(_) | Time(_) | Part(_) => Ok(()),
            Reference(_) | Connection(_) if (self.0)(kind) => Ok(()),
            _ => Err("name an object that it was not given"),
        })
    }

    fn parts(self, parts: &[v1::Part]) -> Verdict {
        parts.iter().try_for_each(|part| match &part.kind {
            Some(part::Kind::Bytes(_)) => Ok(()),
            Some(part::Kind::List(list)) => self.values(&list.items),
            Some(part::Kind::Map(map)) => {
                self.values(map.pairs.iter().flat_map(|pair| pair.key.iter().chain(&pair.value)))
            }
            _ => Err("send code, or a copy of an object"),
        })
    }
}
