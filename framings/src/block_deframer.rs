//! The deframer of the plainest shape: a sync word, and then a block of fixed length.

use downrange_dsp::Llr;
use downrange_dsp::coding::Ambiguity;
use downrange_dsp::sync::{SyncSearch, SyncWord};

use crate::{Deframe, Deframed, Deliver};

/// Puts the frame in a block's soft values into an empty list, and gives the symbols that it has
/// corrected, or `None` if the frame fails its check.
pub type DecodeBlock = Box<dyn FnMut(&mut [Llr], &mut Vec<u8>) -> Option<usize> + Send>;

/// Decodes the block after each sync word.
pub struct BlockDeframer {
    search: SyncSearch,
    word_bits: u64,
    block: Vec<Llr>,
    frame: Vec<u8>,
    decode: DecodeBlock,
}

impl BlockDeframer {
    /// A deframer of blocks of so many `bits`. Its `word` may have `most_errors`, as in
    /// [`SyncSearch`].
    pub fn new(
        word: SyncWord,
        most_errors: u32,
        ambiguity: Ambiguity,
        bits: usize,
        decode: DecodeBlock,
    ) -> Self {
        let (search, word_bits) =
            (SyncSearch::new(word, ambiguity, most_errors), word.length().into());
        Self { search, word_bits, block: vec![0; bits], frame: Vec::new(), decode }
    }

    fn scan(&mut self, deliver: Deliver<'_>) {
        while let Some(sync) = self.search.find(self.block.len()) {
            self.block.iter_mut().zip(self.search.after(sync)).for_each(|(place, it)| *place = it);
            self.frame.clear();
            let corrected = (self.decode)(&mut self.block, &mut self.frame);
            // Behind a damaged frame the word may have been false, with the true one in its block.
            if corrected.is_some() {
                self.search.skip(sync, self.block.len());
            }
            let span = sync.start()..sync.start() + self.word_bits + self.block.len() as u64;
            let frame = Deframed::new(span, &self.frame, corrected.is_some());
            deliver(Deframed { corrected: corrected.unwrap_or(0), ..frame });
        }
    }
}

impl Deframe for BlockDeframer {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        self.search.push(soft);
        self.scan(deliver);
    }

    fn finish(mut self: Box<Self>, deliver: Deliver<'_>) {
        self.search.finish();
        self.scan(deliver);
    }
}
