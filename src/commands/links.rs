//! `downrange links`.

use downrange_flowgraphs::Profile;

use crate::args::Links;
use crate::console::printable;
use crate::outputs::Stream;

pub fn links(options: &Links) -> anyhow::Result<()> {
    if let Some(link) = &options.link {
        return Stream::print(&printable(Profile::load(link, &options.set)?.to_toml().trim_end()));
    }
    let width = Profile::built_in().map(str::len).max().unwrap_or(0);
    Profile::built_in().try_for_each(|name| {
        Stream::print(&format!("{name:<width$}  {}", Profile::load(name, &[])?.description()))
    })
}
