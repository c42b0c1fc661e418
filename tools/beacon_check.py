"""Checks the beacon link against `cryptography`, in both directions.

Usage: beacon_check.py PROGRAM
"""

import json
import os
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import AESGCM


def main() -> None:
    keys = {asset: os.urandom(32) for asset in (0, 513, 65535)}
    messages = [os.urandom(26) for _ in range(50)]
    with tempfile.TemporaryDirectory() as folder:
        lines = [f'{asset} = "{key.hex()}"' for asset, key in keys.items()]
        (Path(folder) / "keys.toml").write_text("\n".join(["[beacon]", *lines]))

        def run(line: str, units: list[bytes]) -> list[str]:
            command = [sys.argv[1], *line.split(), "--keys", "keys.toml", "--state", "state"]
            text = "".join(f"{unit.hex()}\n" for unit in units)
            return subprocess.check_output(command, input=text, text=True, cwd=folder).splitlines()

        last = 0
        for asset, key in keys.items():
            began = int(time.time())
            sent = run(f"tx beacon - - --to frames --asset {asset}", messages)
            for frame, message in zip(map(bytes.fromhex, sent), messages, strict=True):
                named, counter, stamp = struct.unpack(">HIQ", frame[:14])
                assert AESGCM(key).decrypt(frame[2:14], frame[14:], frame[:2]) == message
                assert named == asset and counter > last and began <= stamp <= time.time()
                last = counter

        frames = []
        for counter, message in enumerate(messages):
            asset = list(keys)[counter % len(keys)]
            head = struct.pack(">HIQ", asset, counter, int(time.time()))
            frames.append(head + AESGCM(keys[asset]).encrypt(head[2:], message, head[:2]))
        heard = run("rx beacon - --from frames --json --set security.window_s=600", frames)
        beacons = [event for event in map(json.loads, heard) if event["event"] == "beacon"]
        assert [bytes.fromhex(beacon["hex"]) for beacon in beacons] == messages
    print("both ends agree")


if __name__ == "__main__":
    main()
