//! An authentication key, and the signature that it makes (PSS-04-151 section 8.2).
//!
//! No branch and no address depends on the key, and nothing here can be printed.

use alloc::boxed::Box;

use zeroize::Zeroize;

/// Octets in a key.
pub const KEY_LENGTH: usize = 368;
pub(super) const SIGNATURE_LENGTH: usize = 5;

const WEIGHTS: usize = 60;
const WEIGHT_LENGTH: usize = 6;
const REGISTER_MASK: u64 = (1 << WEIGHTS) - 1;
const VIRTUAL_FILL: [u8; 3] = [0; 3];
/// Where the coefficients start, and the bit there that is C59.
pub(super) const COEFFICIENTS: usize = WEIGHTS * WEIGHT_LENGTH;
pub(super) const LAST_COEFFICIENT: u8 = 0x08;

/// The 60 knapsack weights and the 60 hash coefficients, laid out as in figure 8.6.
/// It lives on the heap, so that moving it leaves no copy behind.
pub struct Key(Box<[u8; KEY_LENGTH]>);

impl Clone for Key {
    fn clone(&self) -> Self {
        Self::copied(&self.0)
    }
}

/// Between the listing of Appendix B and the memory, either way.
fn reorder(octets: &mut [u8; KEY_LENGTH]) {
    let (weights, coefficients) = octets.split_at_mut(COEFFICIENTS);
    weights.chunks_mut(WEIGHT_LENGTH).for_each(<[u8]>::reverse);
    let word = coefficients.iter().fold(0u64, |word, &octet| word << 8 | u64::from(octet));
    coefficients.copy_from_slice(&(word.reverse_bits() >> (64 - WEIGHTS)).to_be_bytes());
}

impl Key {
    fn copied(octets: &[u8; KEY_LENGTH]) -> Self {
        let mut key = Self(Box::new([0; KEY_LENGTH]));
        key.0.copy_from_slice(octets);
        key
    }

    /// A key as Appendix B lists it: each weight with its highest octet first, and then C0 to C59
    /// as one number. Fails if any of the four bits above that number is set.
    pub fn from_listing(listing: &[u8; KEY_LENGTH]) -> Option<Self> {
        let mut key = Self::copied(listing);
        reorder(&mut key.0);
        (listing[COEFFICIENTS] >> 4 == 0).then_some(key)
    }

    /// A key from random octets. Its last coefficient is set, so that the hash has all 60 stages.
    pub fn from_random(random: &[u8; KEY_LENGTH]) -> Self {
        let mut key = Self::copied(random);
        key.0[COEFFICIENTS] = key.0[COEFFICIENTS] & 0x0F | LAST_COEFFICIENT;
        key
    }

    /// Writes the key into `listing` as [`Self::from_listing`] reads it.
    pub fn list(&self, listing: &mut [u8; KEY_LENGTH]) {
        listing.copy_from_slice(&self.0[..]);
        reorder(listing);
    }

    /// The signature of `message`, which ends in its LAC.
    pub(super) fn sign(&self, message: impl Iterator<Item = u8>) -> [u8; SIGNATURE_LENGTH] {
        let (weights, coefficients) = self.0.split_at(COEFFICIENTS);
        let mut coefficients =
            coefficients.iter().fold(0u64, |word, &octet| word << 8 | u64::from(octet));
        let mut register = 1u64;
        for octet in message.chain(VIRTUAL_FILL) {
            for bit in (0..8).rev() {
                let feedback =
                    u64::from((register & coefficients).count_ones() as u8 ^ octet >> bit) & 1;
                register = (register << 1 | feedback) & REGISTER_MASK;
            }
        }
        let term = |(j, weight): (usize, &[u8])| {
            let weight =
                weight.iter().rev().fold(0u64, |word, &octet| word << 8 | u64::from(octet));
            weight & core::hint::black_box((register >> j & 1).wrapping_neg())
        };
        let sum: u64 = weights.chunks(WEIGHT_LENGTH).enumerate().map(term).sum();
        register.zeroize();
        coefficients.zeroize();
        // The sum is taken modulo 2^48, and the deletion box drops its last octet.
        let [_, _, signature @ .., _] = sum.to_be_bytes();
        signature
    }

    /// Stores a pseudo-signature from `address` on, last octet first (section 8.4.7).
    pub(super) fn load(&mut self, address: usize, block: &[u8; SIGNATURE_LENGTH]) {
        self.0
            .iter_mut()
            .skip(address)
            .zip(block.iter().rev())
            .for_each(|(place, octet)| *place = *octet);
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}
