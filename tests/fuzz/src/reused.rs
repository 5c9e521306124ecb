//! Starting a world costs as much as many inputs, so one serves many.

use std::cell::Cell;
use std::thread::LocalKey;

/// Something that is made anew after so many inputs, before what they leave in it piles up.
pub struct Reused<T> {
    inputs: u32,
    make: fn() -> T,
    /// With how many more inputs it serves.
    current: Cell<Option<(T, u32)>>,
}

impl<T> Reused<T> {
    pub const fn new(inputs: u32, make: fn() -> T) -> Self {
        Self { inputs, make, current: Cell::new(None) }
    }

    pub fn serve(key: &'static LocalKey<Self>, input: impl FnOnce(&mut T)) {
        key.with(|reused| {
            let (mut it, left) = reused.current.take().unwrap_or_else(|| ((reused.make)(), reused.inputs));
            input(&mut it);
            reused.current.set((left > 1).then_some((it, left - 1)));
        });
    }

    /// Has the next input begin afresh.
    pub fn discard(&self) {
        self.current.take();
    }
}
