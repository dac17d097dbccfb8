//! UTF-16 and UTF-32. The Encoding Standard, which the libraries follow, has no UTF-32 and knows UTF-16 only by its byte-order mark.
//! Both open here with or without one, by the zeros round a first character in ASCII, as in section 3 of RFC 4627.

use std::borrow::Cow;

use encoding_rs::{UTF_16BE, UTF_16LE};

/// `None` for any other encoding.
pub(super) fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let codes = bytes.as_chunks().0.iter().copied().map(unit).skip_while(|&code| code == 0xFEFF);
        codes.map(|code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => Some(utf32(u32::from_le_bytes)),
        [0, 0, ..] => Some(utf32(u32::from_be_bytes)),
        [0xFF, 0xFE, ..] | [_, 0, ..] => Some(UTF_16LE.decode(bytes).0),
        [0xFE, 0xFF, ..] | [0, _, ..] => Some(UTF_16BE.decode(bytes).0),
        _ => None,
    }
}
