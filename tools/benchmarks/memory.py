"""The memory of a long pass beside that of a short one."""

import math
import re
import subprocess
import sys
from pathlib import Path

from .common import Setup
from .signals import Signal

PASSES_S = (15, 900)


def peak_mb(setup: Setup, signal: Signal, repeats: int) -> float:
    """Pipe a capture in so many times, and ask the kernel while the input is still open."""
    options = ["--rate", signal.rate, "--format", signal.capture.suffix[1:], "--json"]
    command = [str(word) for word in [setup.program, "rx", signal.link, "-", *options]]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as child:
        for _ in range(repeats):
            subprocess.run(["cat", signal.capture], stdout=child.stdin, check=True)
        status = Path(f"/proc/{child.pid}/status").read_text()
    peak = re.search(r"VmHWM:\s*(\d+) kB", status)
    if child.returncode != 0 or peak is None:
        sys.exit(f"{' '.join(command)} failed")
    return int(peak[1]) / 1024


def memory(setup: Setup) -> None:
    print("Peak memory")
    for link, frames, ebn0_db in (("xband", 600, 4.5), ("ax25-bpsk", 40, 8.5)):
        signal = Signal.make(setup, link, frames, ebn0_db)
        for length_s in PASSES_S:
            peak = peak_mb(setup, signal, math.ceil(length_s / signal.duration_s))
            print(f"  {link:<12}{length_s:5} s{peak:7.1f} MB", flush=True)
