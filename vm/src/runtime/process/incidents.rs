//! Errors on their way to a record. `vm/error_records.rs` stores them.
//!
//! Whether anything catches an error is known only when its frames are gone. So they are noted when it is raised, as its
//! *scene*, beside the process and not in the error, which a program may keep, copy or send away.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use foldhash::HashMap;

use crate::contract::{Field, Kernel};
use crate::host::{ErrorKind, Failure, ProcessId};
use crate::objects::{Kind, Object, Objects, ShapeId, Value, cut, shortened};
use crate::runtime::interpreter::{Activation, activations};
use crate::runtime::{Runtime, Signal};

/// Clean-ups may raise and catch errors of their own while one passes through them.
const SCENES_OF_A_PROCESS: usize = 4;
/// Beyond so many processes with scenes, or as many forks that wait to be heard, an error has no frames.
const MAX_HOLDERS: usize = 1000;
/// After this long a scene's error is taken to have been caught, and a fork's to be of no interest to the host.
const LIFETIME: Duration = Duration::from_secs(60);
const MESSAGE_CHARACTERS: usize = 2000;
const LINE_CHARACTERS: usize = 300;

struct Scene {
    /// The digest of its error's trace, which stays the same however often that is raised again.
    trace: u64,
    frames: Object,
    /// The method and the path of the request that a route was serving.
    request: Option<String>,
    at: Duration,
}

/// An error that nothing has caught, cut to a bound.
pub struct Incident {
    pub failure: Failure,
    /// What it has ended or stopped, in words.
    pub origin: String,
    /// The innermost frames of the program, by name.
    pub frames: Option<Object>,
    /// By the wall clock.
    pub time: Duration,
    at: Duration,
}

#[derive(Default)]
pub struct Incidents {
    scenes: HashMap<ProcessId, Vec<Scene>>,
    /// Those of forks, which are recorded only if nobody asks for their results.
    unheard: BTreeMap<ProcessId, Incident>,
}

/// FNV-1a. Records keep it, so it must be the same in every process.
fn digest<'a>(texts: impl IntoIterator<Item = &'a str>) -> u64 {
    let bytes = texts.into_iter().flat_map(|text| text.bytes().chain([0]));
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

fn digest_of_trace(failure: &Failure) -> u64 {
    digest(failure.trace.iter().map(String::as_str))
}

impl Incident {
    /// What like errors share: a kind, a code and the lines that they came through, however deep a recursion was. It is a
    /// small integer above zero.
    pub fn likeness(&self) -> Value {
        let Failure { kind, code, trace, .. } = &self.failure;
        let lines: BTreeSet<&str> =
            trace.iter().map(String::as_str).filter(|it| !it.starts_with('…')).collect();
        let digest = digest([kind.name(), code].into_iter().chain(lines));
        Value::small((digest % Value::MAX_INTEGER.cast_unsigned()).cast_signed() + 1)
    }
}

impl Incidents {
    pub fn take_unheard(&mut self, fork: ProcessId) -> Option<Incident> {
        self.unheard.remove(&fork)
    }

    /// Forgets what is old, and answers the frames of the rest, which are roots.
    pub fn live_frames(&mut self, now: Duration) -> impl Iterator<Item = Object> {
        self.unheard.retain(|_, incident| now < incident.at + LIFETIME);
        self.scenes.retain(|_, scenes| {
            scenes.retain(|scene| now < scene.at + LIFETIME);
            !scenes.is_empty()
        });
        let scenes = self.scenes.values().flatten().map(|scene| scene.frames);
        scenes.chain(self.unheard.values().filter_map(|incident| incident.frames))
    }
}

impl Objects {
    /// The error that a record shows, and what that ended.
    pub fn occurrence_of(&self, record: Object) -> Option<[Value; 2]> {
        self.field(record, Field::Occurrence)?.of_kind(Kind::Frames)?.values().try_into().ok()
    }

    pub fn recorded_frames(&self, record: Object) -> Option<Object> {
        self.field(record, Field::RecordedFrames)?.of_kind(Kind::Frames)
    }

    /// Innermost first.
    pub fn activations_of_record(&self, record: Object) -> Vec<Activation> {
        self.recorded_frames(record).map_or(Vec::new(), |frames| activations(frames.values()))
    }
}

/// A code makes an error an answer, and a refusal that no code has led to says nothing of the program.
fn is_expected_by_caller(failure: &Failure) -> bool {
    use ErrorKind::{Conflict, Forbidden, Limit};
    !failure.code.is_empty()
        || matches!(failure.kind, Forbidden | Limit | Conflict) && failure.trace.is_empty()
}

impl Runtime {
    /// Whoever makes any other request is shown its error in full.
    fn is_recorded(&self, failure: &Failure) -> bool {
        let job = &self.process.job;
        self.objects.limits.error_records > 0
            && failure.kind != ErrorKind::Cancelled
            && (job.is_fork || job.is_callers_own && !is_expected_by_caller(failure))
    }

    /// Comes when an error has been raised here, or has come back to here.
    pub(in crate::runtime) fn note_scene(&mut self, failure: &Failure) {
        if self.is_recorded(failure) && self.has_room_for_scene() {
            let values = self.process.stack.describe_top(&mut self.objects);
            let frames =
                self.objects.heap.values(ShapeId::default(), Kind::Frames, values.len(), |at| values[at]);
            self.objects.heap.mark(frames);
            self.keep_scene(failure, frames);
        }
    }

    fn has_room_for_scene(&self) -> bool {
        self.incidents.scenes.len() < MAX_HOLDERS || self.incidents.scenes.contains_key(&self.process.id)
    }

    fn request_under_way(&mut self) -> Option<String> {
        let handle = self.objects.kernel_method(Kernel::Handle);
        let request = self.process.stack.activation(handle, &mut self.homes, |_| true)?.1.get(1)?.object()?;
        let text = |field| self.objects.field(request, field)?.string();
        Some(format!("{} {}", text(Field::RequestMethod)?, text(Field::RequestPath)?))
    }

    fn keep_scene(&mut self, failure: &Failure, frames: Object) {
        let request = if self.process.job.is_fork { None } else { self.request_under_way() };
        let (trace, scenes) =
            (digest_of_trace(failure), self.incidents.scenes.entry(self.process.id).or_default());
        scenes.retain(|scene| scene.trace != trace);
        scenes.insert(0, Scene { trace, frames, request, at: self.scheduler.now });
        scenes.truncate(SCENES_OF_A_PROCESS);
    }

    /// The current process is about to raise a fork's error again, and so takes it over.
    pub(in crate::runtime) fn hear_error_of(&mut self, fork: ProcessId) {
        if let Some(Incident { failure, frames: Some(frames), .. }) = self.incidents.take_unheard(fork)
            && self.has_room_for_scene()
        {
            self.keep_scene(&failure, frames);
        }
    }

    /// Comes when the current process ends, stops or has run its query. Answers the incident if that is to be recorded at once.
    #[inline]
    pub(super) fn take_incident(&mut self, result: &Result<Value, Signal>) -> Option<Box<Incident>> {
        let scenes = &mut self.incidents.scenes;
        let scenes = if scenes.is_empty() { None } else { scenes.remove(&self.process.id) };
        let Err(Signal::Error(failure, ..)) = result else { return None };
        let mut incident =
            self.is_recorded(failure).then(|| self.incident(failure, scenes.unwrap_or_default()))?;
        if !self.process.job.is_fork {
            return Some(incident.into());
        }
        incident.frames.take_if(|_| self.incidents.unheard.len() >= MAX_HOLDERS);
        // A workflow may stop again before the host has spoken of the last time.
        self.incidents.unheard.insert(self.process.id, incident).map(Box::new)
    }

    #[cold]
    fn incident(&self, failure: &Failure, scenes: Vec<Scene>) -> Incident {
        let trace = digest_of_trace(failure);
        let scene = scenes.iter().find(|scene| scene.trace == trace);
        let line = |text: &String| cut(text.chars(), LINE_CHARACTERS);
        Incident {
            failure: Failure {
                code: line(&failure.code),
                node: line(&failure.node),
                excerpt: cut(failure.excerpt.chars(), MESSAGE_CHARACTERS),
                trace: failure.trace.iter().map(line).collect(),
                ..Failure::new(failure.kind, cut(failure.message.chars(), MESSAGE_CHARACTERS))
            },
            origin: self.origin(scene.and_then(|scene| scene.request.as_deref())),
            frames: scene.map(|scene| scene.frames),
            time: self.clock.wall(),
            at: self.scheduler.now,
        }
    }

    fn origin(&self, request: Option<&str>) -> String {
        let job = &self.process.job;
        let name = self.workflow().and_then(|it| self.objects.field(it, Field::WorkflowName)?.string());
        let what = match name {
            Some(name) => format!("the workflow '{}'", shortened(&name)),
            None if let Some(request) = request => format!("the request {}", shortened(request)),
            None if job.is_fork && job.reminder.is_some() => "a reminder".into(),
            None if job.is_fork => "a fork".into(),
            None if job.watch.is_some() => "a live query".into(),
            None => "a request".into(),
        };
        match job.bearer.as_ref().filter(|bearer| !bearer.name.is_empty()) {
            Some(bearer) => format!("{what} of {}", shortened(&bearer.name)),
            None => what,
        }
    }
}
