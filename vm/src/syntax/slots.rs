//! Slot lists: what stands between the bars of an object, a method or a block.

use std::rc::Rc;

use foldhash::HashSet;

use super::ast::{Contents, Name, Slot, Span};
use super::error::{Parsed, SyntaxError, quoted};
use super::lexer::TokenKind;
use super::literal;
use super::parser::{Brackets, Parser};

/// Every group repeats the annotations around it, so a short text could otherwise fill the memory.
const ANNOTATION_BYTES_PER_SOURCE_BYTE: usize = 64;

#[derive(Default)]
pub(super) struct SlotList {
    pub annotation: Option<Rc<str>>,
    pub arguments: Vec<Name>,
    pub slots: Vec<Slot>,
    names: HashSet<Name>,
}

impl SlotList {
    pub fn add_argument(&mut self, name: Name, span: Span) -> Parsed<()> {
        self.claim(name.clone(), span)?;
        self.arguments.push(name);
        Ok(())
    }

    fn add(&mut self, slot: Slot, span: Span) -> Parsed<()> {
        self.claim(slot.name.clone(), span)?;
        if let Contents::Assignable(_) = slot.contents {
            self.claim(format!("{}:", slot.name).into(), span)?;
        }
        self.slots.push(slot);
        Ok(())
    }

    fn claim(&mut self, name: Name, span: Span) -> Parsed<()> {
        if self.names.insert(name.clone()) {
            return Ok(());
        }
        let has_getter = name.strip_suffix(':').is_some_and(|getter| self.names.contains(getter));
        let note = if has_getter { " (an assignable slot brings its own setter)" } else { "" };
        Err(SyntaxError::new(span, format!("the slot {} is declared twice{note}", quoted(&name))))
    }
}

impl Parser<'_> {
    /// Parses `| slots |`, if that stands next.
    pub(super) fn slot_list(&mut self) -> Parsed<SlotList> {
        let mut list = SlotList::default();
        if self.eat_prefix("|") {
            self.within(self.previous, |parser| parser.slots_until("|", None, &mut list))?;
        }
        Ok(list)
    }

    fn slots_until(&mut self, closer: &str, annotation: Option<&Rc<str>>, list: &mut SlotList) -> Parsed<()> {
        while self.at_binary_slot() || !self.eat_prefix(closer) {
            // Annotations and arguments cannot run into what follows, so their periods are optional.
            let needs_period = !self.at("{") && self.token.kind != TokenKind::Argument;
            if self.at("{") {
                self.annotated(annotation, list)?;
            } else if self.token.kind == TokenKind::Argument {
                let span = self.advance();
                list.add_argument(self.slot_name(Span { start: span.start + 1, ..span })?, span)?;
            } else {
                self.skip_privacy_marks();
                let span = self.token.span;
                let (name, is_parent, contents) = self.subtree(|parser| parser.slot(closer))?;
                list.add(Slot { name, is_parent, annotation: annotation.cloned(), contents }, span)?;
            }
            if !self.eat(".") && needs_period && !self.current().starts_with(closer) {
                return Err(
                    self.expected(&format!("a period between slots, as in `| a. b |`, or `{closer}`"))
                );
            }
        }
        Ok(())
    }

    /// Old Self put `^`, `_`, `^_` or `_^` before a slot's name, for who may read and who may assign it.
    fn skip_privacy_marks(&mut self) {
        for _ in 0..2 {
            let next = self.after(self.token);
            let is_before_name =
                matches!(next.kind, TokenKind::Identifier | TokenKind::Keyword | TokenKind::Operator);
            if (self.at("^") || self.at("_")) && is_before_name {
                self.advance();
            }
        }
    }

    /// Tells the slot `|| x = (…)` from a closing bar that has run into the code after it.
    fn at_binary_slot(&self) -> bool {
        self.at_operator() && {
            let next = self.after(self.token);
            let sign = if next.kind == TokenKind::Identifier { self.after(next) } else { next };
            self.slice(sign.span) == "="
        }
    }

    /// Parses `{} = 'annotation'` or `{ 'annotation' slots }`.
    fn annotated(&mut self, outer: Option<&Rc<str>>, list: &mut SlotList) -> Parsed<()> {
        let opener = self.advance();
        if self.eat("}") {
            if !self.eat("=") {
                return Err(self.expected("`=`, as in `{} = 'annotation'`"));
            }
            list.annotation = Some(self.annotation()?);
            return Ok(());
        }
        let mut annotation = self.annotation()?;
        if let Some(outer) = outer {
            self.annotation_bytes += outer.len();
            if self.annotation_bytes / ANNOTATION_BYTES_PER_SOURCE_BYTE > self.bytes_read() {
                return Err(SyntaxError::new(opener, "too many groups are nested in a long annotation"));
            }
            annotation = format!("{outer}\x7f{annotation}").into();
        }
        self.within(opener, |parser| parser.slots_until("}", Some(&annotation), list))
    }

    fn annotation(&mut self) -> Parsed<Rc<str>> {
        if self.token.kind != TokenKind::String {
            return Err(self.expected("an annotation in quotes"));
        }
        literal::string(self.current(), self.advance())
    }

    /// A slot's name, whether it is a parent, and its contents.
    fn slot(&mut self, closer: &str) -> Parsed<(Name, bool, Contents)> {
        match self.token.kind {
            TokenKind::Identifier => self.unary_slot(),
            TokenKind::Keyword => self.method_slot(),
            _ if self.at_operator() => self.method_slot(),
            _ => Err(self.expected(&format!("a slot or `{closer}`"))),
        }
    }

    fn unary_slot(&mut self) -> Parsed<(Name, bool, Contents)> {
        let span = self.advance();
        let name = self.slot_name(span)?;
        let is_parent = self.eat_prefix("*");
        if self.current().starts_with('*') {
            return Err(SyntaxError::new(self.token.span, "parents have no priorities: write one `*`"));
        }
        let is_assignable = self.eat_prefix("<-");
        if !is_assignable && !self.eat_prefix("=") {
            return Ok((name, is_parent, Contents::Assignable(None)));
        }
        let start = self.token.span;
        let value = if self.at("(") {
            let brackets = self.slot_brackets()?;
            if brackets.has_code && !self.at_message() {
                let fault = match (is_assignable, is_parent) {
                    (false, false) => return Ok((name.clone(), false, method(&name, 0, brackets)?)),
                    (true, _) => {
                        "a method cannot be assignable: write `x = (code)` for a method, \
                                  or `x <- 3 + 4`, without parentheses, for a value"
                    }
                    (_, true) => "a parent cannot be a method: write its value without parentheses",
                };
                return Err(SyntaxError::new(brackets.span, fault));
            }
            self.messages_to(brackets.into_operand()?)?
        } else {
            self.expression()?
        };
        let body = self.body_of(value, start, false);
        let contents =
            if is_assignable { Contents::Assignable(Some(body)) } else { Contents::Constant(body) };
        Ok((name, is_parent, contents))
    }

    fn at_message(&self) -> bool {
        matches!(self.token.kind, TokenKind::Identifier | TokenKind::Keyword) || self.at_operator()
    }

    /// Parses a binary or keyword slot.
    fn method_slot(&mut self) -> Parsed<(Name, bool, Contents)> {
        let start = self.token.span;
        let takes_keywords = self.token.kind == TokenKind::Keyword;
        let mut selector = self.slot_name(start)?.to_string();
        let mut arity = 1;
        let mut named = Vec::new();
        loop {
            self.advance();
            if self.token.kind == TokenKind::Identifier {
                named.push(self.advance());
            }
            if !takes_keywords || self.token.kind != TokenKind::CapitalKeyword {
                break;
            }
            selector.push_str(self.current());
            arity += 1;
        }
        let header = self.since(start);
        if self.token.kind == TokenKind::Keyword {
            let message = "a selector's later keywords are capitalised, as in `at: i Put: x`";
            return Err(SyntaxError::new(self.token.span, message));
        }
        if !self.eat("=") || !self.at("(") {
            return Err(self.expected(&format!("`= (code)`, since {} names a method", quoted(&selector))));
        }
        let mut brackets = self.slot_brackets()?;
        if !named.is_empty() && (named.len() < arity || !brackets.slots.arguments.is_empty()) {
            let message = "name the arguments either all in the selector or all as `:slots` of the method";
            return Err(SyntaxError::new(header, message));
        }
        for span in named {
            brackets.slots.add_argument(self.slot_name(span)?, span)?;
        }
        if self.at_message() {
            let message = format!("expected a period after the method {}", quoted(&selector));
            return Err(SyntaxError::new(self.token.span, message));
        }
        let contents = method(&selector, arity, brackets)?;
        Ok((selector.into(), false, contents))
    }

    pub(super) fn slot_name(&self, span: Span) -> Parsed<Name> {
        let name = self.slice(span);
        let why = match name {
            "self" | "resend" => "it is a reserved word",
            _ if name.starts_with('_') => "a leading `_` marks a primitive",
            _ => return Ok(name.into()),
        };
        Err(SyntaxError::new(span, format!("{} cannot name a slot: {why}", quoted(name))))
    }
}

fn method(selector: &str, arity: usize, brackets: Brackets) -> Parsed<Contents> {
    let declared = brackets.slots.arguments.len();
    let message = if declared != arity {
        let plural = if arity == 1 { "" } else { "s" };
        format!("{} takes {arity} argument{plural}, but its method declares {declared}", quoted(selector))
    } else if !brackets.has_code {
        format!("the method {} must have code, if only `self`", quoted(selector))
    } else {
        return Ok(Contents::Method(brackets.into_body()));
    };
    Err(SyntaxError::new(brackets.span, message))
}
