//! One pass: opening all that it needs, decoding to the end of its input, and closing it all.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use downrange_captures::{Recorder, Recording};
use downrange_flowgraphs::{Beaconing, Diagnosis, Input, Profile, Run, Tap, Timestamps, Totals};
use downrange_flowgraphs::{Tuning, radiate_telemetry, receive, receive_links};
use downrange_hardware::Request;
use jiff::Timestamp;

use crate::drive::{Pace, drive};
use crate::error::{Result, usage};
use crate::inquiry::{Heard, diagnoses};
use crate::outputs::{Network, Prepared, RecorderOutput};
use crate::source::Source;
use crate::{ArchivePlan, Destination, Doppler, Downlink, Listing, NetworkPlan, Opened, Operator};
use crate::{Listed, Origin, Output, Start, Subject, Summary, overwriting, radio};

/// One link of a pass.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PassLink {
    /// The link, with its keys and its state folder.
    pub profile: Profile,
    /// Where its signal lies. A further link without any is where the first is.
    pub tuning: Tuning,
    /// Its entry in a catalogue. That places it unless `tuning` does, and lets the pass leave it
    /// out if the samples hold only others of its satellite.
    pub listed: Option<Listed>,
}

impl PassLink {
    /// A link that is where the input says, or else in its centre.
    pub fn new(profile: Profile) -> Self {
        Self { profile, tuning: Tuning::default(), listed: None }
    }
}

/// The plan of a pass.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pass {
    /// The links to decode. A radio is tuned to the first, and Doppler is taken off as for that.
    pub links: Vec<PassLink>,
    /// A file, `-` for standard input, the name of a radio, or `udp://HOST:PORT`.
    pub input: PathBuf,
    /// Further inputs of a telecommand decoder.
    pub also: Vec<PathBuf>,
    /// What the input holds.
    pub from: Tap,
    /// Where decoding stops.
    pub to: Tap,
    /// What is asked of a radio. Its rate and its format also describe a file.
    pub request: Request,
    /// When the input starts, if not as it says itself.
    pub start: Option<Start>,
    /// How long a radio or a collector goes on.
    pub duration: Option<Duration>,
    /// Where the Doppler shift comes from.
    pub doppler: Option<Doppler>,
    /// Where frames, packets and values go.
    pub destinations: Vec<(Subject, Destination)>,
    /// How events are listed on standard output.
    pub listing: Option<Listing>,
    /// Frames that fail their checks are given too.
    pub keeps_damaged: bool,
    /// Decoding starts only when each server has a client.
    pub waits_for_clients: bool,
    /// The SigMF recording to make of the samples.
    pub record: Option<PathBuf>,
    /// The archive to add the frames to.
    pub archive: Option<ArchivePlan>,
    /// Its part in a station network.
    pub network: Option<NetworkPlan>,
    /// The radio that sends a telecommand decoder's reports.
    pub downlink: Option<Downlink>,
    /// Files that no output may overwrite, beside the inputs, keys and state that it knows of.
    pub also_read: Vec<PathBuf>,
    /// Files that the caller's own outputs write.
    pub also_written: Vec<PathBuf>,
}

/// How a pass went.
#[derive(Debug)]
#[non_exhaustive]
pub struct PassReport {
    /// A report for each link.
    pub links: Vec<LinkReport>,
    /// The sample rate, if the input had samples.
    pub rate: Option<f64>,
    /// The frequency at the centre of those, if it is known.
    pub centre_hz: Option<f64>,
    /// How long it took, unless a radio set its pace.
    pub wall: Option<Duration>,
    /// What the outputs have to say.
    pub summary: Summary,
    /// The first failure after it had started. All that was decoded before has been written.
    pub outcome: Result<()>,
}

/// What came of one link.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinkReport {
    /// Its counts.
    pub totals: Totals,
    /// It is a satellite's transmitter that the samples cannot hold, or that another stands for.
    pub is_left_out: bool,
    /// Why it gave nothing, if it did not. A satellite's is with its first transmitter.
    pub diagnosis: Option<Diagnosis>,
}

impl Pass {
    /// A pass that decodes the samples in `input` as far as packets, and writes nothing.
    pub fn new(link: PassLink, input: PathBuf) -> Self {
        Self {
            links: vec![link],
            input,
            also: Vec::new(),
            from: Tap::Samples,
            to: Tap::Packets,
            request: Request::default(),
            start: None,
            duration: None,
            doppler: None,
            destinations: Vec::new(),
            listing: None,
            keeps_damaged: false,
            waits_for_clients: false,
            record: None,
            archive: None,
            network: None,
            downlink: None,
            also_read: Vec::new(),
            also_written: Vec::new(),
        }
    }

    /// Whether its input is the frames of a station network.
    pub fn is_collector(&self) -> bool {
        self.network.as_ref().is_some_and(|network| network.is_collector)
    }

    /// How to mend a plan that has several links and an option for one.
    pub fn advice_for_one(&self) -> &'static str {
        match self.links.iter().all(|link| link.is_beside(&self.links[0])) {
            true => "leave it out, or choose one with --transmitter",
            false => "leave it or --link out",
        }
    }

    /// Refuses a plan whose parts do not go together, or that would overwrite an input. Running it
    /// does this first.
    pub fn check(&self) -> Result<()> {
        let for_one_link = [
            ("--from", self.from != Tap::Samples),
            ("--to before frames", self.to < Tap::Frames),
            ("--also", !self.also.is_empty()),
            ("--archive", self.archive.is_some()),
            ("a station network", self.network.is_some()),
            ("--telemetry through a radio", self.downlink.is_some()),
        ];
        match (self.links.len(), for_one_link.iter().find(|(_, is_asked)| *is_asked)) {
            (0, _) => return Err(usage("a pass needs a link")),
            (2.., Some((what, _))) => {
                return Err(usage(format!("{what} is for one link; {}", self.advice_for_one())));
            }
            _ => {}
        }
        let mut read = self.also_read.clone();
        for PassLink { profile, .. } in &self.links {
            let (keys, state) =
                (profile.key_file().ok().map(Into::into), profile.state_folder().map(Into::into));
            read.extend(overwriting::secrets(&keys, &state));
        }
        read.extend(self.network.iter().flat_map(|network| network.server.files()));
        if let Some(Doppler::Orbit(orbit)) = &self.doppler {
            read.push(orbit.file.clone());
        }
        read.extend(self.inputs().flat_map(|path| Recording::files(path)));
        overwriting::check(&read, &self.written())
    }

    /// Runs the pass, with `further` outputs behind its own. It fails if it cannot start. A later
    /// failure is in the report.
    pub fn run(
        &self,
        operator: Arc<dyn Operator>,
        further: Vec<Box<dyn Output>>,
    ) -> Result<PassReport> {
        let started = Instant::now();
        self.check()?;
        let first = &self.links[0].profile;
        let mut network =
            self.network.as_ref().map(|plan| Network::open(plan, first)).transpose()?;
        let mut own = Vec::new();
        if let Some(archive) = &self.archive {
            // From CADUs on, times are made up as if no frame had been lost.
            own.push(archive.open(self.from < Tap::Cadus)?);
            overwriting::check_archive(&archive.folder, &self.written())?;
        }
        let mut prepared = Prepared::new(self.destinations.clone(), operator.clone())?;
        let (mut sources, has_radio, waited) =
            self.open(network.as_ref(), &mut prepared, &*operator)?;

        let (tunings, info) = (sources[0].place(self, &*operator)?, sources[0].info().cloned());
        let (start, frequency_hz) = (sources[0].start(self.start), sources[0].frequency_hz(self));
        if let Some(doppler) = &self.doppler {
            let (steering, hz) = doppler.open(
                frequency_hz.or(self.links[0].listed_hz()),
                start,
                sources[0].is_live(),
                &operator,
            )?;
            sources.iter_mut().try_for_each(|source| source.follow(&steering, hz))?;
        }
        let source = &mut sources[0];
        let pace =
            if source.is_live_stream(self) { Pace::Stream } else { Pace::of_radio(has_radio) };
        let recorder = self
            .record
            .as_ref()
            .map(|path| source.record(path, start, frequency_hz))
            .transpose()?;
        let origin = |link: &PassLink| Origin {
            is_one_of_many: self.links.len() > 1,
            ..Origin::new(&link.profile, start)
        };
        let opened = Opened {
            source: source.name.clone(),
            frequency_hz,
            origins: self.links.iter().map(origin).collect(),
        };
        let (length, rate) = (source.length, source.rate);
        let run = self.start_graph(sources, &tunings, start, network.as_mut(), &*operator)?;
        let is_repeatable =
            !has_radio && Recording::files(&self.input).iter().all(|it| it.is_file());
        let excerpt = (!is_repeatable).then(|| run.keep_excerpt());
        let heard = info.map(|info| Heard { info, is_radio: has_radio, tunings, excerpt });

        let mut outputs = prepared.open(&opened.origins, self.listing, self.keeps_damaged)?;
        own.extend(network.map(|network| Box::new(network) as _));
        own.extend(recorder.map(|it| Box::new(RecorderOutput::new(it, pace != Pace::File)) as _));
        outputs.all.splice(..0, own);
        outputs.all.extend(further);
        outputs.all.iter_mut().for_each(|output| output.begin(&opened));
        operator.started(length);
        let until = self.duration.and_then(|duration| Instant::now().checked_add(duration));
        let (totals, outcome) = drive(run, &mut outputs, pace, until);

        let wall = (!has_radio).then(|| started.elapsed().saturating_sub(waited));
        let (summary, closed) = outputs.close(outcome.is_ok());
        let outcome = outcome.and(closed);
        let decodes = self.to >= Tap::Cadus && outcome.is_ok() && !self.is_collector();
        let mut diagnoses = match decodes {
            true => diagnoses(self, &totals, heard.as_ref()),
            false => Vec::new(),
        }
        .into_iter();
        let report = |(n, totals): (usize, Totals)| LinkReport {
            totals,
            is_left_out: heard.as_ref().is_some_and(|it| it.tunings[n].is_none()),
            diagnosis: diagnoses.next().flatten(),
        };
        let links = totals.into_iter().enumerate().map(report).collect();
        let centre_hz = heard.and_then(|it| it.info.centre_hz);
        Ok(PassReport { links, rate, centre_hz, wall, summary, outcome })
    }

    fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.input].into_iter().chain(&self.also)
    }

    /// Every file that will be written, but for an archive's.
    fn written(&self) -> Vec<PathBuf> {
        let mut written = Vec::from_iter(self.destinations.iter().filter_map(|(_, it)| it.path()));
        written.extend(self.listing.map(|_| "-".into()));
        written.extend(self.record.iter().flat_map(|path| Recorder::files(path)));
        [written, self.also_written.clone()].concat()
    }

    /// Opens each input. Also says whether they are radios, and how long the clients took to come.
    fn open(
        &self,
        network: Option<&Network>,
        prepared: &mut Prepared,
        operator: &dyn Operator,
    ) -> Result<(Vec<Source>, bool, Duration)> {
        let collector = network.filter(|_| self.is_collector());
        let has_radio = collector.is_none()
            && radio::named(&self.input)?.is_some()
            && self.from == Tap::Samples;
        let mut wait = |is_due: bool| match self.waits_for_clients && is_due {
            true => prepared.wait_for_clients(),
            false => Ok(Duration::ZERO),
        };
        let open = |path: &PathBuf| match collector {
            Some(it) => Ok(Source::merged(
                it.collect(self, &self.links[0].profile),
                path.display().to_string(),
            )),
            None => Source::open(self, path, operator),
        };
        // A radio would not wait for the clients, and a pipe may be what they wait for.
        let mut waited = wait(has_radio)?;
        let sources = self.inputs().map(open).collect::<Result<_>>()?;
        waited += wait(!has_radio)?;
        if self.duration.is_some() && !has_radio && collector.is_none() {
            return Err(usage(
                "--duration is for a radio or a collector; a file or a pipe is read to its end",
            ));
        }
        Ok((sources, has_radio, waited))
    }

    fn start_graph(
        &self,
        mut sources: Vec<Source>,
        tunings: &[Option<Tuning>],
        start: Option<Timestamp>,
        network: Option<&mut Network>,
        operator: &dyn Operator,
    ) -> Result<Run> {
        // What comes as it is heard is judged by the system's clock, which does not drift.
        let is_log = self.start.is_none() && start.is_some() && self.input.is_file();
        let is_bare = self.from >= Tap::Frames && !is_log;
        let is_heard_now = !self.is_collector() && (sources[0].is_live() || is_bare);
        let judged_from = match is_heard_now {
            true => self.start.and_then(Start::fixed),
            false => start.and_then(|start| start.try_into().ok()),
        };
        let mut profiles = Vec::from_iter(
            self.links.iter().map(|link| link.profile.clone().with_start(judged_from)),
        );
        if profiles.len() > 1 {
            let placed = profiles.into_iter().zip(tunings);
            let links = Vec::from_iter(placed.filter_map(|(profile, it)| Some((profile, (*it)?))));
            let Input::Recording(recording, _) = sources.remove(0).input else {
                return Err(usage("several links need samples"));
            };
            let mut run = receive_links(recording, &links, self.to)?;
            (0..tunings.len())
                .filter(|&n| tunings[n].is_none())
                .for_each(|n| run.insert_idle_link(n));
            return Ok(run);
        }
        let (profile, mut beaconing) = (profiles.remove(0), Beaconing::default());
        let is_now = is_heard_now
            && judged_from.is_none()
            && profile.capabilities().timestamps == Some(Timestamps::Seconds);
        let site = network.filter(|_| !self.is_collector());
        beaconing.sites =
            site.map(|it| it.publish(self, &sources[0].input, start, is_now)).transpose()?;
        let profile = profile.with_beaconing(beaconing);
        let mut inputs = Vec::from_iter(sources.into_iter().map(|source| source.input));
        let input = if inputs.len() == 1 { inputs.remove(0) } else { Input::Several(inputs) };
        let run = receive(&profile, input, self.to)?;
        let Some(downlink) = &self.downlink else { return Ok(run) };
        Ok(radiate_telemetry(run, &profile, &downlink.link, downlink.transmitter(operator)?)?)
    }
}
