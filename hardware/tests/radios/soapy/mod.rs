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
    let [usrp, _] = &list("uhd")[..] else { panic!("two radios") };
    assert!(usrp.name.starts_with("soapy:driver=virtual,serial=a,") && !usrp.is_half_duplex);
    let can = usrp.transmit.as_ref().unwrap();
    assert_eq!((usrp.preset, &can.formats[0], can.stages.len()), (Some("USRP"), &"CS16".into(), 1));
    assert!(Receiver::open(&radio(&usrp.name), narrow(), &request(|_| {})).is_ok());

    let sdrplay = &list("sdrplay")[0];
    let can = sdrplay.receive.as_ref().unwrap();
    assert!(sdrplay.transmit.is_none() && can.carries(narrow()) && !can.carries(wide()));
    assert!(list("uhd")[1].receive.as_ref().unwrap().carries(wide()));
    assert!(list("bare")[0].receive.as_ref().unwrap().rates.is_empty());
    assert!(list("nothing")[0].problem.is_some());
    assert_eq!(radios("driver=virtual,serial=c"), Ok(vec![]));
}

#[test]
fn one_full_duplex_radio_can_be_both_ends() {
    let bench = Bench::new();
    assert_eq!(check_pair(&bench.radio("like=uhd"), &bench.radio("like=uhd")), Ok(()));
}

#[test]
fn a_b200_gets_more_usb_frames_unless_the_operator_says_how_many() {
    let bench = Bench::new();
    drop(bench.receiver("like=uhd,num_send_frames=64", &request(|_| {})));
    let arguments = ["argument num_recv_frames 512", "argument num_send_frames 64"];
    assert_eq!(bench.log("a")[1..3], arguments);
}
