"""The X-band receiver beside GNU Radio, on each vector path and stage by stage."""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .common import Cost, Setup, build, in_turns, measure, print_row
from .signals import Signal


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


def xband(setup: Setup) -> None:
    signal = Signal.make(setup, "xband", setup.frames, 10)
    seconds = stages(setup, signal)

    packed = signal.capture.with_suffix(".cs16.zst")
    measure(["zstd", "-1", signal.capture, "-o", packed])

    def piped(*options: object) -> Cost:
        command = [setup.program, "rx", "xband", "-", "--rate", signal.rate, "--format", "cs16"]
        with subprocess.Popen(["cat", signal.capture], stdout=subprocess.PIPE) as feeder:
            return measure([*command, *options], feeder.stdout)

    def ours(receive: Callable[..., Cost], *options: str) -> Cost:
        files = {kind: setup.folder / f"{kind}.bin" for kind in ("frames", "packets")}
        outputs = [word for kind, file in files.items() for word in (f"--{kind}", file)]
        cost = receive(*outputs, *options)
        for kind, file in files.items():
            if file.read_bytes() != signal.capture.with_suffix(f".{kind}").read_bytes():
                sys.exit(f"downrange did not give exactly the {kind} that were sent")
            file.unlink()
        return cost

    plain = partial(signal.receive, setup)
    unpacking = partial(replace(signal, capture=packed).receive, setup)
    ways = {path: partial(ours, plain, "--simd", path) for path in seconds}
    ways |= {"from a pipe": partial(ours, piped), "from zstd": partial(ours, unpacking)}
    reader = ["dd", f"if={signal.capture}", "of=/dev/null", "bs=256K"]
    peer, *own, limit = in_turns(
        setup.runs,
        partial(gnu_radio, setup, signal),
        *ways.values(),
        partial(measure, reader),
    )
    print(f"X band: {signal.duration_s:.2f} s of cs16 at 40 MS/s, median of {setup.runs} runs")
    print_row("GNU Radio", peer, signal.duration_s, json.loads(peer.output)["frames"])
    rows = [(f"downrange, {way}", cost) for way, cost in zip(ways, own, strict=True)]
    for name, cost in [*rows, ("dd, only reading", limit)]:
        print_row(name, cost, signal.duration_s, 0 if cost is limit else setup.frames)
        print(f"    {peer.wall_s / cost.wall_s:.1f}x as fast as GNU Radio")
    print(f"  {'ms on one core':<22}" + "".join(f"{path:>10}" for path in seconds))
    for stage in seconds["portable"]:
        print(f"  {stage:<22}" + "".join(f"{1e3 * s[stage]:10.1f}" for s in seconds.values()))
