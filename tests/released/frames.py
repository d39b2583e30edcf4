"""Ethernet frames of UDP, addressed to no interface, so that no kernel answers them."""

import struct
from ipaddress import IPv4Address, IPv6Address

Address = IPv4Address | IPv6Address
LINK = bytes.fromhex("020000000002 020000000001")
UDP = 17
TTL = 64


def checksum(data: bytes) -> bytes:
    total = int.from_bytes(data + b"\0" * (len(data) % 2)) % 0xFFFF
    return (0xFFFF - total).to_bytes(2)


def frame(source: Address, destination: Address, ports: tuple[int, int], payload: bytes) -> bytes:
    addresses = source.packed + destination.packed
    length = 8 + len(payload)
    udp = struct.pack("!HHH", *ports, length)
    udp += checksum(addresses + struct.pack("!HH", UDP, length) + udp + payload) + payload
    if source.version == 6:
        return LINK + struct.pack("!HIHBB", 0x86DD, 6 << 28, length, UDP, TTL) + addresses + udp
    header = struct.pack("!BBH2sHBB", 0x45, 0, 20 + length, payload[:2], 0, TTL, UDP)
    return LINK + b"\x08\x00" + header + checksum(header + addresses) + addresses + udp
