//! The tree that the parser builds. Its depth is bounded, so it may be walked recursively.

use std::rc::Rc;

use num_bigint::BigInt;

/// A range of bytes in a source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    /// The first byte.
    pub start: u32,
    /// One past the last byte.
    pub end: u32,
}

/// A selector, or the name of a slot or a variable.
pub type Name = Rc<str>;

/// One top-level statement.
#[derive(Debug)]
pub struct Statement {
    /// The `name` of `name <- expression`.
    pub defines: Option<Name>,
    /// The expression, as a body with no arguments or locals.
    pub body: Rc<Body>,
}

/// The code of a method, a block, an initialiser or a top-level statement.
#[derive(Debug)]
pub struct Body {
    /// All of it, with its brackets if it has any.
    pub span: Span,
    /// What stands between its slots and its closing bracket.
    pub statements_span: Span,
    /// In order, whether they were named in the selector or declared as `:slots`.
    pub arguments: Vec<Name>,
    /// The other slots.
    pub locals: Vec<Slot>,
    /// Empty only in a block.
    pub statements: Vec<Expression>,
    /// Whether the last statement begins with `^`.
    pub returns: bool,
}

/// An object literal without code.
#[derive(Debug)]
pub struct Literal {
    /// All of it, with its parentheses.
    pub span: Span,
    /// The text of `{} = '…'`.
    pub annotation: Option<Rc<str>>,
    /// No two have one name, counting the setters of assignable slots.
    pub slots: Vec<Slot>,
}

/// A slot of an object literal, or a local.
#[derive(Debug)]
pub struct Slot {
    /// The whole selector, without a parent's star.
    pub name: Name,
    /// Whether the name had a star.
    pub is_parent: bool,
    /// The annotations of the groups around it, outermost first, joined by U+007F.
    pub annotation: Option<Rc<str>>,
    /// What it holds.
    pub contents: Contents,
}

/// What a slot is declared to hold. An initialiser is a body of one statement.
#[derive(Debug)]
pub enum Contents {
    /// `name = initialiser`
    Constant(Rc<Body>),
    /// `name <- initialiser`, or a bare `name`, which starts as nil.
    Assignable(Option<Rc<Body>>),
    /// `selector = ( code )`, with as many arguments as the selector takes.
    Method(Rc<Body>),
}

/// An expression. Parentheses that only group leave no trace.
#[derive(Debug)]
pub enum Expression {
    /// `self`
    Receiver,
    /// An integer literal that fits.
    Integer(i64),
    /// An integer literal that does not.
    BigInteger(Box<BigInt>),
    /// A float literal.
    Float(f64),
    /// A string literal, with its escapes replaced.
    String(Rc<str>),
    /// `( | slots | )` or `()`
    Object(Rc<Literal>),
    /// `[ | slots | code ]`
    Block(Rc<Body>),
    /// A send, a primitive, or the use of a variable.
    Send(Box<Send>),
}

/// A message and whom it goes to.
#[derive(Debug)]
pub struct Send {
    /// Where lookup starts.
    pub receiver: Receiver,
    /// The whole selector.
    pub selector: Name,
    /// One for each keyword, or one for an operator.
    pub arguments: Vec<Expression>,
    /// The selector's first token, where an error's caret goes.
    pub span: Span,
}

/// The receiver of a send as it was written.
#[derive(Debug)]
pub enum Receiver {
    /// None was written.
    Implicit,
    /// `expression selector`
    Explicit(Expression),
    /// `resend.selector`
    Resend,
    /// `parent.selector`
    Directed(Name),
}
