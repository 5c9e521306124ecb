//! Interned names, compared by address.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use foldhash::HashSet;

#[derive(Clone, Debug)]
pub struct Symbol(Rc<str>);

impl Symbol {
    pub fn address(&self) -> u64 {
        self.0.as_ptr() as u64
    }
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Self) -> bool {
        self.address() == other.address()
    }
}

impl Eq for Symbol {}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.address());
    }
}

impl Deref for Symbol {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self)
    }
}

#[derive(Default)]
pub struct Symbols {
    table: HashSet<Rc<str>>,
    new_bytes: usize,
}

impl Symbols {
    pub fn intern(&mut self, name: &str) -> Symbol {
        if let Some(known) = self.table.get(name) {
            return Symbol(known.clone());
        }
        let name: Rc<str> = name.into();
        self.new_bytes += name.len() + 48;
        self.table.insert(name.clone());
        Symbol(name)
    }

    pub fn get(&self, name: &str) -> Option<Symbol> {
        self.table.get(name).cloned().map(Symbol)
    }

    /// The bytes interned since the last call, which count towards the next collection.
    pub fn take_new_bytes(&mut self) -> usize {
        std::mem::take(&mut self.new_bytes)
    }

    /// Forgets the names that nothing uses, since peers can send any number of them.
    pub fn sweep(&mut self) {
        self.table.retain(|name| Rc::strong_count(name) > 1);
    }
}
