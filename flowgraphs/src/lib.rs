//! Link profiles, and the FutureSDR flowgraphs built from them.
//!
//! A [`Profile`] describes a link. [`receive`], [`receive_links`], [`transmit`] and [`loopback`]
//! each wire it into a graph and start that. The [`Run`] they return gives the graph's events and
//! totals.
//!
//! A profile chooses its [`Modem`], its framing, its block code and its [`Security`] scheme from
//! [`Tables`]. A [`Catalogue`] has the profiles of satellites, and [`Profile::search`] stands for
//! links that a receiver is to find by itself.

mod bench;
mod cadu_file;
mod capture;
mod catalogue;
mod chain;
mod compat;
mod datagrams;
mod diagnosis;
mod encoder;
mod error;
mod frame_source;
mod front;
mod input;
mod integer;
mod keygen;
mod loopback;
mod many_links;
mod mission;
mod modems;
mod profile;
mod radio_output;
mod receive;
mod run;
mod runtime;
mod scoreboard;
mod screen;
mod search;
mod security;
mod split;
mod supervisor;
mod tap;
mod telecommand;
mod transmit;
mod transports;
mod wire;

pub use bench::bench;
pub use capture::capture;
pub use catalogue::{Catalogue, Satellite, Transmitter};
#[allow(deprecated)]
pub use compat::{Air, Glance, generate_keys};
pub use diagnosis::{Diagnosis, Inquiry, diagnose};
pub use downrange_blocks::tc::{LineReport, Outcome, Tc, TcCounts};
pub use downrange_blocks::{Beacon, BeaconCounts, Broadcast, BroadcastCounts};
pub use downrange_blocks::{
    Event, Excerpt, Failure, FoundLink, Frame, Frames, Gap, Loss, MissionCounts, Packet,
    PacketKind, Totals,
};
pub use downrange_blocks::{Handle, Meter, Verdict, VerdictCounts, Verify};
pub use downrange_dsp::SignalSnapshot;
pub use error::Error;
pub use input::{Input, Merged, MergedFrames, Tuning};
pub use integer::parse_integer;
pub use loopback::{Trial, TrialUnit, loopback};
pub use many_links::receive_links;
pub use mission::{Clock, Emulation, Mission, Session, Simulation, emulate, operate, simulate};
pub use modems::{Band, Carries, Demodulation, Modem, ModemEntry, WholeNumberDemodulator};
pub use profile::{Capabilities, Profile, ProfileError, Report, Tables, Timestamps};
pub use radio_output::RadioOutput;
pub use receive::receive;
pub use run::Run;
pub use runtime::{ignore_local_settings, set_threads};
pub use scoreboard::{Score, Scoreboard};
pub use search::{Recognised, place_options, shell_words};
pub use security::beacon::{Beaconing, Sites, generate_beacon_keys};
pub use security::{Plaintext, Receiving, Security, SecurityEntry, Sending, Units};
pub use tap::Tap;
pub use telecommand::downlink::radiate_telemetry;
pub use telecommand::live::command;
pub use telecommand::return_path::ReturnPath;
pub use transmit::{Output, Signal, transmit};
pub use wire::{Wire, wire};
