#!/usr/bin/python3
"""Redraw the manual's error-rate curves, beside the peers and theory, and print their points.

It needs the reference folder, GNU Radio, gr-satellites, numpy, scipy and matplotlib.
"""

import argparse
import json
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.common import PROJECT, XBAND_FRAME_OCTETS, Setup, parse
from benchmarks.packet import frames_dumped, gr_satellites
from benchmarks.signals import NO_REPAIR, Signal
from benchmarks.xband import gnu_radio
from matplotlib import (  # type: ignore[import-untyped, import-not-found, unused-ignore]
    figure,
    rcParams,
)

# The k = 7 code's error events: how many there are of each weight.
SPECTRUM = {10: 11, 12: 38, 14: 193, 16: 1331, 18: 7275}
# The generator's frame with its check sequence, its stuffed bits and two flags.
PACKET_BITS = 8 * 218 * 63 / 62 + 16
Curve = dict[float, float]


def tail(ratio: float) -> float:
    """The chance that noise outweighs an antipodal signal of this energy over N0."""
    return math.erfc(math.sqrt(ratio)) / 2


def coded(ebn0: float) -> float:
    events = sum(count * tail(weight * ebn0 / 2) for weight, count in SPECTRUM.items())
    return -math.expm1(-8 * XBAND_FRAME_OCTETS * events)


def uncoded(bit_errors: Callable[[float], float]) -> Callable[[float], float]:
    return lambda ebn0: -math.expm1(PACKET_BITS * math.log1p(-bit_errors(ebn0)))


@dataclass(frozen=True)
class Panel:
    title: str
    link: str
    frames: int
    levels: tuple[float, ...]
    peer: str
    peer_levels: tuple[float, ...]
    theory: str
    loss: Callable[[float], float]


PANELS = (
    Panel(
        "X band, 2048 octets",
        "xband",
        1000,
        (2.75, 3.0, 3.2, 3.4, 3.7, 4.0, 4.25, 4.5),
        "GNU Radio",
        (4.0, 4.5, 5.0, 5.5, 6.0),
        "Viterbi, union bound",
        coded,
    ),
    Panel(
        "9600 baud FSK, 216 octets",
        "ax25-fsk",
        500,
        (5.5, 6.0, 6.5, 7.0, 7.5, 8.0, 8.5, 9.0),
        "gr-satellites",
        (13.0, 14.0, 15.0, 16.0, 17.0),
        "Noncoherent FSK, bit by bit",
        uncoded(lambda ebn0: math.exp(-ebn0 / 2) / 2),
    ),
    Panel(
        "9600 baud BPSK, 216 octets",
        "ax25-bpsk",
        500,
        (6.5, 6.9, 7.2, 7.6, 8.0, 8.5, 9.0, 9.5),
        "gr-satellites",
        (8.0, 9.0, 10.0, 11.0),
        "Coherent BPSK, hard decisions",
        uncoded(tail),
    ),
)


def peer_frames(setup: Setup, signal: Signal) -> int:
    if signal.link == "xband":
        return int(json.loads(gnu_radio(setup, signal).output)["frames"])
    return frames_dumped(gr_satellites(setup, signal.link[5:], signal.capture, signal.rate))


def run(setup: Setup, panel: Panel) -> dict[str, Curve]:
    """The share of frames lost by each receiver. The peer is spared offset and drift."""
    found: dict[str, Curve] = {"downrange": {}, "downrange, no repair": {}, panel.peer: {}}
    for level in panel.levels:
        signal = Signal.off_tune(setup, panel.link, panel.frames, level)
        found["downrange"][level] = signal.tally(setup).right
        found["downrange, no repair"][level] = signal.tally(setup, *NO_REPAIR).right
    for level in panel.peer_levels:
        signal = Signal.make(setup, panel.link, panel.frames, level)
        found[panel.peer][level] = peer_frames(setup, signal)
    print(f"{panel.title}: frames of {panel.frames}")
    for name, counts in found.items():
        print(f"  {name:<22}" + ", ".join(f"{db} dB {n}" for db, n in counts.items()), flush=True)
    return {
        name: {level: 1 - count / panel.frames for level, count in counts.items()}
        for name, counts in found.items()
    }


def draw(axes: Any, panel: Panel, curves: dict[str, Curve]) -> None:  # noqa: ANN401
    for (name, curve), style in zip(curves.items(), ("o-C0", "o:C0", "s-C1"), strict=True):
        # A logarithmic axis has no place for a level at which nothing was lost.
        shown = {level: loss for level, loss in curve.items() if loss > 0}
        axes.semilogy(list(shown), list(shown.values()), style, label=name, markersize=4)
    low, high = panel.levels[0], panel.peer_levels[-1]
    levels = [low + (high - low) * n / 60 for n in range(61)]
    losses = [panel.loss(10 ** (level / 10)) for level in levels]
    axes.semilogy(levels, losses, "--", color="0.4", linewidth=1, label=panel.theory)
    axes.set(title=panel.title, xlabel="Eb/N0 (dB)", ylim=(1e-3, 1.2))
    axes.grid(color="0.9")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), frameon=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=PROJECT / "docs/curves.svg")
    args = parse(parser)
    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "curves", "font.size": 9})
    picture = figure.Figure(figsize=(10, 4.4), layout="constrained")
    row = picture.subplots(1, len(PANELS), sharey=True)
    row[0].set_ylabel("Share of frames lost")
    for axes, panel in zip(row, PANELS, strict=True):
        with tempfile.TemporaryDirectory() as folder:
            setup = Setup(args.program, args.shared, Path(folder), 1, panel.frames)
            draw(axes, panel, run(setup, panel))
    picture.savefig(args.output, metadata={"Date": None})


if __name__ == "__main__":
    main()
