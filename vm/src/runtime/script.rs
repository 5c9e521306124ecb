//! Evaluating source: each statement is parsed, its initialisers are run and its literals are built, and
//! then it runs. Any of that may wait or be preempted, so it is a list of tasks that a small Self loop
//! works through, one call at a time.

use std::cell::RefCell;
use std::rc::Rc;

use crate::code::{Author, Constant, MethodText, checked_source, literal_of, syntax_failure};
use crate::host::{Flow, SourceText};
use crate::objects::{Definition, Holding, Kind, Native, Object, Refusal, ShapeId, Value};
use crate::runtime::Runtime;
use crate::runtime::primitives::Stop;
use crate::syntax::ast::{Body, Contents, Expression, Literal, Name};
use crate::syntax::{Source, next_skimmed_statement, next_statement};

/// The method that runs a script. It cannot be in the library, which it loads.
pub const DRIVER: &str = "(| last | last: (_Advance: last IfFail: [^ last]). _Restart)";
/// Parsing and compiling a byte takes about as long as copying this many.
const PARSE_COST: usize = 512;

/// Each leaves one value, after taking those of the tasks that it pushed.
enum Task {
    Evaluate(Constant),
    Push(Value),
    Declare(Option<Name>, Rc<Body>),
    MakeMethod(MethodText),
    MakeObject(Rc<Literal>),
    RunInLobby,
    RunInReceiver,
    DefineInLobby(Name),
    /// Makes the value at hand the script's last.
    Answer,
}

/// A part of a source that has been parsed already.
pub enum Fragment {
    /// Its value, with the lobby as `self`.
    Initialiser(Rc<Body>),
    Method(Option<Name>, Rc<Body>),
}

pub struct Script {
    source: Rc<Source>,
    author: Author,
    receiver: Value,
    progress: RefCell<Progress>,
}

#[derive(Default)]
struct Progress {
    offset: usize,
    tasks: Vec<Task>,
    values: Vec<Value>,
    /// The last call's result belongs among the values.
    is_calling: bool,
}

impl Native for Script {
    fn trace(&self, found: &mut Vec<Value>) {
        found.push(self.receiver);
        found.extend(&self.progress.borrow().values);
    }

    fn bytes(&self) -> usize {
        // A source that several scripts share counts for one of them.
        self.source.text().len() / Rc::strong_count(&self.source) + 256
    }
}

impl Progress {
    fn plan(&mut self, last: Task, first: impl DoubleEndedIterator<Item = Task>) {
        self.tasks.push(last);
        self.tasks.extend(first.rev());
    }

    fn take(&mut self, count: usize) -> Vec<Value> {
        self.values.split_off(self.values.len() - count)
    }
}

impl Runtime {
    /// Calls, from the current instruction, a method that runs this source and answers its last value.
    pub fn evaluate(&mut self, receiver: Value, text: SourceText) -> Flow {
        self.evaluate_as(self.author, receiver, text)
    }

    pub(in crate::runtime) fn evaluate_as(
        &mut self,
        author: Author,
        receiver: Value,
        text: SourceText,
    ) -> Flow {
        let source = checked_source(text, &self.objects.limits)?;
        self.run_script(Script { source, author, receiver, progress: RefCell::default() })
    }

    /// The same for a fragment.
    pub fn evaluate_fragment(&mut self, source: Rc<Source>, fragment: Fragment) -> Flow {
        let task = match fragment {
            Fragment::Initialiser(body) => Task::Evaluate(Constant::Initialiser(body)),
            Fragment::Method(selector, body) => Task::Declare(selector, body),
        };
        let progress =
            Progress { offset: source.text().len(), tasks: vec![Task::Answer, task], ..Progress::default() };
        self.run_script(Script {
            source,
            author: Author::User,
            receiver: self.objects.world.lobby.into(),
            progress: progress.into(),
        })
    }

    fn run_script(&mut self, script: Script) -> Flow {
        let script = self.objects.heap.native(ShapeId::default(), Kind::Script, script).into();
        let driver = self.objects.world.driver.object().expect("the driver is made first");
        self.call_method(driver, script, &[], script)
    }

    /// Works on a script up to its next call, or refuses if it has ended.
    pub(in crate::runtime) fn advance(&mut self, object: Object, last: Value) -> Result<(), Stop> {
        let script = object.native::<Script>().ok_or(Refusal::BadType)?;
        let progress = &mut *script.progress.borrow_mut();
        self.objects.heap.touch(object);
        if std::mem::take(&mut progress.is_calling) {
            progress.values.push(last);
        }
        loop {
            let Some(task) = progress.tasks.pop() else {
                self.plan_statement(script, progress)?;
                continue;
            };
            match task {
                Task::Push(value) => progress.values.push(value),
                Task::Evaluate(constant) => self.plan_constant(constant, progress),
                Task::Declare(selector, body) => {
                    let selector = selector.map(|selector| self.objects.symbols.intern(&selector));
                    let text = MethodText::new(script.source.clone(), script.author, selector, body);
                    let constants = text.constants.clone();
                    progress.plan(Task::MakeMethod(text), constants.into_iter().map(Task::Evaluate));
                }
                Task::MakeMethod(text) => {
                    let (id, constants) = (self.next_serial(), progress.take(text.constants.len()));
                    progress.values.push(text.into_method(&mut self.objects, id, &constants).into());
                }
                Task::MakeObject(literal) => {
                    let values = progress.take(literal.slots.len());
                    progress.values.push(self.make_literal(&literal, values).into());
                }
                Task::RunInLobby | Task::RunInReceiver => {
                    let receiver = if matches!(task, Task::RunInLobby) {
                        self.objects.world.lobby.into()
                    } else {
                        script.receiver
                    };
                    let method =
                        progress.values.pop().and_then(Value::object).expect("a method was just made");
                    progress.is_calling = true;
                    return Ok(self.call_method(method, receiver, &[], receiver)?);
                }
                Task::Answer => {
                    progress.is_calling = true;
                    return Ok(self.answer(progress.values.pop().unwrap_or(Value::NIL))?);
                }
                Task::DefineInLobby(name) => {
                    let value = progress.values.pop().expect("the statement has run");
                    let definition =
                        Definition::new(self.objects.symbols.intern(&name), Holding::Data(value));
                    self.objects
                        .redefine(self.objects.world.lobby, |edit| edit.define_assignable(definition));
                    progress.is_calling = true;
                    return Ok(self.answer(value)?);
                }
            }
        }
    }

    fn plan_statement(&mut self, script: &Script, progress: &mut Progress) -> Result<(), Stop> {
        let start = progress.offset;
        // A VM that inlines nothing is what tests compare with, so it takes no shortcut here either.
        let parsed = match self.objects.world.is_loading && self.lookup.guards.may_inline() {
            true => next_skimmed_statement(script.source.text(), &mut progress.offset),
            false => next_statement(script.source.text(), &mut progress.offset, self.objects.limits.nesting),
        };
        let statement =
            parsed.map_err(|error| syntax_failure(&script.source, error))?.ok_or(Refusal::Finished)?;
        self.objects.spend((progress.offset - start) * PARSE_COST);
        progress.values.clear();
        progress.tasks.extend(statement.defines.map(Task::DefineInLobby));
        progress.tasks.extend([Task::RunInReceiver, Task::Declare(None, statement.body)]);
        Ok(())
    }

    fn plan_constant(&mut self, constant: Constant, progress: &mut Progress) {
        match constant {
            Constant::Initialiser(body) => {
                match (
                    literal_of(&body).and_then(|literal| self.objects.literal(literal)),
                    &body.statements[..],
                ) {
                    (Some(value), _) => progress.values.push(value),
                    (None, [Expression::Object(literal)]) => {
                        progress.tasks.push(Task::Evaluate(Constant::Literal(literal.clone())))
                    }
                    (None, _) => progress.tasks.extend([Task::RunInLobby, Task::Declare(None, body)]),
                }
            }
            Constant::Literal(literal) => {
                let slots = literal.slots.iter().map(|slot| match &slot.contents {
                    Contents::Assignable(None) => Task::Push(Value::NIL),
                    Contents::Assignable(Some(body)) | Contents::Constant(body) => {
                        Task::Evaluate(Constant::Initialiser(body.clone()))
                    }
                    Contents::Method(body) => Task::Declare(Some(slot.name.clone()), body.clone()),
                });
                progress.plan(Task::MakeObject(literal.clone()), slots);
            }
        }
    }

    fn make_literal(&mut self, literal: &Literal, values: Vec<Value>) -> Object {
        let definitions = literal.slots.iter().zip(values).map(|(slot, value)| {
            let holding = match (&slot.contents, value.object()) {
                (Contents::Method(_), Some(method)) => Holding::Method(method),
                (Contents::Assignable(_), _) => Holding::Data(value),
                _ => Holding::Constant(value),
            };
            let name = self.objects.symbols.intern(&slot.name);
            Definition { name, holding, is_parent: slot.is_parent, annotation: slot.annotation.clone() }
        });
        let definitions: Vec<Definition> = definitions.collect();
        let object = self.objects.new_object();
        let families = if self.objects.world.is_loading {
            Box::default()
        } else {
            self.objects.families_as_founder(object)
        };
        self.objects.edit(object, |edit| {
            (edit.layout.annotation, edit.layout.families) = (literal.annotation.clone(), families);
            definitions
                .into_iter()
                .for_each(|definition| edit.put(&definition.name.clone(), Some(definition)));
        });
        object
    }
}
