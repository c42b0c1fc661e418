//! A dictionary for its operators to read.

use alloc::{format, string::String, vec::Vec};

use super::{Command, Dictionary, Field, RecordLayout, unknown};

impl Dictionary {
    /// A line for each command, telemetry packet and mode.
    pub fn overview(&self) -> String {
        let entries = &self.0;
        let row =
            |name: &str, about: &str| String::from(format!("  {name:<26} {about}").trim_end());
        let mut lines = Vec::from([format!("{}: {}", entries.name, entries.about)]);
        lines.push("commands".into());
        let mut commands = Vec::from_iter(entries.commands.values());
        commands.sort_by_key(|command| command.code());
        lines.extend(commands.iter().map(|command| row(&command.name, &command.about)));
        lines.push("telemetry".into());
        lines.extend(entries.telemetry.values().map(|layout| row(&layout.name, &layout.about)));
        lines.push("modes".into());
        let mut modes = Vec::from_iter(&entries.modes);
        modes.sort_by_key(|(_, mode)| mode.id);
        lines.extend(modes.into_iter().map(|(name, mode)| {
            row(name, &format!("powers {}; leads to {}", listed(&mode.powered), listed(&mode.to)))
        }));
        lines.join("\n")
    }

    /// All about each command and telemetry packet that is called `word`, or else has it in its
    /// name or its description. The error suggests a name.
    pub fn describe(&self, word: &str) -> Result<String, String> {
        let (entries, lower) = (&self.0, word.to_lowercase());
        let names = || entries.commands.keys().chain(entries.telemetry.keys()).map(String::as_str);
        let is_name = names().any(|name| name == word);
        let is_meant = |name: &str, about: &str| match is_name {
            true => name == word,
            false => format!("{name} {about}").to_lowercase().contains(&lower),
        };
        let commands = entries.commands.values().filter(|c| is_meant(&c.name, &c.about));
        let layouts = entries.telemetry.values().filter(|t| is_meant(&t.name, &t.about));
        let found = Vec::from_iter(commands.map(command).chain(layouts.map(layout)));
        match found.is_empty() {
            true => Err(unknown("command or telemetry", word, names())),
            false => Ok(found.join("\n\n")),
        }
    }
}

fn listed<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let names = Vec::from_iter(names.into_iter().map(String::as_str));
    if names.is_empty() { "nothing".into() } else { names.join(", ") }
}

fn command(command: &Command) -> String {
    let Command { name, about, apid, id, .. } = command;
    let mut facts = format!("APID {apid}, ID {id}; in ");
    facts += &command.modes.as_ref().map_or("every mode".into(), listed);
    facts += if command.schedulable { "; schedulable" } else { "" };
    facts += if command.repeatable { "; repeatable" } else { "" };
    facts.extend(command.reply.iter().map(|reply| format!("; replies with {reply}")));
    format!("command {name}: {about}\n  {facts}{}", fields(&command.args, 2))
}

fn layout(layout: &RecordLayout) -> String {
    let id = layout.id.map_or(String::new(), |id| format!(", ID {id}"));
    let RecordLayout { name, about, apid, .. } = layout;
    format!("telemetry {name}: {about}\n  APID {apid}{id}{}", fields(&layout.fields, 2))
}

fn fields(all: &[Field], indent: usize) -> String {
    let line = |field: &Field| {
        let mut line = format!("\n{:indent$}{:<20} {}", "", field.name, field.wording());
        line.extend(field.default.iter().map(|default| format!(" (default {default})")));
        line.extend(field.about.iter().map(|about| format!(". {about}")));
        line + &fields(&field.fields, indent + 2)
    };
    all.iter().filter(|field| !field.name.is_empty()).map(line).collect()
}
