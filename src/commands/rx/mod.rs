//! `downrange rx`.

mod findings;
mod links;
mod plan;
mod report;

use downrange_flowgraphs::Mission;
use downrange_station::Output;

use super::conclude;
use crate::args::Rx;
use crate::console::{self, Console};
use crate::dashboard::Dashboard;
use findings::Findings;

pub fn rx(options: &Rx) -> anyhow::Result<()> {
    let mission = options.mission.as_ref().map(Mission::load).transpose()?;
    let pass = plan::pass(options, mission.as_ref())?;

    let dashboard = Dashboard::open(&options.dashboard, &pass.links[0].profile)?;
    let findings = pass.links[0].profile.capabilities().is_search.then(Findings::default);
    let mut outputs = Vec::from_iter(dashboard.as_ref().map(Dashboard::output));
    outputs.extend(findings.clone().map(|it| Box::new(it) as Box<dyn Output>));
    let report = pass.run(Console::shared(), outputs)?;

    let mut objects = Vec::new();
    for (text, object) in report::summaries(&pass, &report, mission.is_some()) {
        console::say(&text);
        objects.push(object);
    }
    let found = findings.map(|findings| findings.conclude(options, &report)).transpose();
    let mut outcome = report.outcome.map_err(Into::into);
    match found {
        Ok(Some((rows, links))) => {
            rows.iter().for_each(|row| console::say(row));
            objects[0]["links"] = links.into();
        }
        other => outcome = outcome.and(other.map(drop)),
    }
    if let Some(dashboard) = dashboard {
        let reported = dashboard.close(&report.links[0].totals, &outcome);
        outcome = outcome.and(reported);
    }
    if options.json {
        objects.into_iter().try_for_each(|object| conclude(object, &outcome))?;
    }
    outcome
}
