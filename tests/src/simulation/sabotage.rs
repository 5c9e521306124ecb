//! Breaks a guarantee on purpose, to show that its check can fail. The network or a store does it, so the product
//! needs no switch for it.

use dself_proto::v1::{Datum, Failure, ObjectCopy, Part, Question, Reply, Run};
use dself_proto::v1::{answer::Outcome, datum, frame::Kind, object_copy::Elements, part, question};

use super::Guarantee;

/// Set in the id of a question, so that its answer can be told from others.
const MARK: u64 = 1 << 62;

/// What to break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Sabotage {
    /// Sends lose their lock tokens, so that no node can check them.
    Tokens,
    /// A send that adds to a journal arrives twice.
    Repetition,
    /// A send that has added to a journal is answered as `unreachable`.
    Denial,
    /// Revocations name the wrong object, so that they are confirmed and outdate nothing.
    Invalidation,
    /// A node that is passed a reference never tells its owner.
    Holds,
    /// A disk only pretends to sync: a crash loses all that was written since its node started.
    Syncs,
    /// A send that sets a balance is answered, but does nothing.
    Updates,
    /// A send that makes an object loses its selector.
    Selectors,
    /// References are never given back.
    Releases,
    /// A send goes to a twin of its method that has no atomic block.
    Tearing,
    /// Calls lose their keys.
    Keyless,
    /// A send goes to a twin of its method that sleeps in a fork, in place of making a reminder.
    Forgetting,
    /// A send goes to a twin of its method whose reminder is not atomic.
    Doubling,
    /// A move that has arrived is answered as `unreachable`.
    Disowning,
    /// The keys of an object that moves arrive under other names.
    Renaming,
    /// Holders are told of a reference that is not the object's.
    Misleading,
    /// Holders are never told of a move.
    Silence,
    /// A send goes to a twin of its method that forks a plain process, in place of a workflow.
    Mortality,
    /// Revocations name the wrong object, so that no workflow hears of a change to its parent.
    Lulling,
    /// Workflows' sends lose their keys.
    Overpaying,
    /// A send goes to a twin of its method that takes an unknown outcome for a time-out.
    Rashness,
    /// A node that asks whether a workflow has its answer is never told.
    Clinging,
    /// The database keeps commits without their changes.
    Amnesia,
    /// Now and then the database tells a standby that the lease is free.
    Haste,
    /// A lease that is given up runs its whole term.
    Lingering,
    /// A commit that is repeated after a lost reply never arrives.
    Repeats,
    /// No lease is granted after the first.
    Elections,
    /// A database that has gone back makes up the commits that it lost.
    Forgery,
    /// The database never trims its log.
    Hoarding,
}

impl Sabotage {
    /// The guarantee whose check must catch it.
    pub fn breaks(self) -> Guarantee {
        match self {
            Self::Tokens => Guarantee::Exclusion,
            Self::Repetition => Guarantee::AtMostOnce,
            Self::Denial => Guarantee::UnreachableNeverRan,
            Self::Invalidation => Guarantee::Freshness,
            Self::Holds => Guarantee::HeldReferences,
            Self::Syncs => Guarantee::Durability,
            Self::Updates => Guarantee::Bank,
            Self::Selectors => Guarantee::ErrorKinds,
            Self::Releases => Guarantee::Draining,
            Self::Tearing => Guarantee::Atomicity,
            Self::Keyless => Guarantee::Keys,
            Self::Forgetting => Guarantee::RemindersFire,
            Self::Doubling => Guarantee::RemindersOnce,
            Self::Disowning => Guarantee::OnePlace,
            Self::Renaming => Guarantee::Following,
            Self::Misleading => Guarantee::Identity,
            Self::Silence => Guarantee::Forwarders,
            Self::Mortality => Guarantee::Resuming,
            Self::Lulling => Guarantee::Waking,
            Self::Overpaying => Guarantee::StepsOnce,
            Self::Rashness => Guarantee::TimeOuts,
            Self::Clinging => Guarantee::KeysDropped,
            Self::Amnesia => Guarantee::Takeover,
            Self::Haste => Guarantee::Fencing,
            Self::Lingering => Guarantee::Handover,
            Self::Repeats => Guarantee::LostReplies,
            Self::Elections => Guarantee::Recovery,
            Self::Forgery => Guarantee::Rewinding,
            Self::Hoarding => Guarantee::Size,
        }
    }

    /// What arrives in place of a frame.
    pub(super) fn rewrite(self, mut frame: Kind) -> Vec<Kind> {
        match (self, &mut frame) {
            (Self::Tokens, Kind::Question(question)) => {
                if let Some(question::Kind::Run(_)) = question.kind {
                    question.claims.clear();
                }
            }
            (Self::Repetition, Kind::Question(question)) if is_record(question) => {
                let again = Question { id: question.id | MARK, ..*question.clone() };
                return vec![frame, Kind::Question(Box::new(again))];
            }
            (Self::Repetition, Kind::Answer(answer)) if answer.question & MARK != 0 => return Vec::new(),
            (Self::Denial, Kind::Question(question)) if is_record(question) => {
                question.id |= MARK;
            }
            (Self::Disowning, Kind::Question(question)) => {
                // The trial moves that set the dictionary up must pass.
                let is_cart =
                    delivery_of(question).is_some_and(|run| format!("{:?}", run.parts).contains("\"items\""));
                question.id |= if is_cart { MARK } else { 0 };
            }
            (Self::Denial | Self::Disowning, Kind::Answer(answer)) if answer.question & MARK != 0 => {
                let failure = Failure { kind: "unreachable".into(), ..Failure::default() };
                answer.question &= !MARK;
                answer.outcome = Some(Outcome::Failure(failure.into()));
            }
            (Self::Invalidation | Self::Lulling, Kind::Revoke(revoke)) => revoke.object = u64::MAX,
            (Self::Holds, Kind::Question(question)) => {
                if let Some(question::Kind::Hold(hold)) = &mut question.kind
                    && !hold.is_complete
                {
                    hold.references.clear();
                }
            }
            (Self::Updates, Kind::Question(question)) => {
                if let Some(run) = send_of(question, "apply:Balance:") {
                    run.messages[0].selector = "hasApplied:".into();
                    run.messages[0].arguments.truncate(1);
                    run.set_reply(Reply::Nothing);
                }
            }
            (Self::Selectors, Kind::Question(question)) => misdirect(question, "make:", "garbled:"),
            (Self::Tearing, Kind::Question(question)) => misdirect(question, "move:", "looselyMove:"),
            (Self::Forgetting, Kind::Question(question)) => misdirect(question, "remind:", "brieflyRemind:"),
            (Self::Doubling, Kind::Question(question)) => misdirect(question, "remind:", "looselyRemind:"),
            (Self::Mortality, Kind::Question(question)) => misdirect(question, "start:", "brieflyStart:"),
            (Self::Rashness, Kind::Question(question)) => misdirect(question, "start:", "rashlyStart:"),
            (Self::Clinging, Kind::Question(question)) if is_review(question) => {
                misdirect(question, "_HaveSucceeded:", "garbled:");
            }
            (Self::Keyless | Self::Overpaying, Kind::Question(question)) => {
                if let Some(question::Kind::Run(run)) = &mut question.kind {
                    run.key.clear();
                }
            }
            (Self::Renaming, Kind::Question(question)) => {
                delivery_of(question).into_iter().flat_map(|run| &mut run.parts).for_each(rename_key);
            }
            (Self::Misleading, Kind::Moved(moved)) => {
                for (told, origin) in moved.moves.iter_mut().zip(&mut moved.origins) {
                    origin.reference.iter_mut().for_each(|reference| reference.object += MARK);
                    told.to = origin.reference.map(Into::into);
                }
            }
            (Self::Silence, Kind::Moved(_)) => return Vec::new(),
            (Self::Releases, Kind::Release(release)) => release.mentions.clear(),
            _ => {}
        }
        vec![frame]
    }
}

fn delivery_of(question: &mut Question) -> Option<&mut Run> {
    match &mut question.kind {
        Some(question::Kind::Run(run)) if run.delivery.is_some() => Some(run),
        _ => None,
    }
}

/// Replaces this first keyword of a question's first message.
fn misdirect(question: &mut Question, keyword: &str, replacement: &str) {
    if let Some(question::Kind::Run(run)) = &mut question.kind
        && let Some(message) = run.messages.first_mut()
        && let Some(rest) = message.selector.strip_prefix(keyword)
    {
        message.selector = format!("{replacement}{rest}");
    }
}

/// A review gives the age of each key. The same question with no age confirms a step, which could not run without it.
fn is_review(question: &Question) -> bool {
    let has_age = |part: &Part| match &part.kind {
        Some(
            part::Kind::List(row)
            | part::Kind::Object(ObjectCopy { elements: Some(Elements::Vector(row)), .. }),
        ) => matches!(
            &row.items[..],
            [_, _, Datum { kind: Some(datum::Kind::Integer(_) | datum::Kind::Float(_)) }]
        ),
        _ => false,
    };
    matches!(&question.kind, Some(question::Kind::Run(run)) if run.parts.iter().any(has_age))
}

/// A key travels as a vector whose third element is its name.
fn rename_key(part: &mut Part) {
    if let Some(part::Kind::Object(ObjectCopy { elements: Some(Elements::Vector(row)), .. })) = &mut part.kind
        && let [_, _, Datum { kind: Some(datum::Kind::String(name)) }, ..] = &mut row.items[..]
    {
        name.push('?');
    }
}

fn is_record(question: &Question) -> bool {
    matches!(&question.kind, Some(question::Kind::Run(run)) if sends(run, "record:Padding:"))
}

fn sends(run: &Run, selector: &str) -> bool {
    run.messages.first().is_some_and(|message| message.selector == selector)
}

/// The work of a question whose first message has this selector.
fn send_of<'a>(question: &'a mut Question, selector: &str) -> Option<&'a mut Run> {
    let Some(question::Kind::Run(run)) = &mut question.kind else { return None };
    sends(run, selector).then_some(run)
}
