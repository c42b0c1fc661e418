"""The archive beside a plain copy."""

import json
import os
import random
import shutil
import struct
import sys
from binascii import crc_hqx
from pathlib import Path

from .common import (
    XBAND_FRAME_OCTETS,
    Cost,
    Setup,
    in_turns,
    measure,
)

TRANSFER_FRAMES, TRANSFERS, OVERLAP_FRAMES, RING_SLOTS = 262_144, 10, 2000, 15_000_000


def with_crc(data: bytes) -> bytes:
    return data + struct.pack(">H", crc_hqx(data, 0xFFFF))


def write_transfer(path: Path, first_unit: int, frames: int = TRANSFER_FRAMES) -> None:
    """Write the frames of a transfer, with packets of 1500 octets that depend on their place."""
    zone, size = XBAND_FRAME_OCTETS - 8, 1500
    pool = random.Random(1).randbytes(1 << 16)
    number, skipped = divmod(first_unit * zone, size)
    stream = b""
    with path.open("wb") as file:
        for unit in range(first_unit, first_unit + frames):
            while len(stream) < skipped + zone:
                fields = (0x850, 0xC000 | number % 0x4000, size - 7, 2400, number)
                start = number % 60_000
                data = pool[start : start + size - 16]
                stream += with_crc(struct.pack(">3H2I", *fields) + data)
                number += 1
            header = struct.pack(">3H", 0, unit % 0x10000, 0x1800 | -unit * zone % size)
            file.write(with_crc(header + stream[skipped : skipped + zone]))
            stream, skipped = stream[skipped + zone :], 0
        # Or its own way to the disk would be timed with the next command.
        file.flush()
        os.fsync(file.fileno())


def archive(setup: Setup) -> None:
    transfer, copy, folder = (setup.folder / name for name in ("in.bin", "copy.bin", "archive"))
    megabytes = TRANSFER_FRAMES * XBAND_FRAME_OCTETS / 1e6
    stride = TRANSFER_FRAMES - OVERLAP_FRAMES

    def add(first_unit: int) -> Cost:
        slots = f"{first_unit % RING_SLOTS}:{TRANSFER_FRAMES}"
        options = ["--mission", "demo", "--slots", slots]
        return measure([setup.program, "archive", "add", folder, transfer, *options])

    def add_alone(first_unit: int) -> Cost:
        shutil.rmtree(folder, ignore_errors=True)
        return add(first_unit)

    def plain_copy() -> Cost:
        copy.unlink(missing_ok=True)
        return measure(["dd", f"if={transfer}", f"of={copy}", "bs=1048576", "conv=fsync"])

    def show(name: str, cost: Cost, transfers: int = 1) -> None:
        print(
            f"  {name:<22}{cost.wall_s:7.2f} s wall{cost.cpu_s:7.2f} s CPU"
            f"{transfers * megabytes / cost.wall_s:7.0f} MB/s{cost.peak_mb:6.0f} MB"
        )

    # The ring wraps within the fifth transfer.
    first = RING_SLOTS - 9 * stride // 2
    write_transfer(transfer, first)
    peer, one = in_turns(setup.runs, plain_copy, lambda: add_alone(first))
    costs = [add_alone(first)]
    for unit in range(first + stride, first + TRANSFERS * stride, stride):
        write_transfer(transfer, unit)
        costs.append(add(unit))
    wall_s, cpu_s = sum(cost.wall_s for cost in costs), sum(cost.cpu_s for cost in costs)
    ten = Cost(wall_s, cpu_s, max(cost.peak_mb for cost in costs), "")

    status = measure([setup.program, "archive", "status", folder, "--json"])
    held = json.loads(status.output.splitlines()[-1])
    expected = (TRANSFERS * stride + OVERLAP_FRAMES, 0, 1)
    if (held["frames"], held["missing_frames"], held["stretches"]) != expected:
        sys.exit(f"the archive does not hold exactly the frames that were added: {held}")
    export = measure([setup.program, "archive", "export", folder, "--packets", os.devnull])
    print(f"Archive: transfers of 512 MiB; for one, the median of {setup.runs} runs")
    show("dd with fsync", peer)
    show("one transfer", one)
    show("ten, overlapping", ten, TRANSFERS)
    show("the tenth", costs[-1])
    show("export of all ten", export, TRANSFERS)
    print(f"  one transfer takes {one.wall_s / peer.wall_s:.2f} times as long as the copy")
    ratios = (ten.wall_s / one.wall_s, ten.cpu_s / one.cpu_s)
    print("  ten take {:.1f} times as long as one, and {:.1f} times the CPU".format(*ratios))
