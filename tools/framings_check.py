#!/usr/bin/python3
"""Send frames in each framing, and check that the deframers of gr-satellites 4.4 give them back.

The interpreter must have GNU Radio and gr-satellites. No demodulator takes part, and nothing is
submitted anywhere.
"""

import argparse
import importlib
import random
import subprocess
import sys
import tempfile
import time
from array import array
from pathlib import Path

gr, blocks, pdu, pmt = map(
    importlib.import_module, ["gnuradio.gr", "gnuradio.blocks", "gnuradio.pdu", "pmt"]
)

FRAMES = 3
# Now and then a flowgraph of that release stalls.
ATTEMPTS = 3
SATYAML = """\
name: check
transmitters:
  down: {{modulation: FSK, baudrate: 9600, framing: {framing}}}
"""
AX25 = bytes.fromhex("a2608e9c8840e0a260a682a8406103f0")
# The length of each framing's frames, and how they start. The others are newer than that release,
# have another output in it, or often stall its scheduler.
FRAMINGS = {
    "3CAT-1": (223, b""),
    "AALTO-1": (60, b""),
    "AAUSAT-4": (31, b""),
    "AISTECHSAT-2": (83, b""),
    "AO-40 FEC": (256, b""),
    "AO-40 FEC short": (128, b""),
    "AO-40 FEC CRC-16-ARC": (256, b""),
    "AO-40 FEC CRC-16-ARC short": (128, b""),
    "Astrocast FX.25 NRZ": (60, AX25),
    "Astrocast FX.25 NRZ-I": (60, AX25),
    "AX.25": (60, AX25),
    "AX.25 G3RUH": (60, AX25),
    "AX100 ASM+Golay": (60, b""),
    "AX100 Reed Solomon": (60, b""),
    "BINAR-1": (60, bytes([59])),
    "CCSDS Reed-Solomon": (223, b""),
    "DIY-1": (60, b"abcd" + bytes([55])),
    "ESEO": (60, AX25),
    "FOSSASAT": (60, b""),
    "Grizu-263A": (60, b""),
    "IDEASSat": (200, AX25[:12] + b"\x41\x30\xf0"),
    "Lucky-7": (35, b""),
    "NGHam no Reed Solomon": (55, bytes([6])),
    "NuSat": (50, b""),
    "OPS-SAT": (60, b""),
    "Reaktor Hello World": (60, b""),
    "S-NET": (60, b""),
    "SALSAT": (60, b""),
    "SMOG-1 RA": (128, b""),
    "SMOG-P RA": (128, b""),
    "SMOG-P Signalling": (64, b""),
    "TT-64": (46, b""),
    "U482C": (60, b""),
    "UA01": (60, AX25),
    "USP": (60, AX25),
    "YUSAT": (60, AX25),
}


def make_frame(framing: str, source: random.Random) -> bytes:
    length, start = FRAMINGS[framing]
    # Some framings cannot carry a flag.
    frame = start + source.randbytes(length - len(start)).replace(b"\x7e", b"\x7f")
    if "ARC" not in framing and framing != "SMOG-1 RA":
        return frame
    crc = 0
    for octet in frame[:-2]:
        crc ^= octet
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame[:-2] + crc.to_bytes(2, "little")


def adapt_gnu_radio() -> None:
    """That release calls GNU Radio as version 3.8 had it."""
    names, octets = vars(blocks), pmt.init_u8vector
    names.update(byte_t=gr.types.byte_t, float_t=gr.types.float_t)
    names.update({name: vars(pdu)[name] for name in dir(pdu) if "tagged_stream" in name})
    vars(pmt)["init_u8vector"] = lambda count, data: octets(count, list(data))


def deframer(framing: str) -> object:
    flowgraph = importlib.import_module("satellites.core").gr_satellites_flowgraph
    sizes = {"frame_size": 128} if framing.endswith(" RA") else {}
    return flowgraph._deframer_hooks[framing](options=None, **sizes)


def count_deframed(framing: str, symbols: list[float], sent: list[bytes]) -> int:
    def count() -> int:
        messages = map(store.get_message, range(store.num_messages()))
        given = {bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages}
        return len(given.intersection(sent))

    graph, block, store = gr.top_block(), deframer(framing), blocks.message_debug()
    # The source repeats, since a flowgraph that ends drops the frames that are still on their way.
    source = blocks.vector_source_f(symbols, True)
    graph.connect(source, block)
    graph.msg_connect((block, "out"), (store, "store"))
    graph.start()
    deadline = time.monotonic() + 10
    while count() < len(sent) and time.monotonic() < deadline:
        time.sleep(0.02)
    graph.stop()
    graph.wait()
    return count()


def check(program: Path, folder: Path, framing: str) -> bool:
    (folder / "a.yml").write_text(SATYAML.format(framing=framing))
    source = random.Random(1)
    sent = [make_frame(framing, source) for _ in range(FRAMES)]
    symbols: list[float] = []
    for frame in sent:
        (folder / "in.hex").write_text(frame.hex())
        command = [str(program), "tx", "a.yml", "in.hex", "-", "--from=frames", "--to=symbols"]
        octets = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
        symbols += [1.0 if value > 0 else -1.0 for value in array("b", octets)]
        # The peer takes a block of the greatest length after each sync word.
        symbols += [-1.0, 1.0] * 10000
    count = 0
    for _ in range(ATTEMPTS):
        if count < FRAMES:
            count = count_deframed(framing, symbols, sent)
    print(f"{framing}: {count} of {FRAMES}", flush=True)
    return count == FRAMES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="a built downrange")
    program = parser.parse_args().program.resolve()
    adapt_gnu_radio()
    with tempfile.TemporaryDirectory() as folder:
        failed = [framing for framing in FRAMINGS if not check(program, Path(folder), framing)]
    if failed:
        sys.exit(f"the peer did not give the frames of {', '.join(failed)}")


if __name__ == "__main__":
    main()
