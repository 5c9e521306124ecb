//! What the slow paths need to know about a send.

use super::{Held, Register};

use crate::objects::{Symbol, Symbols, Value};
use crate::syntax::ast::{Name, Span};

/// Where a lookup starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Route {
    Receiver,
    /// At the parents of the holder.
    Resend,
    /// At one slot of the holder.
    Directed(Symbol),
}

/// One lookup, apart from the object that it starts in.
#[derive(Clone, Debug)]
pub struct Query {
    pub selector: Symbol,
    pub route: Route,
    /// The library sees the lobby and globals as it left them.
    pub for_library: bool,
    /// Stands for all of the above in caches.
    pub key: Symbol,
}

impl Query {
    pub fn new(symbols: &mut Symbols, selector: Symbol, route: Route, for_library: bool) -> Self {
        // A selector never holds a space, and a performed string that does is refused before this.
        let key = match (&route, for_library) {
            (Route::Receiver, false) => selector.clone(),
            (Route::Receiver, true) => symbols.intern(&[" ", &selector].concat()),
            (Route::Resend, _) => symbols.intern(&format!("{for_library} resend {selector}")),
            (Route::Directed(parent), _) => symbols.intern(&format!("{for_library} {parent} {selector}")),
        };
        Self { selector, route, for_library, key }
    }

    pub fn plain(selector: Symbol) -> Self {
        Self { key: selector.clone(), selector, route: Route::Receiver, for_library: false }
    }
}

/// A primitive, as code knows it.
#[derive(Clone, Copy, Debug)]
pub struct PrimitiveId {
    pub number: u16,
    /// It needs no process, so an instruction can call it directly.
    pub is_pure: bool,
}

impl PrimitiveId {
    /// What an instruction that calls it directly holds, or 0 if none can.
    pub fn operand(self) -> u64 {
        if self.is_pure { u64::from(self.number) + 1 } else { 0 }
    }
}

#[derive(Debug)]
pub struct Site {
    pub query: Query,
    pub span: Span,
    pub is_implicit: bool,
    pub primitive: Option<PrimitiveId>,
    /// The keyword messages whose last argument this send is, innermost first, for the hint that `put:`
    /// should be `Put:`.
    pub outer_keywords: Vec<Name>,
    pub next: Option<Box<Continuation>>,
    /// What its activation holds, its operands included. None unless that can pause here.
    pub held: Option<Held>,
}

impl Site {
    /// The site of an instruction that looks nothing up.
    pub fn at(span: Span, name: Symbol) -> Self {
        let query = Query::plain(name);
        let (is_implicit, primitive, outer_keywords, next, held) = Default::default();
        Self { query, span, is_implicit, primitive, outer_keywords, next, held }
    }
}

/// A send whose receiver is the result of the one before, and whose arguments cost nothing to find,
/// so that both can go to another node together.
#[derive(Debug)]
pub struct Continuation {
    /// How many instructions further on it is.
    pub distance: usize,
    pub arguments: Vec<Operand>,
}

#[derive(Clone, Copy, Debug)]
pub enum Operand {
    Constant(Value),
    Register(Register),
    /// A register that a callback could assign, if it is captured.
    Assignable(Register),
    Captured(u16),
}
