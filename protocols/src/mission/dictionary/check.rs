//! Completes a dictionary that has been read, and finds all that is wrong with it.

use alloc::collections::BTreeMap;
use alloc::{format, string::String, vec::Vec};
use core::fmt::Display;

use super::field::{Field, Kind};
use super::record::fixed_bits;
use super::{Action, Command, Entries, Role, Standard, packed, unknown};
use crate::mission::ground::RESERVED_WORDS;
use crate::mission::packet::MAX_DATA;
use crate::packet::IDLE_APID;

/// A longer list is cut short, as the first faults often cause the rest.
const MAX_FAULTS: usize = 30;

#[derive(Default)]
struct Faults(Vec<String>);

impl Faults {
    fn unless(&mut self, holds: bool, place: &str, fault: impl Display) {
        if !holds && self.0.len() < MAX_FAULTS {
            self.0.push(format!("{place}: {fault}"));
        }
    }

    fn known<'a>(
        &mut self,
        place: &str,
        kind: &str,
        names: impl IntoIterator<Item = &'a String>,
        known: impl IntoIterator<Item = &'a String> + Clone,
    ) {
        let known = || known.clone().into_iter().map(String::as_str);
        for name in names.into_iter().filter(|name| known().all(|other| other != *name)) {
            self.unless(false, place, unknown(kind, name, known()));
        }
    }

    fn distinct<'a, K: Ord>(
        &mut self,
        place: &str,
        what: &str,
        keyed: impl IntoIterator<Item = (&'a String, K)>,
    ) {
        let mut seen = BTreeMap::new();
        for (name, key) in keyed {
            if let Some(other) = seen.insert(key, name) {
                self.unless(false, place, format_args!("{other} and {name} have the same {what}"));
            }
        }
    }

    /// Names reach terminals, command lines and spreadsheets, and so stay plain.
    fn plain<'a>(&mut self, place: &str, names: impl IntoIterator<Item = &'a String>) {
        for name in names {
            let is_inner = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
            let is_plain =
                name.starts_with(|c: char| c.is_ascii_alphanumeric()) && name.chars().all(is_inner);
            let rule = "must start with a letter or digit, and have only those, _, - and .";
            self.unless(is_plain, place, format_args!("the name {name:?} {rule}"));
        }
    }
}

/// What a field may refer to.
struct Scope {
    types: BTreeMap<String, Field>,
    /// In the order of [`super::field::Names`].
    names: [BTreeMap<String, i64>; 5],
}

pub(super) fn resolve(entries: &mut Entries) -> Vec<String> {
    let mut faults = Faults::default();
    let telemetry = |apid, id: Option<u8>| id.map_or(i64::from(apid), |id| packed((apid, id)));
    let scope = Scope {
        types: core::mem::take(&mut entries.types),
        names: [
            entries.modes.iter().map(|(name, mode)| (name.clone(), mode.id.into())).collect(),
            entries.units.iter().cloned().zip(0..).collect(),
            entries.results.iter().map(|(name, &code)| (name.clone(), code.into())).collect(),
            entries.commands.iter().map(|(name, c)| (name.clone(), packed(c.code()))).collect(),
            entries.telemetry.iter().map(|(n, t)| (n.clone(), telemetry(t.apid, t.id))).collect(),
        ],
    };
    for (name, command) in &mut entries.commands {
        command.name.clone_from(name);
        scope.record(&format!("commands.{name}"), &mut command.args, false, &mut faults);
    }
    for (name, layout) in &mut entries.telemetry {
        layout.name.clone_from(name);
        scope.record(&format!("telemetry.{name}"), &mut layout.fields, true, &mut faults);
    }
    identifiers(entries, &mut faults);
    modes(entries, &mut faults);
    settings(entries, &mut faults);
    entries.commands.values().for_each(|each| command(entries, each, &mut faults));
    faults.0
}

impl Scope {
    fn record(&self, place: &str, fields: &mut [Field], may_list: bool, faults: &mut Faults) {
        let (count, mut at) = (fields.len(), 0_usize);
        for (n, field) in fields.iter_mut().enumerate() {
            let name =
                if field.name.is_empty() { format!("{}", n + 1) } else { field.name.clone() };
            let place = &format!("{place}.{name}");
            if !self.field(place, field, faults) {
                continue;
            }
            let is_octets = matches!(field.kind, Kind::Bytes | Kind::Text | Kind::List);
            let advice = format_args!("add {{ type = \"u{}\" }} before it", 8 - at % 8);
            let fault = format_args!("it must start on a whole octet; {advice}");
            faults.unless(!is_octets || at.is_multiple_of(8), place, fault);
            let is_placed = field.bits().is_some() || n + 1 == count;
            faults.unless(is_placed, place, "it takes all that is left, so it must come last");
            at = at.saturating_add(field.bits().unwrap_or(0));
            if field.kind == Kind::List {
                faults.unless(may_list, place, "only telemetry has a list, and none within one");
                if may_list {
                    self.record(place, &mut field.fields, false, faults);
                }
                let bits = fixed_bits(&field.fields);
                let is_fixed = field.fields.iter().all(|field| field.bits().is_some());
                let fault = "the fields of a list must add up to a fixed number of whole octets";
                faults.unless(is_fixed && bits > 0 && bits.is_multiple_of(8), place, fault);
            }
        }
        faults.unless(at / 8 < MAX_DATA, place, "it is longer than a packet can be");
        let names = || fields.iter().map(|field| &field.name).filter(|name| !name.is_empty());
        faults.plain(place, names());
        faults.distinct(place, "name", names().map(|name| (name, name)));
    }

    /// Says whether its type is known.
    fn field(&self, place: &str, field: &mut Field, faults: &mut Faults) -> bool {
        if let Some(template) = self.types.get(&field.type_name) {
            inherit(field, template.clone());
        }
        let Some(kind) = Kind::parse(&field.type_name) else {
            let basic = ["u1 to u32", "i1 to i32", "f32", "f64", "flag", "time", "bytes", "text"];
            let known = basic.into_iter().chain(["list"]).chain(self.types.keys().map(|k| &**k));
            faults.unless(false, place, unknown("type", &field.type_name, known));
            return false;
        };
        field.kind = kind;
        faults.plain(place, field.values.keys());
        faults.distinct(place, "number", field.values.iter());
        field.values.extend(field.of.iter().flat_map(|&of| self.names[of as usize].clone()));
        let is_number = kind.span().is_some() || matches!(kind, Kind::Float(_));
        let numbers = [field.scale, field.offset, field.min, field.max];
        let has_numbers = numbers.iter().any(Option::is_some);
        let fits = |raw| kind.span().is_some_and(|span| span.contains(raw));
        for (holds, fault) in [
            (is_number || !has_numbers, "scale, offset, min and max are for numbers"),
            (field.values.is_empty() || !has_numbers, "an enumeration has no scale or range"),
            (numbers.iter().flatten().all(|n| n.is_finite()), "its numbers must be finite"),
            (field.scale != Some(0.0), "scale must not be 0"),
            (!field.range().is_empty(), "min and max leave no value that it can hold"),
            (field.values.values().all(fits), "its type cannot hold all its values"),
            (
                field.length.is_none() || matches!(kind, Kind::Bytes | Kind::Text),
                "length is for bytes and text",
            ),
            (field.fields.is_empty() || kind == Kind::List, "only a list has fields"),
        ] {
            faults.unless(holds, place, fault);
        }
        match field.default_text.as_ref().map(|literal| field.parse(&literal.text())).transpose() {
            Ok(default) => field.default = default,
            Err(cause) => faults.unless(false, place, format_args!("default: {cause}")),
        }
        true
    }
}

fn inherit(field: &mut Field, template: Field) {
    macro_rules! fill {
        ($($key:ident),*) => { $(field.$key = field.$key.take().or(template.$key);)* };
    }
    fill!(about, unit, scale, offset, min, max, of, length, default_text, variable);
    field.type_name = template.type_name;
    field.fields.extend(template.fields);
    field.values.extend(template.values);
}

fn identifiers(entries: &Entries, faults: &mut Faults) {
    let Entries { computers, results, commands, telemetry, response_apid, .. } = entries;
    faults.plain("computers", computers.keys());
    faults.plain("results", results.keys());
    faults.plain("commands", commands.keys());
    faults.plain("telemetry", telemetry.keys());
    let owned = || computers.iter().flat_map(|(name, c)| c.apids.iter().map(move |n| (name, *n)));
    faults.distinct("computers", "APID", owned());
    faults.unless(owned().all(|(_, n)| n < IDLE_APID), "computers", "an APID is 0 to 2046");
    let used = (commands.values().map(|c| (format!("commands.{}", c.name), c.apid)))
        .chain(telemetry.values().map(|t| (format!("telemetry.{}", t.name), t.apid)))
        .chain(entries.ring.iter().flat_map(|ring| &ring.apids).map(|&n| ("ring".into(), n)))
        .chain([("response_apid".into(), *response_apid)]);
    for (place, apid) in used {
        let fault =
            format_args!("no computer has the APID {apid}; add it to one under [computers]");
        faults.unless(entries.computer(apid).is_some(), &place, fault);
    }

    let lacking = Standard::ALL.iter().map(|r| r.1).filter(|name| !results.contains_key(*name));
    let lacking = Vec::from_iter(lacking).join(", ");
    faults.unless(lacking.is_empty(), "results", format_args!("give a code for {lacking}"));
    // Some spacecraft have one code for both kinds of being full.
    let is_alias =
        |name: &str| name == "schedule_full" && results.get(name) == results.get("queue_full");
    faults.distinct("results", "code", results.iter().filter(|(name, _)| !is_alias(name)));
    faults.distinct("commands", "APID and ID", commands.iter().map(|(n, c)| (n, c.code())));
    let has_bare = |apid| telemetry.values().any(|t| t.apid == apid && t.id.is_none());
    let keys = telemetry.iter().map(|(n, t)| (n, (t.apid, t.id.filter(|_| !has_bare(t.apid)))));
    faults.distinct("telemetry", "APID, and no id each to tell them apart", keys);
    let is_free = telemetry.values().all(|layout| layout.apid != *response_apid);
    faults.unless(is_free, "response_apid", "no other telemetry may have it");
    let automatic = commands.iter().filter_map(|(name, c)| Some((name, c.does?)));
    let automatic = automatic.filter(|(_, does)| does.is_automatic());
    faults.distinct("commands", "action", automatic.map(|(name, does)| (name, does as u8)));
    let steps = Action::KEY_CHANGE.iter().filter_map(|&step| entries.doing(step)).count();
    let fault = "a key change needs key_offer, key_validate, key_commit, key_discard and key_prove";
    faults.unless(steps % Action::KEY_CHANGE.len() == 0, "commands", fault);
}

fn modes(entries: &Entries, faults: &mut Faults) {
    let Entries { modes, units, .. } = entries;
    faults.plain("modes", modes.keys());
    faults.plain("units", units);
    faults.distinct("units", "name", units.iter().map(|name| (name, name)));
    faults.distinct("modes", "id", modes.iter().map(|(name, mode)| (name, mode.id)));
    faults.distinct("modes", "role", modes.iter().filter_map(|(n, m)| Some((n, m.role? as u8))));
    faults.unless(entries.mode_for(Role::Safe).is_some(), "modes", "give one role = \"safe\"");
    let closed = [Role::StartUp, Role::EndOfLife].map(|role| entries.mode_for(role));
    for (name, mode) in modes {
        let place = &format!("modes.{name}");
        faults.known(place, "unit", &mode.powered, units);
        faults.known(place, "mode", &mode.to, modes.keys());
        let is_open = mode.to.iter().all(|next| !closed.contains(&Some(next)));
        faults.unless(is_open, place, "no transition leads to start-up or to the end of life");
    }
    let deployments = Vec::from_iter(entries.start_up.deployments.iter().map(|d| d.name.clone()));
    faults.plain("start_up", &deployments);
    faults.distinct("start_up", "name", deployments.iter().map(|name| (name, name)));
    faults.known("emulator", "deployment", entries.emulator.deploys_on_try.keys(), &deployments);
    let has_steps = !deployments.is_empty() || !entries.start_up.silence.is_zero();
    let fault = "give one mode role = \"start_up\"";
    faults.unless(!has_steps || closed[0].is_some(), "start_up", fault);
}

fn settings(entries: &Entries, faults: &mut Faults) {
    let Entries { limits, emulator, units, links, .. } = entries;
    faults.known("computers", "unit", entries.computers.values().flat_map(|c| &c.unit), units);
    faults.known(
        "emulator",
        "unit",
        emulator.drain_v_per_hour.keys().chain(&emulator.gps_unit),
        units,
    );
    let counts = [limits.queue, limits.schedule, limits.tries as usize];
    let are_sound = counts.iter().all(|count| (1..=5000).contains(count));
    faults.unless(are_sound, "limits", "queue, schedule and tries must be from 1 to 5000");
    let rates = [emulator.safe_below_v, emulator.charge_v_per_hour, emulator.units_per_s];
    let mut rates =
        rates.iter().chain(emulator.drain_v_per_hour.values()).chain(&emulator.full_battery_v);
    faults.unless(rates.all(|n| (0.0..=1e6).contains(n)), "emulator", "its numbers are 0 to 1e6");
    faults.unless(emulator.stored_units < 1 << 40, "emulator", "stored_units is below 2^40");
    let frequencies = [links.up_hz, links.down_hz, links.data_hz];
    let are_sound = frequencies.iter().flatten().all(|hz| (1.0..=1e12).contains(hz));
    faults.unless(are_sound, "links", "a frequency is from 1 Hz to 1000 GHz");
    if let Some(ring) = &entries.ring {
        let is_sound = ring.slots <= 1 << 32 && (1..=ring.slots).contains(&ring.transfer_slots);
        faults.unless(is_sound, "ring", "slots is 1 to 2^32, and transfer_slots 1 to slots");
    }
}

fn command(entries: &Entries, command: &Command, faults: &mut Faults) {
    let place = &format!("commands.{}", command.name);
    let is_free = !RESERVED_WORDS.contains(&&*command.name.to_lowercase().replace('-', "_"));
    faults.unless(is_free, place, "that name means something else in a command file");
    faults.known(place, "mode", command.modes.iter().flatten(), entries.modes.keys());
    faults.known(place, "telemetry", &command.reply, entries.telemetry.keys());
    faults.known(place, "unit", &command.needs, &entries.units);
    let Some(does) = command.does else { return };
    let (given, shown) = does.variables();
    let reply = entries.reply_to(command).map_or(&[][..], |layout| &layout.fields);
    for (variables, fields, what) in
        [(given, &command.args[..], "an argument"), (shown, reply, "a reply with a field")]
    {
        for (variable, shape) in variables {
            let is_there = fields.iter().any(|f| f.variable() == *variable && shape.fits(f));
            let fault = format_args!("its action needs {what} {variable}, {}", shape.wording());
            faults.unless(is_there, place, fault);
        }
    }
    let is_given = |field: &Field| {
        field.name.is_empty()
            || field.default.is_some()
            || given.iter().any(|(variable, _)| field.variable() == *variable)
    };
    let is_unasked =
        does.is_automatic() || matches!(does, Action::PrepareData | Action::TransmitData);
    let is_local = entries.forwards_to(command.apid).is_none() && !command.schedulable;
    let needs_ring = matches!(does, Action::PrepareData | Action::TransmitData);
    for (holds, fault) in [
        (!is_unasked || command.args.iter().all(is_given), "its other arguments need defaults"),
        (!does.is_automatic() || is_local, "its action is neither schedulable nor forwarded"),
        (!needs_ring || entries.ring.is_some(), "its action needs a [ring]"),
        (
            does != Action::EndLife || entries.mode_for(Role::EndOfLife).is_some(),
            "its action needs a mode with role = \"end_of_life\"",
        ),
    ] {
        faults.unless(holds, place, fault);
    }
}
