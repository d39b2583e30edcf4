"""A running site, and the verdicts in its log."""

import json
from dataclasses import dataclass
from datetime import datetime

from pci.wait import StuckError

from ..lab import Age, Lab
from ..namespace import Namespace

METRICS_PORT = 9744
PREAMBLE = """key_file = 'site.key'
[dpdk]
hugepages = 'off'
[verdict_log]
file = 'verdicts.jsonl'
[[port]]
device = 'inside'
forward_to = 'outside'
"""


@dataclass(frozen=True)
class Verdict:
    path: str
    traffic_class: str
    protocol: str
    start: float
    # As `pathproof status` puts it: "ok", or "alarm (loss)".
    state: str
    sent: int
    lost: int
    added: int


class Site:
    def __init__(self, lab: Lab, end: Age, namespace: Namespace) -> None:
        self.log = lab.folder / end / "verdicts.jsonl"
        self._lab = lab
        self._end = end
        self._namespace = namespace
        self._verdicts: list[Verdict] = []
        self._offset = 0

    def configure(self, text: str) -> None:
        (self._lab.folder / self._end / "site.toml").write_text(PREAMBLE + text)

    def start(self, binary: Age) -> None:
        self._process = self._lab.spawn(binary, f"run {self._end}/site.toml", self._namespace, self._end)

    def stop(self) -> None:
        self._process.terminate()
        if self._process.wait(60) != 0:
            raise self._ended()

    def _ended(self) -> StuckError:
        said = (self._lab.folder / f"{self._end}.log").read_text()[-2000:]
        return StuckError(f"the {self._end} site exited {self._process.returncode}:\n{said}")

    def verdicts(self) -> list[Verdict]:
        """All that it has logged."""
        if self._process.poll() is not None:
            raise self._ended()
        if self.log.exists():
            with self.log.open("rb") as log:
                log.seek(self._offset)
                *lines, _unfinished = log.read().split(b"\n")
            for line in lines:
                self._offset += len(line) + 1
                record = json.loads(line)
                self._verdicts.append(
                    Verdict(
                        record["path"],
                        record["class"],
                        record["protocol"],
                        datetime.fromisoformat(record["start"]).timestamp(),
                        record["verdict"] + (f" ({record['cause']})" if record["cause"] else ""),
                        *(record[count] or 0 for count in ("sent", "lost", "added")),
                    )
                )
        return self._verdicts
