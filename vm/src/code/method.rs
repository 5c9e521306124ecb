//! Making a method from its text.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::code::{Author, Code, Constant, Declaration, Nesting, nested_body_at};
use crate::contract::Selector;
use crate::host::{ErrorKind, Failure, Flow, Limits, MethodCopy, SourceText, fail};
use crate::objects::{Object, Objects, Symbol, Value};
use crate::syntax::ast::Body;
use crate::syntax::{Source, SyntaxError, parse_method};

/// What a method is made from, apart from the values of its constants.
pub struct MethodText {
    pub source: Rc<Source>,
    pub author: Author,
    pub selector: Option<Symbol>,
    pub key_name: Option<Symbol>,
    pub has_brackets: bool,
    pub body: Rc<Body>,
    pub constants: Vec<Constant>,
}

impl MethodText {
    pub fn new(source: Rc<Source>, author: Author, selector: Option<Symbol>, body: Rc<Body>) -> Self {
        let mut constants = Vec::new();
        super::constants_of(&body, &mut constants);
        Self { source, author, has_brackets: selector.is_some(), selector, key_name: None, body, constants }
    }

    /// Parses a method that came as source.
    pub fn parse(objects: &mut Objects, copy: &MethodCopy, author: Author) -> Flow<Self> {
        let source = checked_source(copy.source.clone(), &objects.limits)?;
        let arguments: Vec<_> = copy.arguments.iter().map(|argument| argument.as_str().into()).collect();
        let body = parse_method(source.text(), &arguments, objects.limits.nesting)
            .map_err(|error| syntax_failure(&source, error))?;
        let mut names = copy.selector.split_whitespace().map(|name| objects.symbols.intern(name));
        let (selector, key_name) = (names.next(), names.next());
        let text = Self { has_brackets: true, key_name, ..Self::new(source, author, selector, body) };
        if text.constants.len() != copy.constants.len() {
            return fail(
                ErrorKind::PrimitiveFailed,
                "a method is malformed: it has the wrong number of constants",
            );
        }
        Ok(text)
    }

    pub fn into_method(self, objects: &mut Objects, id: u64, constants: &[Value]) -> Object {
        let Self { source, author, selector, key_name, has_brackets, body, constants: nodes } = self;
        let constants = nodes.iter().map(Constant::address).zip(constants.iter().copied()).collect();
        let free_selectors = Default::default();
        let text = &source.text()[body.span.start as usize..body.span.end as usize];
        let declaration = Rc::new(Declaration {
            has_keys: author == Author::User && text.contains(Selector::Once.text()),
            id,
            source,
            author,
            selector,
            key_name,
            has_brackets,
            head: body.clone(),
            whole: OnceCell::new(),
            constants,
            free_selectors,
        });
        Code { declaration, head: body, nesting: None, compiled: OnceCell::new() }.into_object(objects)
    }
}

impl Nesting {
    /// The code of the block that begins at this offset in the source of its method, if one does.
    pub fn into_code(self, objects: &mut Objects, offset: u32) -> Option<Object> {
        let declaration =
            self.method.native::<Code>().filter(|code| code.nesting.is_none())?.declaration.clone();
        let head = nested_body_at(declaration.tree(), offset)?;
        Some(Code { declaration, head, nesting: Some(self), compiled: OnceCell::new() }.into_object(objects))
    }
}

pub fn syntax_failure(source: &Source, error: SyntaxError) -> Box<Failure> {
    Box::new(Failure {
        excerpt: source.excerpt(error.span),
        ..Failure::new(ErrorKind::Syntax, error.message)
    })
}

pub fn checked_source(text: SourceText, limits: &Limits) -> Flow<Rc<Source>> {
    let (bytes, most) = (text.text.len(), limits.source_bytes.min(u32::MAX as usize));
    if bytes > most {
        return fail(ErrorKind::Limit, format!("this source has {bytes} bytes, and the limit is {most}"));
    }
    Ok(Rc::new(Source::new(text)))
}
