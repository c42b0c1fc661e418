"""The last release, and the cost of a cold build beside its."""

import subprocess
from pathlib import Path

from .common import PROJECT, TARGET, Cost, Setup, measure

RELEASED = "6a922bd"
BUILDS = {"release": ["build", "--release"], "test": ["test", "--workspace", "--no-run"]}


def check_out(commit: str, folder: Path) -> Path:
    """Put a commit in a new folder, and download its dependencies."""
    folder.mkdir(parents=True)
    tar = subprocess.run(["git", "archive", commit], cwd=PROJECT, check=True, capture_output=True)
    subprocess.run(["tar", "-x"], input=tar.stdout, cwd=folder, check=True)
    measure(["cargo", "fetch", "--manifest-path", folder / "Cargo.toml"])
    return folder


def cold_build(tree: Path, words: list[str]) -> Cost:
    places = ["--manifest-path", tree / "Cargo.toml", "--target-dir", tree / "target"]
    return measure(["cargo", *words, "--locked", *places])


def released_program() -> Path:
    """The last release, which is built once and then kept among our own builds."""
    tree = TARGET / f"released-{RELEASED}"
    if not tree.exists():
        check_out(RELEASED, tree)
    cold_build(tree, [*BUILDS["release"], "--features", "soapy"])
    return tree / "target/release/downrange"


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
