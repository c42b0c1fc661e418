use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};

use downrange_hardware::Rig;

use super::*;

fn listen() -> Rig {
    Rig::listen("127.0.0.1:0".parse().unwrap(), UHF_HZ).unwrap()
}

fn connect(rig: &Rig) -> BufReader<TcpStream> {
    let socket = TcpStream::connect(rig.local_address()).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    BufReader::new(socket)
}

/// Empty once the server has hung up.
fn ask(client: &mut BufReader<TcpStream>, command: &[u8]) -> String {
    let mut answer = String::new();
    client.get_mut().write_all(&[command, b"\n"].concat()).ok();
    client.read_line(&mut answer).ok();
    answer.trim_end().into()
}

#[test]
fn a_gpredict_session_is_answered() {
    let rig = listen();
    let mut client = connect(&rig);
    assert_eq!(rig.uplink_hz(), None);
    let script: &[(&[u8], &str)] = &[
        (b"f", "437000000"),
        (b"F  145890000", "RPRT 0"),
        (b"f\r", "145890000"),
        (b"\\chk_vfo", "0"),
        (b"\\set_vfo_opt 1", "RPRT 0"),
        (b"\\chk_vfo", "1"),
        (b"S VFOA 1 VFOB", "RPRT 0"),
        (b"F currVFO 8200123456", "RPRT 0"),
        (b"f currVFO", "8200123456"),
        (b"I VFOA  435000100", "RPRT 0"),
        (b"i currVFO", "435000100"),
        (b"T currVFO 1", "RPRT 0"),
        (b"t currVFO", "0"),
        (b"\x8b", "0"),
        (b"AOS", "RPRT 0"),
        (b"F nan", "RPRT -1"),
        (b"F -5", "RPRT -1"),
        (b"F", "RPRT -1"),
        (b"U IQRECORD 1", "RPRT -11"),
        (b"LOS", "RPRT 0"),
        (b"q", "RPRT 0"),
        (b"f", ""),
    ];
    for (command, answer) in script {
        assert_eq!(ask(&mut client, command), *answer, "{}", command.escape_ascii());
    }
    assert_eq!((rig.frequency_hz(), rig.uplink_hz()), (8_200_123_456.0, Some(435_000_100.0)));
}

#[test]
fn web_requests_and_broken_lines_do_not_steer_it() {
    let rig = listen();
    let post = |path: &str| format!("POST /{path} HTTP/1.1\r\nHost: x\r\n\r\nF 1000000\n");
    for sent in [post(""), post(&"x".repeat(999)), "\x16\x03\x01\nF 1000\n".into(), "F 145".into()]
    {
        let (mut client, mut answer) = (connect(&rig), Vec::new());
        client.get_mut().write_all(sent.as_bytes()).unwrap();
        client.get_mut().shutdown(Shutdown::Write).ok();
        client.read_to_end(&mut answer).ok();
        assert_eq!((&answer[..], rig.frequency_hz()), (&[][..], UHF_HZ));
    }
}

#[test]
fn clients_are_capped_and_silent_ones_give_way() {
    let rig = listen();
    let _silent: Vec<_> = (0..20).map(|_| connect(&rig)).collect();
    let mut speaking = Vec::new();
    for _ in 0..16 {
        speaking.push(connect(&rig));
        assert_eq!(ask(speaking.last_mut().unwrap(), b"t"), "0");
    }
    assert_eq!(ask(&mut connect(&rig), b"t"), "");
    drop(rig);
    assert_eq!(ask(&mut speaking[0], b"t"), "");
}

#[test]
#[ignore = "needs rigctl, from libhamlib-utils"]
fn hamlibs_own_client_steers_it() {
    let rig = listen();
    let output = std::process::Command::new("rigctl")
        .args(["-m", "2", "-r", &rig.local_address().to_string()])
        .args("F 145800000 f I 435100000 i t".split(' '))
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "145800000\n435100000\n0\n");
    assert_eq!((rig.frequency_hz(), rig.uplink_hz()), (145.8e6, Some(435.1e6)));
}
