//! Finds sends to `self` that an object cannot answer, but nearly can.

use std::rc::Rc;

use crate::objects::{Object, Objects, nearest, oddball};
use crate::syntax::Source;
use crate::syntax::ast::{Body, Contents, Expression, Receiver, Send};

/// Adds the sends to `self` in a method and its blocks, where `bound` names the variables that are in scope.
fn sends_to_self<'a>(body: &'a Body, bound: &mut Vec<&'a str>, found: &mut Vec<&'a Send>) {
    let outer = bound.len();
    bound
        .extend(body.arguments.iter().chain(body.locals.iter().map(|local| &local.name)).map(|name| &**name));
    for local in &body.locals {
        if let Contents::Method(method) = &local.contents {
            sends_to_self(method, bound, found);
        }
    }
    let mut pending: Vec<&Expression> = body.statements.iter().collect();
    while let Some(expression) = pending.pop() {
        match expression {
            Expression::Block(block) => sends_to_self(block, bound, found),
            Expression::Send(send) => {
                let is_variable =
                    bound.contains(&&*send.selector) || bound.contains(&send.selector.trim_end_matches(':'));
                match &send.receiver {
                    Receiver::Implicit if !is_variable && oddball(&send.selector).is_none() => {
                        found.push(send)
                    }
                    Receiver::Explicit(Expression::Receiver) => found.push(send),
                    Receiver::Explicit(receiver) => pending.push(receiver),
                    _ => {}
                }
                pending.extend(&send.arguments);
            }
            _ => {}
        }
    }
    bound.truncate(outer);
}

/// One bit for each letter of a word. An edit changes at most two, which rules most candidates out cheaply.
fn letters(word: &str) -> u64 {
    word.bytes().fold(0, |bits, byte| bits | 1 << (byte.to_ascii_lowercase() % 64))
}

pub fn warnings(
    objects: &Objects,
    object: Object,
    label: &str,
    methods: &[(Rc<Source>, Rc<Body>)],
) -> Vec<String> {
    let mut sends = Vec::new();
    for (source, method) in methods {
        let mut found = Vec::new();
        sends_to_self(method, &mut Vec::new(), &mut found);
        found.retain(|send| {
            !send.selector.starts_with('_') && objects.own_slot(object, &send.selector).is_none()
        });
        found.sort_by_key(|send| send.span.start);
        sends.extend(found.into_iter().map(|send| (source, send)));
    }
    let known = if sends.is_empty() { Vec::new() } else { objects.visible_selectors(object).0 };
    // An heir may well supply what is missing, so only a near miss of a program's own names is worth a word.
    let is_own = |name: &&str| {
        let has_it = |&standard| objects.own_slot(standard, name).is_some_and(|slot| slot.is_standard);
        objects.own_slot(object, name).is_some() || !objects.world.paths.keys().any(has_it)
    };
    let near_miss = |selector: &str| {
        objects.spend(known.len() * 256);
        let (most, wanted) = ((selector.len() / 3).min(3), letters(selector));
        let is_close = |name: &&str| {
            name.len().abs_diff(selector.len()) <= most
                && (letters(name) ^ wanted).count_ones() as usize <= 2 * most
        };
        let close: Vec<&str> = known.iter().copied().filter(is_close).collect();
        if close.contains(&selector) { None } else { nearest(selector, &close).filter(is_own) }
    };
    let mut verdicts = foldhash::HashMap::default();
    let warning = |(source, send): (&Rc<Source>, &Send)| {
        let nearly = (*verdicts.entry(send.selector.clone()).or_insert_with(|| near_miss(&send.selector)))?;
        let place = format!("{}:{}", source.name(), source.line(send.span.start));
        Some(format!("{place}: {label} does not understand {}; did you mean {nearly}?", send.selector))
    };
    sends.into_iter().filter_map(warning).collect()
}
