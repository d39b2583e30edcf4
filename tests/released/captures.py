"""Seeded captures, with something in them for every list that the commands print."""

import struct
from collections.abc import Iterable
from ipaddress import ip_address
from pathlib import Path
from random import Random

from .frames import frame

START = 1_700_000_000
PACKETS = 8000
ARP = bytes(12) + b"\x08\x06" + bytes(46)
INSIDE = "192.0.2.0/24"
HOSTS = [("192.0.2.1", "198.51.100.1"), ("2001:db8:1::1", "2001:db8:2::1")]


def write(file: Path, frames: Iterable[tuple[float, bytes]]) -> None:
    with file.open("wb") as out:
        out.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for moment, data in sorted(frames):
            seconds, micros = divmod(round(moment * 1e6), 10**6)
            out.write(struct.pack("<IIII", START + seconds, micros, len(data), len(data)) + data)


def write_path(folder: Path, seconds: float = 8) -> None:
    """sent.pcap and received.pcap, of a path that loses, changes, reorders and adds packets."""
    random = Random(1)
    sent, received = [(0.0, ARP)], [(0.0, ARP)]
    for number in range(PACKETS):
        source, destination = map(ip_address, random.choice(HOSTS))
        moment, port = seconds * number / PACKETS, 5000 + random.randrange(4)
        payload = random.randbytes(random.randrange(32, 400))
        data = frame(source, destination, (port, 5001), payload)
        sent.append((moment, data))
        arrival = moment + 0.01
        match random.randrange(50):
            case 0 | 1 | 2:
                pass
            case 3:
                received.append((arrival, frame(source, destination, (port + 100, 5001), payload)))
            case 4:
                received.append((arrival + 0.005, data))
            case 5:
                forged = frame(source, destination, (port, 5001), random.randbytes(64))
                received += [(arrival, data), (arrival, forged)]
            case _:
                received.append((arrival, data))
    write(folder / "sent.pcap", sent)
    write(folder / "received.pcap", received)


def write_logins(folder: Path) -> None:
    """logins.pcap, of logins that each enter INSIDE and are relayed out again."""
    random = Random(2)
    frames = []
    for host in range(1, 31):
        client, stone, server = (
            ip_address(f"{net}.{host}") for net in ("198.51.100", "192.0.2", "203.0.113")
        )
        moment = 0.0
        while (moment := moment + random.expovariate(0.3 if random.random() < 0.2 else 6)) < 120:
            frames.append((moment, frame(client, stone, (40000, 22), random.randbytes(36))))
            frames.append((moment + 0.002, frame(stone, server, (40001, 22), random.randbytes(36))))
    write(folder / "logins.pcap", frames)
