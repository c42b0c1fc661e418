#!/usr/bin/python3
"""Run downrange beside its peers on the same captures, and print the ratios.

Run it on a quiet machine. The reference folder holds the signal generators and the GNU Radio
baseline, and the interpreter must have GNU Radio, numpy and scipy. All need GNU time. The X-band
benchmark also needs zstd and perf, those of packets and satellites gr-satellites and sox, that of
interference Dire Wolf, the live one g++, SoapySDR and apt, those of beacons and noise Python's
cryptography, and the network's nats-server. The archive's takes 7 GB in TMPDIR, which should be on
the kind of disk that an archive would be.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.archive import archive
from benchmarks.beacon import beacon
from benchmarks.common import Setup, parse
from benchmarks.interference import interference, interference_speed
from benchmarks.ldacs import ldacs, ldacs_snr
from benchmarks.live import live
from benchmarks.memory import memory
from benchmarks.network import network
from benchmarks.packet import packet
from benchmarks.release import release
from benchmarks.repair import noise, repair
from benchmarks.satellites import satellite_noise, satellites
from benchmarks.xband import xband

BENCHMARKS: dict[str, Callable[[Setup], None]] = {
    "xband": xband,
    "packet": packet,
    "satellites": satellites,
    "satellite-noise": satellite_noise,
    "interference": interference,
    "interference-speed": interference_speed,
    "repair": repair,
    "noise": noise,
    "memory": memory,
    "live": live,
    "archive": archive,
    "beacon": beacon,
    "network": network,
    "ldacs": ldacs,
    "ldacs-snr": ldacs_snr,
    "release": release,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=BENCHMARKS, help="run one benchmark")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--frames", type=int, default=2500, help="length of the X-band capture")
    args = parse(parser)
    if args.runs < 1:
        parser.error("--runs must be at least 1")
    for name in [args.only] if args.only else BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](Setup(args.program, args.shared, Path(folder), args.runs, args.frames))


if __name__ == "__main__":
    main()
