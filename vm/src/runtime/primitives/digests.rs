//! Digests and encodings of byte vectors, and of strings as UTF-8.

use std::borrow::Cow;

use data_encoding::Encoding;
use ring::{digest, hmac};
use subtle::ConstantTimeEq;

use super::{Control, Primitive, Pure, control, object, pure, string};
use crate::host::{ErrorKind, Failure};
use crate::objects::{Kind, Object, Objects, Value};
use crate::runtime::Runtime;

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
    control("_HmacSha256:Secret:", sign),
    pure("_Hex", |objects, v| encode(objects, v[0], &data_encoding::HEXLOWER)),
    pure("_Base64", |objects, v| encode(objects, v[0], &data_encoding::BASE64)),
    pure("_EqualsInConstantTime:", |objects, v| {
        let (one, other) = (object(v[0])?, object(v[1])?);
        Ok(bool::from(bytes(objects, &one)?.ct_eq(&bytes(objects, &other)?)).into())
    }),
];

/// The key is a prefix, and then the value of the secret of this name.
fn sign(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let (message, objects) = (object(operands[0])?, &mut runtime.objects);
    let (prefix, name) = (string(objects, operands[1])?, string(objects, operands[2])?);
    let signer = runtime
        .signer
        .as_ref()
        .ok_or_else(|| Failure::new(ErrorKind::PrimitiveFailed, "there are no secrets here"));
    let message = bytes(objects, &message)?;
    let tag = signer.and_then(|signer| signer.sign(&prefix, &name, &message)).map_err(Box::new)?;
    let tag = new_bytes(objects, &tag);
    Ok(runtime.answer(tag)?)
}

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
