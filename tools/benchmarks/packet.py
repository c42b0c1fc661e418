"""The packet receivers beside gr-satellites."""

import re
from pathlib import Path

from .common import Cost, Setup, in_turns, measure, print_row
from .signals import Signal

SATELLITE = """\
name: benchmark
norad: 99999
data:
  &frames Frames:
    unknown
transmitters:
  down:
    frequency: 437.0e+6
    modulation: {modulation}
    baudrate: 9600
    framing: AX.25 G3RUH
    data:
    - *frames
"""


def gr_satellites(setup: Setup, modulation: str, capture: Path, rate: float) -> Cost:
    satellite = setup.folder / "satellite.yml"
    satellite.write_text(SATELLITE.format(modulation=modulation.upper()))
    command = ["env", "GR_SATELLITES_SUBMIT_TLM=0", "gr_satellites", satellite, "--hexdump"]
    return measure([*command, "--iq", "--rawfile", capture, "--samp_rate", rate])


def frames_dumped(peer: Cost) -> int:
    return len(re.findall(r"pdu.length", peer.output, re.IGNORECASE))


def beside_gr_satellites(setup: Setup, modulation: str, rate: float, frames: int) -> None:
    link = f"ax25-{modulation}"
    signal = Signal.make(setup, link, frames, 13, "--offset-hz", 500, rate=rate)
    peer, own = in_turns(
        setup.runs,
        lambda: gr_satellites(setup, modulation, signal.capture, rate),
        lambda: signal.receive(setup, "--frames", "-"),
    )
    print(f"9600 baud {modulation.upper()}: {signal.duration_s:.0f} s of cf32 at {rate:.0f} S/s")
    print_row("gr-satellites", peer, signal.duration_s, frames_dumped(peer))
    print_row("downrange", own, signal.duration_s, len(own.output.split()))
    print(f"  downrange takes {own.cpu_s / peer.cpu_s:.2f} of the CPU time")


def packet(setup: Setup) -> None:
    for modulation in ("fsk", "bpsk"):
        beside_gr_satellites(setup, modulation, 48e3, 1000)
        beside_gr_satellites(setup, modulation, 2.4e6, 40)
