//! What a part has asked of its host.

use std::collections::VecDeque;

use dself_proto::Mentioning;
use dself_vm::host::Reference;

use crate::wire::Convert;

/// Room for this many is kept, so that the usual event allocates nothing.
const KEPT: usize = 256;

pub(crate) struct Actions<A>(VecDeque<A>);

impl<A> Default for Actions<A> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<A> Actions<A> {
    pub fn push(&mut self, action: A) {
        self.0.push_back(action);
    }

    pub fn extend(&mut self, actions: impl IntoIterator<Item = A>) {
        self.0.extend(actions);
    }

    /// One action for each reference that a message mentions.
    pub fn for_mentions(&mut self, action: fn(Reference) -> A, message: &impl Mentioning) {
        message.each_reference(&mut |reference| self.push(action(reference.convert())));
    }

    /// Every part is asked after every event, and seldom has anything to say.
    #[inline(always)]
    pub fn next(&mut self) -> Option<A> {
        if self.0.is_empty() { None } else { self.pop() }
    }

    #[inline(never)]
    fn pop(&mut self) -> Option<A> {
        if self.0.len() == 1 {
            self.0.shrink_to(KEPT);
        }
        self.0.pop_front()
    }

    #[cfg(test)]
    pub fn take(&mut self) -> Vec<A> {
        self.0.drain(..).collect()
    }
}
