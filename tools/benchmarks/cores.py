"""The share of the X-band receiver's work that cannot be split, and what follows from it."""

import statistics
from collections import Counter
from dataclasses import replace

from .common import CS16_OCTETS, Setup, measure
from .signals import Signal

# The name of the threads that receive the pieces.
SPLIT = "piece"
REPEATS, CORES = 5, (2, 4, 8, 16)


def unsplit_share(setup: Setup, signal: Signal, path: str) -> float:
    """The share of perf's samples, from start to exit, that lie on any other thread."""
    data, outputs = setup.folder / "perf.data", []
    for kind in ("frames", "packets"):
        (setup.folder / f"{kind}.bin").unlink(missing_ok=True)
        outputs += [f"--{kind}", str(setup.folder / f"{kind}.bin")]
    receiver = [setup.program, "rx", "xband", signal.capture, "--rate", signal.rate, "--simd", path]
    measure(["perf", "record", "-F", 4000, "-o", data, *receiver, *outputs])
    threads = Counter(measure(["perf", "script", "-i", data, "-F", "comm"]).output.split())
    return 1 - threads[SPLIT] / threads.total()


def longer(setup: Setup, signal: Signal) -> Signal:
    """The same packets several times over, from our own transmitter."""
    packets, capture = setup.folder / "long.packets", setup.folder / "long.cs16"
    packets.write_bytes(REPEATS * signal.capture.with_suffix(".packets").read_bytes())
    measure([setup.program, "tx", "xband", packets, capture, "--rate", signal.rate, "--ebn0", 10])
    measure(["sync"])
    duration_s = capture.stat().st_size / CS16_OCTETS / signal.rate
    return replace(signal, capture=capture, duration_s=duration_s)


def cores(setup: Setup, short: Signal, paths: list[str]) -> None:
    long = longer(setup, short)
    print("Work that cannot be split, and times real time by Amdahl's law (a projection)")
    heads = [f"{it.duration_s:.0f} s" for it in (short, long)] + [f"{n} cores" for n in CORES]
    print(f"  {'':<10}" + "".join(f"{head:>10}" for head in heads))
    for path in paths:
        shares = [
            statistics.median(unsplit_share(setup, signal, path) for _ in range(setup.runs))
            for signal in (short, long)
        ]
        outputs = ["--frames", setup.folder / "f.bin", "--packets", setup.folder / "p.bin"]
        costs = [long.receive(setup, "--simd", path, *outputs) for _ in range(setup.runs)]
        cpu_s, share = statistics.median(cost.cpu_s for cost in costs), shares[-1]
        speeds = [long.duration_s / cpu_s / (share + (1 - share) / n) for n in CORES]
        cells = [f"{it:10.1%}" for it in shares] + [f"{it:10.0f}" for it in speeds]
        print(f"  {path:<10}" + "".join(cells), flush=True)
    long.capture.unlink()
