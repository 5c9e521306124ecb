//! The characters of a string. Strings keep a fixed width, so that indexing takes constant time.

use std::cmp::Ordering;
use std::fmt::{self, Write};

#[derive(Clone, Copy)]
pub enum Text<'a> {
    /// Characters below U+0100.
    Narrow(&'a [u8]),
    Wide(&'a [char]),
}

impl<'a> Text<'a> {
    pub fn len(self) -> usize {
        match self {
            Self::Narrow(bytes) => bytes.len(),
            Self::Wide(characters) => characters.len(),
        }
    }

    #[inline]
    pub fn get(self, index: usize) -> Option<char> {
        match self {
            Self::Narrow(bytes) => bytes.get(index).copied().map(char::from),
            Self::Wide(characters) => characters.get(index).copied(),
        }
    }

    pub fn chars(self) -> impl Iterator<Item = char> + 'a {
        (0..).map_while(move |index| self.get(index))
    }

    #[inline]
    pub fn equals(self, other: Text) -> bool {
        match (self, other) {
            (Self::Narrow([one]), Text::Narrow([other])) => one == other,
            (Self::Narrow(one), Text::Narrow(other)) => one == other,
            _ => self.len() == other.len() && self.chars().eq(other.chars()),
        }
    }

    pub fn compare(self, other: Text) -> Ordering {
        match (self, other) {
            (Self::Narrow(one), Text::Narrow(other)) => one.cmp(other),
            _ => self.chars().cmp(other.chars()),
        }
    }

    /// FNV-1a over the characters. Stored hash tables depend on it, so it can never change.
    pub fn hash(self) -> u32 {
        let mix = |hash: u32, code: u32| (hash ^ code).wrapping_mul(0x0100_0193);
        let hash = match self {
            Self::Narrow(bytes) => bytes.iter().map(|&byte| byte.into()).fold(0x811c_9dc5, mix),
            Self::Wide(characters) => {
                characters.iter().map(|&character| character.into()).fold(0x811c_9dc5, mix)
            }
        };
        hash ^ hash >> 16
    }
}

impl fmt::Display for Text<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Narrow(bytes) = self
            && bytes.is_ascii()
            && let Ok(ascii) = std::str::from_utf8(bytes)
        {
            return formatter.write_str(ascii);
        }
        self.chars().try_for_each(|character| formatter.write_char(character))
    }
}
