//! `downrange links`.

use downrange_flowgraphs::Profile;

use crate::args::Links;
use crate::console::print;
use crate::console::printable;
use crate::tables;

pub fn links(options: &Links) -> anyhow::Result<()> {
    if let Some(link) = &options.link {
        return print(&printable(tables::load(link, &options.set)?.to_toml().trim_end()));
    }
    let width = Profile::built_in().map(str::len).max().unwrap_or(0);
    Profile::built_in().try_for_each(|name| {
        print(&format!("{name:<width$}  {}", tables::load(name, &[])?.description()))
    })
}
