//! Identifiers as people write them, in files and on the command line.

/// A whole number in decimal, or in hex after `0x`, if it fits `T`.
pub fn parse_integer<T: TryFrom<u64>>(text: &str) -> Option<T> {
    downrange_state::text::parse_integer(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_and_hex_are_read_if_they_fit() {
        let read = ["513", "0x201", "0X2aF", "65535"].map(parse_integer::<u16>);
        assert_eq!(read, [513, 513, 0x2AF, 65_535].map(Some));
        for text in ["", "0x", "-1", "65536", "0x10000", "2af", "1.0"] {
            assert_eq!(parse_integer::<u16>(text), None, "{text}");
        }
    }
}
