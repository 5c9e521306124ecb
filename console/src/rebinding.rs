//! Warns of a script that would put a new object under a name, and leave the old one to its heirs and holders.

use std::collections::HashSet;

use dself_client::Value;
use dself_vm::host::{Limits, SourceText};
use dself_vm::syntax::ast::{Contents, Expression, Name, Receiver, Statement};
use dself_vm::syntax::{Source, next_statement};

use crate::error::Error;
use crate::repl::{contents, own_slots};
use crate::session::Session;

pub async fn warn(session: &mut Session, scripts: &[SourceText]) -> Result<(), Error> {
    let bindings: Vec<_> = scripts.iter().map(|script| (script, bound_by(script))).collect();
    if bindings.iter().all(|(_, names)| names.is_empty()) {
        return Ok(());
    }
    let is_live = |value| matches!(value, Value::Object(object) if !object.is_lobby());
    let slots = session.wait(own_slots(&session.lobby())).await?.into_iter();
    let mut live: HashSet<_> = slots
        .filter_map(|slot| Some(slot.name.clone()).filter(|_| contents(slot).is_some_and(is_live)))
        .collect();
    for (script, names) in bindings {
        let rebound: Vec<_> = names.iter().map(|name| &**name).filter(|name| live.remove(*name)).collect();
        if !rebound.is_empty() {
            session.screen.notice(&format!(
                "warning: {} rebinds {} on {}. Heirs and holders keep the old objects, with their data. \
                 `dself apply` changes objects in place, and `dself undo` takes this back.",
                script.name,
                rebound.join(", "),
                session.node_name()
            ));
        }
    }
    Ok(())
}

/// The names in the lobby to which a script gives a value, up to its first syntax error.
fn bound_by(script: &SourceText) -> Vec<Name> {
    let (source, mut offset) = (Source::new(script.clone()), 0);
    let next = || next_statement(source.text(), &mut offset, Limits::default().nesting).ok().flatten();
    std::iter::from_fn(next).flat_map(names).collect()
}

fn names(statement: Statement) -> Vec<Name> {
    if let Some(name) = statement.defines {
        return vec![name];
    }
    let [Expression::Send(send)] = &statement.body.statements[..] else { return Vec::new() };
    let is_to_lobby = match &send.receiver {
        Receiver::Implicit | Receiver::Explicit(Expression::Receiver) => true,
        Receiver::Explicit(Expression::Send(to)) => {
            &*to.selector == "lobby" && matches!(to.receiver, Receiver::Implicit)
        }
        _ => false,
    };
    match (&*send.selector, &send.arguments[..]) {
        ("_AddSlots:", [Expression::Object(literal)]) if is_to_lobby => {
            let data = literal.slots.iter().filter(|slot| !matches!(slot.contents, Contents::Method(_)));
            data.map(|slot| slot.name.clone()).collect()
        }
        _ => Vec::new(),
    }
}
