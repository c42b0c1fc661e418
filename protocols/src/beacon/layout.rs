//! Where the fields of a message lie: C/S T.018 issue 1 revision 12, tables 3.1 and 3.3 to 3.9.

use super::fields::Coding::{self, *};
use super::fields::Field;

const fn field(name: &'static str, first: usize, bits: usize, coding: Coding) -> Field {
    Field { name, first, bits, coding, default: 0, is_optional: false }
}

const fn usually(default: u64, field: Field) -> Field {
    Field { default, ..field }
}

/// A field in which `code` says that there is no value.
const fn unless(code: u64, field: Field) -> Field {
    Field { default: code, is_optional: true, ..field }
}

const fn ones(first: usize, bits: usize) -> Field {
    usually((1 << bits) - 1, field("", first, bits, Fixed))
}

/// With the codes for "no fix". A sign of 1 in both says that the beacon can never have one.
pub(super) const LATITUDE: Field = unless(0x3F_83E0, field("latitude", 44, 23, Degrees(90)));
pub(super) const LONGITUDE: Field = unless(0x7F_FC1F, field("longitude", 67, 24, Degrees(180)));
pub(super) const TAC: Field = field("tac", 1, 16, Number(65_535));
pub(super) const SERIAL: Field = field("serial", 17, 14, Number(16_383));
pub(super) const COUNTRY: Field = field("country", 31, 10, Number(999));
pub(super) const TEST: Field = usually(1, field("test", 43, 1, Flag));
/// The kind of identity with the identity itself.
pub(super) const VESSEL: Field = field("", 91, 47, Hex);

const IDENTITIES: &[(u64, &str)] = &[
    (0, "none"),
    (1, "mmsi"),
    (2, "call_sign"),
    (3, "registration"),
    (4, "aircraft_address"),
    (5, "operator"),
    (7, "system_test"),
];
pub(super) const IDENTITY: Field = field("identity", 91, 3, Names(IDENTITIES));
const BEACONS: &[(u64, &str)] =
    &[(0, "elt"), (1, "epirb"), (2, "plb"), (3, "elt_dt"), (7, "system")];
const ROTATIONS: &[(u64, &str)] = &[
    (0, "objective"),
    (1, "in_flight"),
    (2, "rls"),
    (3, "national"),
    (4, "two_way"),
    (15, "cancellation"),
];
pub(super) const ROTATING: Field = field("rotating", 155, 4, Names(ROTATIONS));

pub(super) const MAIN: &[Field] = &[
    TAC,
    SERIAL,
    COUNTRY,
    field("homing", 41, 1, Flag),
    field("rls", 42, 1, Flag),
    TEST,
    LATITUDE,
    LONGITUDE,
    field("beacon_type", 138, 3, Names(BEACONS)),
    ones(141, 14),
];

pub(super) fn identity(kind: u64) -> &'static [Field] {
    match kind {
        1 => {
            const {
                &[
                    unless(111_111, field("mmsi", 94, 30, Number(999_999_999))),
                    unless(10_922, field("ais_digits", 124, 14, Number(9999))),
                ]
            }
        }
        2 => const { &[unless(BLANK, field("call_sign", 94, 42, Text { is_left: true }))] },
        3 => const { &[unless(BLANK, field("registration", 94, 42, Text { is_left: false }))] },
        4 => const { &[field("aircraft_address", 94, 24, Hex), operator(118)] },
        5 => const { &[operator(94), OPERATOR_SERIAL, ones(121, 17)] },
        _ => const { &[unless(0, field("identity_data", 94, 44, Hex))] },
    }
}

/// Seven spaces.
const BLANK: u64 = 0x249_2492_4924;
const OPERATOR_SERIAL: Field = usually(1, field("operator_serial", 109, 12, Number(4095)));

const fn operator(first: usize) -> Field {
    unless(0, field("operator", first, 15, Letters))
}

const ALTITUDE: Field = unless(1023, field("altitude_m", 176, 10, Altitude));
const DOP: Coding = Classes(&[1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 50]);
const GNSS: Coding = Names(&[(0, "no_fix"), (1, "2d"), (2, "3d")]);
const PROVIDERS: Coding = Names(&[(1, "galileo"), (2, "glonass"), (3, "bds")]);

const OBJECTIVE: &[Field] = &[
    field("hours_active", 159, 6, Saturating(63)),
    unless(2047, field("fix_age_min", 165, 11, Saturating(2046))),
    ALTITUDE,
    unless(15, field("hdop", 186, 4, DOP)),
    unless(15, field("vdop", 190, 4, DOP)),
    field("activation", 194, 2, Names(&[(0, "manual"), (1, "automatic"), (2, "external")])),
    unless(7, field("battery_percent", 196, 3, Classes(&[5, 10, 25, 50, 75, 100]))),
    field("gnss", 199, 2, GNSS),
];
const IN_FLIGHT: &[Field] = &[
    unless(0x1_FFFF, field("fix_second", 159, 17, Number(86_400))),
    ALTITUDE,
    usually(1, field("trigger", 186, 4, Names(&[(1, "crew"), (4, "g_switch"), (8, "avionics")]))),
    field("gnss", 190, 2, GNSS),
    unless(3, field("battery_percent", 192, 2, Classes(&[33, 66, 100]))),
];
const RLS: &[Field] = &[
    field("accepts_type_1", 161, 1, Flag),
    field("accepts_type_2", 162, 1, Flag),
    usually(1, field("provider", 167, 3, PROVIDERS)),
    field("received_type_1", 170, 1, Flag),
    field("received_type_2", 171, 1, Flag),
    field("echo", 172, 20, Hex),
];
const TWO_WAY: &[Field] = &[
    usually(1, field("provider", 159, 3, PROVIDERS)),
    field("database", 162, 5, Number(31)),
    field("acknowledged", 167, 1, Flag),
    field("question_1", 170, 7, Number(127)),
    field("answer_1", 177, 4, Number(15)),
    field("question_2", 181, 7, Number(127)),
    field("answer_2", 188, 4, Number(15)),
    field("question_3", 192, 7, Number(127)),
    field("answer_3", 199, 4, Number(15)),
];
const CANCELLATION: &[Field] = &[
    field("", 141, 14, Fixed),
    ones(159, 42),
    usually(2, field("cancelled_by", 201, 2, Names(&[(2, "user"), (1, "external")]))),
];

pub(super) fn rotating(kind: u64) -> &'static [Field] {
    match kind {
        0 => OBJECTIVE,
        1 => IN_FLIGHT,
        2 => RLS,
        4 => TWO_WAY,
        15 => CANCELLATION,
        _ => const { &[field("rotating_data", 159, 44, Hex)] },
    }
}
