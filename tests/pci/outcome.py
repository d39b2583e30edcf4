"""What the sites made of some traffic, beside what truly happened to it."""

from collections import Counter
from dataclasses import dataclass

from .frames import End
from .path import Flow
from .sites import Verdict

LOSS = "alarm (loss)"
STALL = "inconclusive (local_stall)"
UNREMARKABLE = {"ok", "no_data", "pending"}


@dataclass(frozen=True)
class Outcome:
    flow: Flow
    drop: int
    in_line: bool
    verdicts: dict[End, list[Verdict]]

    def states(self, *ends: End) -> set[str]:
        """The alarms and the inconclusive verdicts at those sites, or at both."""
        verdicts = [verdict for end in ends or End for verdict in self.verdicts[end]]
        # Sampling needs far more packets than an emulator can carry, to vouch for a path with any loss.
        return {verdict.state for verdict in verdicts} - UNREMARKABLE - {"inconclusive (few_probes)"}

    def alarms(self) -> set[str]:
        return {state for state in self.states() if state.startswith("alarm")}

    def counts(self, end: End) -> tuple[int, int, int]:
        """The packets sent, lost and added, by the sketch."""
        sketches = [verdict for verdict in self.verdicts[end] if verdict.protocol == "sketch"]
        return sum(v.sent for v in sketches), sum(v.lost for v in sketches), sum(v.added for v in sketches)

    def is_forwarded(self) -> bool:
        """Whether a site in line passed on every frame that reached it, unchanged and once."""
        reached = self.flow.sent - Counter({End.B: self.drop})
        return not self.in_line or (self.flow.forwarded == reached and not self.flow.strays)

    def is_exact(self) -> bool:
        return self.is_forwarded() and all(
            self.counts(end) == (self.flow.sent[end], self.drop, 0) and self.states(end) == self._due()
            for end in End
        )

    def is_only_stalled(self) -> bool:
        """Whether the emulator held a site up, and nothing was said or done wrongly."""
        return (
            self.states() - self._due() == {STALL}
            and self.is_forwarded()
            and all(self._is_within_truth(end) for end in End)
        )

    def _due(self) -> set[str]:
        return {LOSS} if self.drop else set()

    def _is_within_truth(self, end: End) -> bool:
        sent, lost, added = self.counts(end)
        return sent <= self.flow.sent[end] and lost <= self.drop and not added

    def __str__(self) -> str:
        lines = []
        for end in End:
            forwarded = f", {self.flow.forwarded[end]} forwarded" if self.in_line else ""
            lines.append(f"from {end.name}: {self.flow.sent[end]} sent, {self.drop} dropped{forwarded}")
            lines.append("  the site counts {} sent, {} lost, {} added".format(*self.counts(end)))
            said = Counter(f"{v.protocol} {v.state}" for v in self.verdicts[end] if v.state != "no_data")
            lines.extend(f"  {times} of {state}" for state, times in sorted(said.items()))
        if self.flow.strays:
            lines.append(f"site A sent {self.flow.strays} frames that were changed or repeated")
        return "\n".join(lines)
