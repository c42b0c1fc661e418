//! A framing that the product does not have: a sync word, a whitened frame of fixed length, and a
//! CRC that the user does not see.

use std::sync::Arc;

use downrange_dsp::coding::Ambiguity;
use downrange_dsp::sync::SyncWord;
use downrange_dsp::{Llr, hard_octet};
use downrange_framings::{Advice, BlockDeframer, Deframe, Enframe, FrameLength, Framing};
use downrange_framings::{FramingEntry, Key, Transmission, required};
use downrange_protocols::crc;

pub const ENTRY: FramingEntry = FramingEntry::new(
    &["pager"],
    &[Key::count("frame.length", 200), Key::count("pager.whitening", 255)],
    |settings, _| {
        let length = required(settings.count("frame.length"), "frame.length", "48")?;
        Ok(Arc::new(Pager { length, seed: settings.count("pager.whitening").unwrap_or(1) as u8 }))
    },
);

const WORD: u32 = 0x7CD2_15D8;

#[derive(Clone, Copy, Debug)]
struct Pager {
    length: usize,
    seed: u8,
}

impl Pager {
    fn whiten(self, block: &mut [u8]) {
        block.iter_mut().fold(self.seed, |mask, octet| {
            *octet ^= mask;
            mask.wrapping_mul(37).wrapping_add(101)
        });
    }
}

impl Framing for Pager {
    fn bit_deframer(&self, ambiguity: Ambiguity, _: bool) -> Option<Box<dyn Deframe>> {
        let (pager, word) = (*self, SyncWord::new(WORD.into(), 32));
        let decode = move |llrs: &mut [Llr], frame: &mut Vec<u8>| {
            frame.extend(llrs.chunks(8).map(hard_octet));
            pager.whiten(frame);
            let holds = crc::holds(frame);
            frame.truncate(pager.length);
            holds.then_some(0)
        };
        let bits = 8 * (self.length + crc::LENGTH);
        Some(Box::new(BlockDeframer::new(word, 1, ambiguity, bits, Box::new(decode))))
    }

    fn framer(&self, _: Transmission) -> Box<dyn Enframe> {
        Box::new(*self)
    }

    fn test_frame(&self, _: usize, random: &mut dyn FnMut(&mut [u8])) -> Vec<u8> {
        let mut frame = vec![0; self.length];
        random(&mut frame);
        frame
    }

    fn advice(&self) -> Advice {
        Advice::new("no pager sync word", "coding.convolutional", "pager.whitening")
    }

    fn length(&self) -> FrameLength {
        FrameLength::Fixed(self.length)
    }

    fn overhead(&self, _: usize) -> usize {
        size_of_val(&WORD) + crc::LENGTH
    }
}

impl Enframe for Pager {
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        if frame.len() != self.length {
            return Err(format!("a page has {} octets, not {}", self.length, frame.len()));
        }
        let mut block = frame.to_vec();
        crc::append(&mut block);
        self.whiten(&mut block);
        output.extend(WORD.to_be_bytes().into_iter().chain(block));
        Ok(())
    }
}
