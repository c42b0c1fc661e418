//! Telecommand as a link's transport: segments under COP-1, and a decoder that reports back.

use std::any::Any;
use std::sync::Arc;

use downrange_blocks::tc::{CltuSearch, Finder, Hamming, TcCounts};
use downrange_blocks::{Failure, Frames, Handle, Meter, Totals, Unpacker};
use downrange_captures::Unit;
use downrange_dsp::coding::Ambiguity;
use downrange_framings::cltu::encode_checked;
use downrange_framings::{Framing, Key, Settings};
use downrange_protocols::tc::cltu::MAX_INPUTS;
use serde_json::json;

use super::commanding::Commanding;
use super::simulation::Simulation;
use super::{decode, send};
use crate::chain::{Chain, Events};
use crate::encoder::Encoder;
use crate::modems::Modem;
use crate::profile::link::Link;
use crate::receive::{Receiver, Symbols};
use crate::transmit::{cltu_events, send_bits, send_frames, timed_units};
use crate::transports::{Built, Transport, TransportEntry};
use crate::{Capabilities, Error, Input, Output, Plaintext, Profile, Receiving, Report, Run};
use crate::{Scoreboard, Sending, Tap, Trial};

pub(crate) const ENTRY: TransportEntry = TransportEntry {
    keys: &[
        Key::count("decoder.positive_window", 255),
        Key::count("decoder.negative_window", 255),
        Key::flag("decoder.starts_locked"),
        Key::count("decoder.map_pointer", 31),
        Key::count("decoder.cpdu_apid", 2047),
        Key::count("decoder.cpdu_map", 62),
        Key::count("decoder.cpdu_capacity", 248),
        Key::count("decoder.pulse_ms", 15),
        Key::count("decoder.disable_output", 255),
        Key::count("decoder.enable_output", 255),
        Key::count("decoder.redundant_channel", 63),
        Key::count("decoder.redundant_cpdu_apid", 2047),
        Key::count("sender.map", 62),
        Key::count("sender.window", 255),
        Key::number("sender.t1_s"),
        Key::count("sender.transmission_limit", 1_000_000),
        Key::flag("sender.suspend_on_timeout"),
        Key::count("downlink.length", 2048),
        Key::count("downlink.virtual_channel", 7),
        Key::count("downlink.apid", 2046),
    ],
    build,
};

fn build(settings: &Settings, framing: &dyn Framing, modem: &dyn Modem) -> Built {
    let Some(cltus) = (framing as &dyn Any).downcast_ref() else { return Ok(None) };
    Ok(Some(Arc::new(Commanding::new(settings, cltus, modem.baud())?)))
}

impl Commanding {
    /// Searches all of `inputs` at once.
    fn search(&self, receiver: &Receiver, inputs: Vec<Symbols>) -> Result<Chain<Events>, Error> {
        let stream = receiver.profile.link.stream;
        let ambiguity = stream.bit_ambiguity();
        let most = if ambiguity == Ambiguity::Polarity { MAX_INPUTS } else { 1 };
        if !(1..=most).contains(&inputs.len()) {
            return Err(Error::Options(format!(
                "a decoder takes 1 to {MAX_INPUTS} inputs, and only one of uncoded QPSK or OQPSK"
            )));
        }
        let is_live = inputs.iter().any(|input| input.is_live);
        let soft_bits = |Symbols { chain, timeline, .. }| match stream.decoder() {
            Some(decoder) => (chain.then(decoder).then(Unpacker), timeline),
            None => (chain, timeline),
        };
        let (chains, timelines): (Vec<_>, _) = inputs.into_iter().map(soft_bits).unzip();
        let search = CltuSearch::new(
            Finder::new(self.variant(), ambiguity),
            timelines,
            stream.symbols_per_bit(),
        );
        Ok(self.correct(Chain::search(chains, search.with_heartbeat(is_live))))
    }

    /// From CLTUs to frames, and to candidates for the FARM.
    fn correct(&self, cltus: Chain<Events>) -> Chain<Events> {
        let hamming = Hamming::new(self.variant(), &cltus.meter());
        cltus.relay(hamming)
    }
}

impl Transport for Commanding {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            has_packets: true,
            has_channels: true,
            carries_commands: true,
            has_return_path: true,
            ..Capabilities::default()
        }
    }

    fn extractor(&self, receiving: &Receiving<'_>) -> Option<Box<dyn Handle>> {
        Some(Box::new(decode::decoders(self, vec![None, None], receiving)))
    }

    /// Unless frames are what goes to the output, they come as CLTUs, to which damage can be done.
    fn pack(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        let input = plaintext.into_file().filter(|_| sending.to < Tap::Packets);
        let input = input
            .ok_or_else(|| Error::Options("commands become frames, and not packets".into()))?;
        send::units_of(sending.profile, self, input, sending.to, sending.meter)
    }

    fn send(
        &self,
        link: &Link,
        packed: Frames,
        output: Output<'_>,
        meter: &Meter,
    ) -> Result<Run, Error> {
        match output.tap()? {
            Tap::Frames => send_frames(link, packed, output, meter),
            Tap::Cltus => cltu_events(packed, meter),
            _ => send_bits(link, Encoder::new(link, &output, meter)?.cltus(packed, true), output),
        }
    }

    fn listen(&self, receiver: &Receiver, input: Input, to: Tap) -> Result<Chain<Events>, Error> {
        let (profile, meter, variant) = (&receiver.profile, &receiver.meter, self.variant());
        Ok(self.correct(match input {
            Input::Datagrams(socket, from @ (Tap::Cltus | Tap::Frames)) => {
                decode::listen(self, socket, from, meter)
            }
            Input::File(file, Tap::Cltus) if !file.marks_units() => {
                let pieces = send::file_cltus(file, meter).map(|piece| Ok((piece?, None)));
                decode::replay(profile, self, pieces, false, meter)
            }
            Input::File(file, Tap::Cltus) => {
                decode::replay(profile, self, timed_units(file, Unit::Line, meter), true, meter)
            }
            Input::File(file, Tap::Frames) => {
                let cltus = timed_units(file, Unit::Line, meter).map(move |unit| {
                    let (frame, time_s) = unit?;
                    Ok((encode_checked(variant, &frame).map_err(Failure::Input)?, time_s))
                });
                decode::replay(profile, self, cltus, true, meter)
            }
            Input::Several(inputs) if !to.is_stream() => {
                return self.search(receiver, receiver.symbols_of_each(inputs)?);
            }
            other => return receiver.listen(other, to),
        }))
    }

    fn deframe(&self, receiver: &Receiver, symbols: Symbols) -> Result<Chain<Events>, Error> {
        self.search(receiver, vec![symbols])
    }

    fn closed_loop(
        &self,
        profile: &Profile,
        trial: Trial,
        board: &Scoreboard,
    ) -> Option<Result<Run, Error>> {
        let meter = Meter::default();
        let simulation = Simulation::new(profile, *self, trial, board, &meter);
        Some(simulation.and_then(|simulation| Chain::events(simulation, &meter).start()))
    }

    fn report(&self, totals: &Totals) -> Option<Report> {
        let it: &TcCounts = &totals.telecommand;
        let counts = json!({
            "abandoned": it.abandoned,
            "illegal": it.illegal,
            "discarded": it.discarded,
            "accepted": it.accepted,
            "waits": it.waits,
            "lockouts": it.lockouts,
            "refused": it.refused,
            "segments": it.segments,
            "pulses": it.pulses,
            "radiated": it.radiated,
            "retransmitted": it.retransmitted,
            "acknowledged": it.acknowledged,
            "alerts": it.alerts,
            "expectations_met": it.expectations_met,
            "expectations_unmet": it.expectations_unmet,
        });
        let farm = [
            (it.discarded, "discarded"),
            (it.illegal, "illegal"),
            (it.abandoned, "CLTUs abandoned"),
            (it.waits, "in Wait"),
            (it.lockouts, "in Lockout"),
        ];
        let maps =
            [(it.refused, "refused"), (it.pulses, if it.pulses == 1 { "pulse" } else { "pulses" })];
        let rows = vec![
            ("FARM", Report::listed(format!("{} accepted", it.accepted), &farm)),
            ("segments", Report::listed(format!("{} delivered", it.segments), &maps)),
        ];
        Some(Report::new("telecommand", counts, rows))
    }
}
