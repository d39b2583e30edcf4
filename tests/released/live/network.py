"""The two ends, and the path between them."""

import json
import socket

from pci.wait import wait_for

from ..lab import Age, Lab
from .routes import ADDRESSES

# The path drops every packet to this port, and no other.
DOOMED_PORT = 9
BATCH = 500


def open_host() -> socket.socket:
    host = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    host.bind(("host", 0))
    return host


class Network:
    def __init__(self, lab: Lab) -> None:
        self.ends = {age: lab.namespace() for age in Age}
        path = lab.namespace()
        self.ends[Age.OLD].veth("peer", self.ends[Age.NEW], "peer")
        self._hosts = {}
        for age, end in self.ends.items():
            end.run(f"ip address add {ADDRESSES[age]}/24 dev peer")
            end.veth("host", end, "inside")
            end.veth("outside", path, f"to_{age}")
            self._hosts[age] = lab.cleanup.enter_context(end.enter(open_host))
        for age in Age:
            path.run(f"""nft add table netdev path ;
                add chain netdev path from_{age} {{ type filter hook ingress device to_{age} priority 0 ; }} ;
                add rule netdev path from_{age} udp dport {DOOMED_PORT} drop ;
                add rule netdev path from_{age} fwd to to_{age.other}""")

    def arrived(self, age: Age) -> tuple[int, int]:
        """The frames and the bytes that have reached the host behind that site."""
        [link] = json.loads(self.ends[age].run("ip -json -statistics link show dev host"))
        return link["stats64"]["rx"]["packets"], link["stats64"]["rx"]["bytes"]

    def carry(self, frames: dict[Age, list[tuple[bytes, bool]]]) -> None:
        """Sends each host's frames, of which some are doomed. The others must arrive, at their own length."""
        due = {age: self.arrived(age) for age in Age}
        for start in range(0, max(map(len, frames.values())), BATCH):
            for age in Age:
                for data, doomed in frames[age][start : start + BATCH]:
                    self._hosts[age].send(data)
                    if not doomed:
                        due[age.other] = due[age.other][0] + 1, due[age.other][1] + len(data)
            wait_for("both sites to forward the frames", lambda: all(self.arrived(a) == due[a] for a in Age))
