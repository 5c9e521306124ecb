//! Requests, their outcomes, outlines and descriptions.

use std::time::Duration;

use dself_proto::v1::{self, answer, datum, outline_step};
use dself_vm::host::{self as vm, Datum, ErrorKind, Outcome, OutlineStep, Work};

use super::Convert;

same_fields!(vm::Failure, v1::Failure: kind message node excerpt trace reason code details did_nothing is_passing is_public record);
same_fields!(vm::Message, v1::Message: selector arguments has_fail_block);

same_fields!(vm::Delivery, v1::Delivery: from receipt members keys last_token);
same_fields!(vm::Member, v1::Member: object body moves);
same_fields!(vm::Outlines, v1::Outlines: objects parts);
same_fields!(vm::Outline, v1::Outline: object is_name_space has_library_slot steps);
same_fields!(vm::Description => v1::Description: label kind node source annotation slot_count slots element_count elements cells);
same_fields!(vm::Labelled, v1::Labelled: value label);
same_fields!(vm::Slot => v1::SlotDescription: name kind is_parent is_standard contents source annotation);
same_fields!(vm::Cell => v1::CellDescription: kind name payload);
same_variants!(Reply: Value Structure Printed Nothing Collection);

conversions! {
    ErrorKind => String: |kind| kind.name().to_owned();
    String => ErrorKind: |name| ErrorKind::named(&name).unwrap_or(ErrorKind::User);
    Option<Box<vm::Parcel>> => Option<v1::Parcel>: |details| details.map(|it| (*it).convert());
    Option<v1::Parcel> => Option<Box<vm::Parcel>>: |details| details.map(|it| Box::new(it.convert()));
}

/// A request as its receiver and the rest.
pub(crate) fn run(request: vm::Request) -> (Datum, v1::Run) {
    let (parts, reply, key) =
        (request.parts.convert(), request.reply.convert(), request.key.unwrap_or_default());
    let is_from_console = !request.context.is_for_program;
    let mut run = v1::Run { parts, reply, key, is_from_console, ..Default::default() };
    (run.is_step, run.repeated_after_millis) =
        (request.context.is_step, request.context.repeated_after.as_millis() as u64);
    if let Some((reminder, due)) = request.context.reminder.map(|it| *it) {
        (run.reminder, run.reminder_due) = (Some(Box::new(reminder.convert())), due);
    }
    match request.work {
        Work::Send(messages) => run.messages = messages.convert(),
        Work::Pipeline(messages) => (run.messages, run.is_pipeline) = (messages.convert(), true),
        Work::Evaluate(source) => run.source = source.convert(),
        Work::Order(order) => run.order = order,
        Work::Deliver(delivery) => run.delivery = Some(Box::new((*delivery).convert())),
    }
    (request.receiver, run)
}

pub(crate) fn request(receiver: Datum, run: v1::Run, sender: vm::Sender) -> vm::Request {
    let context = vm::Context {
        sender,
        is_for_program: !run.is_from_console && run.order.is_empty(),
        reminder: run.reminder.map(|reminder| Box::new(((*reminder).convert(), run.reminder_due))),
        repeated_after: Duration::from_millis(run.repeated_after_millis),
        is_watch: false,
        is_callers_own: false,
        is_step: run.is_step,
    };
    let work = match run.source {
        Some(source) => Work::Evaluate(source.convert()),
        None if let Some(delivery) = run.delivery => Work::Deliver(Box::new((*delivery).convert())),
        None if !run.order.is_empty() => Work::Order(run.order),
        None if run.is_pipeline => Work::Pipeline(run.messages.convert()),
        None => Work::Send(run.messages.convert()),
    };
    vm::Request {
        receiver,
        work,
        parts: run.parts.convert(),
        reply: run.reply.convert(),
        key: Some(run.key).filter(|key| !key.is_empty()),
        context,
    }
}

impl Convert<answer::Outcome> for Outcome {
    fn convert(self) -> answer::Outcome {
        match self {
            Self::Value(value) => answer::Outcome::Value(value.convert()),
            Self::Failed(failure) => answer::Outcome::Failure(Box::new((*failure).convert())),
            Self::Returning { node, home, value } => answer::Outcome::Returning(v1::Returning {
                node: node.convert(),
                home,
                value: value.convert(),
            }),
        }
    }
}

impl Convert<Outcome> for answer::Outcome {
    fn convert(self) -> Outcome {
        match self {
            Self::Value(value) => Outcome::Value(value.convert()),
            Self::Failure(failure) => Outcome::Failed(Box::new((*failure).convert())),
            Self::Returning(v1::Returning { node, home, value }) => {
                Outcome::Returning { node: node.convert(), home, value: value.convert() }
            }
            Self::Description(_) | Self::Outlines(_) | Self::Status(_) => Outcome::Failed(Box::new(
                vm::Failure::new(ErrorKind::OutcomeUnknown, "the peer's answer does not fit the question"),
            )),
        }
    }
}

same_kinds! {
    OutlineStep, outline_step: Constant Method Standard Function Lookup Delegate Branch;
    write {
        OutlineStep::Data => Some(outline_step::Kind::Assignment(false)),
        OutlineStep::Assignment => Some(outline_step::Kind::Assignment(true)),
        OutlineStep::Parents(parents) => Some(outline_step::Kind::Parents(v1::Pairs { pairs: parents.convert() })),
    }
    read {
        Some(outline_step::Kind::Assignment(false)) => OutlineStep::Data,
        Some(outline_step::Kind::Assignment(true)) => OutlineStep::Assignment,
        Some(outline_step::Kind::Parents(parents)) => OutlineStep::Parents(parents.pairs.convert()),
        None => OutlineStep::Parents(Vec::new()),
    }
}

conversions! {
    (String, Datum) => v1::Pair: |(name, parent)| (Datum::String(name), parent).convert();
    v1::Pair => (String, Datum): |pair| match pair.key.and_then(|key| key.kind) {
        Some(datum::Kind::String(name)) => (name, pair.value.convert()),
        _ => (String::new(), pair.value.convert()),
    };
}
