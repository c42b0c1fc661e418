//! `downrange keygen`.

use downrange_flowgraphs::generate_beacon_keys;

use crate::args::Keygen;
use crate::console;
use crate::failure::usage;
use crate::tables;

pub fn keygen(options: &Keygen) -> anyhow::Result<()> {
    let profile = tables::load(&options.link, &options.set)?;
    let public = match &Vec::from_iter(options.asset.iter().cloned().flatten())[..] {
        [] => profile.generate_keys(&options.file)?,
        assets if profile.capabilities().has_assets => {
            generate_beacon_keys(assets, &options.file).map(|()| None)?
        }
        _ => return Err(usage("--asset is for a link with beacons")),
    };
    console::say(&format!("wrote {}, which only you can read", options.file.display()));
    if let Some(public) = public {
        console::say(&format!("receivers need only {}", public.display()));
    }
    Ok(())
}
