//! The guarantees of a node with standbys, as judgements of a story.

use std::time::Duration;

use dself_client::ErrorKind;

use super::{Call, Episode, Fault, Findings, Purpose, Story, is_keyed};
use crate::simulation::{Guarantee, Verdict};

const LONGEST_HANDOVER: Duration = Duration::from_millis(500);

pub fn judge(story: &Story, findings: &Findings, verdict: &mut Verdict) {
    let (calls, episodes) = (story.calls.borrow(), story.episodes.borrow());
    let before_rewind: Vec<_> = calls.iter().filter(|call| call.began < findings.at).collect();
    journal(&before_rewind, findings, verdict);
    order(&before_rewind, verdict);
    episodes.iter().for_each(|episode| self::episode(episode, &calls, verdict));

    let Findings { table_bytes, world_bytes, .. } = *findings;
    verdict.cover(Guarantee::Size, world_bytes > 0);
    verdict.require(Guarantee::Size, table_bytes <= 3 * world_bytes, || {
        format!("the tables have {table_bytes} bytes, and the last checkpoint {world_bytes}")
    });
}

fn journal(calls: &[&Call], findings: &Findings, verdict: &mut Verdict) {
    let journal = match &findings.journal {
        Ok(journal) => journal,
        Err(error) => {
            return verdict.require(Guarantee::Recovery, false, || format!("the last read met {error}"));
        }
    };
    for call in calls {
        let Purpose::Record(id) = call.purpose else { continue };
        let runs = journal.iter().filter(|recorded| **recorded == id).count();
        let is_right = match &call.result {
            Ok(_) => runs == 1,
            Err(error) if error.kind() == ErrorKind::Unreachable => runs == 0,
            Err(_) => runs <= 1,
        };
        verdict.cover(Guarantee::Takeover, call.result.is_ok());
        verdict.require(Guarantee::Takeover, is_right, || {
            format!("{id} is there {runs} times after {:?}", call.result)
        });
    }
}

/// No call sees less than one that had ended before it began.
fn order(calls: &[&Call], verdict: &mut Verdict) {
    let is_of_version = |call: &Call| matches!(call.purpose, Purpose::Publish(_) | Purpose::Inherit);
    for call in calls.iter().filter(|call| !matches!(call.purpose, Purpose::Publish(_))) {
        let Ok(seen) = call.result else { continue };
        // A change of a method is promised to heirs only once it has returned.
        let earlier = calls.iter().filter(|other| {
            other.ended < call.began
                && is_of_version(other) == is_of_version(call)
                && other.purpose != Purpose::Inherit
        });
        let floor = earlier.filter_map(|other| other.result.as_ref().ok()).max().copied().unwrap_or(0);
        verdict.cover(Guarantee::Fencing, floor > 0);
        verdict.require(
            Guarantee::Fencing,
            seen >= floor + i64::from(matches!(call.purpose, Purpose::Record(_))),
            || format!("{:?} saw {seen} after another call had seen {floor}", call.purpose),
        );
    }
}

fn episode(Episode { fault, began, ended, aftermath }: &Episode, calls: &[Call], verdict: &mut Verdict) {
    let promise = if *fault == Fault::Rewind { Guarantee::Rewinding } else { Guarantee::Recovery };
    verdict.cover(promise, true);
    verdict.require(promise, aftermath.is_none(), || {
        format!("after {fault:?}, {}", aftermath.as_deref().unwrap_or_default())
    });

    for call in calls.iter().filter(|call| (*began..*ended).contains(&call.began)) {
        let (time, has_succeeded) = (call.ended - call.began, call.result.is_ok());
        let (promise, holds) = match fault {
            // A change of a method also waits for its heir to link again.
            Fault::Handover => {
                let is_short = !matches!(call.purpose, Purpose::Publish(_));
                (Guarantee::Handover, !is_short || has_succeeded && time <= LONGEST_HANDOVER)
            }
            Fault::Kill if matches!(call.purpose, Purpose::Record(id) if is_keyed(id)) => {
                (Guarantee::Takeover, has_succeeded)
            }
            Fault::LostReplies => (Guarantee::LostReplies, has_succeeded),
            Fault::Rewind => (Guarantee::Rewinding, !has_succeeded),
            _ => continue,
        };
        // One that ends during the next fault may have met that.
        let is_within = call.ended <= *ended;
        verdict.cover(promise, is_within);
        verdict.require(promise, holds || !is_within, || {
            format!("during {fault:?}, {:?} came to {:?} in {time:.3?}", call.purpose, call.result)
        });
    }
}
