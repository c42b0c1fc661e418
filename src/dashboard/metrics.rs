//! A board in Prometheus's text format.

use downrange_flowgraphs::Totals;

use super::board::Board;

/// The name, meaning and value of each count.
pub fn counters(totals: &Totals) -> [(&'static str, &'static str, u64); 14] {
    let packets = &totals.packets;
    [
        ("frames", "Intact frames received.", totals.frames),
        ("repaired_frames", "Intact frames that needed a repair.", totals.repaired_frames),
        ("damaged_frames", "Frames that were found but failed a check.", totals.damaged_frames),
        ("foreign_frames", "Frames of another kind than the link's.", totals.foreign_frames),
        ("idle_frames", "Frames of fill.", packets.idle_frames),
        ("corrected_octets", "Octets that Reed-Solomon decoding changed.", totals.corrected_octets),
        ("gaps", "Breaks in the frame count of a channel.", packets.gaps),
        ("missing_frames", "Frames that those breaks jumped over.", packets.missing_frames),
        ("packets", "Whole packets received.", packets.packets),
        ("incomplete_packets", "Packets whose end did not arrive.", packets.incomplete_packets),
        ("overflows", "Times that a radio's samples were not read in time.", totals.overflows),
        ("outages", "Times that a radio or a connection was gone or silent.", totals.outages),
        ("lost_samples", "Samples lost to overflows and outages.", totals.lost_samples),
        ("underflows", "Times that a transmitter was not fed in time.", totals.underflows),
    ]
}

pub fn text(board: &Board) -> String {
    let mut page = String::new();
    let mut family = |name: &str, help: &str, samples: &[(String, f64)]| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        page += &format!("# HELP downrange_{name} {help}\n# TYPE downrange_{name} {kind}\n");
        for (labels, value) in samples.iter().filter(|(_, value)| value.is_finite()) {
            page += &format!("downrange_{name}{labels} {value}\n");
        }
    };
    let plain = |value: Option<f64>| Vec::from_iter(value.map(|value| (String::new(), value)));

    let link = board.link.name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    let link = link.replace(char::is_control, " ");
    let info = format!("{{version=\"{}\",link=\"{link}\"}}", env!("CARGO_PKG_VERSION"));
    family("info", "The program's version and the link's name.", &[(info, 1.0)]);
    for (name, help, count) in counters(&board.totals) {
        family(&format!("{name}_total"), help, &plain(Some(count as f64)));
    }
    let verdicts =
        [("accepted", board.totals.verdicts.accepted), ("refused", board.totals.verdicts.refused)]
            .map(|(verdict, count)| (format!("{{verdict=\"{verdict}\"}}"), count as f64));
    family("authentications_total", "Verdicts of authentication.", &verdicts);

    let lights = board.lights();
    let stages = lights
        .iter()
        .map(|light| (format!("{{stage=\"{}\"}}", light.stage), f64::from(u8::from(light.is_lit))));
    family("stage_up", "Whether a stage's light is on.", &stages.collect::<Vec<_>>());

    // A measurement is left out once it is stale, so that a graph has a hole and no false plateau.
    let is_held = lights.iter().any(|light| light.stage == "symbols" && light.is_lit);
    let held = board.held.back().filter(|_| is_held);
    for (name, help, value) in [
        ("input_seconds_total", "How far into the input the receiver is.", Some(board.time_s)),
        (
            "locked_seconds_total",
            "How long symbols have been held.",
            Some(board.totals.signal.locked_s),
        ),
        (
            "esn0_decibels",
            "Symbol energy over noise density, while symbols are held.",
            held.and_then(|snapshot| snapshot.esn0_db),
        ),
        (
            "carrier_offset_hertz",
            "The carrier's offset after Doppler correction, while symbols are held.",
            held.and_then(|snapshot| snapshot.offset_hz),
        ),
        (
            "doppler_shift_hertz",
            "The shift that is being taken off.",
            board.latest.as_ref().and_then(|snapshot| snapshot.doppler_hz),
        ),
    ] {
        family(name, help, &plain(value));
    }
    page
}
