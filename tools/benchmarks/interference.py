"""Frames beside carriers, neighbours, impulses and tilt, with Dire Wolf's, and the cost in time."""

import os
import random
import re
import sys
import wave
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .common import XBAND_FRAME_OCTETS, XBAND_RATE, Setup, in_turns, measure, print_row

FRAMES = 100
IGNITION = "impulses:db=40,per_s=30,length=100e-6,jitter=1"
RADAR = "impulses:per_s=1000,length=1e-7,jitter=0"
# Dire Wolf does best behind a channel filter that reaches about so far.
CHANNEL_HZ = 6500
# The second level of FSK, at which Dire Wolf gets every frame from a clean signal.
STRONG_NOISE = "noise:ebn0=16"
# Options of the channel model, for the speed of X band.
SPEEDS = {
    "clean": (),
    "a carrier": ("--cw", "3M:20"),
    "a neighbour": ("--neighbour", "17M:50:2M"),
    "impulses": ("--impulses", "1000:0.1us:30:0"),
    "an echo": ("--echo", "25e-9:-6:1"),
}
SPEEDS["the first three"] = SPEEDS["a carrier"] + SPEEDS["a neighbour"] + SPEEDS["impulses"]
SPEEDS["three carriers"] = ("--cw", "3M:20", "--cw=-5M:10", "--cw", "1M:0")


@dataclass(frozen=True)
class Link:
    """A link some 3 dB above its threshold, and the places of its interferers."""

    name: str
    rate: float
    baud: float
    noise: str
    inside_hz: float
    near_hz: float
    next_hz: float
    width_hz: float = 10e3

    def cases(self, seed: int) -> dict[str, str]:
        """The steps of `impair.py`. The first seed has the places as given, and others vary."""
        sign, scale = (-1) ** (seed - 1), 1 if seed == 1 else random.Random(seed).uniform(0.3, 1.2)
        sparks = RADAR if self.name == "xband" else IGNITION
        cw = f"cw:hz={sign * scale * self.inside_hz}"
        near = f"cw:hz={sign * scale * self.near_hz}"
        adjacent = f"adjacent:hz={sign * self.next_hz},width={self.width_hz}"
        return {
            **{f"carrier inside, {db} dB": f"N {cw},db={db}" for db in (-10, 0, 10, 20)},
            **{f"carrier near, {db} dB": f"N {near},db={db}" for db in (-10, 0, 10, 20)},
            **{f"neighbour, {db} dB": f"N {adjacent},db={db}" for db in (30, 40, 50)},
            "power line": "N impulses",
            "ignition or radar": f"N {sparks}",
            "tilt": f"tilt:db={3 * sign},width={self.baud} N",
            "echo": f"echo:db=-6,delay={0.5 / self.baud} N",
            "all, power line": f"N {cw},db=20 impulses {adjacent},db=50",
            "all, ignition or radar": f"N {cw},db=20 {sparks} {adjacent},db=50",
        }

    def words(self, setup: Setup) -> list[object]:
        meteor = setup.shared / "recordings/ccsds/meteor-qpsk.link.toml"
        return [meteor, "--set", "frame.kind=raw"] if self.name == "meteor" else [self.name]

    def send(self, setup: Setup, clean: Path, seed: int) -> set[str]:
        """Make a capture without noise, and return its frames."""
        listed, common = clean.with_suffix(".hex"), ["--frames", FRAMES, "--seed", seed]
        if self.name == "xband":
            script(setup, "xband_signal.py", clean, "--format", "cf32", "--ebn0", "inf", *common)
            data, size = clean.with_suffix(".frames").read_bytes(), XBAND_FRAME_OCTETS
            return {data[at : at + size].hex() for at in range(0, len(data), size)}
        if self.name == "meteor":
            dice = random.Random(seed)
            listed.write_text("".join(f"{dice.randbytes(892).hex()}\n" for _ in range(FRAMES)))
            options = ["--from", "frames", "--rate", self.rate]
            measure([setup.program, "tx", *self.words(setup), listed, clean, *options])
        else:
            options = ["--modulation", self.name[5:], "--gap-ms", 100, "--sample-rate", self.rate]
            script(setup, "ax25_signal.py", clean, "--ebn0", 200, *options, *common)
        return set(listed.read_text().split())


LINKS = [
    Link("ax25-fsk", 96e3, 9600, "noise:ebn0=10.7", 2500, 12e3, 25e3),
    Link("ax25-bpsk", 96e3, 9600, "noise:ebn0=10.5", 2500, 12e3, 25e3),
    Link("meteor", 288e3, 72e3, "noise:ebn0=4.6,bitrate=72e3", 15e3, 70e3, 100e3),
    Link("xband", XBAND_RATE, 20e6, "noise:ebn0=6.6,bitrate=20e6", 3e6, 15e6, 17e6, 2e6),
]


def script(setup: Setup, name: str, *words: object) -> None:
    measure([sys.executable, setup.shared / "signals" / name, *words])


def dire_wolf(capture: Path, rate: float) -> int:
    """Its frames behind a channel filter and a discriminator."""
    samples = np.fromfile(capture, "<c8")
    places = np.arange(-120, 121)
    taps = np.sinc(2 * CHANNEL_HZ / rate * places) * np.kaiser(len(places), 10)
    passed = np.convolve(samples, taps, "same")[::2]
    turns = np.angle(passed[1:] * passed[:-1].conj())
    audio = capture.with_suffix(".wav")
    with wave.open(str(audio), "wb") as file:
        file.setparams((1, 2, int(rate / 2), 0, "NONE", ""))
        file.writeframes((turns * 10_000).astype("<i2").tobytes())
    output = measure(["sh", "-c", 'atest -B 9600 -P+ "$0" | tail -n 3', audio]).output
    return int(re.findall(r"(\d+) packets decoded", output)[0])


def table(setup: Setup, link: Link, noise: str) -> None:
    clean, hit = setup.folder / "clean.cf32", setup.folder / "hit.cf32"
    rows: dict[str, list[str]] = {}
    for seed in range(1, setup.runs + 1):
        sent = link.send(setup, clean, seed)
        for name, case in link.cases(seed).items():
            steps = [noise if step == "N" else step for step in case.split()]
            script(setup, "impair.py", clean, hit, "--rate", link.rate, "--seed", seed, *steps)
            options = ["--rate", link.rate, "--frames", "-"]
            output = measure([setup.program, "rx", *link.words(setup), hit, *options]).output
            received = set(output.split())
            cell = f"{len(received & sent):4}"
            cell += f" ({dire_wolf(hit, link.rate):3})" if link.name == "ax25-fsk" else ""
            cell += f" and {len(received - sent)} wrong" if received - sent else ""
            rows.setdefault(name, []).append(cell)
    peer = ", and Dire Wolf's in brackets" if link.name == "ax25-fsk" else ""
    print(f"{link.name} with {noise}: frames of {FRAMES} for each seed{peer}")
    for name, cells in rows.items():
        print(f"  {name:<24}{''.join(cells)}", flush=True)


def interference(setup: Setup) -> None:
    table(setup, LINKS[0], STRONG_NOISE)
    for link in LINKS:
        table(setup, link, link.noise)


def interference_speed(setup: Setup) -> None:
    frames = setup.folder / "x.frames"
    script(setup, "xband_signal.py", frames.with_suffix(".cs16"), "--frames", setup.frames)
    contenders = []
    for n, channel in enumerate(SPEEDS.values()):
        capture, rate = setup.folder / f"{n}.cs16", ["--rate", XBAND_RATE]
        options = ["--from", "frames", "--ebn0", 10, *rate, *channel]
        measure([setup.program, "tx", "xband", frames, capture, *options])
        command = [setup.program, "rx", "xband", capture, *rate, "--frames", os.devnull]
        contenders.append(partial(measure, command))
    duration_s = capture.stat().st_size / 4 / XBAND_RATE
    costs = in_turns(setup.runs, *contenders)
    print(f"X band: {duration_s:.2f} s of cs16")
    for name, cost in zip(SPEEDS, costs, strict=True):
        print_row(name, cost, duration_s, int(re.findall(r"(\d+) received", cost.messages)[0]))
        wall, cpu = costs[0].wall_s / cost.wall_s, costs[0].cpu_s / cost.cpu_s
        print(f"    {wall:.2f} of the clean speed, and {cpu:.2f} by CPU time")
