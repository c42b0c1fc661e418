//! `downrange links`.

use downrange_flowgraphs::Profile;

use crate::args::Links;
use crate::console::{print, printable, say};
use crate::tables::{self, Named};

pub fn links(options: &Links) -> anyhow::Result<()> {
    if let Some(link) = &options.link {
        let links = Named::find(link)?.links(options.transmitter.as_deref(), &options.set)?;
        let texts = Vec::from_iter(links.iter().map(|link| link.profile.to_toml()));
        if texts.len() > 1 {
            say("these are the profiles of several transmitters; --transmitter chooses one");
        }
        return print(&printable(texts.join("\n").trim_end()));
    }
    let width = Profile::built_in().map(str::len).max().unwrap_or(0);
    Profile::built_in().try_for_each(|name| {
        print(&format!("{name:<width$}  {}", tables::load(name, &[])?.description()))
    })
}
