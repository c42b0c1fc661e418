"""Satellites by name and `rx auto`: real recordings, a crowded band, and noise."""

import json
import re
import subprocess
import sys
from array import array
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from .common import CF32_OCTETS, Cost, Setup, in_turns, measure, print_row
from .packet import frames_dumped
from .repair import hour_of_noise
from .signals import PACKET_RATE

WIDE_RATE, WIDE_S = 2.4e6, 20
# Each has its transmitter's number and bit rate, and the octets of a frame and of a whole burst.
CROWD = {
    "1KUNS-PF": (2, 9600, 100, 190),
    "GEOSCAN-EDELVEIS": (1, 9600, 64, 120),
    "AO-73": (1, 1200, 256, 700),
    "GOMX-1": (1, 4800, 100, 190),
    "AAUSAT-4": (1, 2400, 92, 310),
    "Lucky-7": (1, 4800, 35, 90),
    "3CAT-2": (1, 9600, 100, 170),
    "ESEO": (1, 9600, 100, 180),
}
GAP_S = 0.2


def events(cost: Cost) -> list[Any]:
    return [json.loads(line) for line in cost.output.splitlines()]


def frames(cost: Cost) -> set[str]:
    return {event["hex"] for event in events(cost) if event["event"] == "frame"}


def total(costs: list[Cost]) -> Cost:
    wall_s, cpu_s = sum(it.wall_s for it in costs), sum(it.cpu_s for it in costs)
    return Cost(wall_s, cpu_s, max(it.peak_mb for it in costs), "")


def peer_command(setup: Setup, norad: int, file: Path) -> list[str] | None:
    """The command of gr-satellites for a recording, if it runs on this system."""
    soxi = [subprocess.check_output(["soxi", flag, file], text=True) for flag in ("-r", "-c")]
    command = ["env", f"HOME={setup.folder}", "GR_SATELLITES_SUBMIT_TLM=0", "timeout", "60"]
    command += ["gr_satellites", str(norad), "--hexdump", "--wavfile", str(file)]
    command += ["--samp_rate", soxi[0].strip(), *(["--iq"] if int(soxi[1]) == 2 else [])]
    return command if subprocess.run(command, capture_output=True).returncode == 0 else None


def recordings(setup: Setup) -> None:
    folder = setup.shared / "recordings" / "by-name"
    entries = map(json.loads, (folder / "index.jsonl").read_text().splitlines())
    rows, pairs = [], []
    for entry in (entry for entry in entries if entry["checked"]):
        file = folder / entry["file"]
        own = [[setup.program, "rx", link, file, "--json"] for link in (entry["norad"], "auto")]
        peer = peer_command(setup, entry["norad"], file)
        commands = own + ([peer] if peer else [])
        named, auto, *other = in_turns(setup.runs, *(partial(measure, it) for it in commands))
        rows.append((set(entry["frames"]), events(named)[-1]["duration_s"], (named, auto)))
        pairs += [(named, it, rows[-1][1]) for it in other]
    duration_s = sum(row[1] for row in rows)
    print(f"{len(rows)} real recordings, {duration_s:.0f} s in all")
    for n, name in enumerate(["by number", "auto"]):
        count = sum(len(listed & frames(costs[n])) for listed, _, costs in rows)
        print_row(name, total([costs[n] for *_, costs in rows]), duration_s, count)
        whole = sum(listed <= frames(costs[n]) for listed, _, costs in rows)
        slowest = min(length_s / costs[n].wall_s for _, length_s, costs in rows if length_s >= 2)
        print(f"    {whole} complete; the slowest of 2 s or more runs at {slowest:.1f}x real time")
    duration_s = sum(pair[2] for pair in pairs)
    print(f"The {len(pairs)} of them on which gr-satellites runs")
    count = sum(frames_dumped(theirs) for _, theirs, _ in pairs)
    print_row("gr-satellites", total([pair[1] for pair in pairs]), duration_s, count)
    count = sum(events(ours)[-1]["frames"] for ours, _, _ in pairs)
    print_row("downrange", total([pair[0] for pair in pairs]), duration_s, count)
    highest = max(ours.cpu_s / theirs.cpu_s for ours, theirs, _ in pairs)
    print(f"  on none does downrange take more than {highest:.2f} of the CPU time")


def crowded_band(setup: Setup) -> None:
    """Each satellite sends all the time, in bursts, 250 kHz from the next."""
    source, part = Random(1), setup.folder / "part.cf32"
    band, sent, links = [0.0] * int(2 * WIDE_RATE * WIDE_S), set(), []
    for n, (name, (number, bit_rate, length, burst)) in enumerate(CROWD.items()):
        count = int((WIDE_S - 1) / (8 * burst / bit_rate + GAP_S))
        header = bytes.fromhex("a2608e9c8840e0a260a682a8406103f0")
        own = [(header + source.randbytes(length - len(header))).hex() for _ in range(count)]
        (setup.folder / "in.hex").write_text("\n".join(own))
        offset_hz = 250e3 * (n - 3.5)
        options = [f"--transmitter={number}", f"--rate={WIDE_RATE}", f"--offset={offset_hz}"]
        options += [f"--set=frame.gap_ms={1000 * GAP_S:.0f}", "--ebn0=33", f"--seed={n}"]
        measure([setup.program, "tx", name, setup.folder / "in.hex", part, *options])
        if part.stat().st_size > CF32_OCTETS * WIDE_RATE * WIDE_S:
            sys.exit(f"the bursts of {name} take more than {WIDE_S} s")
        values = array("f", part.read_bytes())
        band[: len(values)] = map(float.__add__, band, values)
        sent.update(own)
        links += ["--link", f"{name}@{offset_hz}"]
    capture, peak = setup.folder / "band.cs16", max(max(band), -min(band))
    capture.write_bytes(array("h", (int(value * 32000 / peak) for value in band)).tobytes())
    rx, options = [setup.program, "rx"], [str(capture), f"--rate={WIDE_RATE}", "--json"]
    named, auto, copy = in_turns(
        setup.runs,
        partial(measure, [*rx, *options, *links]),
        partial(measure, [*rx, "auto", *options]),
        partial(measure, ["sha256sum", capture]),
    )
    print(f"Eight satellites, {len(sent)} frames in {WIDE_S} s of cs16 at 2.4 MS/s")
    print_row("by name", named, WIDE_S, len(sent & frames(named)))
    print_row("auto", auto, WIDE_S, len(sent & frames(auto)))
    print_row("sha256sum", copy, WIDE_S, 0)


def satellites(setup: Setup) -> None:
    recordings(setup)
    crowded_band(setup)


def satellite_noise(setup: Setup) -> None:
    print("An hour of noise under auto")
    for sample_format in ("ri8", "cs8"):
        hour_of_noise(setup, "auto", PACKET_RATE, sample_format)
    print("An hour of noise as FM audio at 9600 baud, under each framing")
    words = [str(setup.program), "links", "ax25-fsk", "--set", "frame.kind=?"]
    refusal = subprocess.run(words, capture_output=True, text=True).stderr
    kinds = re.findall(r'"([a-z0-9-]+)"', refusal)
    for kind in kinds[kinds.index("plain") + 1 :]:
        profile = setup.folder / f"{kind}.toml"
        code = "coding.convolutional = 'ccsds'\n" if kind == "lilacsat-1" else ""
        profile.write_text(
            f"{code}modem.modulation = 'fsk'\nmodem.baud = 9600\nframe.kind = '{kind}'"
        )
        hour_of_noise(setup, str(profile), PACKET_RATE, "ri8")
