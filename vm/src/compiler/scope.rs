//! Variables: which one a selector means, and which ones a block takes from around it.

use std::rc::Rc;

use foldhash::HashSet;

use crate::code::{Declaration, HOLDER, HOME, Register, VariableKind};
use crate::syntax::ast::{Body, Contents, Expression, Name, Receiver, Slot};

#[derive(Clone, Copy, Debug)]
pub enum Location {
    Register(Register),
    Captured(u16),
    /// The running activation itself.
    Home,
}

pub struct Variable {
    /// A parent's has its star, so that the blocks which capture it know it as one.
    pub name: Name,
    pub kind: VariableKind,
    pub location: Location,
    /// A block refers to its register, so it must be closed when its scope ends.
    pub is_shared: bool,
    /// See [`settled_locals`].
    pub is_settled: bool,
    /// Where its block begins, if that runs in place.
    pub at: Option<u32>,
    /// It gets no first value: see [`assigned_first`].
    pub begins_unset: bool,
}

impl Variable {
    pub fn new(name: Name, kind: VariableKind, location: Location) -> Self {
        Self { name, kind, location, is_shared: false, is_settled: false, at: None, begins_unset: false }
    }

    pub fn answers(&self, selector: &str) -> bool {
        let name = if self.is_parent() { &self.name[..self.name.len() - 1] } else { &self.name };
        name == selector || self.kind == VariableKind::Assignable && selector.strip_suffix(':') == Some(name)
    }

    pub fn is_parent(&self) -> bool {
        self.kind != VariableKind::LocalMethod && self.name.ends_with('*')
    }
}

pub fn kind_of(local: &Slot) -> VariableKind {
    match local.contents {
        Contents::Constant(_) => VariableKind::Constant,
        Contents::Assignable(_) => VariableKind::Assignable,
        Contents::Method(_) => VariableKind::LocalMethod,
    }
}

/// Adds every selector that an expression sends without a receiver, and [`HOME`] and [`HOLDER`] if it needs them.
pub fn add_free(declaration: &Declaration, expression: &Expression, found: &mut HashSet<Name>) {
    match expression {
        Expression::Block(block) => found.extend(free_selectors(declaration, block).iter().cloned()),
        Expression::Send(send) => {
            match &send.receiver {
                Receiver::Implicit => drop(found.insert(send.selector.clone())),
                Receiver::Explicit(receiver) => add_free(declaration, receiver, found),
                Receiver::Resend | Receiver::Directed(_) => drop(found.insert(HOLDER.into())),
            }
            send.arguments.iter().for_each(|argument| add_free(declaration, argument, found));
        }
        _ => {}
    }
}

/// What [`add_free`] finds in a body, less what its own slots answer.
pub fn free_selectors(declaration: &Declaration, body: &Body) -> Rc<[Name]> {
    let address = std::ptr::from_ref(body).addr();
    if let Some(known) = declaration.free_selectors.borrow().get(&address) {
        return known.clone();
    }
    let mut found = HashSet::default();
    body.statements.iter().for_each(|statement| add_free(declaration, statement, &mut found));
    if body.returns {
        found.insert(HOME.into());
    }
    if declaration.has_keys {
        found.extend(declaration.head.arguments.iter().cloned().chain([HOME.into()]));
    }
    for local in &body.locals {
        if let Contents::Method(method) = &local.contents {
            found.extend(free_selectors(declaration, method).iter().filter(|name| &***name != HOME).cloned());
        }
    }
    for name in body.arguments.iter().chain(body.locals.iter().map(|local| &local.name)) {
        found.remove(name);
    }
    for local in body.locals.iter().filter(|local| kind_of(local) == VariableKind::Assignable) {
        found.remove(&*[&local.name, ":"].concat());
    }
    let found: Rc<[Name]> = found.into_iter().collect();
    declaration.free_selectors.borrow_mut().insert(address, found.clone());
    found
}

/// The locals that are assigned before anything can read them, and so need no first value.
pub fn assigned_first<'a>(declaration: &Declaration, body: &'a Body) -> HashSet<&'a str> {
    let mut assigned = HashSet::default();
    if body.locals.is_empty() || body.locals.iter().any(|local| kind_of(local) == VariableKind::LocalMethod) {
        return assigned;
    }
    let mut used = HashSet::default();
    for statement in &body.statements {
        add_free(declaration, statement, &mut used);
        if let Expression::Send(send) = statement
            && matches!(send.receiver, Receiver::Implicit)
            && let Some(name) = send.selector.strip_suffix(':')
            && !used.contains(name)
        {
            assigned.insert(name);
        }
    }
    assigned
}

/// The locals that only whole statements of their own body assign, and that so keep their value through any expression.
pub fn settled_locals<'a>(declaration: &Declaration, body: &'a Body) -> HashSet<&'a str> {
    if body.locals.is_empty() || body.locals.iter().any(|local| kind_of(local) == VariableKind::LocalMethod) {
        return HashSet::default();
    }
    let mut nested = HashSet::default();
    for statement in &body.statements {
        match statement {
            Expression::Send(send) if matches!(send.receiver, Receiver::Implicit) => {
                send.arguments.iter().for_each(|argument| add_free(declaration, argument, &mut nested));
            }
            _ => add_free(declaration, statement, &mut nested),
        }
    }
    body.locals
        .iter()
        .map(|local| &*local.name)
        .filter(|name| !nested.contains(&*[name, ":"].concat()))
        .collect()
}
