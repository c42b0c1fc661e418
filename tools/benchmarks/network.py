"""Three X-band stations, a NATS server and the collector, all on this machine."""

import filecmp
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

from .archive import write_transfer
from .common import XBAND_FRAME_OCTETS, Cost, Setup, in_turns, measure, print_row

PASS_S, FRAMES_PER_S, FADE_FRAMES = 60, 20e6 / 8 / (XBAND_FRAME_OCTETS + 4), 500
FRAMES = int(PASS_S * FRAMES_PER_S)


def feed(station: IO[bytes], site: int, sent: Path, started: float) -> None:
    """Give a station its frames in real time. Each misses another tenth."""
    with sent.open("rb") as frames, station:
        for n in range(FRAMES):
            frame = frames.read(XBAND_FRAME_OCTETS)
            if n // FADE_FRAMES % 10 != 3 * site + 1:
                station.write(frame)
            if n % 50 == 0:
                time.sleep(max(0.0, started + n / FRAMES_PER_S - time.perf_counter()))


def play(setup: Setup, url: str, sent: Path, merged: Path) -> float:
    """Return how long after the end of the pass the collector has given its last frame."""

    def start(*words: object) -> subprocess.Popen[bytes]:
        command = [str(word) for word in (setup.program, "rx", "mission-data", *words)]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL)

    options = ["--from", "frames", "--network", url, "--spool"]
    stations = [start("-", *options, setup.folder / f"spool{n}") for n in range(3)]
    with start(url, "--frames", merged, "--packets", os.devnull) as collector:
        started = time.perf_counter()
        with ThreadPoolExecutor() as pool:
            pipes = [station.stdin for station in stations if station.stdin]
            list(pool.map(lambda n: feed(pipes[n], n, sent, started), range(3)))
        while merged.stat().st_size < sent.stat().st_size:
            if time.perf_counter() > started + 3 * PASS_S:
                break
            time.sleep(0.02)
        lag_s = time.perf_counter() - started - PASS_S
        collector.terminate()
    if any(station.wait() for station in stations):
        sys.exit("a station has failed")
    return lag_s


def network(setup: Setup) -> None:
    sent, merged = setup.folder / "sent.bin", setup.folder / "merged.bin"
    write_transfer(sent, 0, FRAMES)

    def check() -> None:
        if not filecmp.cmp(merged, sent, shallow=False):
            sys.exit("the collector did not give exactly the frames that were sent")

    def receive(*source: object) -> Cost:
        outputs = ["--frames", merged, "--packets", os.devnull]
        cost = measure([setup.program, "rx", "mission-data", *source, *outputs])
        check()
        return cost

    program = shutil.which("nats-server") or "/usr/sbin/nats-server"
    command = [program, "-a", "127.0.0.1", "-p", "-1", "-js", "-sd", str(setup.folder)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            found = (re.search(r"connections on (\S+)", line) for line in server.stderr or ())
            url = "nats://" + next(filter(None, found))[1]
            lag_s = play(setup, url, sent, merged)
            check()
            plain, stored = in_turns(
                setup.runs,
                lambda: receive(sent, "--from", "frames"),
                lambda: receive(url, "--once"),
            )
        finally:
            server.kill()
    print(f"Network: three X-band stations for {PASS_S} s, each with 90 % of the frames")
    print(f"  live, the last frame leaves the collector {lag_s:.1f} s after the pass")
    print_row("one file of frames", plain, PASS_S, FRAMES)
    print_row("collector, afterwards", stored, PASS_S, FRAMES)
    print(f"  merging takes {stored.wall_s / plain.wall_s:.1f} times as long as reading the file")
