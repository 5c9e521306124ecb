//! From a tree to register bytecode, one method or block at a time, when it is first needed.

mod assembler;
mod collections;
mod condition;
mod control;
mod holdings;
mod scope;
mod send;

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::HashMap;

use self::assembler::{Assembler, Draft};
use self::holdings::Spot;
use self::scope::{Location, Variable, assigned_first, free_selectors, kind_of, settled_locals};
use crate::code::{
    Author, Capture, Code, Compiled, HOLDER, HOME, Held, Nesting, Op, Places, PrimitiveId, Register, Role,
    Site, Stage, VariableKind, literal_of,
};
use crate::host::{ErrorKind, Failure, Flow};
use crate::lookup::Guards;
use crate::objects::{Object, Objects, Value, oddball};
use crate::syntax::ast::{Body, Contents, Expression, Name, Receiver, Slot};

const SELF: Register = 0;
const MAX_REGISTERS: usize = 60_000;
/// Finding a variable takes time in proportion to how many are in scope.
const MAX_VARIABLES: usize = 4096;

/// Where the value of an expression should go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Destination {
    /// A register that the expression may use for anything meanwhile.
    Temporary(Register),
    /// A register that must be written last, since the expression may read it.
    Variable(Register),
    Discard,
    Return,
}

struct Compiler<'a> {
    objects: &'a mut Objects,
    find_primitive: FindPrimitive,
    object: Object,
    code: &'a Code,
    assembler: Assembler,
    scope: Vec<Variable>,
    literals: Vec<Value>,
    first_free: usize,
    frame_size: usize,
    /// Where `_Restart` goes: the start of the innermost block, whether or not that is inlined.
    restart: Spot,
    places: Places,
    /// What the next instruction must keep for later ones.
    held: Held,
    landmarks: Vec<Spot>,
    /// False makes every block real and every send a send, which is what inlined code must agree with.
    may_inline: bool,
    /// For [`Site::outer_keywords`], by where a send stands in the text.
    outer_keywords: HashMap<u32, Vec<Name>>,
    marks: u8,
    exceeded: Option<&'static str>,
}

/// The primitives belong to the interpreter, which says what each name stands for.
pub type FindPrimitive = fn(&str) -> Option<PrimitiveId>;

/// The bytecode of a method or a block, which is compiled now if it never was.
pub fn compiled<'a>(
    objects: &mut Objects,
    guards: &Guards,
    find_primitive: FindPrimitive,
    object: &'a Object,
) -> Flow<&'a Compiled> {
    let code = object.code();
    if let Some(compiled) = code.compiled.get() {
        return Ok(compiled);
    }
    let mut assembler = Assembler::default();
    let restart = Spot { label: assembler.label(), stage: Stage::Again, at: None, held: Held::default() };
    let compiler = Compiler {
        may_inline: guards.may_inline(),
        objects,
        find_primitive,
        object: *object,
        code,
        assembler,
        scope: Vec::new(),
        literals: Vec::new(),
        first_free: 1,
        frame_size: 0,
        restart,
        places: Places::default(),
        held: Held::default(),
        landmarks: Vec::new(),
        outer_keywords: HashMap::default(),
        marks: 0,
        exceeded: None,
    };
    let compiled = compiler.compile().map_err(|what| {
        let excerpt = code.declaration.source.excerpt(code.head.span);
        Failure { excerpt, ..Failure::new(ErrorKind::Limit, format!("this code has too many {what}")) }
    })?;
    guards.enforce(&compiled);
    objects.heap.charge(compiled.bytes());
    objects.heap.touch(*object);
    Ok(code.compiled.get_or_init(|| compiled))
}

impl Compiler<'_> {
    fn compile(mut self) -> Result<Compiled, &'static str> {
        let code = self.code;
        self.assembler.emit(Draft::of(Op::Header));
        let arguments: Vec<Register> = code.head.arguments.iter().map(|_| self.temporary()).collect();
        for (index, capture) in code.nesting.iter().flat_map(|nesting| &nesting.captures).enumerate() {
            self.declare(Variable::new(capture.name.clone(), capture.kind, Location::Captured(index as u16)));
        }
        if code.nesting.as_ref().is_none_or(|nesting| nesting.is_local_method) {
            self.declare(Variable::new(HOME.into(), VariableKind::Constant, Location::Home));
        }
        let needs_holder = code.nesting.is_none()
            && free_selectors(&code.declaration, code.tree()).iter().any(|name| &**name == HOLDER);
        if needs_holder {
            let register = self.temporary();
            self.declare(Variable::new(HOLDER.into(), VariableKind::Constant, Location::Register(register)));
            self.hold_variable(self.scope.len() - 1);
        }
        self.declare_arguments(code.tree(), &arguments, None);
        self.landmark(Stage::Start, None);
        self.declare_locals(code.tree(), None);
        self.restartable(None, |compiler| compiler.statements(code.tree(), Destination::Return));

        let count = self.argument_count(arguments.len());
        // A call always writes the receiver and two arguments.
        let (a, x) = (self.frame_size.max(3) as Register, Value::from(self.object).bits());
        *self.assembler.at(0) = Draft { arguments: count, a, x, ..Draft::of(Op::Header) };
        let (instructions, sites, index_of) = self.assembler.finish();
        self.places.landmarks =
            self.landmarks.iter().map(|spot| spot.at_index(index_of(spot.label))).collect();
        let compiled = Compiled {
            instructions: instructions.into(),
            sites: sites.into(),
            places: self.places,
            literals: self.literals,
            needs_holder,
            marks: if self.code.declaration.author == Author::User { 0 } else { self.marks },
            heat: 0.into(),
            translation: None.into(),
        };
        self.exceeded.map_or(Ok(compiled), Err)
    }

    fn argument_count(&mut self, count: usize) -> u8 {
        u8::try_from(count).unwrap_or_else(|_| {
            self.exceeded = Some("arguments");
            0
        })
    }

    fn emit(&mut self, draft: Draft) {
        self.assembler.emit(draft);
    }

    fn temporary(&mut self) -> Register {
        self.first_free += 1;
        self.frame_size = self.frame_size.max(self.first_free);
        if self.first_free > MAX_REGISTERS {
            self.exceeded = Some("intermediate results");
        }
        (self.first_free - 1).min(MAX_REGISTERS) as Register
    }

    /// Runs `work`, then frees the temporaries that it took.
    fn with_temporaries(&mut self, work: impl FnOnce(&mut Self)) {
        let before = (self.first_free, self.held);
        work(self);
        (self.first_free, self.held) = before;
    }

    fn declare(&mut self, variable: Variable) {
        if self.scope.len() < MAX_VARIABLES {
            self.scope.push(variable);
        } else {
            self.exceeded = Some("variables");
        }
    }

    /// The innermost variable that answers a selector.
    fn resolve(&self, selector: &str) -> Option<usize> {
        self.scope.iter().rposition(|variable| variable.answers(selector))
    }

    /// The variables in which a send without a receiver is looked up, besides `self`.
    fn local_parents(&self) -> Vec<usize> {
        (0..self.scope.len()).filter(|&index| self.scope[index].is_parent()).collect()
    }

    fn declare_arguments(&mut self, body: &Body, arguments: &[Register], at: Option<u32>) {
        for (name, &register) in body.arguments.iter().zip(arguments) {
            let variable = Variable::new(name.clone(), VariableKind::Constant, Location::Register(register));
            self.declare(Variable { at, ..variable });
            self.hold_variable(self.scope.len() - 1);
        }
    }

    fn declare_locals(&mut self, body: &Body, at: Option<u32>) {
        let registers: Vec<Register> = body.locals.iter().map(|_| self.temporary()).collect();
        let settled = settled_locals(&self.code.declaration, body);
        let assigned = assigned_first(&self.code.declaration, body);
        for (local, &register) in body.locals.iter().zip(&registers) {
            let name = if local.is_parent { format!("{}*", local.name).into() } else { local.name.clone() };
            let is_assigned = kind_of(local) == VariableKind::Assignable && assigned.contains(&*local.name);
            let begins_unset = is_assigned && self.may_inline && !local.is_parent;
            self.hold(
                register,
                if begins_unset { Role::Unset } else { Role::Variable }(Name::clone(&name)),
                at,
            );
            let variable = Variable::new(name, kind_of(local), Location::Register(register));
            self.declare(Variable {
                is_settled: settled.contains(&*local.name),
                at,
                begins_unset,
                ..variable
            });
            if !begins_unset && let Some(value) = self.first_value(local) {
                self.emit(Draft::load(register, value));
            }
        }
        // Local methods come last, since they capture the values of constants.
        for (local, &register) in body.locals.iter().zip(&registers) {
            if let Contents::Method(method) = &local.contents {
                self.make_block(method, true, register);
            }
        }
    }

    fn first_value(&mut self, local: &Slot) -> Option<Value> {
        match &local.contents {
            Contents::Method(_) => None,
            Contents::Assignable(None) => Some(Value::NIL),
            Contents::Constant(initialiser) | Contents::Assignable(Some(initialiser)) => {
                match literal_of(initialiser) {
                    Some(literal) => self.literal(literal),
                    None => Some(self.code.declaration.constants[&Rc::as_ptr(initialiser).addr()]),
                }
            }
        }
    }

    /// Compiles a block's code in place, with its arguments in these registers.
    fn inline(&mut self, body: &Body, arguments: &[Register], destination: Destination) {
        if let Some(a) = self.inline_unclosed(body, arguments, destination) {
            self.emit(Draft { a, ..Draft::of(Op::Close) });
        }
    }

    /// The same for the body of a loop. Answers the `c` of the instruction that ends the turn.
    fn inline_turn(&mut self, body: &Body, arguments: &[Register]) -> Register {
        self.inline_unclosed(body, arguments, Destination::Discard).unwrap_or(0)
    }

    /// Answers the register from which variables are left to be closed, if any are.
    fn inline_unclosed(
        &mut self,
        body: &Body,
        arguments: &[Register],
        destination: Destination,
    ) -> Option<Register> {
        let (outer_variables, first_register, held) = (self.scope.len(), self.first_free, self.held);
        let at = Some(body.span.start);
        self.declare_arguments(body, arguments, at);
        self.declare_locals(body, at);
        self.restartable(at, |compiler| compiler.statements(body, destination));
        let is_shared = self.scope.drain(outer_variables..).any(|variable| variable.is_shared);
        (self.first_free, self.held) = (first_register, held);
        (is_shared && !body.returns && destination != Destination::Return)
            .then_some(first_register as Register)
    }

    /// Makes a `_Restart` in what `emit` emits come back to here, so that it never jumps out of a scope.
    fn restartable(&mut self, at: Option<u32>, emit: impl FnOnce(&mut Self)) {
        let start = self.spot(Stage::Again, at);
        let outer = std::mem::replace(&mut self.restart, start);
        emit(self);
        self.restart = outer;
    }

    fn statements(&mut self, body: &Body, destination: Destination) {
        let Some((last, earlier)) = body.statements.split_last() else {
            return self.deliver_constant(Value::NIL, destination);
        };
        for statement in earlier {
            self.expression(statement, Destination::Discard);
            self.hold_first_assigned(statement);
        }
        let home = body.returns.then(|| self.resolve(HOME).map(|index| self.scope[index].location));
        match home {
            None => self.expression(last, destination),
            Some(Some(Location::Captured(d))) => self.with_temporaries(|compiler| {
                let b = compiler.operand(last, true);
                // A `^` that fails is blamed on its own block, even if that is inlined.
                let site = Site::at(body.span, compiler.objects.symbols.intern(HOME));
                compiler.hold(b, Role::Operand(1), Some(body.span.start));
                let site = Some(Box::new(Site { held: Some(compiler.held), ..site }));
                compiler.emit(Draft { b, d, site, ..Draft::of(Op::ReturnFar) });
            }),
            Some(_) => self.expression(last, Destination::Return),
        }
    }

    fn literal(&mut self, expression: &Expression) -> Option<Value> {
        let value = self.objects.literal(expression)?;
        if value.is_object() {
            self.literals.push(value);
        }
        Some(value)
    }

    /// The value of an expression that is known without running it.
    fn constant(&mut self, expression: &Expression) -> Option<Value> {
        match expression {
            Expression::Object(literal) => Some(self.code.declaration.constants[&Rc::as_ptr(literal).addr()]),
            Expression::Send(send) if self.resolve(&send.selector).is_some() => None,
            _ => self.literal(expression),
        }
    }

    /// The variable whose value an expression simply reads.
    fn variable(&self, expression: &Expression) -> Option<&Variable> {
        let Expression::Send(send) = expression else { return None };
        let is_plain = matches!(send.receiver, Receiver::Implicit) && send.arguments.is_empty();
        let variable = &self.scope[self.resolve(&send.selector).filter(|_| is_plain)?];
        (variable.kind != VariableKind::LocalMethod).then_some(variable)
    }

    /// Whether evaluating an expression runs no other code.
    fn is_inert(&self, expression: &Expression) -> bool {
        match expression {
            Expression::Send(send) => {
                let is_oddball =
                    || oddball(&send.selector).is_some() && self.resolve(&send.selector).is_none();
                matches!(send.receiver, Receiver::Implicit)
                    && (self.variable(expression).is_some() || is_oddball())
            }
            _ => true,
        }
    }

    /// The register where an expression's value is already. An assignable variable counts only if
    /// it is settled or `used_at_once`, so that no code can change it first.
    fn register_of(&self, expression: &Expression, used_at_once: bool) -> Option<Register> {
        match (expression, self.variable(expression)) {
            (Expression::Receiver, _) => Some(SELF),
            (_, Some(&Variable { kind, is_settled, location: Location::Register(register), .. })) => {
                ((used_at_once || is_settled) && self.may_inline || kind == VariableKind::Constant)
                    .then_some(register)
            }
            _ => None,
        }
    }

    fn operand(&mut self, expression: &Expression, used_at_once: bool) -> Register {
        self.register_of(expression, used_at_once).unwrap_or_else(|| self.in_temporary(expression))
    }

    fn in_temporary(&mut self, expression: &Expression) -> Register {
        let register = self.temporary();
        self.expression(expression, Destination::Temporary(register));
        register
    }

    fn expression(&mut self, expression: &Expression, destination: Destination) {
        if let Some(register) = self.register_of(expression, true) {
            return self.deliver(register, destination);
        }
        if let Some(value) = self.constant(expression) {
            return self.deliver_constant(value, destination);
        }
        self.with_temporaries(|compiler| match expression {
            Expression::Block(body) => {
                compiler.produce(destination, |compiler, a| compiler.make_block(body, false, a))
            }
            Expression::Send(send) => compiler.send(send, destination),
            _ => unreachable!("every other expression is a constant"),
        });
    }

    /// Sends to a destination the value that `emit` puts into a register.
    fn produce(&mut self, destination: Destination, emit: impl FnOnce(&mut Self, Register)) {
        self.with_temporaries(|compiler| {
            let register = match destination {
                Destination::Temporary(register) | Destination::Variable(register) => register,
                Destination::Discard | Destination::Return => compiler.temporary(),
            };
            emit(compiler, register);
            compiler.deliver(register, destination);
        });
    }

    fn deliver(&mut self, b: Register, destination: Destination) {
        match destination {
            Destination::Temporary(a) | Destination::Variable(a) if a != b => {
                self.emit(Draft { a, b, ..Draft::of(Op::Move) });
            }
            Destination::Return => self.emit(Draft { b, ..Draft::of(Op::Return) }),
            _ => {}
        }
    }

    fn deliver_constant(&mut self, value: Value, destination: Destination) {
        match destination {
            Destination::Temporary(a) | Destination::Variable(a) => self.emit(Draft::load(a, value)),
            Destination::Return => self.emit(Draft { x: value.bits(), ..Draft::of(Op::ReturnConstant) }),
            Destination::Discard => {}
        }
    }

    fn read(&mut self, variable: usize, a: Register) {
        let (op, b) = match (self.scope[variable].location, self.scope[variable].kind) {
            (Location::Register(register), _) => (Op::Move, register),
            (Location::Captured(index), VariableKind::Constant) => (Op::GetCapture, index),
            (Location::Captured(index), _) => (Op::GetVariable, index),
            (Location::Home, _) => unreachable!("no selector names the home"),
        };
        self.emit(Draft { a, b, ..Draft::of(op) });
    }

    fn assign(&mut self, variable: usize, value: &Expression) {
        match self.scope[variable].location {
            Location::Register(register) => self.expression(value, Destination::Variable(register)),
            Location::Captured(b) => {
                let d = self.operand(value, true);
                self.emit(Draft { b, d, ..Draft::of(Op::SetVariable) });
            }
            Location::Home => unreachable!("no selector names the home"),
        }
    }

    fn make_block(&mut self, body: &Rc<Body>, is_local_method: bool, a: Register) {
        let free = free_selectors(&self.code.declaration, body);
        let needed = free.iter().filter(|name| !(is_local_method && &***name == HOME));
        let mut captured: Vec<usize> = needed.filter_map(|selector| self.resolve(selector)).collect();
        captured.extend(self.local_parents());
        // In the order of their scopes, so that inner ones still hide outer ones.
        captured.sort_unstable();
        captured.dedup();

        let captures = captured.iter().map(|&index| &self.scope[index]);
        let captures =
            captures.map(|variable| Capture { name: variable.name.clone(), kind: variable.kind }).collect();
        let method = self.code.nesting.as_ref().map_or(self.object, |nesting| nesting.method);
        let template = Code {
            declaration: self.code.declaration.clone(),
            head: body.clone(),
            nesting: Some(Nesting { method, captures, is_local_method }),
            compiled: OnceCell::new(),
        }
        .into_object(self.objects);
        self.literals.push(template.into());
        self.emit(Draft {
            a,
            d: captured.len() as u16,
            x: Value::from(template).bits(),
            ..Draft::of(Op::MakeBlock)
        });
        for index in captured {
            let variable = &mut self.scope[index];
            let (op, b) = match (variable.location, variable.kind) {
                (Location::Register(register), VariableKind::Constant) => (Op::CaptureValue, register),
                (Location::Register(register), _) => (Op::CaptureVariable, register),
                (Location::Captured(index), _) => (Op::CaptureOuter, index),
                (Location::Home, _) => (Op::CaptureHome, 0),
            };
            variable.is_shared |= op == Op::CaptureVariable;
            self.emit(Draft { b, ..Draft::of(op) });
        }
    }
}
