//! The framings of amateur and small satellites that are not [plain](crate::burst::plain).
//!
//! Each frame has just the octets that gr-satellites gives, as the SatNOGS database and telemetry
//! definitions expect those.

pub(crate) mod aausat_4;
pub(crate) mod aistechsat_2;
pub(crate) mod ao40;
pub(crate) mod astrocast;
pub(crate) mod ax100;
pub(crate) mod ax5043;
pub(crate) mod eseo;
pub(crate) mod hades;
pub(crate) mod hsu_sat1;
pub(crate) mod ideassat;
pub(crate) mod lilacsat_1;
pub(crate) mod mobitex;
pub(crate) mod ngham;
pub(crate) mod nusat;
pub(crate) mod openlst;
pub(crate) mod qubik;
pub(crate) mod s_net;
pub(crate) mod sanosat;
pub(crate) mod smog;
pub(crate) mod swiatowid;
#[cfg(test)]
mod tests;
pub(crate) mod u482c;
pub(crate) mod usp;
pub(crate) mod yusat;

mod concatenated;

/// What every format is written with.
mod prelude {
    pub(super) use std::ops::RangeInclusive;

    pub(super) use downrange_dsp::Llr;
    pub(super) use downrange_dsp::coding::bursts::*;

    pub(super) use crate::burst::whitening::{self, Whitening};
    pub(super) use crate::burst::{Body, Burst, Decoded, Format, LineCode, Protection, Stop};
    pub(super) use crate::burst::{bits, crc};
    pub(super) use crate::{FramingEntry, Key};

    /// The CCSDS attached sync marker, and its length.
    pub(super) const ASM: (u64, u32) = (0x1ACF_FC1D, 32);

    /// The CCSDS Reed-Solomon code in the conventional basis, on one codeword.
    pub(super) fn conventional() -> ErasingReedSolomon {
        ErasingReedSolomon::ccsds(downrange_dsp::coding::Basis::Conventional, 1)
    }

    /// `data`, and then its parity.
    pub(super) fn with_parity(code: &ErasingReedSolomon, data: &[u8]) -> Vec<u8> {
        let mut block = data.to_vec();
        code.encode(&mut block);
        block
    }

    /// The data of the block in `soft`.
    pub(super) fn corrected(code: &ErasingReedSolomon, soft: &[Llr]) -> Decoded {
        let (block, correction) = code.decode(soft);
        Decoded::corrected(&block[..block.len().saturating_sub(code.parity_length())], correction)
    }
}
