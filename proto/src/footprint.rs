//! How much memory a message will take, found without decoding it.
//!
//! Two bytes on the wire can become a hundred in memory, so a bound on a message's length is not enough.

use std::marker::PhantomData;

use bytes::{Buf, BufMut};
use prost::Message;
use prost::encoding::{WireType, decode_key, decode_varint};
use tonic::Status;
use tonic::codec::{DecodeBuf, EncodeBuf};

use crate::v1;

/// The most that one message's tables may take, beyond its strings. The largest copy that a node makes fits.
const MOST_BYTES: usize = 1 << 30;
/// As deep as prost decodes.
const DEEPEST: u32 = 100;

/// Why a message is not to be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Undecodable {
    #[error("a message has so many parts that it is over the limit of {MOST_BYTES} bytes once decoded")]
    TooManyParts,
    #[error("a message cannot be decoded: it is malformed, or nests more than {DEEPEST} deep")]
    Malformed,
}

/// What each occurrence of a field allocates.
#[derive(Default)]
pub struct Field {
    bytes: usize,
    /// It is a list of numbers, any byte of which may be one.
    is_packed: bool,
    inner: Option<fn(u32) -> Field>,
}

/// The fields of a message, by number. The build script implements it from the schema.
pub trait Layout {
    fn field(number: u32) -> Field;
}

include!(concat!(env!("OUT_DIR"), "/layouts.rs"));

pub fn check<M: Layout>(encoded: &[u8]) -> Result<(), Undecodable> {
    spend(encoded, M::field, DEEPEST, &mut { MOST_BYTES })
}

fn spend(
    mut encoded: &[u8],
    fields: fn(u32) -> Field,
    depth: u32,
    room: &mut usize,
) -> Result<(), Undecodable> {
    while !encoded.is_empty() {
        let (number, contents) = next_field(&mut encoded).ok_or(Undecodable::Malformed)?;
        let field = fields(number);
        let count = if field.is_packed { contents.len().max(1) } else { 1 };
        *room = room.checked_sub(field.bytes.saturating_mul(count)).ok_or(Undecodable::TooManyParts)?;
        if let Some(inner) = field.inner {
            spend(contents, inner, depth.checked_sub(1).ok_or(Undecodable::Malformed)?, room)?;
        }
    }
    Ok(())
}

fn next_field<'a>(encoded: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
    let (number, wire_type) = decode_key(encoded).ok()?;
    let length = match wire_type {
        WireType::Varint => decode_varint(encoded).map(|_| 0).ok()?,
        WireType::ThirtyTwoBit => 4,
        WireType::SixtyFourBit => 8,
        WireType::LengthDelimited => decode_varint(encoded).ok()?.try_into().ok()?,
        WireType::StartGroup | WireType::EndGroup => return None,
    };
    Some((number, encoded.split_off(..length)?))
}

/// The codec of every service: prost's, after [`check`].
pub struct Codec<Out, In>(PhantomData<(Out, In)>);

impl<Out, In> Default for Codec<Out, In> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<Out, In> tonic::codec::Codec for Codec<Out, In>
where
    Out: Message + 'static,
    In: Message + Layout + Default + 'static,
{
    type Encode = Out;
    type Decode = In;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self::default()
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<Out: Message, In> tonic::codec::Encoder for Codec<Out, In> {
    type Item = Out;
    type Error = Status;

    fn encode(&mut self, message: Out, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        // Prost writes a byte at a time, and tonic's buffer takes a call for each.
        let encoded = message.encode_to_vec();
        drop(message);
        buffer.put_slice(&encoded);
        Ok(())
    }
}

impl<Out, In: Message + Layout + Default> tonic::codec::Decoder for Codec<Out, In> {
    type Item = In;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<In>, Status> {
        let encoded = buffer.copy_to_bytes(buffer.remaining());
        // The usual message is too short to be crowded, and is spared the second pass.
        if encoded.len() > MOST_BYTES >> 10 {
            check::<In>(&encoded).map_err(|unfit| match unfit {
                Undecodable::TooManyParts => Status::resource_exhausted(unfit.to_string()),
                Undecodable::Malformed => Status::invalid_argument(unfit.to_string()),
            })?;
        }
        // A slice is quicker to read than `Bytes`, though chunks are then copied.
        In::decode(&encoded[..]).map(Some).map_err(|error| Status::invalid_argument(error.to_string()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn footprint<M: Layout>(encoded: &[u8]) -> Result<usize, Undecodable> {
        let mut room = MOST_BYTES;
        spend(encoded, M::field, DEEPEST, &mut room).map(|()| MOST_BYTES - room)
    }

    #[test]
    fn elements_count_at_every_depth_and_text_does_not() {
        let text = v1::datum::Kind::String("\n\0".repeat(1000)).into();
        let list = v1::part::Kind::List(v1::Data { items: vec![text, v1::Datum::default()] });
        let parcel = v1::Parcel { root: None, parts: vec![v1::Part { kind: Some(list) }; 3] };
        let each = size_of::<v1::Part>() + 2 * size_of::<v1::Datum>();
        assert_eq!(footprint::<v1::Parcel>(&parcel.encode_to_vec()), Ok(3 * each));

        let numbers = v1::EndClaims { entries: vec![1; 50] };
        assert_eq!(footprint::<v1::EndClaims>(&numbers.encode_to_vec()), Ok(50 * size_of::<u64>()));
    }

    #[test]
    fn a_field_may_not_run_past_the_message_that_holds_it() {
        // A part of two bytes, whose list claims the four that follow. Prost notices only after decoding them.
        assert_eq!(footprint::<v1::Parcel>(b"\x12\x02\x0a\x04\x0a\0\x0a\0"), Err(Undecodable::Malformed));
    }
}
