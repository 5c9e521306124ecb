//! A lookup that failed: the receiver's handler if it has one, or else an error with a hint.

use super::{Dispatch, Flow, fail};
use crate::code::{Query, Route};
use crate::contract::Selector;
use crate::host::{ErrorKind, Failure};
use crate::lookup::{Lookup, Target};
use crate::objects::{Value, nearest, shortened};
use crate::runtime::Runtime;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LookupFailure {
    Undefined,
    Ambiguous,
    MissingParent,
    /// `_Perform:` was given something other than a string.
    SelectorType,
    ArgumentCount,
}

impl LookupFailure {
    fn handler(self) -> Selector {
        match self {
            Self::Undefined => Selector::Undefined,
            Self::Ambiguous => Selector::Ambiguous,
            Self::MissingParent => Selector::MissingParent,
            Self::SelectorType => Selector::PerformTypeError,
            Self::ArgumentCount => Selector::MismatchedArgumentCount,
        }
    }
}

impl Runtime {
    pub(in crate::runtime) fn lookup_failed(&mut self, cause: LookupFailure, send: Dispatch) -> Flow {
        let query = Query::plain(self.objects.symbols.intern(cause.handler().text()));
        // A wrong count is the one failure that is found before a message leaves for a remote receiver.
        let may_handle = !send.receiver.is_indirect() || cause == LookupFailure::ArgumentCount;
        let (holder, response) = match self.fixed_target(send.receiver, &query) {
            Target::Slot { holder, response } if may_handle => (holder, response),
            Target::Elsewhere { object, query } if may_handle => return self.fetch_outlines(object, &query),
            Target::Ambiguous if may_handle => {
                return Err(self.ambiguity(send.receiver, send.receiver, &query));
            }
            _ => return self.lookup_error(cause, &send),
        };
        let (kind, delegatee, method_holder) = match &send.query.route {
            Route::Resend => ("undirectedResend", Value::NIL, send.start),
            Route::Directed(parent) => ("directedResend", self.objects.new_string(parent), send.start),
            Route::Receiver if send.start != send.receiver => ("delegated", send.start, Value::NIL),
            Route::Receiver => {
                (if send.is_implicit { "implicitSelf" } else { "normal" }, Value::NIL, Value::NIL)
            }
        };
        let (selector, kind) = (self.objects.new_string(&send.query.selector), self.objects.new_string(kind));
        let arguments =
            vec![selector, kind, delegatee, method_holder, self.objects.new_vector(&send.arguments)];
        let handling = Dispatch::to(send.receiver, query, arguments);
        if send.receiver.is_indirect() {
            self.dispatch(handling, false)
        } else {
            self.respond(holder, response, handling)
        }
    }

    /// The error for a lookup that found several slots, whether a send or the VM itself made it.
    pub(in crate::runtime) fn ambiguity(
        &mut self,
        receiver: Value,
        start: Value,
        query: &Query,
    ) -> Box<Failure> {
        let holders = Lookup::ambiguous_holders(&mut self.objects, start, query);
        let holders: Vec<String> =
            holders.into_iter().take(4).map(|holder| self.objects.label(holder)).collect();
        let sources = match holders.len() {
            // Cells that run blocks, or a later response, made the ambiguity.
            0 | 1 => "more than one parent".into(),
            _ => format!("both {}", holders.join(" and ")),
        };
        let (receiver, selector) = (self.objects.label(receiver), shortened(&query.selector));
        Failure::new(ErrorKind::Ambiguous, format!("{receiver} inherits {selector} from {sources}")).into()
    }

    fn lookup_error(&mut self, cause: LookupFailure, send: &Dispatch) -> Flow {
        let (receiver, selector) = (self.objects.label(send.receiver), shortened(&send.query.selector));
        let message = match (cause, &send.query.route) {
            (LookupFailure::Ambiguous, _) => {
                return Err(self.ambiguity(send.receiver, send.start, &send.query));
            }
            (LookupFailure::MissingParent, Route::Directed(parent)) => {
                format!(
                    "{} has no slot {parent} to resend {selector} through",
                    self.objects.label(send.start)
                )
            }
            (LookupFailure::SelectorType, _) => format!("a selector must be a string, and {selector} is not"),
            (LookupFailure::ArgumentCount, _) => {
                format!("{selector} cannot be sent with {} arguments", send.arguments.len())
            }
            (_, Route::Receiver) => format!("{receiver} does not understand {selector}{}", self.hint(send)),
            _ => format!(
                "no parent of {} understands the resend of {selector}",
                self.objects.label(send.start)
            ),
        };
        fail(ErrorKind::NotUnderstood, message)
    }

    fn hint(&self, send: &Dispatch) -> String {
        let selector = &*send.query.selector;
        let joined = self.joined_keywords(selector);
        let is_known = joined.as_ref().is_some_and(|joined| self.objects.symbols.get(joined).is_some());
        let (candidates, reaches_lobby) = self.objects.visible_selectors(self.objects.slots_of(send.start));
        let nearest = nearest(selector, &candidates).filter(|_| !is_known);
        let has_getter = selector.strip_suffix(':').is_some_and(|getter| candidates.contains(&getter));
        let is_global = self.objects.visible_selectors(self.objects.world.lobby).0.contains(&selector);
        let hint = match (nearest, joined) {
            _ if is_global && !reaches_lobby => {
                "it inherits nothing from the lobby; add parent* = traits clonable".into()
            }
            _ if has_getter && !is_known => {
                format!("{} is not assignable; declare it with <-", &selector[..selector.len() - 1])
            }
            (Some(nearest), _) => format!("did you mean {nearest}?"),
            (None, Some(joined)) => format!("keywords after the first begin with a capital: write {joined}"),
            (None, None) => return String::new(),
        };
        format!("\nhint: {hint}")
    }

    /// `at:Put:` for the `put:` of `a at: 1 put: 2`.
    fn joined_keywords(&self, selector: &str) -> Option<String> {
        let site = self.process.stack.frame().site().filter(|site| *site.query.selector == *selector)?;
        let capitalised =
            |text: &str| text.split_at_checked(1).map(|(first, rest)| first.to_uppercase() + rest);
        let (mut inner, mut forms) = (selector.to_owned(), Vec::new());
        for outer in &site.outer_keywords {
            // Self also drops a word that the keywords share, as in ifTrue:False:.
            let first_word = outer.trim_end_matches(':').split(char::is_uppercase).next()?;
            let shorter = inner.strip_prefix(first_word).map(|rest| format!("{outer}{rest}"));
            inner = format!("{outer}{}", capitalised(&inner)?);
            forms.extend([inner.clone()].into_iter().chain(shorter));
        }
        forms.iter().find(|form| self.objects.symbols.get(form).is_some()).or(forms.first()).cloned()
    }
}
