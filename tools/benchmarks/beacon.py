"""The beacon receiver beside a loop round Python's `cryptography`."""

import filecmp
import shutil
import sys

from .common import Cost, Setup, in_turns, measure

ASSETS, ROUNDS = 65_536, 8
PEER = """\
import sys, time, tomllib
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
keys = tomllib.load(open(sys.argv[1], "rb"))["beacon"]
keys, last = {int(a): AESGCM(bytes.fromhex(key)) for a, key in keys.items()}, {}
with open(sys.argv[2], "rb") as frames, open(1, "w") as messages:
    while frame := frames.read(56):
        asset, counter = int.from_bytes(frame[:2]), int.from_bytes(frame[2:6])
        if abs(time.time() - int.from_bytes(frame[6:14])) <= 3600 and counter > last.get(asset, 0):
            messages.write(keys[asset].decrypt(frame[2:14], frame[14:], frame[:2]).hex() + "\\n")
            last[asset] = counter
"""
# In a process of its own, because a child's peak memory starts from its parent's.
SENDER = f"""\
import random, struct, sys, time, tomllib
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
keys = list(tomllib.load(open(sys.argv[1], "rb"))["beacon"].items())
with open(sys.argv[2], "wb") as frames, open(sys.argv[3], "w") as messages:
    for counter in range(1, {ROUNDS} + 1):
        for asset, key in random.sample(keys, len(keys)):
            head = struct.pack(">HIQ", int(asset), counter, int(time.time()))
            print((message := random.randbytes(26)).hex(), file=messages)
            frames.write(head + AESGCM(bytes.fromhex(key)).encrypt(head[2:], message, head[:2]))
"""


def beacon(setup: Setup) -> None:
    names = ("keys.toml", "frames.bin", "sent.hex", "opened.hex", "state")
    keys, frames, sent, opened, state = (setup.folder / name for name in names)
    measure([setup.program, "keygen", "beacon", keys, "--asset", f"0-{ASSETS - 1}"])
    measure([sys.executable, "-c", SENDER, keys, frames, sent])
    ours = [setup.program, "rx", "beacon", frames, "--from", "frames", "--keys", keys]
    ours += ["--set", "security.window_s=3600", "--packets", "-"]

    def checked(*command: object) -> Cost:
        shutil.rmtree(state, ignore_errors=True)
        cost = measure(["sh", "-c", 'exec "$@" >"$0"', opened, *command])
        if not filecmp.cmp(opened, sent, shallow=False):
            sys.exit("the messages are not those that were sent")
        return cost

    costs = in_turns(
        setup.runs,
        lambda: checked(sys.executable, "-c", PEER, keys, frames),
        lambda: checked(*ours),
        lambda: checked(*ours, "--state", state),
    )
    print(f"Beacons: {ROUNDS} from each of {ASSETS} assets, median of {setup.runs} runs")
    names_shown = ("Python, in memory", "downrange, in memory", "downrange, durable")
    for name, cost in zip(names_shown, costs, strict=True):
        print(
            f"  {name:<22}{ASSETS * ROUNDS / cost.wall_s:9.0f} frames/s{cost.peak_mb:6.0f} MB"
            f"{costs[0].wall_s / cost.wall_s:7.2f}x Python"
        )
