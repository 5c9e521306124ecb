//! Which nodes a node's files use, and so in which order a release changes them.

use std::collections::BTreeSet;

use dself_vm::host::Limits;
use dself_vm::syntax::ast::{Body, Contents, Expression, Name, Receiver, Slot};
use dself_vm::syntax::next_statement;

/// The names in some files. A node's name among them is taken for its slot.
#[derive(Default)]
pub struct Uses {
    /// Sent while the files are applied: by steps, parents and other initialisers.
    at_once: BTreeSet<Name>,
    in_methods: BTreeSet<Name>,
    /// By `name <- …`.
    defined: BTreeSet<Name>,
}

impl Uses {
    /// A file counts up to its first error, which its node will report.
    pub fn of(files: &[(String, String)]) -> Self {
        let mut uses = Self::default();
        for (_, text) in files {
            let mut offset = 0;
            while let Ok(Some(statement)) = next_statement(text, &mut offset, Limits::DEEPEST_NESTING) {
                uses.defined.extend(statement.defines);
                uses.body(&statement.body, false);
            }
        }
        uses
    }

    pub fn defines(&self, name: &str) -> bool {
        self.defined.contains(name)
    }

    pub fn needs(&self, node: &str) -> bool {
        self.at_once.contains(node) && !self.defines(node)
    }

    fn mentions(&self, node: &str) -> bool {
        self.needs(node) || self.in_methods.contains(node)
    }

    fn body(&mut self, body: &Body, is_method: bool) {
        body.locals.iter().for_each(|slot| self.slot(slot));
        body.statements.iter().for_each(|statement| self.expression(statement, is_method));
    }

    fn slot(&mut self, slot: &Slot) {
        match &slot.contents {
            Contents::Method(body) => self.body(body, true),
            Contents::Constant(body) | Contents::Assignable(Some(body)) => self.body(body, false),
            Contents::Assignable(None) => {}
        }
    }

    fn expression(&mut self, expression: &Expression, is_method: bool) {
        match expression {
            Expression::Object(literal) => literal.slots.iter().for_each(|slot| self.slot(slot)),
            Expression::Block(body) => self.body(body, is_method),
            Expression::Send(send) => {
                if is_method { &mut self.in_methods } else { &mut self.at_once }
                    .insert(send.selector.clone());
                if let Receiver::Explicit(receiver) = &send.receiver {
                    self.expression(receiver, is_method);
                }
                send.arguments.iter().for_each(|argument| self.expression(argument, is_method));
            }
            _ => {}
        }
    }
}

/// The places of these nodes, with each after those that it needs, and if it can after those that its methods mention,
/// since a step may run them. Otherwise they stay as they are.
pub fn order(nodes: &[(&str, &Uses)]) -> Vec<usize> {
    let (mut left, mut order) = (Vec::from_iter(0..nodes.len()), Vec::new());
    while !left.is_empty() {
        let first_free = |uses: fn(&Uses, &str) -> bool| {
            left.iter().position(|&one| {
                left.iter().all(|&other| one == other || !uses(nodes[one].1, nodes[other].0))
            })
        };
        let next = first_free(Uses::mentions).or_else(|| first_free(Uses::needs));
        order.push(left.remove(next.unwrap_or(0)));
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order_of(texts: [&str; 3]) -> Vec<usize> {
        let uses = texts.map(|text| Uses::of(&[(String::new(), text.into())]));
        order(&Vec::from_iter(["a", "b", "c"].into_iter().zip(&uses)))
    }

    #[test]
    fn parents_come_before_heirs_whatever_their_methods_send() {
        assert_eq!(
            order_of(["x <- (| p* = b y |)", "y <- (| p* = c z |)", "z <- (| m = (a x. b y) |)"]),
            [2, 1, 0]
        );
        assert_eq!(order_of(["x <- (| m = (c z) |)\nx m", "", "z <- 1"]), [1, 2, 0]);
        assert_eq!(order_of(["b <- 1\nb printLine", "", ""]), [0, 1, 2]);
        assert_eq!(order_of(["b y", "a x", "a x"]), [0, 1, 2]);
    }
}
