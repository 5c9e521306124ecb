//! Digests and encodings of byte vectors, and of strings as UTF-8.

use std::borrow::Cow;

use data_encoding::Encoding;
use ring::{digest, hmac};
use subtle::ConstantTimeEq;

use super::{Primitive, Pure, object, pure, string};
use crate::objects::{Kind, Object, Objects, Value};

pub const ALL: &[Primitive] = &[
    pure("_Sha256", |objects, v| {
        let digest = digest::digest(&digest::SHA256, &bytes(objects, &object(v[0])?)?);
        Ok(new_bytes(objects, digest.as_ref()))
    }),
    pure("_HmacSha256:", |objects, v| {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &bytes(objects, &object(v[1])?)?);
        let tag = hmac::sign(&key, &bytes(objects, &object(v[0])?)?);
        Ok(new_bytes(objects, tag.as_ref()))
    }),
    pure("_Hex", |objects, v| encode(objects, v[0], &data_encoding::HEXLOWER)),
    pure("_Base64", |objects, v| encode(objects, v[0], &data_encoding::BASE64)),
    pure("_EqualsInConstantTime:", |objects, v| {
        let (one, other) = (object(v[0])?, object(v[1])?);
        Ok(bool::from(bytes(objects, &one)?.ct_eq(&bytes(objects, &other)?)).into())
    }),
];

fn bytes<'a>(objects: &Objects, object: &'a Object) -> Pure<Cow<'a, [u8]>> {
    objects.spend(2048 + object.len() * 32);
    Ok(match object.kind() {
        Kind::Bytes => object.bytes().into(),
        _ => string(objects, (*object).into())?.into_bytes().into(),
    })
}

fn new_bytes(objects: &mut Objects, bytes: &[u8]) -> Value {
    objects.heap.joined(objects.shapes.bytes, Kind::Bytes, &[bytes]).into()
}

fn encode(objects: &mut Objects, value: Value, encoding: &Encoding) -> Pure {
    let source = object(value)?;
    let bytes = bytes(objects, &source)?;
    objects.heap.reserve(encoding.encode_len(bytes.len()), Kind::String)?;
    Ok(objects.new_mutable_string(&encoding.encode(&bytes)))
}
