//! The selectors that a piece of source names.

use crate::code::Code;
use crate::objects::oddball;
use crate::syntax::ast::{Body, Contents, Expression, Receiver, Send, Slot};

pub enum Mention<'a> {
    /// Never the use of a variable.
    Send(&'a Send),
    /// Of an object literal.
    Slot(&'a Slot),
    /// A string, which may be a selector to `perform:` or to add a slot by.
    Text(&'a str),
}

/// Those of a body and of all that is nested in it.
pub fn mentions(body: &Body) -> Vec<Mention<'_>> {
    let mut walk = Walk::default();
    walk.body(body);
    walk.found
}

/// What a method or a block may send.
pub fn selectors_of(code: &Code) -> Vec<String> {
    let captures = code.nesting.iter().flat_map(|nesting| &nesting.captures);
    let mut walk = Walk { bound: captures.map(|capture| &*capture.name).collect(), found: Vec::new() };
    walk.body(code.tree());
    let selectors = walk.found.into_iter().filter_map(|mention| match mention {
        Mention::Send(send) => Some(send.selector.to_string()),
        Mention::Text(text) => Some(text.into()),
        Mention::Slot(_) => None,
    });
    selectors.collect()
}

#[derive(Default)]
struct Walk<'a> {
    /// The variables that are in scope.
    bound: Vec<&'a str>,
    found: Vec<Mention<'a>>,
}

impl<'a> Walk<'a> {
    fn body(&mut self, body: &'a Body) {
        let outer = self.bound.len();
        let locals = body.locals.iter().map(|local| &local.name);
        self.bound.extend(body.arguments.iter().chain(locals).map(|name| &**name));
        body.locals.iter().for_each(|local| self.contents(local));
        body.statements.iter().for_each(|statement| self.expression(statement));
        self.bound.truncate(outer);
    }

    fn contents(&mut self, slot: &'a Slot) {
        if let Contents::Method(body) | Contents::Constant(body) | Contents::Assignable(Some(body)) =
            &slot.contents
        {
            self.body(body);
        }
    }

    fn expression(&mut self, expression: &'a Expression) {
        match expression {
            Expression::String(text) => self.found.push(Mention::Text(text)),
            Expression::Block(block) => self.body(block),
            Expression::Object(literal) => {
                let outer = std::mem::take(&mut self.bound);
                for slot in &literal.slots {
                    self.found.push(Mention::Slot(slot));
                    self.contents(slot);
                }
                self.bound = outer;
            }
            Expression::Send(send) => {
                if let Receiver::Explicit(receiver) = &send.receiver {
                    self.expression(receiver);
                }
                if !matches!(send.receiver, Receiver::Implicit) || !self.is_variable(&send.selector) {
                    self.found.push(Mention::Send(send));
                }
                send.arguments.iter().for_each(|argument| self.expression(argument));
            }
            _ => {}
        }
    }

    fn is_variable(&self, selector: &str) -> bool {
        let is_bound = |name| self.bound.contains(&name);
        is_bound(selector) || is_bound(selector.trim_end_matches(':')) || oddball(selector).is_some()
    }
}
