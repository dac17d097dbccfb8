//! From bytes to text. `encoding_rs` decodes and follows byte-order marks, and `chardetng` guesses a legacy code page.

#[cfg(test)]
mod tests;
mod wide;

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};

/// A few letters among numbers say little of their code page. Given a Western domain, the guess leans to Windows-1252.
const DOMAIN: &[u8] = b"fr";

/// Text in Unicode or in a legacy code page. Each line is guessed by itself: a unit such as µm in every row of a table would add up
/// to evidence of Chinese.
pub fn decode(bytes: &[u8]) -> String {
    let decode_line = |line: &[u8]| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(line, true);
        detector.guess(Some(DOMAIN), Utf8Detection::Allow).decode_without_bom_handling(line).0.into_owned()
    };
    ascii_compatible(bytes).split_inclusive(|byte| b"\r\n".contains(byte)).map(decode_line).collect()
}

/// Text in which nothing may be guessed. Bytes that are not Unicode become U+FFFD, and leave the rest as it is.
pub fn decode_unicode(bytes: &[u8]) -> Cow<'_, str> {
    wide::decode(bytes).unwrap_or_else(|| UTF_8.decode(bytes).0)
}

/// For formats that mix text with binary data: UTF-16 and UTF-32 become UTF-8, and any other file only loses its byte-order mark.
pub fn ascii_compatible(bytes: &[u8]) -> Cow<'_, [u8]> {
    match wide::decode(bytes) {
        // A program that appends a line end to such a file leaves half a character.
        Some(text) => text.trim_end_matches(char::REPLACEMENT_CHARACTER).as_bytes().to_vec().into(),
        None => bytes[Encoding::for_bom(bytes).map_or(0, |(_, length)| length)..].into(),
    }
}

/// Drops byte-order marks and DOS's end-of-file mark, and ends every line with a line feed.
pub fn normalize(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\n", "\n").replace('\r', "\n")
}
