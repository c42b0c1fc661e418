//! `downrange rx`.

mod links;
mod plan;

use downrange_flowgraphs::{Mission, Tap};
use downrange_station::{LinkReport, Pass, PassLink, PassReport, json};

use super::conclude;
use crate::args::Rx;
use crate::console::{self, Console, summary};
use crate::dashboard::Dashboard;

pub fn rx(options: &Rx) -> anyhow::Result<()> {
    let mission = options.mission.as_ref().map(Mission::load).transpose()?;
    let pass = plan::pass(options, mission.as_ref())?;

    let dashboard = Dashboard::open(&options.dashboard, &pass.links[0].profile)?;
    let report =
        pass.run(Console::shared(), Vec::from_iter(dashboard.as_ref().map(Dashboard::output)))?;

    let mut objects = Vec::new();
    for (link, its) in pass.links.iter().zip(&report.links) {
        console::say(&format!(
            "{}\n{}",
            link.profile.name(),
            rows(&pass, &report, link, its).join("\n")
        ));
        let duration_s = report.rate.map(|rate| its.totals.read as f64 / rate);
        let mut object = json::received(link.profile.name(), &its.totals, duration_s);
        if mission.is_some() {
            object = json::mission::with_readings(object, &its.totals);
        }
        object["dropped_units"] = report.summary.dropped_units.into();
        let object = json::diagnosed(
            json::merged(object, report.summary.fields.clone().into()),
            its.diagnosis.clone(),
        );
        objects.push(json::reported(object, &link.profile, &its.totals));
    }
    let mut outcome = report.outcome.map_err(Into::into);
    if let Some(dashboard) = dashboard {
        let reported = dashboard.close(&report.links[0].totals, &outcome);
        outcome = outcome.and(reported);
    }
    if options.json {
        objects.into_iter().try_for_each(|object| conclude(object, &outcome))?;
    }
    outcome
}

fn rows(
    pass: &Pass,
    report: &PassReport,
    link: &PassLink,
    LinkReport { totals, diagnosis, .. }: &LinkReport,
) -> Vec<String> {
    let mut rows =
        Vec::from_iter(report.rate.map(|rate| summary::pace(totals.read, rate, report.wall)));
    // The sites that a collector hears from have answered the frames, and it has not.
    let has_reports = !(pass.is_collector() && link.profile.capabilities().has_return_path);
    rows.extend(match pass.to >= Tap::Cadus {
        true => summary::received(&link.profile, totals, has_reports),
        false => summary::demodulated(totals),
    });
    rows.extend(report.summary.rows.iter().map(|(label, text)| summary::row(label, text.clone())));
    rows.extend(diagnosis.iter().flat_map(summary::diagnosed));
    rows
}
