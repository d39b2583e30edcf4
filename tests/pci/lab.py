"""A booted guest with the package installed, and the steps that the cases share."""

import itertools
from collections.abc import Callable, Collection
from functools import partial

from .frames import End, Frames
from .machine import REFERENCE, WORKER_CORES, Machine, Nic
from .outcome import Outcome
from .package import Package
from .path import Flow, Path, Traffic
from .report import Report
from .sites import Reference, Service
from .wait import StuckError, eventually, wait_for

SEED = 1
ROUNDS = 5
IDLE = ("no_data",)


class Lab:
    def __init__(self, machine: Machine, package: Package, report: Report) -> None:
        self.machine = machine
        self.guest = machine.guest
        self.package = package
        self.report = report
        self.expect = report.expect
        self.a = Service(self.guest)
        self.b = Reference(self.guest)
        self._frames = Frames(SEED)
        self._block_for_a = ""

    def install(self) -> None:
        self.guest.run("apt install --yes ./pathproof_*.deb ethtool", 300)
        self.a.add_drop_in("vfio.conf")
        self._block_for_a = self.b.prepare(self.machine.address(REFERENCE))
        self.b.add(self.a.init(""))
        self.b.start()

    def driver(self, address: str) -> str:
        return self.guest.run(f"basename $(readlink /sys/bus/pci/devices/{address}/driver || echo none)")

    def bind(self, *addresses: str) -> None:
        for address in addresses:
            if self.driver(address) != "vfio-pci":
                self.guest.run(f"driverctl set-override {address} vfio-pci")

    def configure(self, *addresses: str, queues: int = 1, port: str = "", spin: bool = False) -> None:
        """Makes site A a tap on one device, or puts it in line between two."""
        self.a.init("--device " + " --forward-to ".join(addresses))
        cores = list(itertools.islice(itertools.cycle(WORKER_CORES), queues * len(addresses)))
        # Workers that spin take the emulator's time from everything else.
        idle = "" if spin else 'idle = "sleep"\n'
        self.a.add(f"queues = {queues}\n{port}\n[dpdk]\ncores = {cores}\n{idle}{self._block_for_a}")

    def prepare(self, *nics: Nic, queues: int = 1, port: str = "") -> Path:
        """Binds and configures a tap's NIC, or the inside and the outside one."""
        addresses = [self.machine.address(nic) for nic in nics]
        self.bind(*addresses)
        self.configure(*addresses, queues=queues, port=port)
        return self.path(*nics)

    def path(self, *nics: Nic) -> Path:
        *inside, outside = (self.machine.wires[nic] for nic in nics)
        return Path(self._frames, self.machine.wires[REFERENCE], outside, inside[0] if inside else None)

    def start(self, verb: str = "start") -> None:
        self.a.systemctl(verb)
        self.wait_until_ready()

    def wait_until_ready(self) -> None:
        wait_for("site A's links and peer", lambda: self.a.readiness().status == 200)
        self.settle()

    def settle(self, rest: Collection[str] = IDLE) -> None:
        """Returns once both sites have judged all traffic so far."""
        now = self.guest.now()
        for site in (self.a, self.b):
            if not eventually(partial(site.rests_in, rest, now), 30):
                last = [verdict.state for verdict in site.verdicts()[-6:]]
                raise StuckError(f"site {site.end.name} does not come to rest; it last said {last}")

    def play(
        self,
        path: Path,
        traffic: Traffic,
        during: Callable[[Flow], None] | None = None,
        rest: Collection[str] = IDLE,
    ) -> Outcome:
        """Gathers every verdict from now until the traffic, and whatever goes on during it, is judged."""
        marks = {site: len(site.verdicts()) for site in (self.a, self.b)}
        with path.carrying(traffic) as flow:
            if during:
                during(flow)
            flow.finish()
            self.settle(rest)
        verdicts = {site.end: site.verdicts()[mark:] for site, mark in marks.items()}
        return Outcome(flow, traffic.drop, path.inside is not None, verdicts)

    def expect_exact(
        self, claim: str, path: Path, traffic: Traffic, during: Callable[[Flow], None] | None = None
    ) -> None:
        """A round that proves nothing, because the emulator stalled a site, is played again."""
        for _ in range(ROUNDS):
            outcome = self.play(path, traffic, during)
            if not outcome.is_only_stalled():
                break
            self.report.note("a site stalled")
        self.expect(claim, outcome.is_exact(), outcome)

    def expect_excuse(self, outcome: Outcome, end: End, cause: str) -> None:
        state = f"inconclusive ({cause})"
        self.expect(f"site {end.name} says {state}", state in outcome.states(end), outcome)

    def expect_clean_stop(self) -> None:
        began = self.guest.now()
        self.a.systemctl("stop")
        result, log = self.a.show("Result"), self.a.log(began)
        # systemd takes death by SIGTERM for a success.
        clean = result == "success" and self.a.show("ExecMainStatus") == "0" and "cleanly" not in log
        self.expect("the service stops cleanly", clean, f"{result}\n{log}")
