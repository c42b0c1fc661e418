use crate::decode_text;

/// `text` in UTF-8 and both UTF-16s, each with and without a byte-order mark.
pub(super) fn encodings(text: &str) -> Vec<Vec<u8>> {
    let all = |text: String| {
        let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        [wide(u16::to_le_bytes), wide(u16::to_be_bytes), text.into_bytes()]
    };
    [all(text.to_owned()), all(format!("\u{FEFF}{text}"))].concat()
}

#[test]
fn every_encoding_gives_the_same_text() {
    for text in ["", "a", "# Метеор 🛰\r\nbaud = 72e3\n"] {
        for bytes in encodings(text) {
            assert_eq!(decode_text(&bytes).unwrap(), text);
        }
    }
}

#[test]
fn the_line_that_is_not_text_is_named() {
    for (bytes, line) in [
        (&b"a\r\nb\rc\n\xE9"[..], "line 4 "),
        (b"ab\n\0", "line 2 "),
        (b"\xFF\xFEa\0\n\0\0\xD8", "line 2 "),
        (b"\xFF\xFEa\0b", "line 1 "),
        (b"\xFF\xFE\0\0a\0\0\0", "line 1 "),
    ] {
        assert!(decode_text(bytes).unwrap_err().to_string().starts_with(line));
    }
}

#[test]
fn a_file_is_read_up_to_its_limit_and_no_further() {
    let text = "a\r\nb\rc\n".repeat(1024);
    assert_eq!(crate::read_text(text.as_bytes(), 7 << 10).unwrap(), "a\nb\nc\n".repeat(1024));
    for (most, size) in [(7 << 10, "7 KiB"), (1 << 20, "1 MiB")] {
        let error = crate::read_text(std::io::repeat(b'a'), most).unwrap_err();
        assert_eq!(error.to_string(), format!("it is over {size} long"));
    }
}
