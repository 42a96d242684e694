//! Reads text as people save it, and JSON as they type it.

mod json;

pub use json::Document;

use crate::{Code, Problem};

/// Decodes UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark. Line ends become `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, Problem> {
    let encoding = match (encoding_rs::Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        (None, [1..=127, 0, _, 0, ..]) => encoding_rs::UTF_16LE,
        (None, [0, 1..=127, 0, _, ..]) => encoding_rs::UTF_16BE,
        (None, _) if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        (None, _) => encoding_rs::WINDOWS_1252,
    };
    let (text, _, damaged) = encoding.decode(bytes);
    if damaged || text.contains('\0') {
        let kind = match bytes {
            [b'M', b'T', b'h', b'd', ..] => "a MIDI file",
            [b'R', b'I', b'F', b'F', ..] | [b'f', b'L', b'a', b'C', ..] | [b'F', b'O', b'R', b'M', ..] => {
                "an audio file"
            }
            _ => "a binary file",
        };
        return Err(Problem::new(Code::Syntax, format!("this is {kind}, where text is expected"))
            .hint("check the file's name, and save text as UTF-8"));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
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
    }

    #[test]
    fn a_midi_file_is_named_as_one() {
        assert!(decode(b"MThd\0\0\0\x06").unwrap_err().message.contains("MIDI"));
    }
}
