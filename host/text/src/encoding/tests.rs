use encoding_rs::WINDOWS_1252;

use super::*;

#[test]
fn every_form_of_unicode_is_read_with_and_without_its_mark() {
    let text = "t;ν in m²/s\n0;−0,5 𝜈\n";
    for saved in [text.to_owned(), format!("\u{feff}{text}")] {
        let mut files: Vec<Vec<u8>> = vec![saved.clone().into()];
        files.extend(
            [u16::to_le_bytes, u16::to_be_bytes].map(|unit| saved.encode_utf16().flat_map(unit).collect()),
        );
        files.extend(
            [u32::to_le_bytes, u32::to_be_bytes]
                .map(|unit| saved.chars().map(u32::from).flat_map(unit).collect()),
        );
        for bytes in files {
            assert_eq!([&decode(&bytes), &*decode_unicode(&bytes)], [text; 2]);
            assert_eq!(ascii_compatible(&bytes), text.as_bytes());
        }
    }
}

#[test]
fn western_names_headings_and_numbers_keep_their_letters() {
    let names = "entrée|Größe|Außenwand|Düse|Öl|cœur|côté|à|é|paroi extérieure|sección|baño|saída|pressão|väggar|utløp|inlopp å|\
                 größe_1|ÄÖÜ|Ø20|µm|p in µPa|T [°C]|m²|m³/h|½ pipe|€|a – b|“wall”|‰|±|1\u{a0}250,5|1’250.5|þak|città|ÉTÉ";
    let mut misread = Vec::new();
    for name in names.split('|') {
        for text in [name.to_owned(), format!("t;{name}\n0;1\n"), format!("0;{name}\n").repeat(50)] {
            if decode(&WINDOWS_1252.encode(&text).0) != text {
                misread.push(text);
            }
        }
    }
    assert!(misread.is_empty(), "{misread:?}");
}

#[test]
fn a_legacy_comment_spoils_no_other_line() {
    assert_eq!(decode_unicode(b"# Gr\xf6\n\xc3\xa9"), "# Gr\u{fffd}\né");
}

#[test]
fn binary_data_are_left_alone() {
    let bytes = b"$MeshFormat\n4.1 1 8\n\x01\0\0\0\xff\xfe\x80";
    assert_eq!(ascii_compatible(bytes), &bytes[..]);
}

#[test]
fn half_a_character_at_the_end_is_dropped_or_shown() {
    let bytes = b"\xff\xfe1\0\n";
    assert_eq!([&decode(bytes), &*decode_unicode(bytes)], ["1", "1\u{fffd}"]);
}
