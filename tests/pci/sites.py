"""The two sites, set up as the tutorial says. A is the packaged service, and B the reference."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from .frames import End
from .guest import Guest, Reply
from .wait import wait_for

# The peer link is a veth pair, with site B in a network namespace of its own.
ADDRESSES = {End.A: "203.0.113.1", End.B: "203.0.113.2"}
METRICS_PORT = 9744
# The test's traffic is too thin to reach a verdict before `max_wait`, and the emulator is slow.
PATH_SETTINGS = 'max_wait = "2s"\ntimeout = "1s"\n'
PROTOCOLS = ("sketch", "sampling")


@dataclass(frozen=True)
class Verdict:
    start: float
    protocol: str
    # As `pathproof status` puts it: "ok", or "alarm (loss)".
    state: str
    sent: int
    lost: int
    added: int


class Site:
    def __init__(self, guest: Guest, end: End, unit: str, folder: str, verdict_log: str) -> None:
        self.guest = guest
        self.end = end
        self.unit = unit
        self.folder = folder
        self.file = f"{folder}/site.toml"
        self.verdict_log = verdict_log
        self._verdicts: list[Verdict] = []
        self._offset = 0

    def init(self, ports: str) -> str:
        """Writes a new configuration, keeping any key. Returns the block for the other site's."""
        printed = self.guest.run(
            f"rm -f {self.file} && pathproof init {self.folder} {ports} --address {ADDRESSES[self.end]}"
            f" --local {self.end.value} --remote {self.end.other.value} --name test"
        )
        return f"\n{printed[printed.index('[[path]]') :]}\n{PATH_SETTINGS}"

    def add(self, text: str) -> None:
        self.guest.append(self.file, text)

    def verdicts(self) -> list[Verdict]:
        """All that the site has logged about the test's path."""
        *lines, _unfinished = self.guest.read(self.verdict_log, self._offset).split("\n")
        for line in lines:
            self._offset += len(line.encode()) + 1
            record = json.loads(line)
            if record["path"] == "test":
                start = datetime.fromisoformat(record["start"]).timestamp()
                state = record["verdict"] + (f" ({record['cause']})" if record["cause"] else "")
                counts = (record[count] or 0 for count in ("sent", "lost", "added"))
                self._verdicts.append(Verdict(start, record["protocol"], state, *counts))
        return self._verdicts

    def rests_in(self, states: Collection[str], moment: float) -> bool:
        """Whether every protocol's last verdict is of an interval after that moment, and one of those."""
        last = {verdict.protocol: verdict.state for verdict in self.verdicts() if verdict.start > moment}
        return all(last.get(protocol) in states for protocol in PROTOCOLS)

    def log(self, since: float = 0) -> str:
        return self.guest.run(f"journalctl --quiet --output=cat --unit={self.unit} --since=@{since:.3f}")

    def systemctl(self, verb: str) -> None:
        self.guest.run(f"systemctl {verb} {self.unit}")

    def show(self, name: str) -> str:
        return self.guest.run(f"systemctl show --value --property={name} {self.unit}")


class Reference(Site):
    """A tap on a kernel interface, which shares no PCI code with site A."""

    def __init__(self, guest: Guest) -> None:
        super().__init__(guest, End.B, "reference", "/root/reference", "/root/reference/verdicts.jsonl")

    def prepare(self, address: str) -> str:
        """Takes the NIC at that address. Returns the block for the other site's configuration."""
        self.guest.run(f"""set -e
            ip netns add b
            ip link set $(ls /sys/bus/pci/devices/{address}/virtio*/net) netns b name eth1 mtu 9200 up
            ip link add peer up type veth peer name peer netns b
            ip address add {ADDRESSES[End.A]}/24 dev peer
            ip netns exec b sh -ec '
                ip address add {ADDRESSES[End.B]}/24 dev peer
                ip link set peer up
                ip link set lo up
                ethtool -K eth1 gro off lro off rx-gro-hw off tso off gso off tx off'
        """)
        block = self.init("--device eth1")
        self.add('[dpdk]\nhugepages = "off"\n')
        return block

    def start(self) -> None:
        self.guest.run(
            f"systemd-run --unit={self.unit} --service-type=notify"
            f" --property=NetworkNamespacePath=/run/netns/b pathproof run {self.file}"
        )


class Service(Site):
    def __init__(self, guest: Guest) -> None:
        super().__init__(guest, End.A, "pathproof", "/etc/pathproof", "/var/lib/pathproof/verdicts.jsonl")

    def add_drop_in(self, name: str) -> None:
        self.guest.run(
            f"ln -s /usr/share/pathproof/systemd/{name} /etc/systemd/system/pathproof.service.d/"
            " && systemctl daemon-reload"
        )

    def check(self, options: str = "") -> Reply:
        return self.guest.attempt(f"pathproof check {options} {self.file}")

    def reload(self) -> Reply:
        """Returns once the site has taken or refused the file, unless systemd already has refused it."""
        before = self.total("reloads_total")
        reply = self.guest.attempt(f"systemctl reload {self.unit}")
        if reply.status == 0:
            wait_for("the reload", lambda: self.total("reloads_total") > before)
        return reply

    def readiness(self) -> Reply:
        return self.guest.get(METRICS_PORT, "/readyz")

    def series(self, name: str, label: str = "") -> list[float]:
        """The values of that metric, wherever its labels contain `label`."""
        text = self.guest.get(METRICS_PORT, "/metrics").text
        found = re.findall(rf"(?m)^pathproof_{name}(\{{.*\}})? (\S+)$", text)
        return [float(value) for labels, value in found if label in labels]

    def total(self, name: str, label: str = "") -> float:
        return sum(self.series(name, label))

    def has_link(self, address: str) -> bool:
        return self.series("port_link_up", address) == [1]

    def process_status(self) -> dict[str, str]:
        lines = self.guest.read(f"/proc/{self.show('MainPID')}/status").splitlines()
        return {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}
