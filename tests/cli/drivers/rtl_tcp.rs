use std::net::TcpListener;
use std::process::Stdio;
use std::time::Duration;

use super::*;

/// Debian's rtl_tcp on loopback.
struct Server(std::process::Child, String);

impl Server {
    fn start(bench: &Bench, options: &str, arguments: &str) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let program = DRIVERS.join("rtl_tcp");
        let line = format!("{} -d standin -a 127.0.0.1 -p {port} {options}", program.display());
        let mut server = command(bench, &line, arguments);
        let child = server.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        // It serves one client at a time, so it cannot be asked whether it listens.
        let listens = |_| {
            std::thread::sleep(Duration::from_millis(20));
            let sockets = std::fs::read_to_string("/proc/net/tcp").unwrap();
            sockets.contains(&format!("0100007F:{port:04X} 00000000:0000 0A"))
        };
        assert!((0..3000).any(listens));
        Self(child, format!("rx ax25-fsk rtl_tcp://127.0.0.1:{port} --freq 437.5M"))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn every_frame_arrives_with_the_gain_that_is_reported() {
    let bench = Bench::new();
    let air = RadioOutput::new(&bench, 5, "cs8", 1.024e6);
    for (tuner, gain) in [("r820t", "29.7"), ("e4000", "29")] {
        let server = Server::start(&bench, "", &format!("play=air,tuner={tuner}"));
        let ended =
            start(&bench, &format!("{} --duration {}", server.1, air.length_s + 0.6), "").end(0);
        assert_eq!(
            (frames(&ended.events), &ended.summary["lost_samples"]),
            (air.sent.clone(), &0.into())
        );
        assert!(ended.stderr.contains(&format!("gain {gain} dB")), "{}", ended.stderr);
        assert_eq!(logged(&bench, "gain "), [gain]);
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn what_the_server_drops_is_found_and_what_it_keeps_is_no_loss() {
    let bench = Bench::new();
    let air = RadioOutput::new(&bench, 64, "cs8", 2.4e6);
    // The sockets between the two hold a second or two.
    for (kept, drops) in [("", false), ("-n 2", true)] {
        let server = Server::start(&bench, kept, "play=air");
        let line = format!("{} --rate 2.4M --duration {}", server.1, air.length_s + 0.6);
        let mut station = start(&bench, &line, "");
        station.event("frame");
        station.pause(Duration::from_millis(4500));
        let ended = station.end(0);
        assert_eq!(ended.summary["overflows"], u64::from(drops), "{}", ended.stderr);
        assert_eq!(frames(&ended.events) != air.sent, drops);
        air.assert_true_times(&ended, 0.015);
    }
}
