//! The `downrange` program: arguments, console and outputs.

mod args;
mod commands;
mod console;
mod dashboard;
mod failure;
mod interrupt;
mod number;
mod panics;
mod plot;
mod start;
mod tables;

use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use args::{Arguments, Command};

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    // Without a subscriber FutureSDR would log to standard output.
    // The NATS client's failures are reported where they are met.
    let wanted =
        Targets::new().with_default(LevelFilter::WARN).with_target("async_nats", LevelFilter::OFF);
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .finish()
        .with(wanted)
        .init();
    match panics::contain(|| run(arguments)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            console::say(&format!("error: {error:#}"));
            failure::status(&error)
        }
    }
}

fn run(arguments: Arguments) -> anyhow::Result<()> {
    downrange_flowgraphs::ignore_local_settings()?;
    interrupt::install();
    if let Some(path) = arguments.simd {
        path.set_limit();
    }
    if let Some(threads) = arguments.threads {
        downrange_flowgraphs::set_threads(threads);
    }
    match arguments.command {
        Command::Demo(options) => commands::demo(&options),
        Command::Links(options) => commands::links(&options),
        Command::Satellites(options) => commands::satellites(&options),
        Command::Rx(options) => commands::rx(&options),
        Command::Tx(options) => commands::tx(&options),
        Command::Mission(options) => commands::mission(&options),
        Command::Command(options) => commands::command(&options),
        Command::Emulate(options) => commands::emulate(&options),
        Command::Archive(command) => commands::archive(&command),
        Command::Beacon(command) => commands::beacon(&command),
        Command::Latency(options) => commands::latency(&options),
        Command::Radios(options) => commands::radios(&options),
        Command::Keygen(options) => commands::keygen(&options),
        Command::Passes(options) => commands::passes(&options),
        Command::Loopback(options) => commands::loopback(&options),
        Command::Completions(options) => commands::completions(&options),
        Command::Man(options) => commands::man(&options),
    }
}
