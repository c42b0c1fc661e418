//! `downrange completions`.

use clap::{Args, CommandFactory};
use clap_complete::Shell;
use downrange_station::outputs::Stream;

use crate::args::Arguments;

#[derive(Debug, Args)]
pub struct Completions {
    /// The shell that is to read them
    shell: Shell,
}

pub fn completions(options: &Completions) -> anyhow::Result<()> {
    // The generator would panic if its reader went away, so it writes to memory.
    let mut stream = Stream::standard_output();
    let mut command = Arguments::command();
    clap_complete::generate(options.shell, &mut command, "downrange", &mut stream.pending);
    Ok(stream.flush()?)
}
