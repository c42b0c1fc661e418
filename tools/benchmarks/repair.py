"""What repairing frames costs: wrong frames, frames from noise, and time."""

import fcntl
import json
import math
import os
import sys
import threading
from functools import partial
from pathlib import Path

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from .common import XBAND_RATE, Setup, in_turns, measure, print_row
from .signals import NO_REPAIR, PACKET_RATE, Signal

# For each link: levels at which many frames fail their CRC, and the captures and frames at each.
TRIALS = {
    "xband": ((2.8, 3.1, 3.4), 5, 2000),
    "ax25-bpsk": ((6.6, 7.2, 7.8), 8, 600),
    "ax25-fsk": ((6.0, 6.5, 7.0), 8, 600),
}
HOUR_S = 3600
PIECE_OCTETS = 1 << 16


def repair(setup: Setup) -> None:
    for link, (levels, captures, frames) in TRIALS.items():
        print(f"{link}: {captures * frames} frames at each level")
        for n, ebn0_db in enumerate(levels):
            tallies = []
            for seed in range(n * captures, (n + 1) * captures):
                signal = Signal.off_tune(setup, link, frames, ebn0_db, seed)
                tallies.append(signal.tally(setup))
            repaired = sum(tally.repaired for tally in tallies)
            wrong = sum(tally.wrongly_repaired for tally in tallies)
            print(f"  {ebn0_db:.1f} dB: {repaired} repaired, {wrong} of them wrong")
            contenders = [partial(signal.receive, setup, "--frames", os.devnull)]
            contenders.append(partial(contenders[0], *NO_REPAIR))
            mended, plain = in_turns(setup.runs, *contenders)
            print_row("  with repair", mended, signal.duration_s, tallies[-1].right)
            print_row("  without", plain, signal.duration_s, signal.tally(setup, *NO_REPAIR).right)


def pour_noise(pipe: int, octets: int) -> None:
    """A cipher's stream is white noise that never repeats, and is quick enough for 40 MS/s."""
    cipher = Cipher(algorithms.AES(bytes(16)), modes.CTR(bytes(16))).encryptor()
    zeros = bytes(PIECE_OCTETS)
    with open(pipe, "wb") as sink:
        for _ in range(math.ceil(octets / PIECE_OCTETS)):
            sink.write(cipher.update(zeros))


def hour_of_noise(setup: Setup, link: str, rate: float, sample_format: str = "cs8") -> None:
    octets = int(rate * HOUR_S) * (2 if sample_format == "cs8" else 1)
    outlet, inlet = os.pipe()
    fcntl.fcntl(inlet, fcntl.F_SETPIPE_SZ, 1 << 20)
    threading.Thread(target=pour_noise, args=(inlet, octets), daemon=True).start()
    with open(outlet, "rb") as source:
        options = ["--rate", rate, "--format", sample_format, "--json"]
        cost = measure([setup.program, "rx", link, "-", *options], source)
    summary = json.loads(cost.output.splitlines()[-1])
    if summary["duration_s"] < HOUR_S:
        sys.exit(f"the noise ended after {summary['duration_s']} s")
    print_row(Path(link).stem, cost, summary["duration_s"], summary["frames"])


def noise(setup: Setup) -> None:
    print("An hour of noise")
    for link in ("ax25-fsk", "ax25-bpsk", "ax25-afsk", "xband"):
        hour_of_noise(setup, link, XBAND_RATE if link == "xband" else PACKET_RATE)
