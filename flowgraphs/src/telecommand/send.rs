//! The sending end without a way back: commands or packets, to frames, to CLTUs, to bits.

use std::iter;

use downrange_blocks::tc::idle_sequence;
use downrange_blocks::{Failure, Frames, Meter};
use downrange_captures::{ByteFile, Unit};
use downrange_dsp::coding::Ambiguity;
use downrange_protocols::tc::auth::{AuStatus, Registers};
use downrange_protocols::tc::frame::Payload;
use downrange_protocols::tc::{Order, Sender, cltu, segment};
use zeroize::Zeroizing;

use super::keys;
use super::script::{self, Manner, Step};
use super::state::Store;
use crate::profile::commanding::Commanding;
use crate::profile::link::Link;
use crate::transmit::units;
use crate::{Error, Profile, Tap};

/// Octets of the longest command file.
const MAX_SCRIPT: usize = 64 << 20;
/// Octets of the idle sequence after each CLTU, on one rail and on two.
const IDLE: [usize; 2] = [2, 24];

/// Steps, each with where it stands in the input.
pub(super) type Steps = Box<dyn Iterator<Item = Result<(Step, String), Failure>> + Send>;

/// Signs orders and numbers frames, and has both on the disk before a frame leaves.
pub(super) struct Desk {
    sender: Sender,
    store: Option<Store>,
    /// The fixed key's fingerprint.
    fixed: String,
    pub next_sequence: u8,
}

impl Desk {
    pub fn open(profile: &Profile, link: &Commanding) -> Result<Self, Error> {
        let key = link.authenticated.then(|| keys::fixed_key(profile, 0)).transpose()?;
        let fixed = key.as_ref().map(keys::fingerprint).unwrap_or_default();
        let mut mirror = key.map(|key| Registers::new(key, AuStatus::COLD.recovery));
        let store = profile
            .state
            .as_ref()
            .map(|folder| Store::open(folder, "sender", link.decoder.address))
            .transpose()?;
        let mut next_sequence = 0;
        if let Some(store) = &store {
            if mirror.is_none() && store.has_mirror()? {
                return Err(Error::Options("this state folder holds keys and counts that a run without authentication would lose; leave out --state".into()));
            }
            next_sequence = store.load_sender(mirror.as_mut(), &fixed)?;
        }
        Ok(Self { store, fixed, next_sequence, ..Self::new(link, mirror) })
    }

    /// A desk that keeps nothing.
    pub fn new(link: &Commanding, mirror: Option<Registers>) -> Self {
        Self {
            sender: Sender::new(link.decoder, link.max_length, mirror),
            store: None,
            fixed: String::new(),
            next_sequence: 0,
        }
    }

    /// What the authentication unit will report once all that was signed has arrived.
    pub fn expected(&self) -> Option<AuStatus> {
        self.sender.mirror.as_ref().map(|mirror| mirror.status)
    }

    /// Whether `step` would be signed.
    pub fn would_sign(&self, link: &Commanding, step: &Step) -> bool {
        let mut trial = Self::new(link, self.sender.mirror.clone());
        matches!(step, Step::Send(..))
            && trial.payloads(step, "").is_ok()
            && trial.expected() != self.expected()
    }

    /// The frames of `step`.
    pub fn payloads(&mut self, step: &Step, place: &str) -> Result<Vec<Payload>, Failure> {
        let payloads = match step {
            Step::Unlock => vec![Payload::Unlock],
            &Step::SetVr(value) => {
                self.next_sequence = value;
                vec![Payload::SetVr(value)]
            }
            &Step::Assume(status) => {
                self.sender.mirror.iter_mut().for_each(|mirror| mirror.status = status);
                Vec::new()
            }
            Step::Send(order, manner) => {
                let mut pool = Zeroizing::new([0; 7 * 160]);
                crate::secrets::random(&mut pool[..])?;
                let mut patterns = pool.as_chunks().0.iter().cycle().copied();
                let segments = self
                    .sender
                    .segments(order, manner.lac, &mut || patterns.next().unwrap_or_default());
                let segments =
                    segments.map_err(|error| Failure::Unit(format!("{place}: {error}")))?;
                segments.into_iter().flat_map(|segment| self.frames_of(segment, *manner)).collect()
            }
        };
        self.store.iter().try_for_each(|store| {
            store.save_sender(self.next_sequence, self.sender.mirror.as_ref(), &self.fixed)
        })?;
        Ok(payloads)
    }

    fn frames_of(&mut self, segment: Vec<u8>, manner: Manner) -> Vec<Payload> {
        if manner.blind_copies > 0 {
            return vec![Payload::Bd(segment); manner.blind_copies.into()];
        }
        let sequence = self.next_sequence;
        self.next_sequence = sequence.wrapping_add(1);
        vec![Payload::Ad(sequence, segment)]
    }

    /// The steps of a file of commands, all of which have been tried out, or of packets.
    pub fn steps(
        &self,
        link: &Commanding,
        mut file: ByteFile,
        from: Tap,
        meter: &Meter,
    ) -> Result<Steps, Error> {
        if from == Tap::Packets {
            let map = link.map;
            if link.authenticated && !segment::is_authenticated(map, link.decoder.pointer) {
                meter.warn(vec![format!("MAP {map} is not authenticated, so the packets go unsigned; raise decoder.map_pointer at both ends to sign them")]);
            }
            let step = move |(bytes, place)| {
                (Step::Send(Order::Data(map, bytes), Manner::default()), place)
            };
            return Ok(Box::new(
                units(file, Unit::SpacePacket, meter).map(move |unit| unit.map(step)),
            ));
        }
        let (mut bytes, mut part) = (Vec::new(), [0; 4096]);
        while let count @ 1.. = file.read(&mut part)? {
            bytes.extend_from_slice(&part[..count]);
            if bytes.len() > MAX_SCRIPT {
                return Err(Error::Options(
                    "a command file may be 64 MiB long; is this one?".into(),
                ));
            }
        }
        let failure = |cause: String| Failure::Unit(format!("the commands, {cause}"));
        let text =
            downrange_captures::decode_text(&bytes).map_err(|error| failure(error.to_string()))?;
        let steps = script::parse(&text, link).map_err(failure)?;
        let steps: Vec<_> = steps
            .into_iter()
            .map(|(line, step)| (step, format!("the commands, line {line}")))
            .collect();

        let mut trial = Self::new(link, self.sender.mirror.clone());
        for (step, place) in &steps {
            trial.payloads(step, place)?;
            if self.store.is_none()
                && matches!(step, Step::Send(order, _) if !matches!(order, Order::Data(..) | Order::Segment(_)))
            {
                return Err(Error::Options(format!(
                    "{place}: the new key would be lost without --state DIR"
                )));
            }
        }
        Ok(Box::new(steps.into_iter().map(Ok)))
    }
}

/// The frames of a file of commands or packets. Packets go after Unlock and Set V(R), so that a
/// decoder in any state takes them.
pub(crate) fn frames(
    profile: &Profile,
    link: &Commanding,
    file: ByteFile,
    from: Tap,
    meter: &Meter,
) -> Result<Frames, Error> {
    let (mut desk, address) = (Desk::open(profile, link)?, link.decoder.address);
    let opening = [Step::Unlock, Step::SetVr(desk.next_sequence)]
        .into_iter()
        .filter(move |_| from == Tap::Packets);
    let steps =
        opening.map(|step| Ok((step, String::new()))).chain(desk.steps(link, file, from, meter)?);
    Ok(Box::new(steps.flat_map(move |step| {
        match step.and_then(|(step, place)| desk.payloads(&step, &place)) {
            Ok(payloads) => {
                payloads.iter().filter_map(|payload| address.emit(payload)).map(Ok).collect()
            }
            Err(failure) => vec![Err(failure)],
        }
    })))
}

/// The CLTUs of `frames`.
pub(crate) fn cltus(link: &Commanding, frames: Frames) -> Frames {
    let variant = link.variant();
    Box::new(frames.map(move |frame| {
        let (frame, most) = (frame?, variant.max_length());
        if variant.is_cut_unnoticeably(&frame) {
            return Err(Failure::Unit(format!(
                "the frame {} is shorter than its length field",
                hex::encode(frame)
            )));
        }
        let refusal =
            || Failure::Unit(format!("a frame has {} octets, and the most is {most}", frame.len()));
        (frame.len() <= most).then(|| cltu::encode(variant, &frame)).ok_or_else(refusal)
    }))
}

/// The lines of a file of CLTUs, or the pieces of a binary one.
pub(crate) fn file_cltus(mut file: ByteFile, meter: &Meter) -> Frames {
    if file.marks_units() {
        return Box::new(units(file, Unit::Line, meter).map(|unit| unit.map(|(bytes, _)| bytes)));
    }
    let meter = meter.clone();
    Box::new(iter::from_fn(move || {
        let mut part = vec![0; 4096];
        let count = file.read(&mut part);
        meter.update(|totals| totals.read = file.position());
        count
            .map(|count| (count > 0).then(|| part[..count].to_vec()))
            .map_err(Failure::from)
            .transpose()
    }))
}

pub(super) fn idle(link: &Link) -> Vec<u8> {
    idle_sequence(
        link.modem.ambiguity(),
        IDLE[usize::from(link.modem.ambiguity() != Ambiguity::Polarity)],
    )
}

/// `cltus` with the acquisition sequence before each transmission, and the idle sequence after each
/// that is `whole`.
pub(crate) fn on_air(link: &Link, cltus: Frames, whole: bool) -> Frames {
    let (acquisition, idle) = (idle_sequence(link.modem.ambiguity(), link.preamble), idle(link));
    let (bursts, mut started) = (link.gap_s > 0.0 && whole, false);
    Box::new(cltus.map(move |cltu| {
        let before =
            if std::mem::replace(&mut started, true) && !bursts { &[][..] } else { &acquisition };
        Ok([before, &cltu?, if whole { &idle } else { &[] }].concat())
    }))
}
