//! Refuses a script that would put a new value under a name with data. For any other object it warns that heirs and
//! holders keep the old one.

use std::collections::{BTreeSet, HashSet};

use dself_client::Value;
use dself_vm::host::{Limits, SourceText};
use dself_vm::syntax::ast::{Expression, Name, Receiver, Statement};
use dself_vm::syntax::{Source, next_statement};

use crate::error::Error;
use crate::repl::{contents, own_slots};
use crate::session::Session;

pub async fn check(session: &mut Session, scripts: &[SourceText], may_rebind: bool) -> Result<(), Error> {
    let bindings: Vec<_> = scripts.iter().map(|script| (script, bound_by(script))).collect();
    if bindings.iter().all(|(_, names)| names.is_empty()) {
        return Ok(());
    }
    let names = bindings.iter().flat_map(|(_, names)| names).map(|name| name.to_string());
    let names: Vec<_> = names.collect::<BTreeSet<_>>().into_iter().collect();
    let with_data = session.wait(session.lobby().names_with_data(names).into_future()).await?;
    if !may_rebind && !with_data.is_empty() {
        let (names, node) = (with_data.join(", "), session.node_name());
        let hint = "`dself apply` changes objects in place and keeps their data; --rebind replaces them";
        let message = format!(
            "nothing was run, since it would rebind names that hold data on {node}: {names}\nhint: {hint}"
        );
        return Err(Error::new("conflict", message));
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

/// The global names that a script binds, up to its first syntax error.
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
            matches!(&*to.selector, "lobby" | "globals") && matches!(to.receiver, Receiver::Implicit)
        }
        _ => false,
    };
    match (&*send.selector, &send.arguments[..]) {
        ("_AddSlots:" | "_Define:", [Expression::Object(literal)]) if is_to_lobby => {
            literal.slots.iter().map(|slot| slot.name.clone()).collect()
        }
        _ => Vec::new(),
    }
}
