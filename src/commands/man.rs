//! `downrange man`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::{Args, Command, CommandFactory};

use crate::args::Arguments;
use crate::console;
use crate::number::counted;

/// What the first page has beyond `--help`.
const OVERVIEW: &str = include_str!("man.roff");
const SEE_OVERVIEW: &str = ".SH \"SEE ALSO\"\n.BR downrange (1)\n";

#[derive(Debug, Args)]
pub struct Man {
    /// The folder for the pages, such as ~/.local/share/man/man1, which is made if need be
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn man(options: &Man) -> anyhow::Result<()> {
    let folder = &options.folder;
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let mut program = Arguments::command().disable_help_subcommand(true);
    program.build();
    let pages = write_pages(program, OVERVIEW, folder)?;
    console::say(&format!("wrote {} to {}", counted(pages, "page"), folder.display()));
    Ok(())
}

/// Writes the page of `command`, which ends in `tail`, and those of all below it.
fn write_pages(mut command: Command, tail: &str, folder: &Path) -> anyhow::Result<u64> {
    let below = command.get_subcommands().map(|it| write_pages(it.clone(), SEE_OVERVIEW, folder));
    let below = below.sum::<anyhow::Result<u64>>()?;
    // The generator's own synopsis would list every option.
    let usage = command.render_usage().to_string().replacen("Usage: ", "", 1);
    let page = clap_mangen::Man::new(command.override_usage(usage))
        .source(concat!("downrange ", env!("CARGO_PKG_VERSION")));
    let (path, mut text) = (folder.join(page.get_filename()), Vec::new());
    page.render(&mut text)?;
    text.extend(tail.bytes());
    fs::write(&path, text).with_context(|| format!("cannot write to {}", path.display()))?;
    Ok(below + 1)
}
