//! The keyed functions that make the chain and the tags.

use aes::Aes128;
use blake2::Blake2sMac256;
use cmac::Cmac;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use tiny_keccak::{Hasher, Kmac};
use zeroize::Zeroizing;

/// A key or a tag, with zeros after its [`Algorithm::length`].
pub(super) type Block = Zeroizing<[u8; 32]>;

/// A message authentication code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// AES-128-CMAC.
    Cmac,
    /// KMAC128, without a customisation string.
    Kmac,
    /// HMAC-SHA-256.
    Hmac,
    /// Keyed BLAKE2s-256.
    Blake2,
}

fn with<M: Mac + KeyInit>(key: &[u8], data: &[u8], output: &mut [u8]) {
    let mac = M::new_from_slice(key).expect("the key has the algorithm's length");
    output.copy_from_slice(&mac.chain_update(data).finalize().into_bytes());
}

impl Algorithm {
    /// In the order of their numbers in an announcement.
    pub(super) const ALL: [Self; 4] = [Self::Cmac, Self::Kmac, Self::Hmac, Self::Blake2];

    /// Octets in a key, and in a tag.
    pub fn length(self) -> usize {
        if matches!(self, Self::Cmac | Self::Kmac) { 16 } else { 32 }
    }

    pub(super) fn compute(self, key: &[u8], data: &[u8], output: &mut [u8]) {
        match self {
            Self::Cmac => with::<Cmac<Aes128>>(key, data, output),
            Self::Hmac => with::<Hmac<Sha256>>(key, data, output),
            Self::Blake2 => with::<Blake2sMac256>(key, data, output),
            Self::Kmac => {
                let mut kmac = Kmac::v128(key, &[]);
                kmac.update(data);
                kmac.finalize(output);
            }
        }
    }

    fn apply(self, key: &Block, data: &[u8]) -> Block {
        let mut output = Block::default();
        self.compute(&key[..self.length()], data, &mut output[..self.length()]);
        output
    }

    /// The key of the interval before: the RFC's F.
    pub(super) fn earlier(self, key: &Block) -> Block {
        self.apply(key, &[0])
    }

    /// The tag of `data`, under the key that the RFC's F' derives from `key`.
    pub(super) fn tag(self, key: &Block, data: &[u8]) -> Block {
        self.apply(&self.apply(key, &[1]), data)
    }

    /// The key or tag at the start of `octets`.
    pub(super) fn read(self, octets: &[u8]) -> Option<Block> {
        let mut block = Block::default();
        block[..self.length()].copy_from_slice(octets.get(..self.length())?);
        Some(block)
    }
}
