//! The closed loop: sender, uplink, decoder and downlink on one virtual clock.
//!
//! Each end acts on what the other has just sent, so the whole loop is one block that moves on by
//! one TM frame at a time. Stream buffers between blocks would add seconds of delay, and never the
//! same twice.

use std::collections::VecDeque;
use std::time::Duration;

use downrange_blocks::tc::{Decoders, Finder, Hamming, Tc};
use downrange_blocks::{Event, Failure, Handle, Meter};
use downrange_dsp::channel::Channel;
use downrange_dsp::coding::{Ambiguity, Codeblock, Deframer};
use downrange_dsp::packet::{self, Form, PacketDemodulator, Waveform};
use downrange_dsp::{Demodulate, Modulate, Pulse, hard_octet};
use downrange_framings::cltu::{idle_between, idle_sequence};
use downrange_protocols::tc::auth::{AuStatus, AuthenticationUnit, Key, KnapsackUnit, Registers};
use downrange_protocols::tc::frame::Payload;
use downrange_protocols::tc::report::Status;
use downrange_protocols::tc::telemetry::Reporter;
use downrange_protocols::tc::{Order, Signal, cltu, segment};
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::ground::Ground;
use super::script::{Line, Manner, Step};

use super::commanding::Commanding;
use super::sender::TcSender;
use crate::modems::Demodulation;
use crate::{Error, Profile, Scoreboard, Trial};

/// Samples a symbol of the downlink.
const DOWNLINK_SAMPLES: f64 = 4.0;
/// Times T1 without a delivery after which the loop is given up.
const PATIENCE: u32 = 150;
/// The first octet of a test segment's data. No Space Packet starts so.
const MARK: u8 = 0xE7;

/// One direction: bits in, and soft symbols out.
struct SimulatedChannel {
    modulator: Box<dyn Modulate>,
    channel: Channel,
    demodulator: Box<dyn Demodulate<Complex32>>,
    arrived: Vec<Complex32>,
}

impl SimulatedChannel {
    fn carry(&mut self, bits: &[u8]) -> Vec<i8> {
        let (mut sent, mut soft) = (Vec::new(), Vec::new());
        self.modulator.push(bits, &mut sent);
        self.channel.push(&sent, &mut self.arrived);
        while let Some(spent) = self.demodulator.demodulate(&self.arrived, false, &mut soft) {
            self.arrived.drain(..spent);
        }
        soft
    }
}

/// What a drill puts the link through, in order.
#[derive(Clone, Copy, PartialEq)]
enum Mishap {
    Wait,
    Lockout,
    PowerLoss,
    KeyReload,
}

pub(crate) struct Simulation {
    link: Commanding,
    trial: Trial,
    rng: Xoshiro256PlusPlus,
    now: Duration,
    /// The length of a TM frame, and the uplink's octets in that time.
    step: (Duration, f64),
    key: Option<Key>,
    map: u8,

    sender: TcSender,
    ground: Ground,
    mishaps: VecDeque<Mishap>,
    /// Test segments signed, and how many of them the operator knows to have arrived.
    sent: u32,
    confirmed: u32,
    outgoing: VecDeque<u8>,
    idle: Vec<u8>,
    owed: f64,

    uplink: SimulatedChannel,
    finder: Finder,
    decoder: (Hamming, Decoders),
    /// Its reports, once it has had its first tick.
    status: Option<Status>,
    ready_at: Duration,
    delivered: (u32, Duration),

    reporter: Reporter,
    code: Codeblock,
    downlink: SimulatedChannel,
    heard: Vec<i8>,
    deframer: Deframer,

    events: VecDeque<Event>,
    board: Scoreboard,
    meter: Meter,
}

/// The parts that `rx` has behind its CLTU search, for the decoder that the sender addresses.
fn cold_decoder(
    link: &Commanding,
    key: Option<&Key>,
    recovery: u8,
    meter: &Meter,
) -> (Hamming, Decoders) {
    let unit = key.map(|key| {
        Box::new(KnapsackUnit::new(key.clone(), recovery, |_| true)) as Box<dyn AuthenticationUnit>
    });
    (Hamming::new(link.variant(), meter), Decoders::new(vec![(link.decoder, unit)], true, meter))
}

impl Simulation {
    pub fn new(
        profile: &Profile,
        link: Commanding,
        trial: Trial,
        board: &Scoreboard,
        meter: &Meter,
    ) -> Result<Self, Error> {
        let (modem, signal) = (&profile.link.modem, trial.signal);
        if profile.link.stream.code.is_some() || !super::LOSSES.contains(&trial.loss) {
            return Err(Error::Options(
                "the closed loop needs coding.convolutional = \"none\", and a loss from 0 to 0.9"
                    .into(),
            ));
        }
        let mut impairments = signal.impairments.shifted(signal.offset_hz);
        let Demodulation::Symbols(demodulator) = modem.demodulator(signal.band())? else {
            return Err(crate::receive::no_symbols());
        };
        let uplink = SimulatedChannel {
            modulator: modem.modulator(signal.rate)?,
            channel: Channel::new(impairments, signal.rate, profile.bit_rate())?,
            demodulator,
            arrived: Vec::new(),
        };
        let baud = link.downlink_baud;
        let (bpsk, rate) = (
            packet::Modem::new(
                Waveform::Bpsk { pulse: Pulse::RootRaisedCosine { rolloff: 0.35 } },
                baud,
            )?,
            DOWNLINK_SAMPLES * baud,
        );
        (impairments.offset_hz, impairments.doppler_hz_per_s, impairments.seed) =
            (baud / 8.0, 0.0, !impairments.seed);
        let downlink = SimulatedChannel {
            modulator: bpsk.modulator(rate)?,
            channel: Channel::new(impairments.on_a_clear_band(), rate, baud)?,
            demodulator: Box::new(PacketDemodulator::new(
                bpsk,
                rate,
                Form::Iq { offset_hz: 0.0, search_hz: baud / 2.0 },
            )?),
            arrived: Vec::new(),
        };
        let code =
            Codeblock::new(link.downlink.frame_length())?.with_randomizer(true).with_crc(true);
        let frame_s = 8.0 * code.cadu_length() as f64 / baud;

        let key =
            link.authenticated.then(|| crate::security::pss::simulated_key(profile)).transpose()?;
        let decoder = cold_decoder(&link, key.as_ref(), AuStatus::COLD.recovery, meter);
        let is_plain =
            link.authenticated && !segment::is_authenticated(link.map, link.decoder.pointer);
        let mishaps =
            [Mishap::Wait, Mishap::Lockout, Mishap::PowerLoss, Mishap::KeyReload].into_iter();
        Ok(Self {
            link,
            trial,
            rng: Xoshiro256PlusPlus::seed_from_u64(signal.impairments.seed ^ 1),
            now: Duration::ZERO,
            step: (Duration::from_secs_f64(frame_s), frame_s * profile.bit_rate() / 8.0),
            map: if is_plain {
                segment::PAIR
            } else {
                link.map * u8::from(link.variant().has_segment_header())
            },
            sender: TcSender::new(
                &link,
                key.clone().map(|key| Registers::new(key, AuStatus::COLD.recovery)),
            ),
            key,
            ground: Ground::new(link),
            mishaps: mishaps
                .take(if !trial.drill {
                    0
                } else if link.authenticated {
                    4
                } else {
                    2
                })
                .collect(),
            sent: 0,
            confirmed: 0,
            outgoing: idle_sequence(modem.ambiguity(), profile.link.preamble).into(),
            idle: idle_between(modem.ambiguity()),
            owed: 0.0,
            uplink,
            finder: Finder::new(link.variant(), modem.ambiguity()),
            status: None,
            decoder,
            ready_at: Duration::ZERO,
            delivered: (0, Duration::ZERO),
            reporter: Reporter::new(link.downlink),
            code,
            downlink,
            heard: Vec::new(),
            deframer: Deframer::new(code, false, Ambiguity::Polarity),
            events: VecDeque::new(),
            board: board.clone(),
            meter: meter.clone(),
        })
    }

    fn order(&mut self, order: Order) -> Result<(), Failure> {
        let line = Line::at("the loopback", Step::Send(order, Manner::default()));
        self.ground.send(self.sender.batch(&line)?.payloads);
        Ok(())
    }

    /// What an operator does, who sees only the telemetry.
    fn operate(&mut self) -> Result<(), Failure> {
        let Some(clcw) = self.ground.heard else { return Ok(()) };
        let au = self.ground.status.map(|status| status.au);
        if self.ground.is_stopped() {
            let is_cold = |au: AuStatus| au == AuStatus { recovery: au.recovery, ..AuStatus::COLD };
            if self.key.is_some() && self.confirmed > 0 && au.is_some_and(is_cold) {
                self.ground.forget();
                self.sent = self.confirmed;
                self.order(Order::RecoverFromPowerLoss)?;
            }
            self.ground.start(clcw, self.now);
        }
        if self.ground.is_done() {
            self.confirmed = self.sent;
        }
        // The mishaps come at each fifth of the way.
        let due =
            |left: usize| self.sent > 0 && self.sent as usize * 5 >= self.trial.frames * (5 - left);
        match self.mishaps.front().copied().filter(|_| due(self.mishaps.len())) {
            // What was under way when the power went could never be known to have arrived.
            Some(_) if !self.ground.is_done() => return Ok(()),
            Some(Mishap::Wait) => self.ready_at = self.now + self.link.fop.t1,
            Some(Mishap::Lockout) => {
                let stray =
                    self.link.decoder.address.emit(&Payload::Ad(clcw.report ^ 0x80, vec![0xC0]));
                self.outgoing.extend(cltu::encode(self.link.variant(), &stray.unwrap_or_default()));
            }
            Some(Mishap::PowerLoss) => {
                let recovery = self.status.map_or(AuStatus::COLD, |status| status.au).recovery;
                self.decoder = cold_decoder(&self.link, self.key.as_ref(), recovery, &self.meter);
            }
            Some(Mishap::KeyReload) => self.order(Order::ReloadKey { fixed: false })?,
            None if self.ground.wants_more() && (self.sent as usize) < self.trial.frames => {
                return self.send_next();
            }
            None => return Ok(()),
        }
        self.mishaps.pop_front();
        // A segment between two mishaps shows that the link has come through the first.
        if (self.sent as usize) < self.trial.frames { self.send_next() } else { Ok(()) }
    }

    fn send_next(&mut self) -> Result<(), Failure> {
        self.order(Order::Data(self.map, [&[MARK][..], &self.sent.to_be_bytes()].concat()))?;
        self.sent += 1;
        self.board.update(|score| score.sent = score.sent.max(self.sent.into()));
        Ok(())
    }

    fn send_up(&mut self) -> Vec<i8> {
        self.owed += self.step.1;
        while self.outgoing.len() < self.owed as usize {
            if let Some(frame) = self.ground.next_frame(self.now) {
                let mut cltu = cltu::encode(self.link.variant(), &frame);
                // Two errors in a codeblock are more than the code corrects.
                let at = self.rng.random_range(2..9);
                cltu[at] ^= 0x11 * u8::from(self.rng.random_bool(self.trial.loss));
                self.outgoing.extend(cltu);
            }
            self.outgoing.extend(&self.idle);
        }
        let bits: Vec<u8> = self.outgoing.drain(..self.owed as usize).collect();
        self.owed = self.owed.fract();
        self.uplink.carry(&bits)
    }

    fn decode(&mut self, soft: &[i8]) {
        self.decoder.1.set_ready(self.map, self.now >= self.ready_at);
        let (mut cltus, mut events) = (Vec::new(), Vec::new());
        soft.iter().for_each(|&soft| self.finder.push(0, soft, Duration::ZERO, &mut cltus));
        for happened in [Tc::Tick].into_iter().chain(cltus.into_iter().map(Tc::Cltu)) {
            self.decoder.handle(happened.at(self.now), &mut events);
        }
        events.retain(|event| self.note(event));
        self.events.extend(events);
        self.meter.update(|totals| totals.signal = self.uplink.demodulator.status());
    }

    /// Takes note of what the decoder has given, and says whether the run is to give it too.
    fn note(&mut self, event: &Event) -> bool {
        let Event::Tc(_, happened) = event else { return !matches!(event, Event::Frame(_)) };
        match **happened {
            Tc::Status(mut status) | Tc::Report(mut status) => {
                let is_report = matches!(**happened, Tc::Report(_));
                status.far.old = !is_report && self.status.is_some_and(|last| last.far.old);
                self.status = Some(status);
                return is_report;
            }
            Tc::Signal(_, Signal::Segment(ref segment)) => {
                let is_next =
                    segment[1..] == [&[MARK][..], &self.delivered.0.to_be_bytes()].concat();
                self.delivered = (self.delivered.0 + u32::from(is_next), self.now);
                self.board.update(|score| {
                    *if is_next { &mut score.exact } else { &mut score.wrong } += 1
                });
            }
            _ => {}
        }
        true
    }

    fn send_down(&mut self) {
        let Some(status) = &mut self.status else { return };
        let (mut frame, mut cadu) = (self.reporter.read_out(status), Vec::new());
        frame[7] ^= u8::from(self.rng.random_bool(self.trial.loss));
        self.code.encode(&frame, &mut cadu).unwrap_or_default();
        self.heard.extend(self.downlink.carry(&cadu));

        let bits: Vec<u8> = self.heard.chunks_exact(8).map(hard_octet).collect();
        self.heard.drain(..8 * bits.len());
        self.deframer.push(&bits, |_, frame| self.ground.hear(frame.bytes, self.now));
    }
}

impl Iterator for Simulation {
    type Item = Result<Event, Failure>;

    fn next(&mut self) -> Option<Self::Item> {
        let is_over = self.sent as usize >= self.trial.frames && self.ground.is_done();
        if self.events.is_empty() && !is_over {
            self.now += self.step.0;
            if self.now - self.delivered.1 > PATIENCE * self.link.fop.t1 {
                return Some(Err(Failure::Unconfirmed(
                    "the link delivers nothing; raise --ebn0, or lower --loss".into(),
                )));
            }
            if let Err(failure) = self.operate() {
                return Some(Err(failure));
            }
            let soft = self.send_up();
            self.decode(&soft);
            self.send_down();
            self.ground.news(self.now, &self.meter, &mut self.events);
            self.events.push_back(Tc::Tick.at(self.now));
        }
        self.events.pop_front().map(Ok)
    }
}
