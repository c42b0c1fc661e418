//! `downrange keygen`.

use downrange_flowgraphs::{Profile, generate_beacon_keys, generate_keys};

use crate::args::Keygen;
use crate::console;
use crate::failure::usage;

pub fn keygen(options: &Keygen) -> anyhow::Result<()> {
    let profile = Profile::load(&options.link, &options.set)?;
    match &Vec::from_iter(options.asset.iter().cloned().flatten())[..] {
        [] => generate_keys(&profile, &options.file)?,
        assets if profile.has_beacons() => generate_beacon_keys(assets, &options.file)?,
        _ => return Err(usage("--asset is for a link with beacons")),
    }
    console::say(&format!("wrote {}, which only you can read", options.file.display()));
    if profile.has_broadcasts() {
        console::say(&format!("receivers need only {}.pub", options.file.display()));
    }
    Ok(())
}
