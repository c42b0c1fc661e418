"""Timing programs in turns."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

PROJECT = Path(__file__).resolve().parents[2]
TARGET = PROJECT / os.environ.get("CARGO_TARGET_DIR", "target")
XBAND_RATE, XBAND_FRAME_OCTETS = 40e6, 2048
CS16_OCTETS, CF32_OCTETS = 4, 8


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float
    output: str
    messages: str = ""


@dataclass(frozen=True)
class Setup:
    program: Path
    shared: Path
    folder: Path
    runs: int
    frames: int


def build(*options: str) -> Path:
    """Make a release build, and return the folder that it is in."""
    subprocess.run(["cargo", "build", "--release", *options], cwd=PROJECT, check=True)
    return TARGET / "release"


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Add the options that find the program and the reference folder, and read all."""
    add = parser.add_argument
    add("--shared", type=Path, default=os.environ.get("DOWNRANGE_SHARED", PROJECT / "../shared"))
    add("--program", type=Path, help="a built downrange; by default a release build is made")
    args = parser.parse_args()
    if not (args.shared / "signals").is_dir():
        parser.error(f"{args.shared} is not the reference folder; give it with --shared")
    args.program = args.program or build("--features", "soapy") / "downrange"
    return args


def measure(command: Sequence[object], source: IO[bytes] | None = None) -> Cost:
    """Run a command, and stop with its message if it fails."""
    with (
        tempfile.TemporaryFile("w+") as output,
        tempfile.TemporaryFile("w+") as messages,
        tempfile.NamedTemporaryFile("r") as peak_kb,
    ):
        started = time.perf_counter()
        # A child of ours would inherit our own peak of memory, so GNU time stands between.
        words = ["time", "-f", "%M", "-o", peak_kb.name, *map(str, command)]
        child = subprocess.Popen(words, stdin=source, stdout=output, stderr=messages)
        _, status, usage = os.wait4(child.pid, 0)
        wall_s = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        messages.seek(0)
        if child.returncode != 0:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{messages.read()}")
        cpu_s = usage.ru_utime + usage.ru_stime
        return Cost(wall_s, cpu_s, int(peak_kb.read()) / 1024, output.read(), messages.read())


def median(costs: Sequence[Cost]) -> Cost:
    return Cost(
        statistics.median(cost.wall_s for cost in costs),
        statistics.median(cost.cpu_s for cost in costs),
        max(cost.peak_mb for cost in costs),
        costs[-1].output,
        costs[-1].messages,
    )


def in_turns(runs: int, *contenders: Callable[[], Cost]) -> list[Cost]:
    """Take turns, so that a change in the machine's load hits all alike."""
    rounds = [[contender() for contender in contenders] for _ in range(runs)]
    return [median(costs) for costs in zip(*rounds, strict=True)]


def print_row(name: str, cost: Cost, duration_s: float, frames: int) -> None:
    print(
        f"  {name:<22}{cost.wall_s:8.3f} s wall{cost.cpu_s:8.3f} s CPU"
        f"{duration_s / cost.wall_s:8.1f}x real time{cost.peak_mb:6.0f} MB{frames:6} frames"
    )
