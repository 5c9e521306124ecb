//! Who must run a query again when something changes.
//!
//! A reader is listed under each part that it has read, until the first change to any of them. Readers that ran the
//! same code made the same lookups, so they share one *group* for those. Objects are known by their addresses and are
//! not kept alive: at worst a later object at the same address makes a query run once more.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::ranges::{self, Ranges};
use super::reads::{Part, Reads, SHAPE, WHOLE};
use super::{Kind, Object, flag};
use crate::objects::Symbol;

type Address = usize;
/// A number that the layer above gives.
type Reader = u64;
/// Ancestors with selectors, in order. It is listed under its own address.
type Group = Rc<[(Address, Symbol)]>;

/// About what one part takes, in the two places that have it.
const PART_BYTES: usize = 64;

struct Listing {
    parts: Box<[(Address, Part)]>,
    group: Group,
}

#[derive(Default)]
pub struct Readers {
    listings: HashMap<Reader, Listing>,
    by_part: BTreeSet<(Address, Part, Reader)>,
    /// Apart from the listings, since most readers have none.
    ranges: HashMap<Reader, Box<[ranges::Range]>>,
    by_range: Ranges,
    range_bytes: usize,
    groups: HashSet<Group>,
    /// An ancestor, a selector and a group.
    by_lookup: BTreeSet<(Address, u64, Address)>,
    by_group: BTreeSet<(Address, Reader)>,
    /// Some reader has read a variable that was still in a frame.
    pub has_open_variables: bool,
    due: Vec<Reader>,
}

fn address_of(group: &Group) -> Address {
    Rc::as_ptr(group).addr()
}

/// Those that are listed under an address, for any of these keys.
fn listed<T: Copy + Ord + Default>(
    index: &BTreeSet<(Address, u64, T)>,
    object: Object,
    keys: RangeInclusive<u64>,
) -> impl Iterator<Item = T> {
    let onward = index.range((object.address(), *keys.start(), T::default())..);
    onward.take_while(move |entry| entry.0 == object.address() && entry.1 <= *keys.end()).map(|entry| entry.2)
}

impl Readers {
    pub fn bytes(&self) -> usize {
        (self.by_part.len() + self.by_lookup.len() + self.listings.len()) * PART_BYTES + self.range_bytes
    }

    pub fn add(&mut self, reader: Reader, reads: Reads) {
        self.remove(reader);
        let mut lookups: Vec<_> =
            reads.lookups.into_iter().map(|(it, selector)| (it.address(), selector)).collect();
        lookups.sort_unstable_by_key(|(ancestor, selector)| (*ancestor, selector.address()));
        let group = self.group_of(lookups);
        self.by_group.insert((address_of(&group), reader));
        let mut parts = Vec::with_capacity(reads.parts.values().map(Vec::len).sum());
        for (object, read) in reads.parts {
            object.set(flag::READ);
            self.has_open_variables |= object.is_open_variable();
            parts.extend(read.into_iter().map(|part| (object.address(), part)));
        }
        self.by_part.extend(parts.iter().map(|&(object, part)| (object, part, reader)));
        let ranges = reads.ranges.into_iter().flat_map(|(index, ranges)| {
            let bounds = ranges.into_iter().map(move |range| range.map(|key| (index.address(), key)));
            bounds.map(move |[start, end]| ranges::Range { start, end, reader })
        });
        let ranges: Box<[_]> = ranges.collect();
        for range in &ranges {
            self.range_bytes += range.bytes();
            self.by_range.insert(range.clone());
        }
        self.ranges.extend((!ranges.is_empty()).then_some((reader, ranges)));
        self.listings.insert(reader, Listing { parts: parts.into(), group });
    }

    fn group_of(&mut self, lookups: Vec<(Address, Symbol)>) -> Group {
        if let Some(known) = self.groups.get(&lookups[..]) {
            return known.clone();
        }
        let group: Group = lookups.into();
        let address = address_of(&group);
        self.by_lookup
            .extend(group.iter().map(|(ancestor, selector)| (*ancestor, selector.address(), address)));
        self.groups.insert(group.clone());
        group
    }

    /// Answers whether it was listed.
    pub fn remove(&mut self, reader: Reader) -> bool {
        let Some(Listing { parts, group }) = self.listings.remove(&reader) else { return false };
        for range in &self.ranges.remove(&reader).unwrap_or_default() {
            self.range_bytes -= range.bytes();
            self.by_range.remove(range);
        }
        parts.iter().for_each(|&(object, part)| _ = self.by_part.remove(&(object, part, reader)));
        let address = address_of(&group);
        self.by_group.remove(&(address, reader));
        let is_last = Rc::strong_count(&group) == 2;
        if is_last {
            for (ancestor, selector) in group.iter() {
                self.by_lookup.remove(&(*ancestor, selector.address(), address));
            }
            self.groups.remove(&group);
        }
        self.has_open_variables &= !self.listings.is_empty();
        true
    }

    pub fn shrink(&mut self) {
        self.listings.shrink_to(self.listings.len() * 2);
        self.ranges.shrink_to(self.ranges.len() * 2);
    }

    fn wake(&mut self, mut readers: Vec<Reader>) {
        readers.sort_unstable();
        readers.retain(|&reader| self.remove(reader));
        self.due.append(&mut readers);
    }

    pub fn wake_all(&mut self) {
        self.wake(self.listings.keys().copied().collect());
    }

    /// Those whose reads have changed, and that are no longer listed.
    pub fn take_due(&mut self) -> Vec<Reader> {
        std::mem::take(&mut self.due)
    }

    /// Hears of a write to an object that has [`flag::READ`], or that may have been made to a variable.
    #[cold]
    pub fn written(&mut self, object: Object, range: Range<usize>) {
        let of = |parts| listed(&self.by_part, object, parts);
        if of(0..=WHOLE).next().is_none() {
            return object.clear(flag::READ);
        }
        let readers = match (object.kind(), range.end.checked_sub(1)) {
            (Kind::Variable, _) => {
                let now = object.values()[0].bits();
                let below = now.checked_sub(1).into_iter().flat_map(|last| of(0..=last));
                below.chain(now.checked_add(1).into_iter().flat_map(|first| of(first..=WHOLE))).collect()
            }
            (_, Some(last)) => of(range.start as Part..=last as Part).chain(of(WHOLE..=WHOLE)).collect(),
            (_, None) => return,
        };
        self.wake(readers);
    }

    /// Hears that a key has come into an index, or has left it.
    #[inline]
    pub fn key_written(&mut self, index: Object, key: &[u8]) {
        if !self.by_range.is_empty() {
            let mut readers = Vec::new();
            self.by_range.readers_of((index.address(), key), &mut readers);
            self.wake(readers);
        }
    }

    /// Hears that lookups of these selectors, or of all, may now end differently in an object.
    pub(super) fn outdated(&mut self, object: Object, selectors: Option<&[Symbol]>) {
        let groups: Vec<Address> = match selectors {
            Some(selectors) => {
                let keys = selectors.iter().map(Symbol::address);
                keys.flat_map(|key| listed(&self.by_lookup, object, key..=key)).collect()
            }
            None => listed(&self.by_lookup, object, 0..=u64::MAX).collect(),
        };
        let members = groups.into_iter().flat_map(|group| self.by_group.range((group, 0)..(group + 1, 0)));
        let first = if object.has(flag::STANDARD) { SHAPE } else { 0 };
        let readers = members.map(|&(_, reader)| reader).chain(listed(&self.by_part, object, first..=WHOLE));
        self.wake(readers.collect());
    }
}
