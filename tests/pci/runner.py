"""Runs the cases on one guest, and boots another only after a case has failed."""

import itertools
import shutil
import tarfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from .cases import CASES
from .image import Image, image_for
from .lab import Lab
from .machine import REFERENCE, Machine
from .package import Package
from .report import Report
from .wait import StuckError

BOOTS = 3
LOG_LINES = 12


class Runner:
    def __init__(self, package: Package, work: Path, report: Report) -> None:
        self._package = package
        self._work = work
        self._report = report
        self._logs = work / "logs"
        self._payload = work / "payload.tar"

    def run(self, names: list[str], mirror: str) -> None:
        shutil.rmtree(self._logs, ignore_errors=True)
        self._logs.mkdir()
        image = image_for(self._package, self._work, mirror)
        self._pack_payload(with_upgrade="upgrade" in names)
        self._report.note(f"the image of {self._package.release} is ready, and logs go to {self._logs}")

        remaining = list(names)
        consoles = (self._logs / f"console-{number}.log" for number in itertools.count(1))
        while remaining:
            self._report.case = "setup"
            with closing(self._boot(image, remaining, consoles)) as machine:
                self._report.note("booted")
                lab = Lab(machine, self._package, self._report)
                lab.install()
                self._report.note(f"installed {self._package.version}")
                while remaining and self._passes(lab, remaining.pop(0)):
                    pass

    def _pack_payload(self, with_upgrade: bool) -> None:
        with tarfile.open(self._payload, "w", dereference=True) as payload:
            payload.add(Path(__file__).with_name("agent.py"), "agent.py")
            payload.add(self._package.file, f"pathproof_{self._package.version}_amd64.deb")
            if with_upgrade:
                later = self._package.successor(self._work / "upgrade.deb")
                payload.add(later.file, f"upgrade/pathproof_{later.version}_amd64.deb")

    def _boot(self, image: Image, names: list[str], consoles: Iterator[Path]) -> Machine:
        nics = dict.fromkeys([REFERENCE, *(nic for name in names for nic in CASES[name].nics)])
        for console in itertools.islice(consoles, BOOTS):
            machine = Machine(image, self._payload, nics, console)
            try:
                machine.wait_for_boot()
            except StuckError as error:
                machine.close()
                self._report.note(f"{error}; see {console}")
            except BaseException:
                machine.close()
                raise
            else:
                return machine
        raise StuckError(f"the guest did not boot in {BOOTS} tries")

    def _passes(self, lab: Lab, name: str) -> bool:
        report = self._report
        report.case = name
        report.note(name)
        failed, began = report.failed, lab.guest.now()
        try:
            CASES[name].run(lab)
            lab.a.systemctl("stop")
        except StuckError as error:
            log = ""
            with suppress(StuckError):
                log = "\n".join(lab.a.log(began).splitlines()[-LOG_LINES:])
            report.fail("it runs to its end", f"{error}\n{log}")
        if report.failed == failed:
            return True
        with suppress(StuckError):
            self._keep_evidence(lab, name)
        return False

    def _keep_evidence(self, lab: Lab, name: str) -> None:
        (self._logs / f"{name}.journal").write_text(lab.guest.run("journalctl --output=short-precise", 30))
        for site in (lab.a, lab.b):
            (self._logs / f"{name}.{site.unit}.jsonl").write_text(lab.guest.read(site.verdict_log))
