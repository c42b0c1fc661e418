//! The real libSoapySDR, with the virtual radios loaded into it.

mod receive;
mod transmit;

use std::ffi::{CStr, CString};
use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Once;

use downrange_hardware::{check_pair, radios};
use tempfile::TempDir;

use super::*;

/// Loading a module by name also keeps SoapySDR from loading those of real radios.
#[allow(unsafe_code)]
fn load_driver() {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("virtual");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("virtual");
    let module = folder.join("libvirtualSupport.so");
    let changed = |path: &Path| fs::metadata(path).and_then(|facts| facts.modified()).ok();
    if fs::read_dir(&sources).unwrap().any(|file| changed(&file.unwrap().path()) > changed(&module))
    {
        let built = Command::new("sh").arg(sources.join("build.sh")).arg(&folder).status();
        assert!(built.unwrap().success(), "the virtual radios need g++ and libsoapysdr-dev");
    }
    let path = CString::new(module.to_str().unwrap()).unwrap();
    // SAFETY: both strings are terminated, and the answer is never freed.
    let complaint = unsafe { CStr::from_ptr(soapysdr_sys::SoapySDR_loadModule(path.as_ptr())) };
    assert_eq!(complaint, c"");
}

/// A pair of radios of a test's own, and their log.
struct Bench(TempDir);

impl Bench {
    fn new() -> Self {
        static LOADED: Once = Once::new();
        LOADED.call_once(load_driver);
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    fn radio(&self, arguments: &str) -> Radio {
        radio(&format!("soapy:driver=virtual,bench={0},log={0},{arguments}", self.path("log")))
    }

    fn receiver(&self, arguments: &str, asked: &Request) -> Receiver {
        Receiver::open(&self.radio(arguments), narrow(), asked).unwrap()
    }

    /// The calls on one radio, in order.
    fn log(&self, serial: &str) -> Vec<String> {
        let text = fs::read_to_string(self.path("log")).unwrap_or_default();
        text.lines().filter_map(|line| Some(line.strip_prefix(serial)?.trim().into())).collect()
    }
}

#[test]
fn radios_are_listed_with_names_that_open_them() {
    let bench = Bench::new();
    let list =
        |like| radios(&format!("driver=virtual,bench={},like={like}", bench.path(""))).unwrap();
    let [hackrf, _] = &list("hackrf")[..] else { panic!("two radios") };
    assert!(hackrf.name.starts_with("soapy:driver=virtual,serial=a,") && hackrf.is_half_duplex);
    let can = hackrf.transmit.as_ref().unwrap();
    assert_eq!(
        (hackrf.preset, &can.formats[0], can.stages.len()),
        (Some("HackRF"), &"CS8".into(), 2)
    );
    assert!(can.carries(narrow()) && !can.carries(wide()));
    assert!(Receiver::open(&radio(&hackrf.name), narrow(), &request(|_| {})).is_ok());

    assert!(
        list("rtlsdr").iter().all(|dongle| dongle.transmit.is_none() && !dongle.is_half_duplex)
    );
    assert!(list("uhd")[1].receive.as_ref().unwrap().carries(wide()));
    assert!(list("bare")[0].receive.as_ref().unwrap().rates.is_empty());
    assert!(list("nothing")[0].problem.is_some());
    assert_eq!(radios("driver=virtual,serial=c"), Ok(vec![]));
}

#[test]
fn one_half_duplex_radio_cannot_be_both_ends() {
    let bench = Bench::new();
    let pair = |tx, rx| check_pair(&bench.radio(tx), &bench.radio(rx));
    assert_usage(pair("like=hackrf", "like=hackrf,serial=a").unwrap_err(), "half duplex");
    assert_eq!(pair("like=hackrf,serial=a", "like=hackrf,serial=b"), Ok(()));
    assert_eq!(pair("like=uhd", "like=uhd"), Ok(()));
}
