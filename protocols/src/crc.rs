//! The frame error control field of CCSDS 132.0-B section 4.1.6 (CRC-16/CCITT-FALSE).

use alloc::vec::Vec;
use crc::{CRC_16_IBM_3740, Crc, Table};

/// Octets that the field takes.
pub const LENGTH: usize = 2;

static CCSDS: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_IBM_3740);

/// Appends the CRC of `data` to it.
pub fn append(data: &mut Vec<u8>) {
    let sum = CCSDS.checksum(data);
    data.extend(sum.to_be_bytes());
}

/// Whether `data` ends with the CRC of all that comes before it.
pub fn holds(data: &[u8]) -> bool {
    data.len() >= LENGTH && CCSDS.checksum(data) == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_check_value_of_the_crc_catalogue() {
        let mut data = b"123456789".to_vec();
        append(&mut data);
        assert_eq!(data[9..], [0x29, 0xB1]);
        assert!(holds(&data));
        data[3] ^= 4;
        assert!(!holds(&data));
    }
}
