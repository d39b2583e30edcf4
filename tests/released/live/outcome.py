"""What a site made of one path's traffic under one protocol, beside what truly happened to it."""

from collections import Counter
from dataclasses import dataclass

from ..lab import Age
from .routes import TRANSMITTING
from .site import Verdict

LOSS = "alarm (loss)"
# A busy host causes these, whichever releases it runs. It can leave an interval only a few packets, too.
HELD_UP = {f"inconclusive ({why})" for why in ("local_stall", "local_drops", "unsettled_seam", "few_probes")}
EXACT = {"sketch", TRANSMITTING}


@dataclass(frozen=True)
class Outcome:
    judge: Age
    path: str
    traffic_class: str
    protocol: str
    sent: int
    dropped: int
    verdicts: list[Verdict]

    def states(self) -> set[str]:
        return {verdict.state for verdict in self.verdicts} - {"no_data", "pending"}

    def counts(self) -> tuple[int, int, int]:
        verdicts = self.verdicts
        return sum(v.sent for v in verdicts), sum(v.lost for v in verdicts), sum(v.added for v in verdicts)

    def is_right(self) -> bool:
        sent, lost, added = self.counts()
        # The other protocols scale up the loss in a secret sample.
        error = 0 if self.protocol in EXACT else self.dropped // 2
        if self.dropped:
            # An interval may end before the first packet that is dropped.
            is_judged = self.states() - {"ok"} == {LOSS}
        else:
            is_judged = self.states() == ({"ok"} if self.sent else set())
        return is_judged and (sent, added) == (self.sent, 0) and abs(lost - self.dropped) <= error

    def is_held_up(self) -> bool:
        return bool(self.states() & HELD_UP)

    def __str__(self) -> str:
        said = Counter(verdict.state for verdict in self.verdicts)
        counts = "{} sent, {} lost, {} added".format(*self.counts())
        return (
            f"{self.path}, class {self.traffic_class}, {self.protocol}: {self.sent} sent,"
            f" {self.dropped} dropped; the {self.judge} site counts {counts}, in {dict(said)}"
        )
