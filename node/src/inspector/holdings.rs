//! The references that are kept for a page.

use std::collections::{HashMap, HashSet};

use dself_proto::Mentioning;
use dself_proto::v1::{Mentions, Reference};

#[derive(Default)]
struct Holding {
    /// How often the node has mentioned it, which is how often it must be released.
    mentions: u64,
    /// The number of the last message to the page that could name it.
    told: u64,
}

#[derive(Default)]
pub(super) struct Holdings(HashMap<Reference, Holding>);

impl Holdings {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Counts the references in an answer from the node.
    pub fn receive(&mut self, answer: &impl Mentioning) {
        answer.each_reference(&mut |reference| self.0.entry(reference).or_default().mentions += 1);
    }

    /// Keeps these at least until the page has read the message of this number.
    pub fn tell(&mut self, told: &impl Mentioning, message: u64) {
        told.each_reference(&mut |reference| {
            self.0.entry(reference).and_modify(|holding| holding.told = message);
        });
    }

    /// Takes out what the page has heard of and does not want.
    pub fn sweep(&mut self, wanted: &impl Mentioning, received: u64) -> Vec<Mentions> {
        let mut kept = HashSet::new();
        wanted.each_reference(&mut |reference| {
            kept.insert(reference);
        });
        let unwanted = self.0.extract_if(|reference, it| it.told <= received && !kept.contains(reference));
        unwanted.map(|(reference, it)| Mentions { reference: Some(reference), count: it.mentions }).collect()
    }
}
