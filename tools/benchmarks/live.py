"""Reception in real time, from a virtual USRP and through Debian's RTL-SDR driver."""

import json
import statistics
import subprocess
import sys
import time

from .common import (
    PROJECT,
    XBAND_FRAME_OCTETS,
    XBAND_RATE,
    Setup,
    measure,
)

LIVE_S, DRIVER_BUFFER_MS, DONGLE_RATE = 60, 50, 1.024e6
# In a process of its own, because a child's peak memory starts from its parent's.
TO_CS8 = """\
import sys, numpy
parts = numpy.fromfile(sys.argv[1], "<f4")
numpy.round(parts * 25 / parts.std()).clip(-127, 127).astype("i1").tofile(sys.argv[2])
"""


def on_radio(setup: Setup, link: str, radio: str, *options: object) -> list[str]:
    """The command that receives from a virtual radio, or through a driver over its stand-in."""
    modules = f"SOAPY_SDR_PLUGIN_PATH={setup.folder / 'virtual'}:{setup.folder / 'modules'}"
    paths = [modules, f"LD_LIBRARY_PATH={setup.folder / 'stand-ins'}"]
    command = ["env", *paths, setup.program, "rx", link, f"soapy:driver={radio}"]
    return [str(word) for word in (*command, "--freq", "437M", *options)]


def live_xband(setup: Setup) -> None:
    capture, received = setup.folder / "x.cs16", setup.folder / "received.bin"
    generator = setup.shared / "signals/xband_signal.py"
    measure([sys.executable, generator, capture, "--frames", setup.frames])
    device = f"virtual,like=uhd,play={capture},loop=1,buffer_ms={DRIVER_BUFFER_MS}"
    outputs = ["--frames", received, "--packets", setup.folder / "packets.bin"]
    options = ["--rate", XBAND_RATE, "--duration", LIVE_S, *outputs]
    cost = measure(on_radio(setup, "xband", device, *options))
    sent, got = capture.with_suffix(".frames").read_bytes(), received.read_bytes()
    if got != (sent * (len(got) // len(sent) + 1))[: len(got)]:
        sys.exit(f"downrange did not give exactly the frames that were sent:\n{cost.messages}")
    if "overflow" in cost.messages:
        sys.exit(f"the radio overflowed:\n{cost.messages}")
    print(f"X band live: {LIVE_S} s at 40 MS/s, with no overflow and no frame lost")
    print(f"  {len(got) // XBAND_FRAME_OCTETS} frames, {cost.cpu_s / LIVE_S:.2f} cores", end="")
    print(f" with the virtual radio, {cost.peak_mb:.0f} MB with the capture that it plays")


def latency(setup: Setup, modulation: str) -> None:
    made, capture, frames = setup.folder / "bursts.cf32", setup.folder / "bursts.cs8", 60
    signal = ["--modulation", modulation, "--sample-rate", DONGLE_RATE, "--frames", frames]
    channel = ["--gap-ms", 100, "--ebn0", 15, "--offset-hz", DONGLE_RATE / 5]
    measure([sys.executable, setup.shared / "signals/ax25_signal.py", made, *signal, *channel])
    measure([sys.executable, "-c", TO_CS8, made, capture])
    duration_s = capture.stat().st_size / 2 / DONGLE_RATE
    command = on_radio(setup, f"ax25-{modulation}", "rtlsdr", "--duration", duration_s + 1)
    command.insert(1, f"STAND_IN_RTLSDR=play={capture},log=/dev/stdout")
    started, delays_ms = 0.0, []
    with subprocess.Popen(
        [*command, "--json"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as child:
        for line in child.stdout or ():
            now = time.time()
            if line.startswith("standin rx start "):
                started = float(line.split()[-1])
            elif line.startswith('{"event":"frame"'):
                frame = json.loads(line)
                # Without stuffed bits and the closing flag, so the delay errs on the long side.
                end_s = frame["time_s"] + (len(frame["hex"]) // 2 + 2) * 8 / 9600
                delays_ms.append(1e3 * (now - started - end_s))
    if len(delays_ms) != frames:
        sys.exit(f"{len(delays_ms)} of {frames} frames arrived")
    print(f"9600 baud {modulation.upper()} live, from a frame's last sample to its JSON line:")
    print(f"  median {statistics.median(delays_ms):.0f} ms, longest {max(delays_ms):.0f} ms")


def live(setup: Setup) -> None:
    measure(["sh", PROJECT / "hardware/virtual/build.sh", setup.folder / "virtual"])
    stand_ins = PROJECT / "hardware/stand-ins"
    measure(["sh", stand_ins / "fetch.sh", setup.folder])
    measure(["sh", stand_ins / "build.sh", setup.folder, setup.folder / "stand-ins"])
    live_xband(setup)
    for modulation in ("fsk", "bpsk"):
        latency(setup, modulation)
