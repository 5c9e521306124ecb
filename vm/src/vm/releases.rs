//! What releases need of the history, and what the host asks about them. The protocol is in `world/releases.self`.

use std::time::Duration;

use dself_common::source::{Aim, Apply, Order, Release};

use super::Vm;
use crate::contract::{Field, Kernel};
use crate::history::{Undo, doubt_steps, is_undone, marks_of_heirs_keys, number_for};
use crate::host::{ErrorKind, Flow, Hold, ProcessId, fail};
use crate::objects::Value;
use crate::runtime::ReleaseStep;

/// How often a release that has not ended is looked after.
const ATTEND_EVERY: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Attendant {
    due: Option<Duration>,
    process: Option<ProcessId>,
}

impl Vm {
    /// How a release holds this node, if one does.
    #[inline]
    pub fn hold(&self) -> Option<Hold> {
        let objects = &self.runtime.objects;
        let hold = objects.state(Field::ReleaseHold)?.object()?;
        let leader = objects.field(hold, Field::Leader)?.object();
        Some(Hold {
            id: objects.field(hold, Field::ReleaseId)?.big_integer()?.try_into().ok()?,
            leader: leader.and_then(|leader| Some(leader.proxy()?.reference.node)),
            members: objects
                .field(hold, Field::MemberNames)?
                .string()?
                .split_whitespace()
                .map(Into::into)
                .collect(),
            is_changed: objects.field(hold, Field::IsChanged)? == Value::TRUE,
        })
    }

    /// Whether a process that is younger than this may well end before it is so old. A release's own do not count.
    pub fn has_young_process(&self, age: Duration) -> bool {
        self.runtime.has_young_process(age)
    }

    pub(super) fn lead_release(&mut self, Release { aim, members, .. }: Release) -> Flow {
        let objects = &mut self.runtime.objects;
        let mut rows = Vec::new();
        let names: Vec<String> = members.iter().map(|member| member.name.clone()).collect();
        for mut member in members {
            member.files.other_nodes = names.iter().filter(|name| **name != member.name).cloned().collect();
            let work = match aim {
                Aim::Undo { prune } => prune.into(),
                _ => objects.new_string(&serde_json::to_string(&member.files).unwrap_or_default()),
            };
            let (name, url) = (objects.new_string(&member.name), objects.new_string(&member.url));
            let needs = objects.new_strings(member.needs);
            rows.push(objects.new_vector(&[name, url, work, needs]));
        }
        let aim = match aim {
            Aim::Apply => "apply",
            Aim::Undo { .. } => "undo",
            _ => "plan",
        };
        let arguments = [objects.new_vector(&rows), objects.new_string(aim)];
        self.runtime.call_for_release(Kernel::Release, &arguments)
    }

    pub(super) fn take_release_step(&mut self, step: ReleaseStep) -> Flow {
        let objects = &mut self.runtime.objects;
        let lobby = objects.world.lobby.into();
        let answer = match step {
            ReleaseStep::Apply { .. } if objects.limits.history == 0 => {
                return fail(ErrorKind::Conflict, "a node with --history 0 could not take a release back");
            }
            ReleaseStep::Apply { files, release, in_use, is_dry } => {
                let Ok(mut files) = serde_json::from_str::<Apply>(&files) else {
                    return fail(ErrorKind::PrimitiveFailed, "these are no files to apply");
                };
                (files.dry_run, files.selectors_in_use) = (is_dry, selectors(&in_use));
                if files.message.is_empty() {
                    files.message = format!("Release {release}");
                }
                return self.carry_out(lobby, Order::Apply(files));
            }
            ReleaseStep::Undo { entry, prune, in_use, is_dry: false } => {
                return self.carry_out(
                    lobby,
                    Order::Undo { number: Some(entry), prune, in_use: selectors(&in_use) },
                );
            }
            ReleaseStep::TakeBack(entry) => {
                doubt_steps(objects, entry);
                return self
                    .carry_out(lobby, Order::Undo { number: Some(entry), prune: true, in_use: Vec::new() });
            }
            ReleaseStep::SelectorsInUse => return self.carry_out(lobby, Order::SelectorsInUse),
            ReleaseStep::KeysInUse => {
                let marks = serde_json::to_string(&marks_of_heirs_keys(&self.runtime)).unwrap_or_default();
                self.runtime.objects.new_string(&marks)
            }
            ReleaseStep::Undo { entry, prune, .. } => {
                Undo::new(objects, Some(entry), prune)?;
                objects.new_string("{}")
            }
            ReleaseStep::EntryOf(process) => {
                number_for(objects, process).map_or(Value::NIL, |number| objects.new_integer(number as i64))
            }
            ReleaseStep::IsUndone(entry) => is_undone(objects, entry).into(),
        };
        self.runtime.answer(answer)
    }

    /// Answers when to look again.
    pub(super) fn attend_to_releases(&mut self, now: Duration) -> Option<Duration> {
        let Self { runtime, attendant, .. } = self;
        runtime.begin_held_forks();
        if !runtime.is_held() && runtime.objects.state(Field::LedRelease)? == Value::NIL {
            attendant.due = None;
        } else if attendant.due.is_none_or(|due| due <= now)
            && attendant.due.replace(now + ATTEND_EVERY).is_some()
            && !attendant.process.is_some_and(|process| runtime.scheduler.has(process))
        {
            // With no room for a process, the next time will do.
            attendant.process = runtime.fork_kernel(Kernel::AttendToReleases, Value::NIL, Vec::new()).ok();
        }
        attendant.due
    }
}

fn selectors(lists: &str) -> Vec<String> {
    serde_json::from_str::<Vec<Vec<String>>>(lists).unwrap_or_default().concat()
}
