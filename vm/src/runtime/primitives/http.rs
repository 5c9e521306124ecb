//! What `world/http.self` is built on, and text for URLs and pages.

use encoding_rs::Encoding;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Primitive, Pure, Refusal, control, pure, query, string};
use crate::objects::{Kind, Objects, Value};

/// All but what RFC 3986 calls unreserved.
const ESCAPED_IN_URLS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub const ALL: &[Primitive] = &[
    control("_SendRequest", |runtime, v| {
        let request = serde_json::from_str(&string(&runtime.objects, v[0])?).map_err(|_| Refusal::BadType)?;
        Ok(runtime.send_http_request(request)?)
    }),
    query("_EndRequest", |runtime, _| Ok(runtime.end_http_request().into())).here(),
    pure("_DecodeAs:", decode),
    pure("_UrlComponent", |objects, v| {
        objects.checked_string(&utf8_percent_encode(&string(objects, v[0])?, ESCAPED_IN_URLS).to_string())
    }),
];

/// The text of some bytes in the charset of this name, unless a byte-order mark says otherwise.
fn decode(objects: &mut Objects, operands: &[Value]) -> Pure {
    let bytes = operands[0].of_kind(Kind::Bytes).ok_or(Refusal::BadType)?;
    let encoding = Encoding::for_label(string(objects, operands[1])?.as_bytes()).ok_or(Refusal::BadType)?;
    objects.spend(bytes.len());
    match encoding.decode(bytes.bytes()) {
        (text, _, false) => objects.checked_string(&text),
        (_, _, true) => Err(Refusal::BadType),
    }
}
