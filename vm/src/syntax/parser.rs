//! The parser's entry points, its cursor, and the brackets that hold slots and code.

use std::rc::Rc;

use super::ast::{Body, Expression, Name, Span, Statement};
use super::error::{Parsed, SyntaxError, malformed, quoted};
use super::indentation::indentation;
use super::lexer::{Token, TokenKind, significant, tokens};
use super::skim::{Skimmed, skim};
use super::slots::SlotList;

/// A level of nesting weighs as much as this many links of a chain such as `1 & 2 & 3`.
const LINKS_PER_LEVEL: usize = 8;

/// Parses the top-level statement at `offset`, and moves `offset` past it unless it is faulty.
///
/// A period or the end of a line ends the statement. It goes on after a line that ends in a keyword
/// or an operator, and into a line that begins with a capitalised keyword. If it is only names, it also
/// goes on into a further indented line that begins with a keyword primitive. A fault in a later
/// statement is not reported, so each can run before the next is parsed.
pub fn next_statement(
    text: &str,
    offset: &mut usize,
    max_nesting: usize,
) -> Result<Option<Statement>, SyntaxError> {
    Parser::new(text, *offset, max_nesting)?.next_statement(offset)
}

/// The same for the library. Most of the methods in it get a body without statements, for [`parse_skimmed`].
pub(crate) fn next_skimmed_statement(text: &str, offset: &mut usize) -> Parsed<Option<Statement>> {
    Parser { skims: true, ..Parser::new(text, *offset, usize::MAX)? }.next_statement(offset)
}

/// The whole of a method that was skimmed.
pub(crate) fn parse_skimmed(text: &str, skimmed: &Body) -> Parsed<Rc<Body>> {
    let mut method = Parser::new(text, skimmed.span.start as usize, usize::MAX)?.brackets()?;
    method.slots.arguments = skimmed.arguments.clone();
    Ok(method.into_body())
}

/// Parses the text of one method, `( | slots | code )`.
///
/// `arguments` names all its arguments, whether or not the text declares them as `:slots`.
pub fn parse_method(text: &str, arguments: &[Name], max_nesting: usize) -> Result<Rc<Body>, SyntaxError> {
    let mut parser = Parser::new(text, 0, max_nesting)?;
    if !parser.at("(") {
        return Err(parser.expected("a method in parentheses"));
    }
    let mut method = parser.brackets()?;
    if parser.token.kind != TokenKind::End {
        return Err(parser.expected("nothing after the method"));
    }
    if method.slots.arguments.is_empty() {
        for name in arguments {
            method.slots.add_argument(name.clone(), method.span)?;
        }
    } else if method.slots.arguments != arguments {
        return Err(SyntaxError::new(method.span, "this method declares other arguments than it is given"));
    }
    if method.statements.is_empty() {
        return Err(SyntaxError::new(method.span, "a method must have code"));
    }
    Ok(method.into_body())
}

/// What stands between `(` and `)` or `[` and `]`. Its place decides what it means.
pub(super) struct Brackets {
    pub span: Span,
    pub statements_span: Span,
    pub slots: SlotList,
    pub statements: Vec<Expression>,
    pub returns: bool,
    /// It has statements, though they may have been skimmed.
    pub has_code: bool,
}

impl Brackets {
    pub fn into_body(self) -> Rc<Body> {
        let Self { span, statements_span, slots, statements, returns, .. } = self;
        Rc::new(Body {
            span,
            statements_span,
            arguments: slots.arguments,
            locals: slots.slots,
            statements,
            returns,
        })
    }
}

pub(super) struct Parser<'a> {
    text: &'a str,
    /// Where the parse began.
    origin: u32,
    /// The next token, which has not been consumed.
    pub token: Token,
    /// The last token that was.
    pub previous: Span,
    /// The innermost bracket, or bar of a slot list, that is still open.
    opener: Option<Span>,
    max_nesting: usize,
    /// How deep the cursor is, in links.
    depth: usize,
    /// How deep the subtree being built reaches, in links.
    deepest: usize,
    /// How many bytes have gone into joined annotations.
    pub annotation_bytes: usize,
    skims: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, offset: usize, max_nesting: usize) -> Parsed<Self> {
        if u32::try_from(text.len()).is_err() {
            return Err(SyntaxError::new(Span::default(), "a source text must be smaller than 4 GiB"));
        }
        let origin = text.ceil_char_boundary(offset) as u32;
        Ok(Self {
            text,
            origin,
            token: significant(text, origin),
            previous: Span { start: origin, end: origin },
            opener: None,
            max_nesting,
            depth: 0,
            deepest: 0,
            annotation_bytes: 0,
            skims: false,
        })
    }

    fn next_statement(mut self, offset: &mut usize) -> Parsed<Option<Statement>> {
        while self.eat(".") {}
        if self.token.kind == TokenKind::End {
            *offset = self.text.len();
            return Ok(None);
        }
        let statement = self.statement()?;
        *offset = self.previous.end as usize;
        Ok(Some(statement))
    }

    fn statement(&mut self) -> Parsed<Statement> {
        let defines = self.definition()?;
        let start = self.token.span;
        let returns = defines.is_none() && self.eat_return();
        // The line break before a statement does not end it.
        self.token.starts_line = false;
        let mut expression = self.expression()?;
        if defines.is_none() && self.at_primitive_for_names(start) {
            self.token.starts_line = false;
            expression = self.messages_to(expression)?;
        }
        let body = self.body_of(expression, start, returns);
        if !(self.at_line_end() || self.token.kind == TokenKind::End || self.eat(".")) {
            return Err(self.expected("a period or a new line"));
        }
        Ok(Statement { defines, body })
    }

    /// Whether only names stand since `start`, and an indented keyword primitive follows. Sent to the
    /// lobby instead, one such as `_Define:` would wipe the world.
    fn at_primitive_for_names(&self, start: Span) -> bool {
        let is_name = |token: Token| matches!(token.kind, TokenKind::Identifier | TokenKind::Comment);
        self.at_line_end()
            && self.token.kind == TokenKind::Keyword
            && self.current().starts_with('_')
            && indentation(self.text, self.token.span.start) > indentation(self.text, start.start)
            && tokens(self.slice(self.since(start))).all(is_name)
    }

    /// Consumes the `name <-` of a top-level definition, if there is one.
    fn definition(&mut self) -> Parsed<Option<Name>> {
        let arrow = self.after(self.token);
        let is_arrow = match self.slice(arrow.span) {
            "<-" => true,
            "<--" => self.byte_after(arrow.span).is_some_and(|byte| byte.is_ascii_digit()),
            _ => false,
        };
        if self.token.kind != TokenKind::Identifier || !is_arrow || arrow.starts_line {
            return Ok(None);
        }
        let span = self.advance();
        self.eat_prefix("<-");
        self.slot_name(span).map(Some)
    }

    /// Parses from an opening `(` or `[` to its partner.
    pub fn brackets(&mut self) -> Parsed<Brackets> {
        let closer = if self.at("(") { ")" } else { "]" };
        let start = self.advance();
        self.within(start, |parser| {
            let slots = parser.slot_list()?;
            let after_slots = parser.previous.end;
            let (statements, returns) = parser.code(closer)?;
            Ok(Brackets {
                span: parser.since(start),
                statements_span: Span { start: after_slots, end: parser.previous.start },
                slots,
                has_code: !statements.is_empty(),
                statements,
                returns,
            })
        })
    }

    /// The same for the parentheses that a slot holds, which may be a method's.
    pub fn slot_brackets(&mut self) -> Parsed<Brackets> {
        let start = self.token.span;
        match self.skims.then(|| skim(self.text, start.start as usize)) {
            None | Some(Skimmed::Object) => return self.brackets(),
            Some(Skimmed::PlainCode(end)) => {
                let next = significant(self.text, end as u32);
                if matches!(self.slice(next.span), "." | "|" | "}") {
                    (self.previous, self.token) = (Span { start: end as u32 - 1, end: end as u32 }, next);
                    let (span, slots) = (self.since(start), SlotList::default());
                    return Ok(Brackets {
                        span,
                        statements_span: span,
                        slots,
                        statements: Vec::new(),
                        returns: false,
                        has_code: true,
                    });
                }
            }
            Some(Skimmed::OtherCode) => {}
        }
        self.skims = false;
        let brackets = self.brackets();
        self.skims = true;
        brackets
    }

    /// Parses statements, up to and including `closer`.
    fn code(&mut self, closer: &str) -> Parsed<(Vec<Expression>, bool)> {
        let mut statements = Vec::new();
        let mut caret = None;
        while !self.eat(closer) {
            if matches!(self.token.kind, TokenKind::Close | TokenKind::End) {
                return Err(self.expected(&format!("`{closer}`")));
            }
            if let Some(caret) = caret {
                let message = "only the last statement may begin with `^`: to return early, \
                               write `condition ifTrue: [^ value]`";
                return Err(self.malformed().unwrap_or_else(|| SyntaxError::new(caret, message)));
            }
            caret = self.eat_return().then_some(self.previous);
            statements.push(self.expression()?);
            if !self.eat(".") && !self.at(closer) {
                return Err(self.expected(&format!("a period or `{closer}`")));
            }
        }
        Ok((statements, caret.is_some()))
    }

    fn eat_return(&mut self) -> bool {
        (self.at("^") || self.at("^-")) && self.eat_prefix("^")
    }

    /// The body of an initialiser or a top-level statement that began at `start` and has just ended.
    pub fn body_of(&self, expression: Expression, start: Span, returns: bool) -> Rc<Body> {
        let (span, statements) = (self.since(start), vec![expression]);
        Rc::new(Body {
            span,
            statements_span: span,
            arguments: Vec::new(),
            locals: Vec::new(),
            statements,
            returns,
        })
    }

    pub fn slice(&self, span: Span) -> &'a str {
        &self.text[span.start as usize..span.end as usize]
    }

    pub fn current(&self) -> &'a str {
        self.slice(self.token.span)
    }

    pub fn byte_after(&self, span: Span) -> Option<u8> {
        self.text.as_bytes().get(span.end as usize).copied()
    }

    pub fn after(&self, token: Token) -> Token {
        significant(self.text, token.span.end)
    }

    pub fn since(&self, start: Span) -> Span {
        Span { start: start.start, end: self.previous.end }
    }

    pub fn bytes_read(&self) -> usize {
        (self.previous.end - self.origin) as usize
    }

    pub fn at(&self, mark: &str) -> bool {
        self.current() == mark
    }

    /// Whether a line break outside all brackets stands before the next token.
    pub fn at_line_end(&self) -> bool {
        self.opener.is_none() && self.token.starts_line
    }

    /// Whether the cursor is in a slot list, and not in brackets within it.
    pub fn in_slot_list(&self) -> bool {
        self.opener.is_some_and(|opener| matches!(self.slice(opener), "|" | "{"))
    }

    pub fn advance(&mut self) -> Span {
        self.previous = self.token.span;
        self.token = self.after(self.token);
        self.previous
    }

    pub fn eat(&mut self, mark: &str) -> bool {
        self.at(mark) && self.eat_prefix(mark)
    }

    /// Consumes the start of a token, for marks that run together as in `p*=` and `x<--1`.
    pub fn eat_prefix(&mut self, mark: &str) -> bool {
        let found = self.current().starts_with(mark);
        if found {
            self.token.span.end = self.token.span.start + mark.len() as u32;
            self.advance();
        }
        found
    }

    /// Parses what `opener` encloses.
    pub fn within<T>(&mut self, opener: Span, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.opener.replace(opener);
        // A slot list is at the level of the brackets that hold it.
        let parsed = if self.slice(opener) == "|" { parse(self) } else { self.nested(parse) };
        self.opener = outer;
        parsed
    }

    /// Parses one level further down.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.depth += LINKS_PER_LEVEL;
        let parsed = self.subtree(|parser| {
            parser.check_depth()?;
            parse(parser)
        });
        self.depth -= LINKS_PER_LEVEL;
        parsed
    }

    /// Parses a subtree whose links do not deepen its siblings.
    pub fn subtree<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let siblings = std::mem::replace(&mut self.deepest, self.depth);
        let parsed = parse(self);
        self.deepest = self.deepest.max(siblings);
        parsed
    }

    /// Notes that a send has been put on top of the subtree being built.
    pub fn link(&mut self) -> Parsed<()> {
        self.deepest += 1;
        self.check_depth()
    }

    fn check_depth(&self) -> Parsed<()> {
        let most_links = self.max_nesting.saturating_mul(LINKS_PER_LEVEL);
        if self.deepest <= most_links {
            return Ok(());
        }
        let message = format!(
            "this code is nested too deeply: the limit is {} levels, or {most_links} messages in a row",
            self.max_nesting
        );
        Err(SyntaxError::new(self.previous, message))
    }

    fn malformed(&self) -> Option<SyntaxError> {
        malformed(self.token, self.current())
    }

    /// The error for finding the next token where `wanted` should be.
    pub fn expected(&self, wanted: &str) -> SyntaxError {
        if let Some(error) = self.malformed() {
            return error;
        }
        let found = quoted(self.current());
        let message = match (self.token.kind, self.opener) {
            (TokenKind::End, Some(opener)) => {
                let message = format!("this `{}` is never closed", self.slice(opener));
                return SyntaxError::incomplete(opener, message);
            }
            (TokenKind::End, None) => {
                let message = format!("expected {wanted} after {}", quoted(self.slice(self.previous)));
                return SyntaxError::incomplete(self.previous, message);
            }
            (TokenKind::Close, None) => format!("this {found} closes nothing"),
            (TokenKind::CapitalKeyword, _) => format!(
                "{found} continues no message: a message's first keyword begins with a small letter, \
                 as in `at: 1 Put: 2`"
            ),
            _ if self.in_slot_list() => format!("expected {wanted}, found {found}"),
            (TokenKind::Argument, _) => "arguments are declared between bars, as in `[| :x | x + 1]`".into(),
            _ if self.at("|") => "unexpected `|`: slots come first in their brackets, as in \
                                  `[| a. b | code]`, and \"or\" is `||`"
                .into(),
            _ if self.at("^") => "`^` may only begin the last statement of a method or a block".into(),
            _ if self.at("{") => "braces only group slots: a block is `[code]`, and a vector is \
                                  `(1 & 2) asVector`"
                .into(),
            (TokenKind::String, _) if self.slice(self.previous).ends_with('\'') && self.touches() => {
                "a quote inside a string is written `\\'`".into()
            }
            _ if self.at("(") && self.touches() => {
                format!("expected {wanted}, found `(`: arguments follow a colon, as in `print: x`")
            }
            _ => format!("expected {wanted}, found {found}"),
        };
        SyntaxError::new(self.token.span, message)
    }

    /// Whether nothing separates the next token from the last.
    pub fn touches(&self) -> bool {
        self.previous.end == self.token.span.start
    }
}
