"""Checks the mission links against `cryptography` and `spacepackets`, in both directions.

Usage: mission_check.py PROGRAM
"""

import binascii
import hmac
import json
import os
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from spacepackets.ccsds.spacepacket import (  # type: ignore[import-untyped]
    PacketType,
    SequenceFlags,
    SpacePacketHeader,
)

TABLE = bytes(n * 7 % 251 for n in range(900))
# 2030-01-01T00:10:00Z, when GPS is 18 s ahead.
WEEK_AND_MS = struct.pack(">II", 2608, 2 * 86_400_000 + 618_000)


def expect(found: object, wanted: object) -> None:
    if found != wanted:
        sys.exit(f"expected {wanted!r}, found {found!r}")


def piece(header: SpacePacketHeader, body: bytes) -> bytes:
    header.data_len = len(body) + 1
    octets = bytes(header.pack()) + body
    return octets + struct.pack(">H", binascii.crc_hqx(octets, 0xFFFF))


def pieces(kind: PacketType, apid: int, body: bytes, timed: bool, longest: int) -> list[bytes]:
    whole = piece(SpacePacketHeader(kind, apid, 0, 0, timed), body)
    if len(whole) <= longest:
        return [whole]
    parts = [whole[at : at + longest - 8] for at in range(6, len(whole), longest - 8)]
    middles = [SequenceFlags.CONTINUATION_SEGMENT] * (len(parts) - 2)
    flags = [SequenceFlags.FIRST_SEGMENT, *middles, SequenceFlags.LAST_SEGMENT]
    return [
        piece(SpacePacketHeader(kind, apid, n or len(parts), 0, timed, flag), part)
        for n, (flag, part) in enumerate(zip(flags, parts, strict=True))
    ]


def joined(all_pieces: list[bytes], kind: PacketType) -> list[tuple[int, bool, bytes]]:
    """The APID, the secondary header flag and the data of each packet."""
    packets, field = [], b""
    for octets in dict.fromkeys(all_pieces):
        header = SpacePacketHeader.unpack(octets)
        expect((header.packet_len, header.packet_type), (len(octets), kind))
        expect(binascii.crc_hqx(octets, 0xFFFF), 0)
        field += octets[6:-2]
        if header.seq_flags == SequenceFlags.LAST_SEGMENT:
            whole = SpacePacketHeader(kind, header.apid, 0, 0, header.sec_header_flag)
            expect(piece(whole, field[:-2])[6:], field)
            field = field[:-2]
        if header.seq_flags in (SequenceFlags.LAST_SEGMENT, SequenceFlags.UNSEGMENTED):
            packets.append((header.apid, header.sec_header_flag, field))
            field = b""
    return packets


def frame(source: str, destination: str, payload: bytes) -> bytes:
    to, sender = (bytes(c << 1 for c in call.ljust(6).encode()) for call in (destination, source))
    return to + b"\xe0" + sender + b"\x61\x03\xf0" + payload


class Peer:
    """Another maker's end of the uplink."""

    def __init__(self, program: str, folder: Path, cipher: str) -> None:
        self.program, self.folder, self.cipher = program, folder, cipher
        self.key, self.counter = os.urandom(32), 0
        self.longest = 184 if cipher == "cfb" else 172
        (folder / "keys.toml").write_text(f'[mission]\nkey = "{self.key.hex()}"\n')
        # The lossy filter would drop one frame in 256, and this peer never retries.
        text = self.run("mission demo --toml").replace("lossy_iv_filter = true", "")
        (folder / "m.toml").write_text(text)
        self.options = f"m.toml --keys keys.toml --set up.security.cipher=aes-256-{cipher}"

    def run(self, line: str) -> str:
        words = [self.program, *line.split()]
        ran = subprocess.run(words, cwd=self.folder, capture_output=True, text=True, timeout=300)
        expect((ran.returncode, ran.returncode and ran.stderr), (0, 0))
        return ran.stdout

    def payloads(self, name: str) -> list[bytes]:
        return [bytes.fromhex(line)[16:] for line in (self.folder / name).read_text().split()]

    def write(self, name: str, frames: list[bytes]) -> None:
        (self.folder / name).write_text("".join(each.hex() + "\n" for each in frames))

    def command(self, apid: int, body: bytes, timed: bool = False) -> list[bytes]:
        cut = pieces(PacketType.TC, apid, body, timed, self.longest)
        return [frame("Q0GND", "Q0SAT", self.seal(each)) for each in cut]

    def seal(self, packet: bytes) -> bytes:
        if self.cipher == "cfb":
            iv = os.urandom(16)
            return iv + Cipher(algorithms.AES(self.key), modes.CFB(iv)).encryptor().update(packet)
        self.counter += 1
        nonce = os.urandom(4) + struct.pack(">Q", self.counter)
        return nonce + AESGCM(self.key).encrypt(nonce, packet, None)

    def open(self, payload: bytes) -> bytes:
        if self.cipher == "cfb":
            cipher = Cipher(algorithms.AES(self.key), modes.CFB(payload[:16]))
            return cipher.decryptor().update(payload[16:])
        return AESGCM(self.key).decrypt(payload[:12], payload[12:], None)

    def read_our_commands(self) -> None:
        script = f"set_beacon_period 600\nat 2030-01-01T00:10:00Z ping\nload_table {TABLE.hex()}"
        (self.folder / "pass.txt").write_text(script)
        self.run(f"command {self.options} --state g --file pass.txt --tx up.sigmf-meta")
        self.run("rx ax25-fsk up.sigmf-meta --frames up.hex")
        commands = joined([self.open(each) for each in self.payloads("up.hex")], PacketType.TC)
        wanted = [(False, b"\x03\x02\x58"), (True, WEEK_AND_MS + b"\x01"), (False, b"\x0a" + TABLE)]
        expect(commands, [(16, *each) for each in wanted])

    def command_our_spacecraft(self) -> None:
        sent = self.command(16, b"\x0a" + TABLE) + self.command(16, b"\x0b")
        self.write("up.hex", sent + self.command(16, WEEK_AND_MS + b"\x02", timed=True))
        self.run("tx ax25-fsk up.hex up.sigmf-meta --start 2030-01-01T00:09:40Z")
        self.run(f"emulate {self.options} --state c --rx up.sigmf-meta --tx down.sigmf-meta")
        self.run("rx ax25-bpsk down.sigmf-meta --frames down.hex")
        packets = joined(self.payloads("down.hex"), PacketType.TM)
        results = [data[11:].hex() for apid, _, data in packets if apid == 1]
        taken = ["0010"] * (len(sent) - 2)
        expect(results, [*taken, "0012", "0000", "0000", "0001", "0000"])
        expect(any(data[8:] == b"\x03" + TABLE for _, _, data in packets), True)
        expect(any(data.startswith(WEEK_AND_MS + b"\x01") for _, _, data in packets), True)

    def have_our_telemetry_read(self) -> None:
        attitude = pieces(PacketType.TM, 48, WEEK_AND_MS + struct.pack(">fh", 1.5, -250), True, 235)
        table = pieces(PacketType.TM, 16, WEEK_AND_MS + b"\x03" + TABLE, True, 235)
        copies = [each for each in attitude + table for _ in range(3)]
        self.write("down.hex", [frame("Q0SAT", "Q0GND", each) for each in copies])
        lines = self.run("rx mission-down down.hex --from frames --mission m.toml --json")
        events: list[dict[str, Any]] = [json.loads(line) for line in lines.splitlines()]
        read = [(each["made"], each["values"]) for each in events if each["event"] == "reading"]
        values = [{"azimuth": 1.5, "elevation": -2.5}, {"table": TABLE.hex()}]
        expect(read, [("2030-01-01T00:10:00.000Z", each) for each in values])

    def change_our_key(self, ground: socket.socket) -> None:
        ends = f"--rx udp://127.0.0.1:0 --tx udp://127.0.0.1:{ground.getsockname()[1]}"
        line = f"emulate {self.options} --state k --over frames {ends} --duration 200"
        craft = subprocess.Popen(
            [self.program, *line.split()],
            cwd=self.folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )

        def ask(body: bytes) -> bytes:
            ground.sendto(self.command(18, body)[0], ("127.0.0.1", port))
            reply = b""
            while True:
                ((apid, _, data),) = joined([ground.recv(2048)[16:]], PacketType.TM)
                reply = data[9:] if apid == 18 else reply
                if apid == 1 and data[10] == body[0]:
                    expect(data[11:], b"\0\0")
                    return reply

        def proof(key: bytes, claim: bytes) -> bytes:
            return hmac.digest(key, claim, "sha256")[:16]

        try:
            port = int(next(iter(craft.stderr or [""])).rsplit(":", 1)[1])
            secret = X25519PrivateKey.generate()
            ours = secret.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
            theirs = ask(b"\x01" + ours)
            derivation = HKDF(
                hashes.SHA256(), 32, self.key, b"downrange key change" + ours + theirs
            )
            candidate = derivation.derive(
                secret.exchange(X25519PublicKey.from_public_bytes(theirs))
            )
            ask(b"\x02" + proof(candidate, b"validate"))
            ask(b"\x03" + proof(candidate, b"commit"))
            self.key, challenge = candidate, os.urandom(16)
            expect(
                ask(b"\x05" + challenge), proof(candidate, b"acting" + challenge + b"\0") + b"\0"
            )
        finally:
            craft.kill()
            craft.wait()


def main() -> None:
    for cipher in ["cfb", "gcm"]:
        with (
            tempfile.TemporaryDirectory() as folder,
            socket.socket(type=socket.SOCK_DGRAM) as ground,
        ):
            ground.bind(("127.0.0.1", 0))
            ground.settimeout(60)
            peer = Peer(os.path.abspath(sys.argv[1]), Path(folder), cipher)
            peer.read_our_commands()
            peer.command_our_spacecraft()
            peer.have_our_telemetry_read()
            peer.change_our_key(ground)
        print(f"{cipher}: commands, telemetry and a key change agree")


if __name__ == "__main__":
    main()
