//! Detects and decodes the encoding of a text file.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Code, Problem};

const BYTE_ORDER_MARK: char = '\u{feff}';
/// What DOS put at the end of a file.
const DOS_END_OF_FILE: char = '\x1a';

/// The signatures of text-based formats that are not plain text.
const DOCUMENT_SIGNATURES: [(&str, &str); 5] = [
    ("{\\rtf", "a rich text (RTF) document"),
    ("%PDF-", "a PDF document"),
    ("<!DOCTYPE html", "a web page"),
    ("<html", "a web page"),
    ("<?xml", "an XML file"),
];

/// Decodes UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark. Line ends become `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, Problem> {
    let wrong_kind = |kind: &str| {
        Problem::new(Code::Syntax, format!("this is {kind}, where plain text is expected"))
            .hint("check the file's name, and save plain text as UTF-8")
    };
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess_encoding(bytes), 0));
    let text = match &bytes[mark..] {
        // Line by line, since a line that another program has added must not garble the accents in the rest.
        content if encoding == UTF_8 => Some(content.split_inclusive(|&byte| byte == b'\n').map(decode_line).collect()),
        content => encoding.decode_without_bom_handling_and_without_replacement(content).map(String::from),
    };
    let text = text.filter(|text| !text.contains('\0')).ok_or_else(|| wrong_kind(binary_kind(bytes)))?;
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // Files that were joined have a mark at the start of each.
    let text: String = text.split_inclusive('\n').map(|line| line.trim_start_matches(BYTE_ORDER_MARK)).collect();
    let starts_with =
        |start: &str| text.trim_start().get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start));
    match DOCUMENT_SIGNATURES.iter().find(|(start, _)| starts_with(start)) {
        Some((_, kind)) => Err(wrong_kind(kind)),
        None => Ok(text.trim_end_matches(DOS_END_OF_FILE).into()),
    }
}

/// In UTF-16, the spaces, digits and line ends of any language have a zero on one side.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    let pairs = bytes.as_chunks::<2>().0.iter().take(256);
    let is_ascii = |side: usize| move |pair: &&[u8; 2]| matches!((pair[side], pair[1 - side]), (1..=127, 0));
    let [little, big] = [0, 1].map(|side| pairs.clone().filter(is_ascii(side)).count());
    match bytes {
        [1..=127, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=127, 0, _, ..] => UTF_16BE,
        _ if 4 * little.max(big) <= pairs.len() => UTF_8,
        _ if little > big => UTF_16LE,
        _ => UTF_16BE,
    }
}

fn decode_line(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into)
}

fn binary_kind(bytes: &[u8]) -> &'static str {
    match bytes.first_chunk() {
        Some(b"MThd") => "a MIDI file",
        Some(b"RIFF" | b"RF64" | b"fLaC" | b"FORM" | b"OggS" | [b'I', b'D', b'3', _]) => "an audio file",
        Some(b"PK\x03\x04") => "a ZIP archive or an office document",
        Some(b"%PDF") => "a PDF document",
        Some([0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff]) => "UTF-32 text",
        Some([0xff, 0xfe, ..] | [0xfe, 0xff, ..]) => "damaged UTF-16 text",
        _ => "a binary file",
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_common_encoding_gives_the_same_text() {
        let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}{{café\r\n").encode_utf16().flat_map(bytes).collect()
        };
        let files = [
            "\u{feff}{café\n".as_bytes().to_vec(),
            b"{caf\xe9\r".to_vec(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
        ];
        for file in files {
            assert_eq!(decode(&file).unwrap(), "{café\n");
        }
        let unmarked: Vec<u8> = "Ωμέγα 2\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(decode(&unmarked).unwrap(), "Ωμέγα 2\n");
    }

    #[test]
    fn files_that_were_joined_keep_the_accents_of_each() {
        assert_eq!(decode(b"\xef\xbb\xbf\xc3\xa9\n\xef\xbb\xbfa\n\xe8\r\n\x1a").unwrap(), "é\na\nè\n");
    }

    #[test]
    fn a_midi_file_is_named_as_one() {
        assert!(decode(b"MThd\0\0\0\x06").unwrap_err().message.contains("MIDI"));
    }
}
