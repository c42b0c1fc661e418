"""The cost of a cold build, and the speed of X band, beside those of the last release."""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from .common import PROJECT, Cost, Setup, in_turns, measure, print_row
from .signals import Signal

RELEASED = "6a922bd"
BUILDS = {"release": ["build", "--release"], "test": ["test", "--workspace", "--no-run"]}


def check_out(commit: str, folder: Path) -> Path:
    """Put a commit in a new folder, and download its dependencies."""
    folder.mkdir()
    tar = subprocess.run(["git", "archive", commit], cwd=PROJECT, check=True, capture_output=True)
    subprocess.run(["tar", "-x"], input=tar.stdout, cwd=folder, check=True)
    measure(["cargo", "fetch", "--manifest-path", folder / "Cargo.toml"])
    return folder


def cold_build(tree: Path, words: list[str]) -> Cost:
    places = ["--manifest-path", tree / "Cargo.toml", "--target-dir", tree / "target"]
    return measure(["cargo", *words, "--locked", *places])


def release(setup: Setup) -> None:
    trees = {commit: check_out(commit, setup.folder / commit) for commit in (RELEASED, "HEAD")}
    print(f"Cold builds of {RELEASED} and of HEAD")
    for name, words in BUILDS.items():
        old, new = (cold_build(tree, words) for tree in trees.values())
        print(
            f"  {name:<8}{old.cpu_s:6.0f} s and{new.cpu_s:6.0f} s CPU ({new.cpu_s / old.cpu_s:.0%})"
            f"{old.wall_s:6.0f} s and{new.wall_s:6.0f} s wall",
            flush=True,
        )

    signal = Signal.make(setup, "xband", setup.frames, 10)
    frames, packets = setup.folder / "frames.bin", setup.folder / "packets.bin"

    def receive(tree: Path) -> Cost:
        own = replace(setup, program=tree / "target/release/downrange")
        cost = signal.receive(own, "--frames", frames, "--packets", packets)
        if frames.read_bytes() != b"".join(signal.sent):
            sys.exit(f"{tree.name} did not give exactly the frames that were sent")
        frames.unlink()
        packets.unlink()
        return cost

    costs = in_turns(setup.runs, *(partial(receive, tree) for tree in trees.values()))
    print(f"X band: {signal.duration_s:.2f} s of cs16 at 40 MS/s, median of {setup.runs} runs")
    for commit, cost in zip(trees, costs, strict=True):
        print_row(commit, cost, signal.duration_s, setup.frames)
