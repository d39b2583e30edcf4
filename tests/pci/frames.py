"""The traffic between the networks behind the sites."""

import random
import struct
from collections.abc import Sequence
from enum import Enum
from ipaddress import IPv4Network

DESTINATION_MAC = "02:00:00:00:00:02"
SOURCE_MAC = "02:00:00:00:00:01"
DOT1Q = 0x8100
DOT1AD = 0x88A8


class End(Enum):
    """An end of the path, and the network behind it."""

    A = IPv4Network("192.0.2.0/24")
    B = IPv4Network("198.51.100.0/24")

    @property
    def other(self) -> "End":
        return End.B if self is End.A else End.A


class Frames:
    """No two are alike, and they spread over many flows."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)

    def make(self, source: End, size: int, tags: Sequence[int]) -> bytes:
        """A UDP packet of `size` bytes, under VLAN tags of those types."""
        pick = self._random.randrange
        ethernet = bytes.fromhex((DESTINATION_MAC + SOURCE_MAC).replace(":", ""))
        ethernet += b"".join(struct.pack("!HH", tag, 100) for tag in tags) + b"\x08\x00"
        addresses = b"".join(end.value[pick(1, 255)].packed for end in (source, source.other))
        ip = struct.pack("!BBHHHBBH", 0x45, 0, size, pick(1 << 16), 0, 64, 17, 0) + addresses
        udp = struct.pack("!4H", pick(10000, 11000), pick(20000, 21000), size - 20, 0)
        return ethernet + ip[:10] + _checksum(ip) + ip[12:] + udp + self._random.randbytes(size - 28)


def _checksum(header: bytes) -> bytes:
    return struct.pack("!H", -sum(struct.unpack("!10H", header)) % 0xFFFF)
