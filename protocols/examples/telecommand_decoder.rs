//! The PSS-04-151 decoder alone: bits go in, and packets, pulses and reports come out. It needs no
//! graph, no modem and no clock of its own.
//!
//! ```sh
//! cargo run -p downrange-protocols --example telecommand_decoder
//! ```

use std::time::Duration;

use downrange_protocols::packet;
use downrange_protocols::tc::auth::{KEY_LENGTH, Key, KnapsackUnit, Lac, Registers};
use downrange_protocols::tc::cltu::{self, Searcher};
use downrange_protocols::tc::farm::Window;
use downrange_protocols::tc::frame::{Address, Payload, Variant};
use downrange_protocols::tc::report::Authorisation;
use downrange_protocols::tc::{Decoder, Settings, Signal, cpdu, segment};

const ADDRESS: Address =
    Address { variant: Variant::Pss, spacecraft: 0x123, virtual_channel: 0x12 };
const BIT: Duration = Duration::from_micros(250);
const CPDU: cpdu::Settings =
    cpdu::Settings { map: 0, apid: 0x456, unit: Duration::from_millis(10), capacity: 248 };
const DATA_MAP: u8 = 1;
/// The recovery count of a unit that has never been used.
const NEW_RECOVERY_LAC: u8 = 0xFF;

fn main() {
    // A real key is random and secret: `downrange keygen tc-pss` makes one.
    let key = Key::from_random(&std::array::from_fn::<_, KEY_LENGTH, _>(|n| (n * n + n / 3) as u8));
    let command = packet::emit(42, 0, b"heater on").expect("it fits a packet");

    let mut settings = Settings::new(ADDRESS, Window { positive: 64, negative: 64 });
    (settings.pointer, settings.cpdu) = (DATA_MAP, Some(CPDU));
    // On board, the closure writes the recovery count to non-volatile memory, and says if it could.
    let unit = KnapsackUnit::new(key.clone(), NEW_RECOVERY_LAC, |_count| true);
    let mut decoder = Decoder::new(&settings, Some(Box::new(unit)));
    let mut searcher = Searcher::new(ADDRESS.variant);
    searcher.set_active(0, true);

    let (mut now, mut signals, mut verdicts) = (Duration::ZERO, Vec::new(), Vec::new());
    for bit in uplink(key, &command) {
        now += BIT;
        signals.extend(decoder.advance(Some(now)).signals);
        let Some(cltu) = searcher.push(0, bit, now) else { continue };
        for candidate in cltu.decode(ADDRESS.variant) {
            let transit = decoder.receive(&candidate);
            println!("{now:?}: {}\n    CLCW: {}", transit.status.far, transit.status.clcw);
            verdicts.extend(transit.status.far.authorisation);
            signals.extend(transit.signals);
        }
    }
    signals.extend(decoder.advance(None).signals);

    let (mut packets, mut pulses) = (Vec::new(), Vec::new());
    for (time, signal) in signals {
        match signal {
            Signal::Packet(map, packet) => {
                println!("{time:?}: a packet of {} octets on MAP {map}", packet.len());
                packets.push(packet);
            }
            Signal::Pulse(pulse) => {
                println!("{time:?}: a pulse of {:?} on output {}", pulse.length, pulse.output);
                pulses.push((pulse.output, pulse.length));
            }
            _ => {}
        }
    }
    assert_eq!(verdicts, [Authorisation::Data, Authorisation::Data, Authorisation::WrongLac]);
    assert_eq!((packets, pulses), (vec![command], vec![(3, 4 * CPDU.unit)]));
}

/// The bits of four CLTUs: Unlock, `command`, a pulse, and a replay of that pulse.
fn uplink(key: Key, command: &[u8]) -> impl Iterator<Item = bool> {
    let mut mirror = Registers::new(key, NEW_RECOVERY_LAC);
    let mut signed =
        |map, data: &[u8]| mirror.sign(&[&[segment::whole(map)], data].concat(), Lac::Principal);
    let data = signed(DATA_MAP, command);
    let pulse = signed(CPDU.map, &cpdu::packet(CPDU.apid, 1, &[(3, 2)]));
    [Payload::Unlock, Payload::Ad(0, data), Payload::Ad(1, pulse.clone()), Payload::Bd(pulse)]
        .into_iter()
        .map(|payload| ADDRESS.emit(&payload).expect("it fits a frame"))
        .flat_map(|frame| [vec![cltu::IDLE; 16], cltu::encode(ADDRESS.variant, &frame)].concat())
        .flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0))
}

#[test]
fn signed_commands_run_once() {
    main();
}
