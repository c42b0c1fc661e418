//! SoapySDR's log, which would otherwise go to the terminal as it is, with colours.

use std::cell::RefCell;
use std::ffi::{CStr, c_char};
use std::sync::{Mutex, Once, PoisonError};

use soapysdr_sys::{SOAPY_SDR_ERROR, SOAPY_SDR_WARNING, SoapySDRLogLevel};
use soapysdr_sys::{SoapySDR_getLibVersion, SoapySDR_registerLogHandler};

use crate::text::printable;

const MAX_LINES: usize = 16;
const MAX_CHARS: usize = 400;

/// The log is one for the whole program, and does not say which device speaks.
static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new());

thread_local! {
    /// The latest failure that a driver has logged from this thread.
    static FAILURE: RefCell<Option<String>> = const { RefCell::new(None) };
}

#[allow(unsafe_code)]
pub fn capture() {
    unsafe extern "C" fn keep(level: SoapySDRLogLevel, message: *const c_char) {
        if message.is_null() {
            return;
        }
        // SAFETY: SoapySDR passes a terminated string that lasts as long as the call.
        let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
        let shortened: String = message.chars().take(MAX_CHARS).collect();
        // SoapyHackRF logs the failure of its bias tee as mere information.
        if level <= SOAPY_SDR_ERROR || message.starts_with("Failed") {
            FAILURE.try_with(|failure| failure.replace(Some(shortened.clone()))).ok();
        }
        if level > SOAPY_SDR_WARNING {
            return;
        }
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

/// What `call` gives, and the failure that a driver has logged within it.
pub fn failure_in<T>(call: impl FnOnce() -> T) -> (T, Option<String>) {
    FAILURE.set(None);
    (call(), FAILURE.take())
}

#[allow(unsafe_code)]
pub fn library_version() -> String {
    // SAFETY: the answer is a terminated string that is never freed.
    unsafe { CStr::from_ptr(SoapySDR_getLibVersion()) }.to_string_lossy().into()
}
