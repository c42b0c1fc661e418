"""Captures from the reference folder's generators, and what downrange makes of them."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from .common import CF32_OCTETS, CS16_OCTETS, XBAND_FRAME_OCTETS, XBAND_RATE, Cost, Setup, measure

PACKET_RATE = 48e3
NO_REPAIR = ("--set", "frame.repair=false")


@dataclass(frozen=True)
class Tally:
    """Frames that were sent and came back, and those that were repaired, rightly or not."""

    right: int
    repaired: int
    wrongly_repaired: int


@dataclass(frozen=True)
class Signal:
    link: str
    capture: Path
    rate: float
    duration_s: float
    sent: list[bytes]

    @staticmethod
    def make(
        setup: Setup, link: str, frames: int, ebn0_db: float, *more: object, rate: float = 0
    ) -> "Signal":
        """Make `xband`, or bursts of `ax25-fsk` or `ax25-bpsk`, in place of the last such."""
        if link == "xband":
            generator, name, octets = "xband_signal.py", "x.cs16", CS16_OCTETS
            rate = rate or XBAND_RATE
        else:
            generator, name, octets = "ax25_signal.py", "bursts.cf32", CF32_OCTETS
            rate, more = rate or PACKET_RATE, ("--modulation", link[5:], "--gap-ms", 100, *more)
        capture = setup.folder / name
        options = ["--frames", frames, "--ebn0", ebn0_db, "--sample-rate", rate, *more]
        measure([sys.executable, setup.shared / "signals" / generator, capture, *options])
        if link == "xband":
            data, size = capture.with_suffix(".frames").read_bytes(), XBAND_FRAME_OCTETS
            sent = [data[at : at + size] for at in range(0, len(data), size)]
        else:
            sent = [bytes.fromhex(line) for line in capture.with_suffix(".hex").read_text().split()]
        return Signal(link, capture, rate, capture.stat().st_size / octets / rate, sent)

    @staticmethod
    def off_tune(setup: Setup, link: str, frames: int, ebn0_db: float, seed: int = 1) -> "Signal":
        """The same with the carrier off and drifting, and the clock off."""
        offset_hz, drift = (190e3, -4e3) if link == "xband" else (3e3, -20)
        channel = ["--offset-hz", offset_hz, f"--doppler-rate={drift}", "--clock-ppm", 30]
        return Signal.make(setup, link, frames, ebn0_db, *channel, "--seed", seed)

    def receive(self, setup: Setup, *options: object) -> Cost:
        return measure(
            [setup.program, "rx", self.link, self.capture, "--rate", self.rate, *options]
        )

    def tally(self, setup: Setup, *options: str) -> Tally:
        events = map(json.loads, self.receive(setup, "--json", *options).output.splitlines())
        sent = {frame.hex() for frame in self.sent}
        frames = [event for event in events if event["event"] == "frame"]
        repaired = [frame["hex"] for frame in frames if frame.get("repaired")]
        right = sent.intersection(frame["hex"] for frame in frames)
        return Tally(len(right), len(repaired), sum(frame not in sent for frame in repaired))
