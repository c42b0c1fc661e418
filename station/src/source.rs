//! The inputs of a pass.

use std::path::Path;

use downrange_captures::{Hints, Info, Recorder, Recording};
use downrange_flowgraphs::{Input, Tap, Tuning, capture};
use downrange_hardware::{RadioRequirements, Remote};
use jiff::Timestamp;

use crate::error::{Result, usage};
use crate::input::{STANDARD_INPUT, listen, open_octets};
use crate::overwriting::is_standard;
use crate::steering::Steering;
use crate::{Operator, Pass, PassLink, Start, placement, radio};

/// An input that is open.
pub struct Source {
    pub input: Input,
    /// What it is called, for people.
    pub name: String,
    /// Its length for the progress bar.
    pub length: Option<u64>,
    pub rate: Option<f64>,
    remote: Option<Remote>,
}

impl Source {
    pub fn open(pass: &Pass, path: &Path, operator: &dyn Operator) -> Result<Self> {
        let PassLink { ref profile, tuning, .. } = pass.links[0];
        let of = |input, length, rate| Self {
            input,
            name: path.display().to_string(),
            length,
            rate,
            remote: None,
        };
        match radio::named(path)? {
            Some(radio) if pass.from == Tap::Samples => {
                let mut request = pass.request.clone();
                // Datagrams come from a receiver that is tuned already.
                let listed_hz = pass.links[0].listed_hz().filter(|_| !radio.is_udp());
                (request.frequency_hz, request.offset_hz) =
                    (tuning.frequency_hz.or(listed_hz), tuning.offset_hz);
                let receiver = radio::receiver(
                    &radio,
                    requirements(pass, request.frequency_hz),
                    &request,
                    operator,
                )?;
                let (settings, remote) = (receiver.settings().clone(), Some(receiver.remote()));
                // The slowest link needs the most samples behind its last frame.
                let slowest = pass
                    .links
                    .iter()
                    .map(|link| &link.profile)
                    .min_by(|a, b| a.bit_rate().total_cmp(&b.bit_rate()));
                let input = Input::Recording(
                    capture(slowest.unwrap_or(profile), receiver),
                    Tuning::default(),
                );
                return Ok(Self {
                    name: settings.name,
                    remote,
                    ..of(input, None, Some(settings.rate))
                });
            }
            Some(radio) if !radio.is_udp() => {
                return Err(usage(format!(
                    "a radio gives samples, not {}; leave --from out",
                    pass.from
                )));
            }
            _ => radio::refuse_for_file(&pass.request, path)?,
        }
        if let Some(socket) = listen(path, "input", operator)? {
            return Ok(of(Input::Datagrams(socket, pass.from), None, None));
        }
        if pass.from != Tap::Samples {
            let mut file = open_octets(path, profile, pass.from)?;
            // A stream has no units to time, and a framing with slots gives its frames their times.
            if pass.from > Tap::Cadus && profile.framing().frame_clock().is_none() {
                file.read_ahead();
            }
            let length = file.length();
            return Ok(of(Input::File(file, pass.from), length, None));
        }
        let mut hints = Hints::default();
        (hints.rate, hints.format) = (pass.request.rate, pass.request.format);
        hints.live = !path.is_file() && matches!(pass.start, Some(Start::Now));
        let recording = match is_standard(path) {
            true => Recording::from_standard_input(STANDARD_INPUT, &hints)?,
            false => Recording::open(path, &hints)?,
        };
        let info = recording.info();
        if tuning.frequency_hz.is_some()
            && tuning.offset_hz.or(info.centre_hz).or(info.offset_hz).is_none()
        {
            operator.warn("the recording does not say where its centre is, so --freq is taken as that; use --offset if it is not",
            );
        }

        let (length, rate) = (info.samples, info.rate);
        Ok(of(Input::Recording(recording, tuning), length, Some(rate)))
    }

    /// The frames of a station network.
    pub fn merged(input: Input, name: String) -> Self {
        Self { input, name, length: None, rate: None, remote: None }
    }

    /// Whether its samples come as they are taken.
    pub fn is_live(&self) -> bool {
        matches!(&self.input, Input::Recording(recording, _) if recording.info().live && self.length.is_none())
    }

    /// Whether it is no radio, and still brings what is being heard now.
    pub fn is_live_stream(&self, pass: &Pass) -> bool {
        let is_pipe = self.remote.is_none() && !pass.input.is_file();
        match self.input {
            Input::Datagrams(..) => true,
            Input::MergedFrames(_) => false,
            _ => is_pipe && matches!(pass.start, Some(Start::Now)),
        }
    }

    /// The signal's frequency, as the operator or the recording says.
    pub fn frequency_hz(&self, pass: &Pass) -> Option<f64> {
        let given_hz = pass.links[0].tuning.frequency_hz;
        let Input::Recording(recording, tuning) = &self.input else { return given_hz };
        let offset_hz = tuning.offset_in(recording.info()).unwrap_or(0.0);
        given_hz.or(recording.info().centre_hz.map(|centre_hz| centre_hz + offset_hz))
    }

    /// What is known of its samples.
    pub fn info(&self) -> Option<&Info> {
        if let Input::Recording(recording, _) = &self.input { Some(recording.info()) } else { None }
    }

    /// Settles where each link of `pass` lies in the samples, unless it is to be left out. The
    /// input is then tuned to the first that is not.
    pub fn place(&mut self, pass: &Pass, operator: &dyn Operator) -> Result<Vec<Option<Tuning>>> {
        let given = self.tunings(pass)?;
        let Input::Recording(recording, first) = &mut self.input else { return Ok(Vec::new()) };
        let placed = placement::place(&pass.links, given, recording.info(), operator)?;
        *first = placed.iter().flatten().next().copied().unwrap_or(*first);
        Ok(placed)
    }

    /// The time at which `time_s` is zero. The present is used only on request, as a replay must
    /// not look like today's pass.
    pub fn start(&self, given: Option<Start>) -> Option<Timestamp> {
        match (given, &self.input) {
            (_, Input::MergedFrames(_)) => Some(Timestamp::UNIX_EPOCH),
            (Some(start), _) => Some(start.time()),
            (None, Input::Recording(recording, _)) => recording.info().start?.try_into().ok(),
            (None, Input::File(file, _)) => file.start()?.try_into().ok(),
            (None, _) => None,
        }
    }

    /// Where the operator has put each link of `pass`.
    fn tunings(&self, pass: &Pass) -> Result<Vec<Tuning>> {
        let Input::Recording(recording, first) = &self.input else { return Ok(Vec::new()) };
        let (info, first_hz) = (recording.info(), self.frequency_hz(pass));
        // A radio that was free to choose its centre has noted where it put the first link.
        let zero_hz = info.offset_hz.filter(|_| pass.links[0].tuning.offset_hz.is_none());
        let further = pass.links[1..].iter().map(|link| {
            let mut placed = Tuning::default();
            placed.offset_hz = match (link.tuning.offset_hz, link.tuning.frequency_hz, first_hz) {
                _ if link.is_beside(&pass.links[0]) => first.offset_in(info),
                (Some(offset_hz), ..) => Some(offset_hz + zero_hz.unwrap_or(0.0)),
                (None, Some(hz), Some(first_hz)) => {
                    Some(hz - first_hz + first.offset_in(info).unwrap_or(0.0))
                }
                (None, Some(_), None) => return Err(unplaced(link)),
                (None, None, _) => first.offset_in(info),
            };
            Ok(placed)
        });
        [Ok(*first)].into_iter().chain(further).collect()
    }

    /// Takes the Doppler shift of a signal at `frequency_hz` off its samples.
    pub fn follow(&mut self, steering: &Steering, frequency_hz: f64) -> Result<()> {
        let remote = self.remote.clone();
        let (recording, offset_hz) = self.samples("Doppler")?;
        recording.follow(steering.downlink(frequency_hz, offset_hz.unwrap_or(0.0), remote));
        Ok(())
    }

    /// Its samples, which `flag` needs, and how far the signal is from their centre.
    fn samples(&mut self, flag: &str) -> Result<(&mut Recording, Option<f64>)> {
        match &mut self.input {
            Input::Recording(recording, tuning) => {
                let offset_hz = tuning.offset_in(recording.info());
                Ok((recording, offset_hz))
            }
            _ => Err(usage(format!("{flag} needs samples; leave --from out"))),
        }
    }

    pub fn record(
        &mut self,
        path: &Path,
        start: Option<Timestamp>,
        frequency_hz: Option<f64>,
    ) -> Result<Recorder> {
        let (recording, offset_hz) = self.samples("--record")?;
        let mut info = recording.info().clone();
        // In audio the offset says where a tone is, and nothing of the radio.
        let shift_hz = offset_hz.filter(|_| !info.audio).unwrap_or(0.0);
        info.centre_hz =
            info.centre_hz.or(frequency_hz.map(|frequency_hz| frequency_hz - shift_hz));
        (info.start, info.offset_hz) = (start.and_then(|start| start.try_into().ok()), offset_hz);
        Ok(recording.record(path, &info)?)
    }
}

fn unplaced(link: &PassLink) -> crate::Error {
    usage(format!(
        "the recording does not say where its centre is, so the link {} needs an offset, or the first link --freq",
        link.profile.name()
    ))
}

/// What all the links of `pass` ask of a radio that is tuned to the first, at `first_hz`.
fn requirements(pass: &Pass, first_hz: Option<f64>) -> RadioRequirements {
    let PassLink { profile, tuning: first, .. } = &pass.links[0];
    let mut all = profile.receiver_requirements();
    for link @ PassLink { profile, tuning, .. } in &pass.links[1..] {
        let by_offset = tuning.offset_hz.map(|hz| hz - first.offset_hz.unwrap_or(0.0));
        let by_frequency = tuning.frequency_hz.zip(first_hz).map(|(hz, first_hz)| hz - first_hz);
        let by_list = first_hz.and_then(|hz| link.listed_distance_hz(hz, pass.request.rate));
        let is_given = !link.is_beside(&pass.links[0]);
        let by_operator = by_offset.or(by_frequency).filter(|_| is_given);
        let (own, distance_hz) =
            (profile.receiver_requirements(), by_operator.or(by_list).unwrap_or(0.0).abs());
        all.half_band_hz = all.half_band_hz.max(distance_hz + own.half_band_hz);
        all.least_rate = all.least_rate.max(own.least_rate + 2.0 * distance_hz);
        all.usual_rate = all.usual_rate.max(own.usual_rate).max(2.5 * all.half_band_hz);
    }
    all.half_band_hz += pass.doppler.as_ref().map_or(0.0, |doppler| doppler.reach_hz(first_hz));
    all
}
