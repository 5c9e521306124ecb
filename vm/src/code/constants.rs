//! The parts of a method that are evaluated once, when it is declared.

use std::rc::Rc;

use crate::objects::oddball;
use crate::syntax::ast::{Body, Contents, Expression, Literal, Receiver};

#[derive(Clone)]
pub enum Constant {
    Initialiser(Rc<Body>),
    Literal(Rc<Literal>),
}

impl Constant {
    /// Tells this node from the others of its tree.
    pub fn address(&self) -> usize {
        match self {
            Self::Initialiser(body) => Rc::as_ptr(body).addr(),
            Self::Literal(literal) => Rc::as_ptr(literal).addr(),
        }
    }
}

/// The one expression of a body, if it is a number, a string, nil or a boolean.
pub fn literal_of(body: &Body) -> Option<&Expression> {
    let [expression] = &body.statements[..] else { return None };
    let is_literal = match expression {
        Expression::Integer(_) | Expression::BigInteger(_) | Expression::Float(_) | Expression::String(_) => {
            true
        }
        Expression::Send(send) => {
            matches!(send.receiver, Receiver::Implicit) && oddball(&send.selector).is_some()
        }
        _ => false,
    };
    is_literal.then_some(expression)
}

/// Visits the object literals and blocks of an expression in the order of the text, but not their insides.
fn each_nested<'a>(expression: &'a Expression, visit: &mut impl FnMut(&'a Expression)) {
    match expression {
        Expression::Object(_) | Expression::Block(_) => visit(expression),
        Expression::Send(send) => {
            if let Receiver::Explicit(receiver) = &send.receiver {
                each_nested(receiver, visit);
            }
            send.arguments.iter().for_each(|argument| each_nested(argument, visit));
        }
        _ => {}
    }
}

/// The initialisers and object literals of a method and its blocks, in the order of the text.
/// The wire and the store both depend on this order.
pub fn constants_of(body: &Body, found: &mut Vec<Constant>) {
    for local in &body.locals {
        match &local.contents {
            Contents::Method(method) => constants_of(method, found),
            Contents::Constant(initialiser) | Contents::Assignable(Some(initialiser))
                if literal_of(initialiser).is_none() =>
            {
                found.push(Constant::Initialiser(initialiser.clone()));
            }
            _ => {}
        }
    }
    for statement in &body.statements {
        each_nested(statement, &mut |nested| match nested {
            Expression::Object(literal) => found.push(Constant::Literal(literal.clone())),
            Expression::Block(block) => constants_of(block, found),
            _ => {}
        });
    }
}

/// The block or local method that begins at an offset in the text.
pub fn nested_body_at(body: &Body, offset: u32) -> Option<Rc<Body>> {
    let mut around = None;
    let mut consider = |nested: &Rc<Body>| {
        if (nested.span.start..nested.span.end).contains(&offset) {
            around = Some(nested.clone());
        }
    };
    for local in &body.locals {
        if let Contents::Method(method) = &local.contents {
            consider(method);
        }
    }
    for statement in &body.statements {
        each_nested(statement, &mut |nested| {
            if let Expression::Block(block) = nested {
                consider(block);
            }
        });
    }
    around.and_then(
        |nested| if nested.span.start == offset { Some(nested) } else { nested_body_at(&nested, offset) },
    )
}
