//! SigMF 1.2 recordings: a pair of metadata and dataset files, or a tar archive of the two.

mod archive;
mod dataset;
mod emit;
mod journal;
mod meta;
mod pair;
mod tar;
mod timeline;

pub(crate) use archive::open as open_archive;
pub(crate) use emit::{Archive, format, metadata};
pub(crate) use journal::Journal;
pub(crate) use pair::Pair;
pub(crate) use tar::{BLOCK, is_header as is_archive};

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";

/// What comes before `.ending` in `name`, in any letter case.
fn base<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    name.rsplit_once('.').filter(|(_, own)| own.eq_ignore_ascii_case(ending)).map(|(base, _)| base)
}
