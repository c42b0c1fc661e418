//! Telling whether a stereo file holds IQ or audio.

use crate::error::CaptureError;
use crate::facts::Given;
use crate::file_name::Signal;
use crate::format::SampleFormat;
use crate::payload::Payload;

/// Octets of a stereo file that are searched for a signal.
const LOOK_AHEAD: usize = 16 << 20;
/// Changes of level that both channels must share to be audio. An IQ signal's preamble may have
/// equal channels for a while.
const SHARED_CHANGES: usize = 16_384;
/// The power of the channels' difference over that of their sum, below which a lossy file's
/// channels count as equal. IQ gives about 1.
const NEARLY_EQUAL: f64 = 0.01;

/// How well a file keeps its samples.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fidelity {
    Exact,
    /// The samples are native `f32`.
    Lossy,
}

/// A stereo file in `format` is audio, by the hint, else its name, else its channels.
pub(crate) fn is_audio(
    payload: &mut Payload,
    format: SampleFormat,
    fidelity: Fidelity,
    given: &Given,
) -> Result<bool, CaptureError> {
    match (given.format, given.named.signal) {
        (Some(hint), _) => Ok(!hint.complex),
        (None, Some(signal)) => Ok(signal == Signal::Audio),
        (None, None) => channels_are_equal(payload, format.size(), fidelity),
    }
}

/// Judges the first stretch that is not silent, in samples of `size` octets for both channels.
fn channels_are_equal(
    payload: &mut Payload,
    size: usize,
    fidelity: Fidelity,
) -> Result<bool, CaptureError> {
    let (mut at, mut changes, mut sum, mut difference) = (0, 0, 0.0, 0.0);
    while changes < SHARED_CHANGES && at + size <= LOOK_AHEAD {
        let ahead = payload.peek(at + size)?;
        let Some(sample) = ahead.get(at..at + size) else {
            break;
        };
        let before = &ahead[at.saturating_sub(size)..][..size];
        changes += usize::from(sample != before);
        if fidelity == Fidelity::Lossy {
            // Steps, not levels, as a DC offset that I and Q share must not count.
            let [now, then] = [sample, before].map(bytemuck::pod_read_unaligned::<[f32; 2]>);
            let [left, right] = [0, 1].map(|channel| f64::from(now[channel] - then[channel]));
            sum += (left + right).powi(2);
            difference += (left - right).powi(2);
        } else if sample[..size / 2] != sample[size / 2..] {
            return Ok(false);
        }
        at += size;
    }
    let doubt = if difference > sum * NEARLY_EQUAL {
        "is lossy, has two different channels"
    } else if changes == 0 && at + size > LOOK_AHEAD {
        "starts with a long silence"
    } else {
        return Ok(changes > 0);
    };
    payload.warnings().add(format_args!(
        "{doubt} and is taken for IQ; if it is audio, give a real --format such as ri16"
    ));
    Ok(false)
}
