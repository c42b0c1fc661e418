//! Both ends of a link in one graph, with the channel model between them.

use std::time::{Duration, SystemTime};

use downrange_blocks::{Event, Failure, Frames, Handle, Meter, StreamTags, Totals};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use crate::chain::{Chain, Events};
use crate::encoder::Encoder;
use crate::profile::link::Link;
use crate::receive::Receiver;
use crate::security::Arrival;
use crate::security::timebase::Timebase;
use crate::transmit::{modulate, pack};
use crate::{Beaconing, Error, Profile, Run, Scoreboard, Sending, Signal, Tap, Units};

/// When a protected trial starts, from 1970: any time that a clock which has been set could show.
const START: Duration = Duration::from_secs(1_800_000_000);

/// What a loopback sends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// Frames of pseudo-random data, which the signal's seed decides. On a telecommand link they
    /// are numbered segments under COP-1, and under a scheme such as TESLA they are messages.
    pub frames: usize,
    /// The signal between the two ends.
    pub signal: Signal,
    /// Telecommand only: the share of frames that is wrecked in each direction.
    pub loss: f64,
    /// Telecommand only: the link is put through Wait, Lockout, a loss of power and a key reload.
    pub drill: bool,
    /// Plain frames are sent once each, without COP-1 or TESLA.
    pub open_loop: bool,
}

impl Trial {
    /// A trial of `frames` frames over `signal`.
    pub fn new(frames: usize, signal: Signal) -> Self {
        Self { frames, signal, loss: 0.0, drill: false, open_loop: false }
    }
}

/// What a trial counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrialUnit {
    /// Bare frames.
    Frame,
    /// Segments in a closed loop.
    Segment,
    /// Packets or messages under a security scheme.
    Message,
}

impl TrialUnit {
    /// What it is called, if it lies above the frames.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Frame => None,
            Self::Segment => Some("segment"),
            Self::Message => Some("message"),
        }
    }

    /// Says how many have arrived.
    pub fn arrived(self) -> fn(&Totals) -> u64 {
        match self {
            Self::Frame => |totals| totals.frames + totals.damaged_frames,
            Self::Segment => |totals| totals.telecommand.segments,
            Self::Message => |totals| totals.packets.packets,
        }
    }
}

impl Profile {
    /// What `trial` counts on this link.
    pub fn trial_unit(&self, trial: &Trial) -> TrialUnit {
        let security = self.link.security.as_ref();
        match trial.open_loop {
            false if self.link.capabilities.has_return_path => TrialUnit::Segment,
            false if security.is_some_and(|it| it.test_unit(0, &mut |_| ()).is_some()) => {
                TrialUnit::Message
            }
            _ => TrialUnit::Frame,
        }
    }

    /// A piece of a low pass, at a level where nothing should be lost.
    pub fn usual_trial(&self) -> Trial {
        let (impairments, frames) = self.link.modem.usual_pass();
        let mut trial =
            Trial::new(frames, Signal { impairments, ..Signal::new(self.usual_sample_rate()) });
        // A closed loop lasts longer, so its carrier must drift less.
        if self.link.capabilities.has_return_path {
            (trial.loss, trial.drill) = (0.1, true);
            trial.signal.impairments.doppler_hz_per_s /= 6.0;
        }
        trial
    }
}

/// Starts sending a trial through the channel model to the receiver.
pub fn loopback(profile: &Profile, trial: Trial) -> Result<(Run, Scoreboard), Error> {
    let (link, board) = (&profile.link, Scoreboard::default());
    if !trial.open_loop
        && let Some(run) = link.transport.closed_loop(profile, trial, &board)
    {
        return Ok((run?, board));
    }
    check_open(trial)?;
    if profile.trial_unit(&trial) == TrialUnit::Message {
        return Ok((protected(profile, trial, &board)?, board));
    }
    let receiver = receiver(profile);
    let frames = through_air(&receiver, known_frames(link, trial, &board)?, trial.signal)?;
    Ok((score(&receiver, frames, &board).start()?, board))
}

fn receiver(profile: &Profile) -> Receiver {
    let timebase = Timebase::From(SystemTime::UNIX_EPOCH + START);
    Receiver::new(profile, Meter::default(), Arrival::of_signal(timebase))
}

/// Starts sending `frames` through the channel model. The run gives those that arrive.
pub(crate) fn through_channel(
    profile: &Profile,
    frames: Frames,
    signal: Signal,
) -> Result<Run, Error> {
    through_air(&receiver(profile), frames, signal)?.start()
}

/// The transmitter, the channel and the receiver as far as its frames.
fn through_air(
    receiver: &Receiver,
    frames: Frames,
    signal: Signal,
) -> Result<Chain<Events>, Error> {
    let (link, meter) = (&receiver.profile.link, &receiver.meter);
    let bits = Encoder { link, to: Tap::Samples, is_live: false, meter }.frames(frames);
    let samples = modulate(link, bits, Signal { audio: false, ..signal })?;
    let demodulated =
        receiver.front().demodulate(samples, signal.band(), &StreamTags::default())?;
    receiver.decode(demodulated, Tap::Frames)
}

/// Sends known units under the link's security scheme. It never uses the profile's keys or state,
/// so nothing that it makes is valid on the real link.
fn protected(profile: &Profile, trial: Trial, board: &Scoreboard) -> Result<Run, Error> {
    let folder = tempfile::tempdir().map_err(|error| {
        Failure::Runtime(format!("a trial's keys need room: {error}; set TMPDIR to another folder"))
    })?;
    let keys = folder.path().join("keys");
    profile.generate_keys(&keys)?;
    let own =
        (profile.clone().with_keys(Some(keys)).with_start(Some(SystemTime::UNIX_EPOCH + START)))
            .with_beaconing(Beaconing::default())
            .with_services(Vec::new());
    let [sender, recipient] =
        ["sender", "receiver"].map(|end| own.clone().with_state(Some(folder.path().join(end))));
    let (security, log, mut rng) = (profile.link.security.clone(), board.clone(), data(trial));
    let units: Units = Box::new((0..trial.frames).map_while(move |number| {
        let unit = security.as_ref()?.test_unit(number, &mut |octets| rng.fill(octets))?;
        log.note_sent(&unit);
        Some(Ok((unit, format!("test unit {number}"))))
    }));
    let receiver = receiver(&recipient);
    let sending =
        Sending { profile: &sender, meter: &receiver.meter, to: Tap::Samples, is_live: false };
    let frames = through_air(&receiver, pack(&sending, units.into())?, trial.signal)?;
    let delivered = receiver.deliver(frames, receiver.verifier(Tap::Packets)?, Tap::Packets);
    delivered.relay(Scorer { board: board.clone(), _keys: folder }).start()
}

/// Notes what the link delivers.
struct Scorer {
    board: Scoreboard,
    _keys: TempDir,
}

impl Handle for Scorer {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        event.delivered().into_iter().for_each(|(unit, _)| self.board.note_received(unit));
        events.push(event);
    }
}

fn check_open(trial: Trial) -> Result<(), Error> {
    match trial.loss != 0.0 || trial.drill {
        true => Err(Error::Options(
            "--loss and --drill are for the closed loop of a telecommand link, without radios or a sweep of anything but loss".into(),
        )),
        false => Ok(()),
    }
}

/// The source of a trial's data. The channel draws its noise from the seed itself.
fn data(trial: Trial) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(!trial.signal.impairments.seed)
}

/// The frames of `trial`, each noted on `board` as it is sent.
pub(crate) fn known_frames(link: &Link, trial: Trial, board: &Scoreboard) -> Result<Frames, Error> {
    check_open(trial)?;
    let (framing, log, mut rng) = (link.framing.clone(), board.clone(), data(trial));
    let bare =
        (0..).map(move |number| Ok(framing.test_frame(number, &mut |octets| rng.fill(octets))));
    let frames = link.transport.test_frames(data(trial)).unwrap_or(Ok(Box::new(bare)))?;
    let note =
        move |frame: &Result<Vec<u8>, _>| frame.iter().for_each(|bytes| log.note_sent(bytes));
    Ok(Box::new(frames.take(trial.frames).inspect(note)))
}

/// The rest of the receiver, with its frames noted on `board`.
pub(crate) fn score(
    receiver: &Receiver,
    frames: Chain<Events>,
    board: &Scoreboard,
) -> Chain<Events> {
    receiver.deliver(frames.relay(board.clone()), None, Tap::Frames)
}
