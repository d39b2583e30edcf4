"""What a test has to work with: the two binaries, a folder, and the report."""

import json
import subprocess
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

from pci.report import Report
from pci.wait import StuckError

from .builds import Builds
from .namespace import Namespace

WELL_OR_FINDING = (0, 1)


class Age(StrEnum):
    OLD = "old"
    NEW = "new"

    @property
    def other(self) -> "Age":
        return Age.NEW if self is Age.OLD else Age.OLD


@dataclass
class Lab:
    builds: Builds
    folder: Path
    report: Report
    cleanup: ExitStack

    def namespace(self) -> Namespace:
        namespace = Namespace()
        self.cleanup.callback(namespace.close)
        return namespace

    @cached_property
    def _offline(self) -> Namespace:
        return self.namespace()

    def _command(self, age: Age, line: str, within: Namespace | None) -> list[str]:
        binary = self.builds.old if age is Age.OLD else self.builds.new
        return (within or self._offline).command(binary, *line.split())

    def attempt(
        self, age: Age, line: str, within: Namespace | None = None
    ) -> subprocess.CompletedProcess[str]:
        """Runs `pathproof LINE` in the test's folder."""
        command = self._command(age, line, within)
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=300)

    def run(self, age: Age, line: str, within: Namespace | None = None) -> subprocess.CompletedProcess[str]:
        """Likewise, but it must not end in an error."""
        done = self.attempt(age, line, within)
        if done.returncode not in WELL_OR_FINDING:
            raise StuckError(f"the {age} `pathproof {line}` exits {done.returncode}: {done.stderr}")
        return done

    def answer(self, age: Age, line: str, within: Namespace | None = None) -> dict[str, Any]:
        """What a script gets from it: the exit status, and the JSON."""
        done = self.run(age, f"{line} --json", within)
        return {"exit": done.returncode, "json": json.loads(done.stdout)}

    def spawn(self, age: Age, line: str, within: Namespace, name: str) -> subprocess.Popen[bytes]:
        """Starts it, with its output in NAME.out and NAME.log. It ends with the test at the latest."""
        with (self.folder / f"{name}.out").open("w") as out, (self.folder / f"{name}.log").open("a") as log:
            process = subprocess.Popen(
                self._command(age, line, within), cwd=self.folder, stdout=out, stderr=log
            )
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        return process

    def expect_none(self, claim: str, faults: Collection[str]) -> None:
        self.report.expect(claim, not faults, "\n".join(faults))

    def expect_kept(self, what: str, old: set[str], new: set[str]) -> None:
        """Everything that the release had is still there. To find nothing in the release is a failure."""
        faults = [f"gone: {item}" for item in sorted(old - new)] if old else ["the release shows none"]
        self.expect_none(f"the {len(old)} {what} remain", faults)
