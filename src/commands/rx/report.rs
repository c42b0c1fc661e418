//! The summaries of `downrange rx`: one for each link, or for all the transmitters of a satellite.

use downrange_flowgraphs::{Tap, Totals};
use downrange_station::{LinkReport, Pass, PassLink, PassReport, json};
use serde_json::Value;

use crate::console::summary;
use crate::number::counted;

/// Each summary as text and as JSON.
pub fn summaries(pass: &Pass, report: &PassReport, has_mission: bool) -> Vec<(String, Value)> {
    let (mut all, mut rest) = (Vec::new(), &report.links[..]);
    for links in pass.links.chunk_by(PassLink::is_beside) {
        let reports;
        (reports, rest) = rest.split_at(links.len());
        let heard = Vec::from_iter(links.iter().zip(reports).filter(|(_, it)| !it.is_left_out));
        let merit = |it: &LinkReport| (it.totals.frames, it.totals.signal.locked_s.to_bits());
        let (best, its) = heard
            .iter()
            .copied()
            .rev()
            .max_by_key(|(_, it)| merit(it))
            .unwrap_or((&links[0], &reports[0]));
        let others = heard.iter().filter(|(link, _)| !std::ptr::eq(*link, best));
        let totals = others.fold(its.totals, |all, (_, it)| added(all, &it.totals));
        let name = best
            .listed
            .as_ref()
            .filter(|_| links.len() > 1)
            .map_or(best.profile.name(), |it| &it.satellite);

        let mut rows = [vec![name.into()], rows(pass, report, best, &totals)].concat();
        let fruitful = heard.iter().filter(|(_, it)| links.len() > 1 && it.totals.frames > 0);
        rows.extend(fruitful.map(|(link, it)| {
            let transmitter = link.profile.name().strip_prefix(name).unwrap_or_default().trim();
            summary::row("from", format!("{transmitter}: {}", counted(it.totals.frames, "frame")))
        }));
        rows.extend(reports[0].diagnosis.iter().flat_map(summary::diagnosed));

        let duration_s = report.rate.map(|rate| totals.read as f64 / rate);
        let mut object = json::received(name, &totals, duration_s);
        if has_mission {
            object = json::mission::with_readings(object, &totals);
        }
        object["dropped_units"] = report.summary.dropped_units.into();
        if links.len() > 1 {
            let each = heard
                .iter()
                .map(|(link, it)| json::received(link.profile.name(), &it.totals, duration_s));
            object["transmitters"] = each.collect();
        }
        let object = json::merged(object, report.summary.fields.clone().into());
        let object = json::diagnosed(object, reports[0].diagnosis.clone());
        all.push((rows.join("\n"), json::reported(object, &best.profile, &totals)));
    }
    all
}

/// `all`, with the frames and packets of `more`.
fn added(mut all: Totals, more: &Totals) -> Totals {
    all.frames += more.frames;
    all.repaired_frames += more.repaired_frames;
    all.unchecked_frames += more.unchecked_frames;
    all.damaged_frames += more.damaged_frames;
    all.foreign_frames += more.foreign_frames;
    all.corrected_octets += more.corrected_octets;
    all.packets.packets += more.packets.packets;
    all.packets.incomplete_packets += more.packets.incomplete_packets;
    all
}

fn rows(pass: &Pass, report: &PassReport, link: &PassLink, totals: &Totals) -> Vec<String> {
    let mut rows =
        Vec::from_iter(report.rate.map(|rate| summary::pace(totals.read, rate, report.wall)));
    // The sites that a collector hears from have answered the frames, and it has not.
    let has_reports = !(pass.is_collector() && link.profile.capabilities().has_return_path);
    rows.extend(match pass.to >= Tap::Cadus {
        true => summary::received(&link.profile, totals, has_reports),
        false => summary::demodulated(totals),
    });
    rows.extend(report.summary.rows.iter().map(|(label, text)| summary::row(label, text.clone())));
    rows
}
