//! The chains that held a lock and no longer do, whose unlock by owner must not release a successor's hold.

use dself_vm::host::ChainId;

use crate::base::Set;

/// At least this many are remembered of each kind.
const GENERATION: usize = 10_000;

/// The identity hash of a locked object, since its number lasts only while it is exported, and a chain.
pub(super) type Holder = (u32, ChainId);

/// The two kinds are apart so that a busy lock does not push out the rare loss.
#[derive(Default)]
pub(super) struct FormerHolders {
    pub unlocked: Recent,
    pub lost: Recent,
}

impl FormerHolders {
    pub fn contains(&self, holder: Holder) -> bool {
        [&self.unlocked, &self.lost].iter().any(|it| it.young.contains(&holder) || it.old.contains(&holder))
    }
}

#[derive(Default)]
pub(super) struct Recent {
    young: Set<Holder>,
    old: Set<Holder>,
}

impl Recent {
    pub fn insert(&mut self, holder: Holder) {
        if self.young.len() >= GENERATION {
            self.old = std::mem::take(&mut self.young);
        }
        self.young.insert(holder);
    }
}
