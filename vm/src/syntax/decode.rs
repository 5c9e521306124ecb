//! Turns the bytes of a script into text.

/// The bytes are not a script. No other encoding is guessed, since a wrong guess would garble its strings silently.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this is not UTF-8 text: save it as plain text in UTF-8")]
pub struct DecodeError;

/// Decodes UTF-8, or what a byte-order mark says. Every line ending becomes `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    if is_malformed || text.contains('\0') {
        return Err(DecodeError);
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
