//! What a part has asked of its host.

use std::collections::VecDeque;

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
