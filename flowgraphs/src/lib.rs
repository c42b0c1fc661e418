//! Link profiles, and the FutureSDR flowgraphs built from them.
//!
//! A [`Profile`] describes a link. [`receive`], [`transmit`] and [`loopback`] each wire it into a
//! graph and start that. The [`Run`] they return gives the graph's events and totals.

mod beacon;
mod bench;
mod cadu_file;
mod capture;
mod chain;
mod datagrams;
mod diagnosis;
mod encoder;
mod error;
mod front;
mod integer;
mod keygen;
mod ldacs;
mod loopback;
mod mission;
mod profile;
mod radio_output;
mod receive;
mod run;
mod screen;

mod supervisor;
mod tap;
mod telecommand;
mod timebase;
mod transmit;
mod wire;

pub use beacon::{Beaconing, Sites};
pub use bench::bench;
pub use capture::capture;
pub use diagnosis::{Diagnosis, diagnose};
pub use downrange_blocks::tc::{LineReport, Outcome, Tc, TcCounts};
pub use downrange_blocks::{Beacon, BeaconCounts, Broadcast, BroadcastCounts};
pub use downrange_blocks::{Event, Frame, Gap, Loss, MissionCounts, Packet, Totals};
pub use downrange_dsp::SignalSnapshot;
pub use error::Error;
pub use integer::parse_integer;
pub use keygen::{generate_beacon_keys, generate_keys};
pub use loopback::{Score, Scoreboard, Trial, loopback};
pub use mission::{Clock, Emulation, Mission, Session, Simulation, emulate, operate, simulate};
pub use profile::{Profile, ProfileError};
pub use radio_output::RadioOutput;
pub use receive::{Input, Merged, MergedFrames, Tuning, receive};
pub use run::{Run, ignore_local_settings};
pub use tap::Tap;
pub use telecommand::downlink::radiate_telemetry;
pub use telecommand::live::command;
pub use telecommand::return_path::ReturnPath;
pub use transmit::{Output, Signal, transmit};
pub use wire::{Wire, wire};
