//! Expressions: unary messages bind tightest, then binary ones, then keywords.

use std::rc::Rc;

use super::ast::{Expression, Literal, Receiver, Send, Span};
use super::error::{ASSIGNMENT_ADVICE, Parsed, SyntaxError, quoted};
use super::lexer::{Token, TokenKind, begins_name};
use super::literal;
use super::parser::{Brackets, Parser};

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expression> {
        self.subtree(|parser| {
            let receiver = parser.unwritten_receiver()?;
            if parser.at_operator() && !parser.at_negative_number() {
                parser.reject_smalltalk_literal()?;
                let sum = parser.binary_sends(receiver)?;
                return parser.messages_to(sum);
            }
            let first = parser.primary(receiver)?;
            parser.messages_to(first)
        })
    }

    /// Parses the rest of an expression that begins with `first`.
    pub(super) fn messages_to(&mut self, first: Expression) -> Parsed<Expression> {
        let mut result = self.unary_sends(first)?;
        if self.at_operator() && !self.at_line_end() {
            result = self.binary_sends(Receiver::Explicit(result))?;
        }
        if self.token.kind == TokenKind::Keyword && !self.at_line_end() {
            result = self.keyword_send(Receiver::Explicit(result))?;
        }
        Ok(result)
    }

    /// Consumes `resend.` or `parent.`, if one stands next.
    fn unwritten_receiver(&mut self) -> Parsed<Receiver> {
        let name = self.current();
        if self.token.kind != TokenKind::Identifier || !self.is_glued_to_selector(self.token) {
            return Ok(Receiver::Implicit);
        }
        if name == "self" {
            return Err(self.glued_period());
        }
        self.advance();
        self.advance();
        Ok(if name == "resend" { Receiver::Resend } else { Receiver::Directed(name.into()) })
    }

    /// Whether a period and a selector follow `token`, with no space on either side of the period.
    fn is_glued_to_selector(&self, token: Token) -> bool {
        if self.byte_after(token.span) != Some(b'.') {
            return false;
        }
        let period = self.after(token);
        let selector = self.after(period);
        selector.span.start == period.span.end
            && match selector.kind {
                TokenKind::Identifier | TokenKind::Keyword => true,
                TokenKind::Operator => !matches!(self.slice(selector.span), "|" | "^" | "|-" | "|^" | "^-"),
                _ => false,
            }
    }

    fn glued_period(&self) -> SyntaxError {
        let message = "a period that touches a message is for resends, as in `resend.size`: send a message \
                       with a space, as in `x size`, and leave a space after a period that ends a statement";
        SyntaxError::new(self.after(self.token).span, message)
    }

    /// Consumes a token that cannot direct a resend, but would seem to if a message were glued to it.
    fn advance_unglued(&mut self) -> Parsed<Span> {
        let period = Span { start: self.token.span.end, end: self.token.span.end.saturating_add(1) };
        let glued = self.byte_after(self.token.span) == Some(b'.')
            && self.byte_after(period).is_some_and(begins_name);
        if glued && !self.in_slot_list() { Err(self.glued_period()) } else { Ok(self.advance()) }
    }

    fn primary(&mut self, receiver: Receiver) -> Parsed<Expression> {
        let text = self.current();
        match self.token.kind {
            TokenKind::Keyword => self.keyword_send(receiver),
            TokenKind::Identifier if text == "self" && matches!(receiver, Receiver::Implicit) => {
                self.advance();
                Ok(Expression::Receiver)
            }
            TokenKind::Identifier => self.unary_send(receiver),
            _ if !matches!(receiver, Receiver::Implicit) => {
                Err(SyntaxError::new(self.token.span, "a resend needs a message, as in `resend.- 1`"))
            }
            TokenKind::Number => literal::number(text, self.advance_unglued()?),
            TokenKind::String => literal::string(text, self.advance_unglued()?).map(Expression::String),
            _ if self.at_negative_number() => {
                let sign = self.advance();
                self.advance_unglued()?;
                let span = self.since(sign);
                literal::number(self.slice(span), span)
            }
            _ if text == "(" => self.brackets()?.into_operand(),
            _ if text == "[" => self.brackets()?.into_block(),
            _ => {
                self.reject_smalltalk_literal()?;
                Err(self.expected("an expression"))
            }
        }
    }

    fn unary_sends(&mut self, mut result: Expression) -> Parsed<Expression> {
        while self.token.kind == TokenKind::Identifier && !self.at_line_end() {
            result = self.unary_send(Receiver::Explicit(result))?;
        }
        Ok(result)
    }

    fn unary_send(&mut self, receiver: Receiver) -> Parsed<Expression> {
        let selector = self.current();
        let span = self.advance_unglued()?;
        match selector {
            "self" => Err(SyntaxError::new(span, "`self` is not a message: is a period missing before it?")),
            "resend" => {
                Err(SyntaxError::new(span, "a resend is written without spaces, as in `resend.size`"))
            }
            _ => self.send(receiver, selector, Vec::new(), span),
        }
    }

    /// Parses one or more sends of one operator.
    fn binary_sends(&mut self, mut receiver: Receiver) -> Parsed<Expression> {
        let operator = self.current();
        loop {
            let span = self.advance();
            let argument = self.subtree(|parser| {
                let receiver = parser.unwritten_receiver()?;
                let first = parser.primary(receiver)?;
                parser.unary_sends(first)
            })?;
            let result = self.send(receiver, operator, vec![argument], span)?;
            if !self.at_operator() || self.at_line_end() {
                return Ok(result);
            }
            if !self.at(operator) {
                return Err(self.mixed_operators(operator));
            }
            receiver = Receiver::Explicit(result);
        }
    }

    fn mixed_operators(&self, first: &str) -> SyntaxError {
        let second = self.current();
        let message = if first == ";" || second == ";" {
            "`;` is an operator like any other: Self has no cascades, and a period ends a statement".into()
        } else if second == "<-" || second == "=" && self.in_slot_list() {
            format!(
                "{} and `{second}` need parentheses between them; or is a period missing after a slot?",
                quoted(first)
            )
        } else {
            let [first, second] = [first, second].map(|operator| &operator[..operator.len().min(8)]);
            format!(
                "different operators in a row need parentheses: write `(a {first} b) {second} c` \
                 or `a {first} (b {second} c)`"
            )
        };
        SyntaxError::new(self.token.span, message)
    }

    fn keyword_send(&mut self, receiver: Receiver) -> Parsed<Expression> {
        let span = self.token.span;
        let mut selector = String::new();
        let mut arguments = Vec::new();
        while arguments.is_empty() || self.token.kind == TokenKind::CapitalKeyword {
            selector.push_str(self.current());
            self.advance();
            if self.current().starts_with('=') && self.touches() {
                return Err(SyntaxError::new(self.token.span, ASSIGNMENT_ADVICE));
            }
            arguments.push(self.nested(Self::expression)?);
        }
        self.send(receiver, &selector, arguments, span)
    }

    fn send(
        &mut self,
        receiver: Receiver,
        selector: &str,
        arguments: Vec<Expression>,
        span: Span,
    ) -> Parsed<Expression> {
        if selector.starts_with('_') && matches!(receiver, Receiver::Resend | Receiver::Directed(_)) {
            return Err(SyntaxError::new(span, "a primitive cannot be resent, since it is not looked up"));
        }
        self.link()?;
        Ok(Expression::Send(Box::new(Send { receiver, selector: selector.into(), arguments, span })))
    }

    pub(super) fn at_operator(&self) -> bool {
        self.token.kind == TokenKind::Operator
            && match self.current() {
                "|" | "^" => false,
                // The bar that ends a slot list, run together with the start of the code.
                "|-" | "|^" | "|^-" => !self.in_slot_list(),
                _ => true,
            }
    }

    fn at_negative_number(&self) -> bool {
        self.at("-") && self.byte_after(self.token.span).is_some_and(|byte| byte.is_ascii_digit())
    }

    /// `#name` and `$c` could be sends to self, but whoever writes them so means something else.
    fn reject_smalltalk_literal(&self) -> Parsed<()> {
        let message = match (self.current(), self.byte_after(self.token.span)) {
            ("#", Some(b'(')) => "Self has no array literals: write `(1 & 2 & 3) asVector`",
            ("#", Some(b'a'..=b'z' | b'A'..=b'Z')) => "Self has no symbols: write a string, as in 'name'",
            ("$", Some(b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9')) => {
                "Self has no character literals: write a string, as in 'c'"
            }
            _ => return Ok(()),
        };
        Err(SyntaxError::new(self.token.span, message))
    }
}

impl Brackets {
    /// Parentheses within an expression: an object without code, or a grouping.
    pub(super) fn into_operand(mut self) -> Parsed<Expression> {
        let span = self.span;
        let fault = |message| Err(SyntaxError::new(span, message));
        let Some(last) = self.statements.pop() else {
            if !self.slots.arguments.is_empty() {
                return fault("an object with arguments must have code");
            }
            let (annotation, slots) = (self.slots.annotation, self.slots.slots);
            return Ok(Expression::Object(Rc::new(Literal { span, annotation, slots })));
        };
        if !self.slots.slots.is_empty() || !self.slots.arguments.is_empty() {
            fault("a method can stand only in a slot: for locals here, write `[| a | code] value`")
        } else if !self.statements.is_empty() {
            fault("parentheses group one expression: for several statements, write `[a. b] value`")
        } else if self.returns {
            fault("`^` cannot stand in parentheses that only group: write `^ (a + b)`")
        } else {
            Ok(last)
        }
    }

    fn into_block(self) -> Parsed<Expression> {
        if self.statements.is_empty() && !self.slots.arguments.is_empty() {
            return Err(SyntaxError::new(self.span, "a block with arguments must have code, if only `nil`"));
        }
        Ok(Expression::Block(self.into_body()))
    }
}
