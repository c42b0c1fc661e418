//! What every block code does.

use std::any::Any;
use std::fmt::Debug;

use crate::Llr;

/// A code that protects one frame at a time. Lengths are in octets.
pub trait BlockCode: Any + Debug + Send + Sync {
    /// The length of a frame.
    fn data_length(&self) -> usize;

    /// The length of its codeblock.
    fn block_length(&self) -> usize;

    /// Appends the codeblock of `data`, which has [`Self::data_length`].
    fn encode(&self, data: &[u8], output: &mut Vec<u8>);

    /// Replaces `data` with the best guess from one LLR for each bit of a codeblock. Gives the
    /// number of symbols corrected, or `None` if the guess is no codeword.
    fn decode(&self, llrs: &[Llr], data: &mut Vec<u8>) -> Option<usize>;

    /// Bits of data for each bit that is sent, with shortening and puncturing taken into account.
    fn rate(&self) -> f64 {
        self.data_length() as f64 / self.block_length() as f64
    }
}
