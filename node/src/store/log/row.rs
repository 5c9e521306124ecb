//! The bytes of one row: a commit, a further part of a large commit, or a page of a checkpoint.

use prost::Message;
use ring::digest::{SHA256, digest};

use crate::store::{Change, Fault};

/// A row begins with the Protobuf tag of field 4, whose eight bytes are the checksum of all that follows.
const CHECKSUM_TAG: u8 = 4 << 3 | 1;
/// A row of format 1 has no checksum, and begins with field 1 or 2. No one flipped bit makes these of the above.
const UNCHECKED_TAGS: [u8; 2] = [1 << 3 | 2, 2 << 3 | 1];

#[derive(Message)]
pub(super) struct Row {
    #[prost(message, repeated, tag = "1")]
    entries: Vec<Entry>,
    /// Of a commit: the holder that wrote the one before.
    #[prost(fixed64, tag = "2")]
    pub previous: u64,
    /// Where the row belongs, since the columns that say so have no checksum.
    #[prost(uint64, repeated, tag = "3")]
    pub place: Vec<u64>,
    /// Of a commit that is too large for one row.
    #[prost(message, optional, tag = "5")]
    pub rest: Option<Parts>,
}

/// The further parts of a commit. They lie among the pages, under an id of their own, and are trimmed with them.
#[derive(Clone, Copy, Message)]
pub(super) struct Parts {
    #[prost(int64, tag = "1")]
    pub id: i64,
    #[prost(uint64, tag = "2")]
    pub count: u64,
    #[prost(fixed64, tag = "3")]
    pub writer: u64,
}

impl Parts {
    pub fn place_of(self, index: u64) -> Vec<u64> {
        vec![self.id.cast_unsigned(), self.writer, index]
    }
}

#[derive(Message)]
struct Entry {
    /// How many bytes the key has in common with the one before.
    #[prost(uint32, tag = "1")]
    shared: u32,
    #[prost(bytes = "vec", tag = "2")]
    rest: Vec<u8>,
    #[prost(bytes = "vec", optional, tag = "3")]
    value: Option<Vec<u8>>,
}

impl Row {
    pub fn of(changes: Vec<Change>, place: Vec<u64>) -> Self {
        let mut before = Vec::new();
        let entry = |(key, value): Change| {
            let shared = key.iter().zip(&before).take_while(|(a, b)| a == b).count();
            let rest = key[shared..].to_vec();
            before = key;
            Entry { shared: shared as u32, rest, value }
        };
        Self { entries: changes.into_iter().map(entry).collect(), place, ..Self::default() }
    }

    pub fn seal(&self) -> Vec<u8> {
        let body = self.encode_to_vec();
        [&[CHECKSUM_TAG], &checksum(&body)[..], &body].concat()
    }

    /// Reads what the database gave for this place.
    pub fn unseal(bytes: &[u8], place: &[u64]) -> Result<Self, Fault> {
        let is_sound = match bytes.split_first() {
            Some((&CHECKSUM_TAG, rest)) => {
                rest.split_first_chunk().is_some_and(|(sum, body)| *sum == checksum(body))
            }
            _ => is_unchecked(bytes),
        };
        if !is_sound {
            return Err(Fault::Damaged("a row does not match its checksum".into()));
        }
        let row = Self::read(bytes)?;
        if !row.place.is_empty() && row.place != place {
            return Err(Fault::Damaged("a row is not where it was written".into()));
        }
        Ok(row)
    }

    /// Reads bytes that have been checked before.
    pub fn read(bytes: &[u8]) -> Result<Self, Fault> {
        Self::decode(bytes).map_err(|_| malformed())
    }

    pub fn into_changes(self) -> Result<Vec<Change>, Fault> {
        let mut key = Vec::new();
        let change = |Entry { shared, rest, value }| {
            key = [key.get(..shared as usize).ok_or_else(malformed)?, &rest].concat();
            Ok((key.clone(), value))
        };
        self.entries.into_iter().map(change).collect()
    }
}

pub(super) fn is_unchecked(row: &[u8]) -> bool {
    row.first().is_some_and(|tag| UNCHECKED_TAGS.contains(tag))
}

fn checksum(body: &[u8]) -> [u8; 8] {
    let hash = digest(&SHA256, body);
    std::array::from_fn(|index| hash.as_ref()[index])
}

fn malformed() -> Fault {
    Fault::Damaged("a row cannot be read".into())
}
