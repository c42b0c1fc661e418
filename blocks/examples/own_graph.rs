//! downrange's blocks in a FutureSDR graph of your own, behind FutureSDR's source and filter.
//!
//! ```sh
//! cargo run --release -p downrange-blocks --example own_graph
//! ```

use downrange_blocks::{Demodulator, Detector, Event, EventSink, FrameSync, Meter};
use downrange_blocks::{PacketExtractor, Relay, Stream, Timeline};
use downrange_dsp::channel::{Channel, Impairments};
use downrange_dsp::coding::{Ambiguity, Codeblock, Convention, ConvolutionalEncoder};
use downrange_dsp::coding::{Deframer, Viterbi};
use downrange_dsp::psk::{Constellation, Psk, PskDemodulator, PskModulator};
use downrange_dsp::{Modulate, Pulse};
use downrange_protocols::frame::{FrameLayout, Standard};
use downrange_protocols::{Multiplexer, packet};
use futuresdr::blocks::{FirBuilder, VectorSource};
use futuresdr::futuredsp::firdes;
use futuresdr::prelude::*;
use futuresdr::runtime::config;

const RADIO_RATE: f64 = 12e6;
const DECIMATION: usize = 4;
/// QPSK under the rate 1/2 code carries one bit in each symbol.
const BAUD: f64 = 1e6;
const SOFT_SYMBOLS_PER_BIT: f64 = 2.0;
const SEARCH_HZ: f64 = 50e3;
const FRAME_LENGTH: usize = 256;

/// What both ends agree on.
#[derive(Clone, Copy)]
struct Link {
    signal: Psk,
    code: Codeblock,
    layout: FrameLayout,
}

fn main() -> Result<()> {
    // By default FutureSDR opens a port through which any local program can drive the graph.
    config::set("ctrlport_enable", false);
    config::set("log_level", "warn");

    let link = Link {
        signal: Psk::new(Constellation::Qpsk, BAUD, Pulse::RootRaisedCosine { rolloff: 0.35 })?,
        code: Codeblock::new(FRAME_LENGTH)?.with_randomizer(true).with_crc(true),
        layout: FrameLayout::new(Standard::Tm { merged_count: false }, FRAME_LENGTH, true, false)?,
    };
    let reading = |count| packet::emit(42, count, format!("reading {count}").as_bytes());
    let sent = Vec::from_iter((0..500).filter_map(reading));
    let received = receive(link, satellite(link, &sent)?)?;
    assert!(received == sent, "{} packets were sent, and others came", sent.len());
    Ok(())
}

/// The Space Packets in `samples`.
fn receive(link: Link, samples: Vec<Complex32>) -> Result<Vec<Vec<u8>>> {
    // FutureSDR's blocks. A radio or a file would take the vector's place.
    let radio = VectorSource::<Complex32>::new(samples);
    let taps = firdes::kaiser::lowpass::<f32>(0.4 / DECIMATION as f64, 0.03, 0.001);
    let filter = FirBuilder::decimating_with_taps::<Complex32, Complex32, _>(DECIMATION, taps);

    // Ours are each a part inside a shell. They share their counts, and the time of each symbol.
    let (meter, timeline) = (Meter::default(), Timeline::new(SOFT_SYMBOLS_PER_BIT * BAUD));
    let modem = PskDemodulator::<Complex32>::new(
        link.signal,
        RADIO_RATE / DECIMATION as f64,
        0.0,
        SEARCH_HZ,
    )?;
    let demodulator = Stream::new(Demodulator::new(Box::new(modem), 0.0, &timeline, &meter));
    let ambiguity = Constellation::Qpsk.ambiguity();
    let viterbi = Stream::new(Viterbi::new(Convention::Ccsds, ambiguity, BAUD));
    let deframer = Deframer::new(link.code, false, Ambiguity::Polarity);
    let sync = Detector::new(FrameSync::new(deframer, SOFT_SYMBOLS_PER_BIT, &timeline, &meter));
    let frame_s = 8.0 * link.code.cadu_length() as f64 / BAUD;
    let extractor = Relay::new(PacketExtractor::new(link.layout, frame_s, &meter));
    let (queue, events) = crossbeam_channel::unbounded();
    let sink = EventSink::new(queue, &meter);

    let mut graph = Flowgraph::new();
    connect!(graph,
        radio > filter > demodulator > viterbi > sync;
        sync | extractor | sink;
    );
    Runtime::new().run(graph)?;

    let packets = Vec::from_iter(events.try_iter().flatten().filter_map(|event| match event {
        Event::Packet(packet) => Some(packet.bytes.to_vec()),
        _ => None,
    }));
    let totals = meter.totals();
    println!("{} packets in {} frames", packets.len(), totals.frames);
    if let Some((offset_hz, esn0_db)) = totals.signal.offset_hz.zip(totals.signal.esn0_db) {
        println!("carrier at {offset_hz:.0} Hz, Es/N0 {esn0_db:.1} dB");
    }
    Ok(packets)
}

/// `packets` as a radio would hear them. The parts need no graph.
fn satellite(link: Link, packets: &[Vec<u8>]) -> Result<Vec<Complex32>> {
    let mut multiplexer = Multiplexer::new(link.layout, Default::default())?;
    packets.iter().try_for_each(|packet| multiplexer.push(packet))?;
    multiplexer.flush();

    // Fill at both ends carries the first and the last frame through the filters.
    let mut octets = Vec::from_iter(0..=u8::MAX);
    while let Some(frame) = multiplexer.pop() {
        link.code.encode(&frame, &mut octets)?;
    }
    octets.extend(0..=u8::MAX);
    let mut encoder = ConvolutionalEncoder::new(Convention::Ccsds);
    let bits = Vec::from_iter(octets.into_iter().flat_map(|octet| encoder.encode(octet)));

    let (mut modulator, mut clean) = (PskModulator::new(link.signal, RADIO_RATE)?, Vec::new());
    modulator.push(&bits, &mut clean);
    modulator.finish(&mut clean);

    let mut impairments = Impairments::default();
    (impairments.ebn0_db, impairments.offset_hz) = (Some(8.0), 20e3);
    let (mut channel, mut heard) = (Channel::new(impairments, RADIO_RATE, BAUD)?, Vec::new());
    channel.push(&clean, &mut heard);
    channel.finish(&mut heard);
    Ok(heard)
}

#[test]
fn every_packet_comes_through() {
    main().unwrap();
}
