//! Turns the bytes of a script, however an editor saved it, into text.

/// Why some bytes are not a script.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// They are not text at all.
    #[error("this is binary data, not Self source: save the script as plain text")]
    Binary,
    /// They are a word processor's document or an archive.
    #[error("this is {0}, not Self source: save the script as plain text")]
    Document(&'static str),
    /// They begin in an encoding that they do not keep to.
    #[error("this text begins as {0} but is damaged or cut short: save it again as UTF-8")]
    Damaged(&'static str),
    /// They are UTF-8 but for some bytes, the first of which is on this line.
    #[error("line {0} is not UTF-8, though other text here is: retype it, and save the script as UTF-8")]
    Mixed(usize),
}

const SIGNATURES: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "a zip archive or an office document"),
    (b"\xd0\xcf\x11\xe0", "an office document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"%PDF-", "a PDF document"),
    (b"{\\rtf", "a rich text document"),
];

/// Bytes 0x80 to 0x9f of Windows-1252. The others are their own code points.
const WINDOWS_1252: [char; 32] = [
    '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8d}', 'Ž', '\u{8f}', '\u{90}',
    '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9d}', 'ž', 'Ÿ',
];

/// Decodes UTF-8, UTF-16 or UTF-32, or failing those Windows-1252. Every line ending becomes `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    if let Some((_, format)) = SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)) {
        return Err(DecodeError::Document(format));
    }
    let text = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => {
            str::from_utf8(rest).map_err(|_| DecodeError::Damaged("UTF-8"))?.to_owned()
        }
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes)?,
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ if looks_like_utf16(bytes, u16::from_le_bytes) => utf16(bytes, u16::from_le_bytes)?,
        _ if looks_like_utf16(bytes, u16::from_be_bytes) => utf16(bytes, u16::from_be_bytes)?,
        _ => unmarked(bytes)?,
    };
    if is_binary(&text) {
        return Err(DecodeError::Binary);
    }
    // DOS editors end a file with Ctrl-Z.
    Ok(text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Code is largely ASCII, whatever its strings hold, and in UTF-16 that leaves a zero in each pair.
fn looks_like_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> bool {
    let pairs = bytes.as_chunks().0;
    let count = |wanted: fn(u16) -> bool| pairs.iter().filter(|&&pair| wanted(unit(pair))).count();
    let ascii = count(|unit| (1..0x80).contains(&unit));
    ascii * 4 > pairs.len() && ascii > count(|unit| unit & 0xff == 0)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let (pairs, rest) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>();
    text.ok().filter(|_| rest.is_empty()).ok_or(DecodeError::Damaged("UTF-16"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, DecodeError> {
    let (quads, rest) = bytes.as_chunks();
    let text = quads.iter().copied().map(unit).map(char::from_u32).collect::<Option<_>>();
    text.filter(|_| rest.is_empty()).ok_or(DecodeError::Damaged("UTF-32"))
}

/// Windows-1252 is valid UTF-8 only by rare chance, so text that mostly is would be garbled by it.
fn unmarked(bytes: &[u8]) -> Result<String, DecodeError> {
    let first_fault = match str::from_utf8(bytes) {
        Ok(text) => return Ok(text.to_owned()),
        Err(error) => error.valid_up_to(),
    };
    let valid = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    if valid < bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count() || bytes.contains(&0) {
        return Ok(windows_1252(bytes));
    }
    Err(DecodeError::Mixed(bytes[..first_fault].split(|&byte| byte == b'\n').count()))
}

fn windows_1252(bytes: &[u8]) -> String {
    let character = |&byte: &u8| match byte {
        0x80..=0x9f => WINDOWS_1252[usize::from(byte - 0x80)],
        _ => char::from(byte),
    };
    bytes.iter().map(character).collect()
}

/// A string may hold the odd control character; in random bytes, one in ten is one.
fn is_binary(text: &str) -> bool {
    let controls = text.chars().filter(|&c| c.is_control() && !c.is_whitespace() && c != '\x1b').count();
    text.contains('\0') || controls > 2 + text.len() / 50
}
