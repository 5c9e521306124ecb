//! Brings a world to what files say. Initialisers and steps are Self code, so the work is a list of tasks that
//! `apply:` in the kernel goes through, one call at a time, inside atomic blocks.

mod files;
mod slots;
mod start;
mod statements;
mod steps;
mod typos;
mod unnamed;

use std::cell::RefCell;
use std::rc::Rc;

use dself_common::source::{Apply, Report, Step, StepOutcome};
use foldhash::{HashMap, HashSet};

use self::slots::{Target, Task};
pub(super) use self::start::Starts;
use self::statements::{Addition, Meaning, Statement};
pub use self::typos::typos;
use super::contents::seal;
use super::copies::Families;
use super::declarations::Chores;
use super::entries::entry_of;
use super::indexes::{check_names, declared_indexes};
use super::ledger::{Done, Ledger};
use super::rows::{Row, entry};
use super::text::digest;
use super::undo::Undo;
use crate::host::{ErrorKind, Failure, Flow, fail};
use crate::objects::{Native, Object, Objects, Symbol, Value, cut};
use crate::runtime::Runtime;

const SHOWN_CHARACTERS: usize = 200;
/// The ledger's digest while these are not yet the files that were last applied, but there is a record of steps.
const UNFINISHED: &str = "unfinished";

/// An apply that is under way.
pub struct Plan(RefCell<Applier>);

/// What the caller of [`Plan::obey`] has yet to do.
pub enum Progress {
    /// Nothing: the current instruction has its answer, or has made a call.
    Done,
    /// Ask again, with every object that is alive.
    NeedsCensus,
}

struct Applier {
    options: Apply,
    /// How many nodes its release has, if it is part of one.
    members: Option<usize>,
    statements: Vec<Statement>,
    /// The last statement that defines each slot, by the label of its object. No name stands for all its slots.
    last_word: HashMap<(String, Option<Rc<str>>), usize>,
    skipped: HashSet<usize>,
    /// The statements that have turned out to wait, and those that a dry run cannot evaluate.
    waiting: HashSet<usize>,
    unevaluated: HashSet<usize>,
    /// As the last atomic block left it, for the next to start from as often as it must.
    kept: State,
    state: State,
    tasks: Vec<Task>,
    /// What the tasks refer to.
    roots: Vec<Value>,
    /// The copies of the objects that the current statement has changed.
    copies: HashMap<Object, Object>,
    /// The declarations that it has ended, by their slots.
    ended: HashMap<(Object, Symbol), Row>,
    /// Who is a copy of what, for as long as no code has run that might make more.
    families: Option<Families>,
    /// How many workflows are inside each method, once a change has asked.
    workflows: Option<HashMap<Object, u64>>,
    /// How often the process had been refused a wait when the current statement began.
    refusals: u64,
    /// The current statement runs between two atomic blocks, so a failure does not roll it back.
    is_exposed: bool,
}

#[derive(Clone, Default)]
struct State {
    /// The current statement, or the next if there are no tasks.
    index: usize,
    ledger: Ledger,
    /// The slots that the files have defined so far, and the objects that they have given a literal.
    seen: HashSet<(Object, Symbol)>,
    merged: HashSet<Object>,
    /// The objects that have had a slot renamed.
    renamed: HashSet<Object>,
    /// What has become of slots so far, for the checks at the end.
    outcomes: Vec<(Target, Symbol, Outcome)>,
    /// What slots hold that is gone from its node, has been ended, or is an index that its text no longer makes.
    lapsed: HashSet<Value>,
    has_ended_elsewhere: bool,
    report: Report,
    has_begun: bool,
    is_finished: bool,
}

#[derive(Clone)]
enum Outcome {
    /// As the file has it.
    Added(String),
    /// From this name.
    Renamed(Symbol),
    Removed,
    /// Its method made keys under this name, and has been replaced.
    HadKeys(String),
}

impl Native for Plan {
    fn trace(&self, found: &mut Vec<Value>) {
        let applier = self.0.borrow();
        for state in [&applier.kept, &applier.state] {
            let holders = state.ledger.slots.keys().chain(&state.seen).map(|(object, _)| object);
            let holders = holders.chain(state.outcomes.iter().map(|(target, ..)| &target.object));
            found.extend(holders.chain(&state.merged).map(|&object| Value::from(object)));
            found.extend(&state.lapsed);
        }
        found.extend(&applier.roots);
        found.extend(applier.families.as_ref().map(|families| Value::from(families.members.0)));
        applier.tasks.iter().for_each(|task| task.trace(found));
    }

    fn bytes(&self) -> usize {
        4096
    }
}

impl Plan {
    pub fn new(objects: &mut Objects, options: Apply, members: Option<usize>) -> Flow<Self> {
        let mut statements = statements::parse(&options.files, &objects.limits)?;
        let mut state = State { ledger: Ledger::read(objects), ..State::default() };
        let files = digest(
            &options.files.iter().flat_map(|(name, text)| [name, "\0", text, "\0"]).collect::<String>(),
        );
        let left_out = start::why_left_out(&options, &state.ledger, &files);
        let warning = left_out.filter(|why| !why.is_empty());
        state
            .report
            .warnings
            .extend(warning.map(|why| format!("the files of this start are left out, since {why}")));
        state.is_finished = left_out.is_some();
        let lobby = objects.world.lobby;
        let mut slots = objects.heap.layout(lobby).slots.values();
        let has_definitions =
            slots.any(|slot| !slot.is_standard && !objects.contents(lobby, slot).is_indirect());
        let mut unsure = Vec::new();
        if !state.is_finished {
            unnamed::recognise(&mut statements, &state.ledger);
            files::recognise(&mut state.ledger, &statements, &options);
            let is_applied = |file: &str| is_applied(&options, file);
            unsure = steps::unsure(&mut statements, &mut state.ledger, has_definitions, is_applied);
        }
        if let (Some(&(index, why)), None) = (unsure.first(), options.runs_unsure_steps) {
            let (statement, others) = (&statements[index], unsure.len() - 1);
            let others = if others > 0 { format!(" (nor of {others} more)") } else { String::new() };
            let message = format!(
                "nothing was changed, since it is not clear whether the step at {} has run{others}: {why}\nhint: give --run-steps or --skip-steps",
                statement.place()
            );
            let excerpt = statement.source.excerpt(statement.body.span);
            return Err(Failure { excerpt, ..Failure::new(ErrorKind::Conflict, message) }.into());
        }
        if !state.is_finished {
            state.ledger.digest = files;
        }
        let skipped = unsure
            .iter()
            .filter(|_| options.runs_unsure_steps == Some(false))
            .map(|&(index, _)| index)
            .collect();
        let mut last_word = HashMap::default();
        for (index, statement) in statements.iter().enumerate() {
            if let Meaning::Slots(_, addition @ (Addition::Always | Addition::Whole), literal) =
                &statement.meaning
            {
                let names = literal.slots.iter().map(|slot| Some(slot.name.clone()));
                last_word.extend(
                    names
                        .chain((*addition == Addition::Whole).then_some(None))
                        .map(|name| ((statement.label(), name), index)),
                );
            }
        }
        let (waiting, unevaluated, tasks, roots, copies, ended) = Default::default();
        let kept = state.clone();
        let applier = Applier {
            options,
            members,
            statements,
            last_word,
            skipped,
            waiting,
            unevaluated,
            kept,
            state,
            tasks,
            roots,
            copies,
            ended,
            families: None,
            workflows: None,
            refusals: 0,
            is_exposed: false,
        };
        Ok(Self(applier.into()))
    }

    /// Does what the kernel asks of the plan in this object.
    pub fn obey(
        runtime: &mut Runtime,
        plan: Object,
        verb: &str,
        value: Value,
        census: Option<&[Object]>,
    ) -> Flow<Progress> {
        let Some(Self(applier)) = plan.native() else {
            return fail(ErrorKind::PrimitiveFailed, "this is no apply");
        };
        let applier = &mut *applier.borrow_mut();
        runtime.objects.heap.touch(plan);
        let answer = match verb {
            "elsewhere" => {
                let values = applier.values_elsewhere(&runtime.objects);
                runtime.objects.new_vector(&values)
            }
            "lapsed" => {
                applier.kept.lapsed.extend(value.elements().into_iter().flatten());
                Value::NIL
            }
            "indexes" => {
                let indexes = applier.indexes_elsewhere(&runtime.objects);
                runtime.objects.new_vector(&indexes)
            }
            "renamed" => {
                if applier.state.has_begun && !applier.options.dry_run {
                    check_names(
                        &runtime.objects,
                        &applier.state.ledger,
                        value.elements().unwrap_or_default(),
                    )?;
                }
                Value::NIL
            }
            "stop" => {
                let chores = applier.stop(&mut runtime.objects);
                return chores.carry_out(runtime, Value::NIL).map(|()| Progress::Done);
            }
            "begin" => {
                applier.is_exposed = false;
                (applier.state, runtime.transaction.is_unbounded) = (applier.kept.clone(), true);
                applier.tasks.clear();
                (applier.families, applier.copies, applier.ended, applier.workflows) = Default::default();
                Value::NIL
            }
            "next" => match applier.advance(runtime, value, census)? {
                Some(progress) => return Ok(progress),
                None => plan.into(),
            },
            "retry" => applier.learn_from(value.string().as_deref()).into(),
            "keep" => {
                applier.kept = applier.state.clone();
                applier.state.is_finished.into()
            }
            "progress" => {
                runtime.objects.new_string(&serde_json::to_string(&applier.kept.report).unwrap_or_default())
            }
            "revert" => match (Undo::of_own(runtime), census) {
                (Some(undo), None) if undo.needs_census(&runtime.objects) => {
                    return Ok(Progress::NeedsCensus);
                }
                (undo, census) => {
                    let chores = undo.map(|undo| undo.carry_out(runtime, census.unwrap_or_default()).1);
                    return chores
                        .unwrap_or_default()
                        .carry_out(runtime, Value::NIL)
                        .map(|()| Progress::Done);
                }
            },
            _ => {
                applier.note_success(runtime);
                runtime.objects.new_string(&serde_json::to_string(&applier.state.report).unwrap_or_default())
            }
        };
        runtime.answer(answer).map(|()| Progress::Done)
    }
}

fn is_applied(options: &Apply, file: &str) -> bool {
    options.is_whole
        || options.files.iter().any(|(name, _)| name == file)
        || options
            .folders
            .iter()
            .any(|folder| file.strip_prefix(folder).is_some_and(|name| !name.contains('/')))
}

impl Applier {
    /// Works up to the next call. None means that the stretch is over: an atomic one at a statement that waits or
    /// at the end, and any other after its one statement.
    fn advance(
        &mut self,
        runtime: &mut Runtime,
        last: Value,
        census: Option<&[Object]>,
    ) -> Flow<Option<Progress>> {
        while !self.state.is_finished {
            if let Some(task) = self.tasks.pop() {
                let progress = self.work(runtime, task, last, census)?;
                runtime.objects.settle_rows()?;
                if progress.is_some() {
                    return Ok(progress);
                }
                if self.tasks.is_empty() && !runtime.is_atomic() {
                    break;
                }
            } else if !std::mem::replace(&mut self.state.has_begun, true) {
                self.plan_renames_in_lobby(&mut runtime.objects);
            } else if self.waiting.contains(&self.state.index) && runtime.is_atomic() && !self.options.dry_run
            {
                break;
            } else {
                self.begin_statement(runtime)?;
            }
        }
        self.write_down(runtime);
        Ok(None)
    }

    fn begin_statement(&mut self, runtime: &mut Runtime) -> Flow {
        let index = self.state.index;
        (self.refusals, self.is_exposed) = (runtime.transaction.refusals, !runtime.is_atomic());
        runtime.applied_statement = runtime.next_serial();
        self.copies.clear();
        self.ended.clear();
        self.roots.clear();
        self.families.take_if(|_| !runtime.is_atomic());
        self.tasks.push(Task::EndStatement);
        let Some(statement) = self.statements.get(index) else {
            self.tasks.extend([Task::Finish, Task::Remove, Task::EndDeclarations, Task::FindConflicts]);
            return Ok(());
        };
        let (waits, is_dry) = (self.waiting.contains(&index), self.options.dry_run);
        let lobby = Target::new(runtime.objects.world.lobby, "lobby");
        let (mut outcome, mut task) = (waits.then_some(StepOutcome::Waited), None);
        match &statement.meaning {
            _ if self.unevaluated.contains(&index) => outcome = Some(StepOutcome::Unevaluated),
            Meaning::Step(key) if self.state.ledger.steps.contains_key(key) => outcome = None,
            Meaning::Step(key) => {
                let is_skipped = self.skipped.contains(&index);
                let done = Done {
                    file: statement.source.name().into(),
                    beginning: Some(steps::beginning(statement)),
                    process: if is_skipped { String::new() } else { runtime.current_process().0.to_string() },
                    has_waited: waits,
                    ..Done::default()
                };
                self.state.ledger.steps.insert(key.clone(), done);
                outcome = outcome.or(Some(if is_skipped { StepOutcome::Skipped } else { StepOutcome::Run }));
                if !is_skipped && !is_dry {
                    self.tasks.extend([Task::Ran, Task::Run]);
                }
            }
            _ if waits && is_dry => {}
            Meaning::Name(declared) => task = Some(Task::Slot(lobby, declared.clone())),
            Meaning::Slots(..) => task = Some(Task::FindReceiver),
            Meaning::Connection(named) => task = Some(Task::Connect(named.clone())),
        }
        if task.is_none() && !matches!(statement.meaning, Meaning::Step(_)) {
            // What a dry run passes over has not gone from the files.
            let (label, slots) = (statement.label(), statement.slots());
            let is_its = |name: &str| slots.iter().any(|slot| *slot.name == *name);
            let known = self.state.ledger.slots.iter();
            let own = known.filter(|((_, name), defined)| defined.label == label && is_its(name));
            self.state.seen.extend(own.map(|(slot, _)| slot.clone()));
        }
        self.tasks.extend(task);
        if let Some(outcome) = outcome {
            let mut step = Step::default();
            (step.place, step.source, step.outcome) =
                (statement.place(), cut(statement.shown().chars(), SHOWN_CHARACTERS), outcome);
            self.state.report.steps.push(step);
        }
        Ok(())
    }

    fn end_statement(&mut self, runtime: &Runtime) -> Flow {
        // It may have caught the refusal, and gone on as if the other node had failed.
        if runtime.transaction.refusals != self.refusals
            && runtime.is_atomic()
            && !self.waiting.contains(&self.state.index)
        {
            return fail(ErrorKind::NotAtomic, "this statement must wait");
        }
        self.state.index += 1;
        Ok(())
    }

    /// Answers whether an atomic block that ended with this kind of error can do better if it runs again.
    fn learn_from(&mut self, kind: Option<&str>) -> bool {
        let index = self.state.index;
        match kind {
            _ if index >= self.statements.len() => false,
            _ if self.options.dry_run && self.options.follows_others && kind != Some("conflict") => {
                self.unevaluated.insert(index)
            }
            Some("notAtomic") => self.waiting.insert(index),
            _ => {
                self.options.dry_run && !self.state.report.steps.is_empty() && self.unevaluated.insert(index)
            }
        }
    }

    /// Comes after a failure, and before the undo of what has been done. That must know what an exposed statement has
    /// defined, and cannot know of a declaration that it has ended and not yet replaced.
    fn stop(&mut self, objects: &mut Objects) -> Chores {
        let (mut ledger, mut chores) = (Ledger::read(objects), Chores::default());
        if self.is_exposed {
            ledger.slots = self.state.ledger.slots.clone();
            self.ended.drain().for_each(|(_, ended)| chores.resume(objects, ended, None));
        }
        let has_committed = self.state.is_finished
            && self.state.has_begun
            && ledger.digest == self.state.ledger.digest
            && !self.options.dry_run;
        if has_committed {
            ledger.digest = UNFINISHED.into();
        }
        if self.is_exposed || has_committed {
            ledger.write(objects);
        }
        chores
    }

    /// The files' indexes on other nodes, as the start or the end of the apply finds them.
    fn indexes_elsewhere(&self, objects: &Objects) -> Vec<Value> {
        let is_idle = self.state.is_finished && (self.options.dry_run || !self.state.has_begun);
        let indexes = if is_idle { Vec::new() } else { declared_indexes(objects, &self.state.ledger) };
        indexes.into_iter().map(|(index, _)| index).filter(|index| index.is_indirect()).collect()
    }

    fn note_success(&self, runtime: &mut Runtime) {
        if !self.options.dry_run {
            let (mut ledger, now) = (Ledger::read(&mut runtime.objects), runtime.clock.wall().as_millis());
            ledger.starts.note(&self.options, self.members, self.state.report.has_effect(), now as u64);
            ledger.write(&mut runtime.objects);
        }
    }

    fn write_down(&mut self, runtime: &mut Runtime) {
        if self.options.dry_run {
            return runtime.empty_atomic_block();
        }
        let (process, objects) = (runtime.current_process(), &mut runtime.objects);
        let mut ledger = self.state.ledger.clone();
        if !self.state.is_finished {
            ledger.digest = UNFINISHED.into();
        }
        ledger.write(objects);
        if self.state.is_finished {
            seal(objects, process);
        }
        if let Some(row) = entry_of(objects, process) {
            self.state.report.number = row.number(entry::NUMBER);
            row.set(objects, entry::IS_BY_PROGRAM, false);
            row.set_text(objects, entry::MESSAGE, &cut(self.options.message.chars(), 1000));
            row.set_text(
                objects,
                entry::STEPS,
                &serde_json::to_string(&self.state.report.steps).unwrap_or_default(),
            );
        }
    }
}
