//! Makes a cursor unreadable, since it goes to strangers and holds the values of slots that may be private.
//!
//! A cursor is a tag and then a key, encrypted with a stream that the tag selects (the SIV construction, on HMAC). So
//! the same place always gives the same cursor, and a live query of a page has nothing new to say.

use ring::hmac;
use subtle::ConstantTimeEq;

const TAG_BYTES: usize = 12;

pub(super) struct Seal {
    secret: hmac::Key,
    /// What a cursor is good for. It is checked, and not sent.
    context: Vec<u8>,
}

impl Seal {
    pub fn new(secret: &[u8], context: Vec<u8>) -> Self {
        Self { secret: hmac::Key::new(hmac::HMAC_SHA256, secret), context }
    }

    pub fn close(&self, plain: &[u8]) -> Vec<u8> {
        let tag = self.tag_of(plain);
        [&tag[..], &self.mask(&tag, plain)].concat()
    }

    pub fn open(&self, sealed: &[u8]) -> Option<Vec<u8>> {
        let (tag, masked) = sealed.split_first_chunk()?;
        Some(self.mask(tag, masked)).filter(|plain| self.tag_of(plain).ct_eq(tag).into())
    }

    fn tag_of(&self, plain: &[u8]) -> [u8; TAG_BYTES] {
        let length = (self.context.len() as u32).to_be_bytes();
        let tag = hmac::sign(&self.secret, &[&[0], &length[..], &self.context, plain].concat());
        std::array::from_fn(|at| tag.as_ref()[at])
    }

    fn mask(&self, tag: &[u8; TAG_BYTES], bytes: &[u8]) -> Vec<u8> {
        let mut masked = bytes.to_vec();
        for (number, block) in (0_u32..).zip(masked.chunks_mut(ring::digest::SHA256_OUTPUT_LEN)) {
            let stream = hmac::sign(&self.secret, &[&[1], &tag[..], &number.to_be_bytes()].concat());
            block.iter_mut().zip(stream.as_ref()).for_each(|(byte, mask)| *byte ^= mask);
        }
        masked
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_sealed_shows_nothing_and_opens_only_whole_and_in_its_place() {
        let (seal, plain) = (Seal::new(b"secret", vec![1]), [7; 40]);
        let sealed = seal.close(&plain);
        assert_eq!(seal.open(&sealed).unwrap(), plain);
        assert!(sealed.windows(3).all(|run| run != [run[0]; 3]));
        assert_eq!(Seal::new(b"secret", vec![2]).open(&sealed), None);
        assert_eq!(Seal::new(b"other", vec![1]).open(&sealed), None);
        for at in 0..sealed.len() {
            let mut damaged = sealed.clone();
            damaged[at] ^= 1;
            assert_eq!([seal.open(&damaged), seal.open(&sealed[..at])], [None, None]);
        }
    }
}
