//! The entry of the Reed-Solomon (255,223) code.

use std::sync::Arc;

use downrange_dsp::coding::{Basis, BlockCode, ReedSolomon};

use crate::{CodeEntry, Key, Settings, blame};

pub(crate) const ENTRY: CodeEntry = CodeEntry::new(
    &[
        Key::choice("coding.reed_solomon", &["none", "conventional", "dual"]),
        Key::count("coding.interleave", 8),
    ],
    build,
);

fn build(settings: &Settings, length: usize) -> Result<Option<Arc<dyn BlockCode>>, String> {
    let basis = match settings.text("coding.reed_solomon") {
        Some("conventional") => Basis::Conventional,
        Some("dual") => Basis::Dual,
        _ => return Ok(None),
    };
    let code = ReedSolomon::new(basis, settings.count("coding.interleave").unwrap_or(1), length)
        .map_err(blame("frame.length and coding.interleave (the length is without parity)"))?;
    Ok(Some(Arc::new(code)))
}
