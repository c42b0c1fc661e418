"""The X-band link beside GNU Radio and the last release, on each vector path and stage by stage."""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from .common import CS16_OCTETS, XBAND_RATE, Cost, Setup, build, in_turns, measure, print_row
from .cores import cores
from .release import RELEASED, released_program
from .signals import Signal

RATES = (30.72e6, 50e6, 61.44e6)
NOAA_21 = """\
[modem]
modulation = "oqpsk"
baud = 25e6
rolloff = 0.5
[coding]
convolutional = "ccsds"
differential = true
scrambler = "ccsds"
reed_solomon = "dual"
interleave = 5
[frame]
kind = "aos"
length = 1115
crc = false
"""


@dataclass(frozen=True)
class Case:
    """A signal, and whether all its frames must arrive or only no others."""

    signal: Signal
    is_complete: bool = True


def gnu_radio(setup: Setup, signal: Signal) -> Cost:
    cost = measure([sys.executable, setup.shared / "signals/gnuradio_xband.py", signal.capture])
    # The peer times its flowgraph alone, while downrange is timed from start to exit.
    own = json.loads(cost.output)
    return Cost(own["wall_s"], own["cpu_s"], cost.peak_mb, cost.output)


def stages(setup: Setup, signal: Signal) -> dict[str, dict[str, float]]:
    """For each vector path of this CPU, the median seconds of each stage."""
    timer = build("-p", "downrange-dsp", "--example", "stages") / "examples/stages"
    outputs = [measure([timer, signal.capture]).output for _ in range(setup.runs)]
    runs = [json.loads(line) for output in outputs for line in output.splitlines()]
    if len({run["checksum"] for run in runs}) > 1:
        sys.exit("the vector paths do not give the same frames")

    def median(path: str, stage: str) -> float:
        return float(statistics.median(r["seconds"][stage] for r in runs if r["path"] == path))

    paths = dict.fromkeys(run["path"] for run in reversed(runs))
    return {path: {stage: median(path, stage) for stage in runs[0]["seconds"]} for path in paths}


def apart(setup: Setup, name: str) -> Setup:
    (setup.folder / name).mkdir()
    return replace(setup, folder=setup.folder / name)


def noaa_21(setup: Setup, packets: Path) -> Signal:
    """`packets` as NOAA-21 would send them. No generator has that link, so our transmitter does."""
    profile, capture = setup.folder / "noaa-21.toml", setup.folder / "x.cs16"
    profile.write_text(NOAA_21)
    send, frames = [setup.program, "tx", profile, packets], setup.folder / "frames.bin"
    measure([*send, frames, "--to", "frames"])
    measure([*send, capture, "--rate", 50e6, "--ebn0", 10])
    capture.with_suffix(".packets").write_bytes(packets.read_bytes())
    data = frames.read_bytes()
    sent = [data[at : at + 1115] for at in range(0, len(data), 1115)]
    return Signal(str(profile), capture, 50e6, capture.stat().st_size / CS16_OCTETS / 50e6, sent)


def checked(setup: Setup, case: Case, receive: Callable[..., Cost], *options: str) -> Cost:
    """Run a receiver, and stop unless it has given what was sent. Its output is then its count."""
    frames, packets = setup.folder / "frames.bin", setup.folder / "packets.bin"
    cost = receive("--frames", frames, "--packets", packets, *options)
    data, size = frames.read_bytes(), len(case.signal.sent[0])
    got = [data[at : at + size] for at in range(0, len(data), size)]
    sent_packets = case.signal.capture.with_suffix(".packets").read_bytes()
    if case.is_complete and (got != case.signal.sent or packets.read_bytes() != sent_packets):
        sys.exit(f"{case.signal.capture} did not give exactly what was sent")
    if not set(got) <= set(case.signal.sent):
        sys.exit(f"{case.signal.capture} gave a frame that was not sent")
    frames.unlink()
    packets.unlink()
    return replace(cost, output=str(len(got)))


def receivers(setup: Setup, signal: Signal, paths: list[str]) -> None:
    """Each path, now and in the last release, and the other ways in which samples may come."""
    packed = signal.capture.with_suffix(".cs16.zst")
    measure(["zstd", "-1", signal.capture, "-o", packed])

    def piped(*options: object) -> Cost:
        command = [setup.program, "rx", "xband", "-", "--rate", signal.rate, "--format", "cs16"]
        with subprocess.Popen(["cat", signal.capture], stdout=subprocess.PIPE) as feeder:
            return measure([*command, *options], feeder.stdout)

    run, old = partial(checked, setup, Case(signal)), replace(setup, program=released_program())
    ways: dict[str, Callable[[], Cost]] = {"GNU Radio": partial(gnu_radio, setup, signal)}
    for path in paths:
        ways[path] = partial(run, partial(signal.receive, setup), "--simd", path)
        ways[f"{path}, {RELEASED}"] = partial(run, partial(signal.receive, old), "--simd", path)
    ways["one thread"] = partial(run, partial(signal.receive, setup), "--threads", "1")
    ways["from a pipe"] = partial(run, piped)
    ways["from zstd"] = partial(run, partial(replace(signal, capture=packed).receive, setup))
    reader = ["dd", f"if={signal.capture}", "of=/dev/null", "bs=256K"]
    ways["dd, only reading"] = lambda: replace(measure(reader), output="0")
    costs = dict(zip(ways, in_turns(setup.runs, *ways.values()), strict=True))

    peer = costs.pop("GNU Radio")
    print(f"X band: {signal.duration_s:.2f} s of cs16 at 40 MS/s, median of {setup.runs} runs")
    print_row("GNU Radio", peer, signal.duration_s, json.loads(peer.output)["frames"])
    for name, cost in costs.items():
        print_row(name, cost, signal.duration_s, int(cost.output))
        before = costs.get(f"{name}, {RELEASED}")
        gain = f", and {before.wall_s / cost.wall_s:.2f}x as {RELEASED}" if before else ""
        print(f"    {peer.wall_s / cost.wall_s:.1f}x as fast as GNU Radio{gain}", flush=True)


def other_signals(setup: Setup, signal: Signal, paths: list[str]) -> None:
    """Signals that carry the same packets, or none, against the usual one."""

    def make(name: str, ebn0_db: float, rate: float = XBAND_RATE) -> Signal:
        return Signal.make(apart(setup, name), "xband", setup.frames, ebn0_db, rate=rate)

    cases = {"40 MS/s": Case(signal)}
    cases |= {f"{rate / 1e6:g} MS/s": Case(make(str(rate), 10, rate)) for rate in RATES}
    cases["3 dB"] = Case(make("weak", 3), is_complete=False)
    cases["noise"] = Case(make("noise", -100), is_complete=False)
    packets = signal.capture.with_suffix(".packets")
    cases["NOAA-21"] = Case(noaa_21(apart(setup, "noaa"), packets))
    # Files that are still being written out would take a core of their own.
    measure(["sync"])
    for path in paths:
        runs = [
            partial(checked, setup, case, partial(case.signal.receive, setup), "--simd", path)
            for case in cases.values()
        ]
        costs = in_turns(setup.runs, *runs)
        print(f"Other signals, {path}")
        for (name, case), cost in zip(cases.items(), costs, strict=True):
            print_row(name, cost, case.signal.duration_s, int(cost.output))
            wall, cpu = cost.wall_s / costs[0].wall_s, cost.cpu_s / costs[0].cpu_s
            print(f"    {wall:.2f} times the time, and {cpu:.2f} times the CPU", flush=True)


def transmitter(setup: Setup, signal: Signal, paths: list[str]) -> None:
    capture = setup.folder / "sent.cs16"

    def send(path: str) -> Cost:
        capture.unlink(missing_ok=True)
        files = [signal.capture.with_suffix(".frames"), capture, "--from", "frames"]
        return measure([setup.program, "tx", "xband", *files, "--rate", XBAND_RATE, "--simd", path])

    costs = in_turns(setup.runs, *(partial(send, path) for path in paths))
    sent = replace(signal, capture=capture)
    print("The transmitter, into a file")
    for path, cost in zip(paths, costs, strict=True):
        print_row(path, cost, signal.duration_s, sent.tally(setup).right)


def xband(setup: Setup) -> None:
    signal = Signal.make(setup, "xband", setup.frames, 10)
    seconds = stages(setup, signal)
    paths = list(seconds)
    receivers(setup, signal, paths)
    print(f"  {'ms on one core':<22}" + "".join(f"{path:>10}" for path in paths))
    for stage in seconds["portable"]:
        print(f"  {stage:<22}" + "".join(f"{1e3 * s[stage]:10.1f}" for s in seconds.values()))
    other_signals(setup, signal, paths)
    cores(setup, signal, paths)
    transmitter(setup, signal, paths)
