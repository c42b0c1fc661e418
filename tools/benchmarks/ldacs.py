"""The LDACS receiver: its speed on one core, and the signal that each scheme needs."""

import filecmp
import json
import math
import random
from functools import partial

from .common import CS16_OCTETS, Cost, Setup, in_turns, measure, print_row

MESSAGES, MESSAGE_OCTETS, TRIED, BAND_HZ = 120, 859, 200, 50 * 9765.625
PDU_OCTETS = (91, 120, 135, 182, 242, 272, 366, 412)
OFFSET, ECHO = ["--carrier-error", "5k"], ["--echo", "3.2e-6:-6:50"]


def speed(setup: Setup, cms: int, rate: float) -> None:
    names = ("keys.toml", "sent.bin", "air.cs16", "received.bin")
    keys, sent, air, received = (setup.folder / name for name in names)
    if not keys.exists():
        measure([setup.program, "keygen", "ldacs", keys])
        sent.write_bytes(random.Random(1).randbytes(MESSAGES * MESSAGE_OCTETS))
    both = ["--keys", keys, "--rate", rate, "--start", "2030-01-01T00:00:00Z"]
    channel = [*OFFSET, *ECHO, "--ebn0", 22, "--set", f"modem.cms={cms}"]
    measure([setup.program, "tx", "ldacs", sent, air, *both, *channel])

    def on_one_core(*command: object) -> Cost:
        return measure(["taskset", "-c", 0, *command])

    receive = partial(on_one_core, setup.program, "rx", "ldacs", air, *both, "--packets", received)
    ours, peer = in_turns(setup.runs, receive, partial(on_one_core, "sha256sum", air))
    if not filecmp.cmp(received, sent, shallow=False):
        raise SystemExit("the messages are not those that were sent")
    duration_s = air.stat().st_size / CS16_OCTETS / rate
    print_row(f"CMS {cms}, {rate / 1e6} MS/s", ours, duration_s, MESSAGES)
    print(f"    {ours.wall_s / peer.wall_s:.1f} times as long as sha256sum of the capture")


def ldacs(setup: Setup) -> None:
    print(f"LDACS: {MESSAGES} messages at 2 Hz, on one core, median of {setup.runs} runs")
    for cms, rate in ((1, 625e3), (8, 625e3), (8, 1.25e6), (8, 2.5e6)):
        speed(setup, cms, rate)


def needed_db(setup: Setup, cms: int, channel: list[str]) -> float:
    """The lowest Eb/N0, in half decibels, at which 99 % of the messages are verified."""
    link = ["--set", f"modem.cms={cms}", "--set", "frame.period_ms=50", "--count", TRIED]
    failing, passing = 2, 60
    while passing - failing > 1:
        middle = (failing + passing) // 2
        command = [setup.program, "loopback", "ldacs", *link, *channel, "--ebn0", middle / 2]
        summary = json.loads(measure([*command, "--rate", "625k", "--json"]).output)
        if summary["lost_frames"] <= TRIED // 100:
            passing = middle
        else:
            failing = middle
    return passing / 2


def ldacs_snr(setup: Setup) -> None:
    print(f"LDACS: dB for 99 % of {TRIED} messages, 5 kHz off; with one path, and with two")
    for cms, octets in enumerate(PDU_OCTETS, start=1):
        bit_rate = 8 * (19 + 257 + 4 * (9 * PDU_OCTETS[0] + 18 * octets)) / 0.24
        levels = [needed_db(setup, cms, channel) for channel in (OFFSET, OFFSET + ECHO)]
        snr_db = 10 * math.log10(bit_rate / BAND_HZ)
        texts = [f"SNR {db + snr_db:4.1f} (Eb/N0 {db:4.1f})" for db in levels]
        print(f"  CMS {cms}, {bit_rate / 1e3:4.0f} kbit/s: {'   '.join(texts)}")
