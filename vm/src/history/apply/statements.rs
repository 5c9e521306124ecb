//! Sorts the statements of files into definitions and steps.

use std::rc::Rc;

use foldhash::HashMap;

use crate::code::{checked_source, literal_of, syntax_failure};
use crate::history::renames::former_names;
use crate::history::text::{digest, normalised, slice};
use crate::host::{ErrorKind, Failure, Flow, Limits, SourceText};
use crate::syntax::ast::{self, Body, Contents, Expression, Literal, Name, Receiver};
use crate::syntax::{Source, next_statement};

/// A slot as a file declares it.
#[derive(Clone)]
pub struct Declared {
    pub name: Name,
    pub is_parent: bool,
    pub annotation: Option<Rc<str>>,
    pub is_assignable: bool,
    pub value: Initial,
    /// If the apply has chosen its name, the last message that its statement sends.
    pub unnamed: Option<Name>,
}

#[derive(Clone)]
pub enum Initial {
    Nil,
    Method(Rc<Body>),
    Object(Rc<Body>, Rc<Literal>),
    Expression(Rc<Body>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Addition {
    Always,
    IfAbsent,
    /// `_Define:`
    Whole,
}

pub enum Meaning {
    Name(Declared),
    /// The text of the receiver, which is empty for the lobby, and what is added to it.
    Slots(String, Addition, Rc<Literal>),
    /// The slot's name and the URL, if they are plain to see.
    Connection(Option<(Rc<str>, Rc<str>)>),
    /// Its key in the ledger: the digest of its tokens, to which `steps.rs` adds which occurrence it is.
    Step(String),
}

pub struct Statement {
    pub source: Rc<Source>,
    pub body: Rc<Body>,
    pub meaning: Meaning,
}

impl Initial {
    fn of(body: &Rc<Body>) -> Self {
        match &body.statements[..] {
            [Expression::Object(literal)] => Self::Object(body.clone(), literal.clone()),
            _ => Self::Expression(body.clone()),
        }
    }
}

impl Declared {
    /// What its `Was:` annotations say, and those of its object literal.
    pub fn former_names(&self) -> impl Iterator<Item = &str> {
        let literal =
            if let Initial::Object(_, literal) = &self.value { literal.annotation.as_ref() } else { None };
        self.annotation.iter().chain(literal).flat_map(|annotation| former_names(annotation))
    }

    /// Whether evaluating it might copy an object. A parent is taken not to: if it does, the next apply replaces it.
    pub fn might_copy(&self) -> bool {
        match &self.value {
            Initial::Nil | Initial::Method(_) => false,
            Initial::Object(_, literal) => literal.slots.iter().any(|slot| Self::from(slot).might_copy()),
            Initial::Expression(body) => {
                literal_of(body).is_none() && (self.is_assignable || !self.is_parent)
            }
        }
    }
}

impl From<&ast::Slot> for Declared {
    fn from(slot: &ast::Slot) -> Self {
        let value = match &slot.contents {
            Contents::Assignable(None) => Initial::Nil,
            Contents::Assignable(Some(body)) | Contents::Constant(body) => Initial::of(body),
            Contents::Method(body) => Initial::Method(body.clone()),
        };
        let is_assignable = matches!(slot.contents, Contents::Assignable(_));
        Self {
            name: slot.name.clone(),
            is_parent: slot.is_parent,
            annotation: slot.annotation.clone(),
            is_assignable,
            value,
            unnamed: None,
        }
    }
}

impl Statement {
    pub fn text(&self) -> &str {
        slice(self.source.text(), self.body.span)
    }

    /// With the name that it defines, if it does.
    pub fn shown(&self) -> String {
        match &self.meaning {
            Meaning::Name(declared) => format!("{} <- {}", declared.name, self.text()),
            _ => self.text().into(),
        }
    }

    /// The slots that it gives to the object of its label.
    pub fn slots(&self) -> Vec<Declared> {
        match &self.meaning {
            Meaning::Name(declared) => vec![declared.clone()],
            Meaning::Slots(.., literal) => literal.slots.iter().map(Declared::from).collect(),
            Meaning::Connection(_) | Meaning::Step(_) => Vec::new(),
        }
    }

    pub fn last_send(&self) -> Option<&ast::Send> {
        if let [Expression::Send(send)] = &self.body.statements[..] { Some(send) } else { None }
    }

    pub fn line(&self) -> u32 {
        self.source.line(self.body.span.start)
    }

    pub fn place(&self) -> String {
        format!("{}:{}", self.source.name(), self.line())
    }

    /// The way to the object whose slots it defines, as reports give it.
    pub fn label(&self) -> String {
        match &self.meaning {
            Meaning::Slots(receiver, ..) => {
                let label = normalised(receiver, false);
                let label = label.strip_prefix("lobby ").unwrap_or(&label);
                if matches!(label, "" | "self") { "lobby".into() } else { label.into() }
            }
            _ => "lobby".into(),
        }
    }
}

fn meaning_of(statement: &ast::Statement, text: &str) -> Option<Meaning> {
    let body = &statement.body;
    if let Some(name) = &statement.defines {
        let (name, value) = (name.clone(), Initial::of(body));
        return Some(Meaning::Name(Declared {
            name,
            is_parent: false,
            annotation: None,
            is_assignable: true,
            value,
            unnamed: None,
        }));
    }
    let [Expression::Send(send)] = &body.statements[..] else { return None };
    let receiver = match send.receiver {
        Receiver::Implicit => "",
        _ => &text[body.span.start as usize..send.span.start as usize],
    };
    let addition = match (&*send.selector, &send.arguments[..]) {
        ("_AddSlot:ConnectedTo:", [Expression::String(name), Expression::String(url)])
            if matches!(receiver.trim(), "" | "lobby") =>
        {
            return Some(Meaning::Connection(Some((name.clone(), url.clone()))));
        }
        ("_AddSlot:ConnectedTo:", _) => return Some(Meaning::Connection(None)),
        ("_AddSlots:", _) => Addition::Always,
        ("_AddSlotsIfAbsent:", _) => Addition::IfAbsent,
        ("_Define:", _) => Addition::Whole,
        _ => return None,
    };
    let [Expression::Object(literal)] = &send.arguments[..] else { return None };
    Some(Meaning::Slots(receiver.into(), addition, literal.clone()))
}

pub fn parse(files: &[(String, String)], limits: &Limits) -> Flow<Vec<Statement>> {
    let mut statements: Vec<Statement> = Vec::new();
    let mut names = HashMap::<Name, usize>::default();
    for (name, text) in files {
        // A command has decoded its files, but a service may pass one on as it was saved.
        let text = &text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let source =
            checked_source(SourceText { name: name.clone(), first_line: 1, text: text.clone() }, limits)?;
        let mut offset = 0;
        while let Some(parsed) = next_statement(text, &mut offset, limits.nesting)
            .map_err(|error| syntax_failure(&source, error))?
        {
            let meaning = meaning_of(&parsed, text)
                .unwrap_or_else(|| Meaning::Step(digest(&normalised(slice(text, parsed.body.span), false))));
            let statement = Statement { source: source.clone(), body: parsed.body, meaning };
            if let Some(name) = parsed.defines
                && let Some(first) = names.insert(name.clone(), statements.len())
            {
                let message = format!(
                    "{name} is defined twice: at {} and at {}",
                    statements[first].place(),
                    statement.place()
                );
                let excerpt = source.excerpt(statement.body.span);
                return Err(Failure { excerpt, ..Failure::new(ErrorKind::Syntax, message) }.into());
            }
            statements.push(statement);
        }
    }
    Ok(statements)
}
