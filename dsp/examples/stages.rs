//! Times each stage of the `xband` receiver on one core, on each vector path that the CPU has.
//!
//! `stages CAPTURE [RATE]` takes cs16, by default at 40 MS/s. It prints a line of JSON for each path, with the
//! seconds of each stage and a checksum of the frames.

use std::error::Error;
use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::Read;
use std::time::{Duration, Instant};

use downrange_dsp::coding::{
    Ambiguity, Codeblock, CodedDeframer, Convention, DecodedFrame, Viterbi,
};
use downrange_dsp::psk::{Constellation, Psk, PskDemodulator};
use downrange_dsp::{Demodulate, Pulse, VectorPath};
use downrange_protocols::Demultiplexer;
use downrange_protocols::frame::{FrameLayout, Standard};
use num_complex::Complex;
use serde_json::{Value, json};

const BAUD: f64 = 20e6;
const SEARCH_HZ: f64 = 275e3;
const FRAME_OCTETS: usize = 2048;
/// Samples read at a time, as the program does.
const INTAKE: usize = 48 << 10;

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let outcome = work();
    *total += started.elapsed();
    outcome
}

fn receive(mut capture: File, rate: f64) -> Result<Value, Box<dyn Error>> {
    let signal = Psk::new(Constellation::Oqpsk, BAUD, Pulse::Butterworth { bt: 0.5 })?;
    let mut demodulator = PskDemodulator::new(signal, rate, 0.0, SEARCH_HZ)?;
    let viterbi = Viterbi::new(Convention::Ccsds, Ambiguity::StaggeredRails, BAUD);
    let code = Codeblock::new(FRAME_OCTETS)?.with_randomizer(true).with_crc(true);
    let mut deframer = Some(CodedDeframer::new(viterbi, code, false, true));
    let layout = FrameLayout::new(Standard::Tm { merged_count: true }, FRAME_OCTETS, true, false)?;
    let mut demultiplexer = Demultiplexer::new(layout);

    let [mut reading, mut demodulating, mut decoding, mut extracting] = [Duration::ZERO; 4];
    let mut samples = vec![Complex::<i16>::ZERO; INTAKE + demodulator.look_ahead()];
    let (mut soft, mut frames) = (Vec::new(), Vec::new());
    let (mut held, mut count, mut checksum, mut last) = (0, 0, DefaultHasher::new(), false);
    while !last {
        let room = bytemuck::cast_slice_mut(&mut samples[held..held + INTAKE]);
        let read = timed(&mut reading, || capture.read(room))? / size_of::<Complex<i16>>();
        (held, last) = (held + read, read == 0);
        let mut spent = 0;
        timed(&mut demodulating, || {
            while let Some(more) = demodulator.demodulate(&samples[spent..held], last, &mut soft) {
                spent += more;
            }
        });
        samples.copy_within(spent..held, 0);
        held -= spent;
        let mut keep = |_, frame: DecodedFrame<'_>| {
            frames.extend_from_slice(if frame.intact { frame.bytes } else { &[] });
        };
        timed(&mut decoding, || {
            deframer.iter_mut().for_each(|it| it.push(&soft, &mut keep));
            deframer.take_if(|_| last).map(|it| it.finish(keep))
        });
        for frame in frames.chunks(FRAME_OCTETS) {
            timed(&mut extracting, || demultiplexer.push(frame, |_| {}))?;
            checksum.write(frame);
            count += 1;
        }
        soft.clear();
        frames.clear();
    }
    let seconds = json!({
        "Reading the file": reading.as_secs_f64(),
        "Demodulator": demodulating.as_secs_f64(),
        "Decoder, ASM and CRC": decoding.as_secs_f64(),
        "Packets": extracting.as_secs_f64(),
    });
    let path = format!("{:?}", VectorPath::current()).to_lowercase();
    Ok(json!({ "path": path, "frames": count, "checksum": checksum.finish(), "seconds": seconds }))
}

fn main() -> Result<(), Box<dyn Error>> {
    let capture = std::env::args_os().nth(1).ok_or("give a capture of cs16")?;
    let rate = std::env::args().nth(2).map_or(Ok(40e6), |rate| rate.parse())?;
    for path in VectorPath::available() {
        path.set_limit();
        println!("{}", receive(File::open(&capture)?, rate)?);
    }
    Ok(())
}
