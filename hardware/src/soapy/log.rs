//! SoapySDR's log, which would otherwise go to the terminal as it is, with colours.

use std::ffi::{CStr, c_char};
use std::sync::{Mutex, Once, PoisonError};

use soapysdr_sys::{SOAPY_SDR_WARNING, SoapySDR_registerLogHandler, SoapySDRLogLevel};

use crate::text::printable;

const MAX_LINES: usize = 16;
const MAX_CHARS: usize = 400;

/// The log is one for the whole program, and does not say which device speaks.
static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new());

#[allow(unsafe_code)]
pub fn capture() {
    unsafe extern "C" fn keep(level: SoapySDRLogLevel, message: *const c_char) {
        if level > SOAPY_SDR_WARNING || message.is_null() {
            return;
        }
        // SAFETY: SoapySDR passes a terminated string that lasts as long as the call.
        let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
        let shortened: String = message.chars().take(MAX_CHARS).collect();
        let line = format!("SoapySDR says: {}", printable(&shortened));
        let mut lines = LINES.lock().unwrap_or_else(PoisonError::into_inner);
        if lines.len() < MAX_LINES && !lines.contains(&line) {
            lines.push(line);
        }
    }
    static ONCE: Once = Once::new();
    // SAFETY: `keep` may be called from any thread at any time, and does not unwind.
    ONCE.call_once(|| unsafe { SoapySDR_registerLogHandler(Some(keep)) });
}

/// The warnings and errors since the last call.
pub fn take() -> Vec<String> {
    std::mem::take(&mut LINES.lock().unwrap_or_else(PoisonError::into_inner))
}
