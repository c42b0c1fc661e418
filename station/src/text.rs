//! Text for people.

use downrange_protocols::tc::segment;

/// `text` with all that could steer a terminal spelled out. Line ends stay.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if steers_terminal(c) { c.escape_default().to_string() } else { c.into() })
        .collect()
}

/// Whether `c` could move the cursor, start a command or reorder the text around it.
pub fn steers_terminal(c: char) -> bool {
    c.is_control() && c != '\n' || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Writes `1 frame` or `2 frames`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Which part of its packet a segment is.
pub fn part(header: u8) -> &'static str {
    match segment::flags(header) {
        (true, true) => "whole",
        (true, false) => "first",
        (false, false) => "middle",
        (false, true) => "last",
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn control_codes_are_spelled_out() {
        assert_eq!(
            super::printable("é\x1b[2J\r\u{9b}\u{202e}\n"),
            "é\\u{1b}[2J\\r\\u{9b}\\u{202e}\n"
        );
    }
}
