"""An LDACS forward-link transmitter, which shares no code with the program.

Usage: ldacs_reference.py CMS FRAMES.hex OUT.cf32
Each line is a block: its slot's number, then its PHY-PDUs. The output is complex64 at 625 kS/s.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Samples = NDArray[np.complex128]

# Bits per cell, which of X1 Y1 X2 Y2 .. are sent, and the Reed-Solomon n and k.
SCHEMES = [
    (2, "11", 101, 91),
    (2, "1101", 134, 120),
    (2, "110110", 151, 135),
    (4, "11", 202, 182),
    (4, "1101", 135, 121),
    (6, "11", 152, 136),
    (6, "1101", 203, 183),
    (6, "110110", 228, 206),
]
LEVELS = {2: [1, -1], 4: [1, 3, -1, -3], 6: [3, 1, 5, 7, -3, -1, -5, -7]}
FIRST_PILOTS: dict[int, complex] = {-25: 1, -1: -1, 1: -1, 25: -1}
CYCLE_PILOTS: list[dict[int, complex]] = [
    {-17: 1, 17: -1},
    {-21: 1, -13: 1, 13: 1j, 21: -1j},
    {-25: 1, -9: -1, 9: -1j, 25: -1j},
    {-5: 1, 5: -1j},
    {-1: 1, 1: -1},
]
LAST_VALUES = [1, -1j, 1j, 1, 1j, 1j, -1, -1, 1j, 1j, 1, 1j, -1j, 1]
LAST_PILOTS = dict(zip([*range(-25, 0, 4), *range(1, 26, 4)], LAST_VALUES, strict=True))


def scramble(pdu: Bits) -> Bits:
    history = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    for _ in range(8 * len(pdu)):
        history.append(history[-14] ^ history[-15])
    return pdu ^ np.packbits(history[15:])


def multiply(a: int, b: int) -> int:
    product = 0
    for bit in range(7, -1, -1):
        product = (product << 1) ^ (0x11D if product & 0x80 else 0) ^ (a if b >> bit & 1 else 0)
    return product


def reed_solomon(words: Bits, parity: int) -> Bits:
    """Append to each row its remainder by the generator."""
    generator, root = [1], 1
    for _ in range(parity):
        root = multiply(root, 2)
        pairs = zip([*generator, 0], [0, *generator], strict=True)
        generator = [high ^ multiply(low, root) for high, low in pairs]
    multiples = np.array([[multiply(g, x) for g in generator] for x in range(256)], np.uint8)
    rest = np.pad(words, ((0, 0), (0, parity)))
    for i in range(words.shape[1]):
        rest[:, i : i + parity + 1] ^= multiples[rest[:, i]]
    return np.hstack([words, rest[:, -parity:]])


def convolve(bits: Bits, kept: str) -> Bits:
    """The full convolution includes the six bits of the tail."""
    x, y = (np.convolve(bits, [int(tap) for tap in f"{g:07b}"]) % 2 for g in (0o171, 0o133))
    both = np.column_stack([x, y]).ravel().astype(np.uint8)
    return np.compress(np.resize([flag == "1" for flag in kept], len(both)), both)


def helix(bits: Bits, a: int, b: int) -> Bits:
    row, column = np.divmod(np.arange(len(bits)), b)
    out = np.zeros(a * b, np.uint8)
    out[b * ((3 * column + row) % a) + column] = bits
    return out


def constellation(bits: Bits, width: int) -> Samples:
    levels = np.array(LEVELS[width]) / np.sqrt(2 * np.mean(np.square(LEVELS[width])))
    axes = levels[bits.reshape(-1, width // 2) @ (1 << np.arange(width // 2)[::-1])]
    return np.asarray(axes[::2] + 1j * axes[1::2], np.complex128)


def frame(cells: Samples, symbols: int) -> Samples:
    """One row of FFT bins for each symbol; a negative carrier indexes from the end."""
    grid = np.zeros((symbols, 64), np.complex128)
    for row, (step, rate) in enumerate([(4, 5 / 12), (2, 1 / 24)]):
        used = [k for k in range(-24, 25, step) if k]
        grid[row, used] = np.sqrt(step) * np.exp(1j * np.pi * rate * np.arange(len(used)) ** 2)
    middle = [CYCLE_PILOTS[i % 5] for i in range(symbols - 4)]
    for row, pilots in enumerate([FIRST_PILOTS, *middle, LAST_PILOTS], start=2):
        free = [k for k in range(-25, 26) if k and k not in pilots]
        grid[row, list(pilots)] = list(pilots.values())
        grid[row, free], cells = cells[: len(free)], cells[len(free) :]
    assert len(cells) == 0
    return grid


def block(cms: int, line: bytes) -> Samples:
    slot = line[0]
    if slot in (0, 2):
        (width, kept, n, k), pdus, frames, symbols, a, b = (2, "11", 74, 66), 1, 1, 15, 43, 28
    elif slot == 1:
        (width, kept, n, k), pdus, frames, symbols, a, b = (2, "11", 139, 125), 1, 1, 26, 40, 56
    elif (slot - 3) % 4 == 2:
        (width, kept, n, k), pdus, frames, symbols, a, b = SCHEMES[0], 9, 3, 54, 111, 132
    else:
        width, kept, n, k = SCHEMES[cms - 1]
        pdus, frames, symbols, a, b = 6, 2, 54, 132, 37 * width
    plain = np.frombuffer(line[1:], np.uint8).reshape(pdus, -1)
    words = np.array([scramble(pdu) for pdu in plain]).reshape(-1, k)
    octets = reed_solomon(words, n - k).reshape(pdus, -1).T.ravel()
    cells = constellation(helix(convolve(np.unpackbits(octets), kept), a, b), width)
    return np.vstack([frame(part, symbols) for part in np.split(cells, frames)])


def modulate(grid: Samples) -> Samples:
    ramp = (1 - np.cos(np.pi * np.arange(8) / 8)) / 2
    window = np.concatenate([ramp, np.ones(67), ramp[::-1]])
    out = np.zeros(75 * len(grid) + 8, np.complex128)
    for i, symbol in enumerate(np.fft.ifft(grid)):
        out[75 * i : 75 * i + 83] += window * symbol[np.arange(-11, 72) % 64]
    return out


def main() -> None:
    cms, source, target = sys.argv[1:]
    blocks = [block(int(cms), bytes.fromhex(line)) for line in Path(source).read_text().split()]
    modulate(np.vstack(blocks)).astype(np.complex64).tofile(target)


if __name__ == "__main__":
    main()
