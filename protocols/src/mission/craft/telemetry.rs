//! What the spacecraft sends: responses, replies, beacons and continuous packets.

use alloc::{vec, vec::Vec};
use core::time::Duration;

use super::{Craft, Farewell, Output};
use crate::mission::dictionary::{Code, RecordLayout, Standard, Values, encode, packed};
use crate::mission::packet::{self, COUNTS, MAX_DATA};
use crate::mission::{Downlink, Item, Notice, Value};

const BEACON_PERIOD: &str = "beacon_period_s";
const USUAL_BEACON_PERIOD_S: f64 = 30.0;

impl Craft {
    pub(super) fn respond(&mut self, code: Code, result: Standard) {
        let entries = &self.dictionary.0;
        let (number, apid) = (entries.result_code(result), entries.response_apid);
        let (command, result) = (entries.command_name(code), entries.result_name(number));
        self.note(Notice::Response { command, result, code: number });
        let data = [&code.0.to_be_bytes()[..], &[code.1], &number.to_be_bytes()].concat();
        self.send(apid, &data, self.downlink);
    }

    /// Sends a packet of `layout`, in which `shown` comes before the other variables.
    pub(super) fn report(&mut self, layout: &RecordLayout, shown: &Values) {
        let lookup = |name: &str| shown.get(name).cloned().or_else(|| self.variable(name));
        let mut data = Vec::from_iter(layout.id.into_iter().chain(encode(&layout.fields, &lookup)));
        data.truncate(MAX_DATA);
        let mut downlink = self.downlink;
        if self.ram.continuous.contains_key(&layout.name) {
            downlink.copies = 1;
        }
        self.send(layout.apid, &data, downlink);
    }

    /// Sends the beacons and continuous packets that are due.
    pub(super) fn broadcast(&mut self) {
        let (dictionary, now) = (self.dictionary.clone(), self.now);
        let period = Duration::try_from_secs_f64(self.beacon_period_s()).unwrap_or_default();
        let is_due = self.ram.last_beacon.is_none_or(|last| now.since(last) >= period);
        let is_beacon_due = is_due && !period.is_zero() && !self.is_silent();
        if is_beacon_due {
            self.ram.last_beacon = Some(now);
        }
        self.ram.continuous.retain(|_, stream| now < stream.ends);
        if !is_beacon_due && self.ram.continuous.is_empty() {
            return;
        }
        for layout in dictionary.0.telemetry.values() {
            let stream = self.ram.continuous.get_mut(&layout.name).filter(|s| s.next <= now);
            let is_due =
                stream.map(|stream| stream.next = stream.next.after(stream.period)).is_some();
            let computer = dictionary.0.forwards_to(layout.apid);
            let is_on = computer.iter().flat_map(|c| &c.unit).all(|unit| self.is_powered(unit));
            if is_on && (is_due || is_beacon_due && layout.beacon) {
                self.report(layout, &Values::new());
            }
        }
    }

    fn send(&mut self, apid: u16, data: &[u8], downlink: Downlink) {
        if self.is_silent() {
            return;
        }
        let (clock, stream) = (self.clock(), self.dictionary.0.stream(apid).unwrap_or_default());
        let count = self.ram.counts.entry(stream).or_default();
        let packet = packet::emit(false, apid, *count, Some(clock), data);
        if packet.len() <= downlink.cutting.longest {
            *count = (*count + 1) % COUNTS;
        }
        self.outputs.extend(downlink.payloads(&packet).map(|all| (self.now, Output::Frames(all))));
    }

    fn beacon_period_s(&self) -> f64 {
        let set = self.ram.variables.get(BEACON_PERIOD).and_then(Value::number);
        set.unwrap_or(USUAL_BEACON_PERIOD_S)
    }

    fn variable(&self, name: &str) -> Option<Value> {
        let (Self { ram, memory, .. }, entries) = (self, &self.dictionary.0);
        let count = |count: usize| Value::Integer(count as i64);
        let assembly = ram.assembly.as_ref().map(|(_, assembly)| assembly);
        let units = super::ring::units(entries, memory.epoch(), self.now);
        let slots = entries.ring.as_ref().map_or(1, |ring| ring.slots);
        Some(match name {
            "mode" => Value::Name(ram.mode.clone()),
            "time" => Value::Time(self.clock()),
            "has_fix" => Value::Flag(self.has_fix()),
            "uptime_s" => Value::Real(self.uptime().as_secs_f64()),
            "boots" => Value::Integer(memory.boots.into()),
            "battery_v" => Value::Real(self.body.battery_v),
            BEACON_PERIOD => Value::Real(self.beacon_period_s()),
            "armed" => Value::Flag(ram.farewell != Farewell::Disarmed),
            "queued" => count(ram.queue.len()),
            "refused" => Value::Integer(ram.refused.into()),
            "commands" => Value::Integer(memory.commands.into()),
            "last_command" => Value::Integer(memory.last_command),
            "last_result" => Value::Integer(memory.last_result.into()),
            "scheduled" => count(ram.schedule.len()),
            "schedule" => Value::List(Vec::from_iter(ram.schedule.iter().map(|(time, entry)| {
                let command = Item::new("command", Value::Integer(packed(entry.0)));
                vec![Item::new("time", Value::Time(*time)), command]
            }))),
            "segments" => count(assembly.map_or(0, |assembly| assembly.total())),
            "received" => Value::Bytes(assembly.map(|assembly| assembly.bitmap())?),
            "has_candidate" => Value::Flag(ram.offer.is_some()),
            "newest_slot" => Value::Integer((units.saturating_sub(1) % slots) as i64),
            "filled_slots" => Value::Integer(units.min(slots) as i64),
            _ => match name.split_once('.') {
                Some(("powered", unit)) => Value::Flag(self.is_powered(unit)),
                Some(("deployed", part)) => Value::Flag(self.is_deployed(part)),
                _ => ram.variables.get(name)?.clone(),
            },
        })
    }
}
