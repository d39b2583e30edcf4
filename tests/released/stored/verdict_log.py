"""An old site's verdict log, through an upgrade."""

import json

from ..documents import differences, shape
from ..lab import Age, Lab
from ..live.pair import VOICE, Pair
from ..live.routes import TRANSMITTING, Route


def test(lab: Lab) -> None:
    routes = [
        Route(0, ("sketch", "sampling"), VOICE),
        Route(1, ("receiving-server", TRANSMITTING), server=Age.NEW),
    ]
    pair = Pair(lab, routes)
    site = pair.sites[Age.OLD]
    pair.round(routes, lossy=routes[:1])
    site.stop()
    stored = site.log.read_text()

    # As if it had been rotated, and its last line then torn by a power cut.
    lines = stored.splitlines(keepends=True)
    (lab.folder / "torn.jsonl.000001").write_text("".join(lines[: len(lines) // 2]))
    (lab.folder / "torn.jsonl").write_text("".join(lines[len(lines) // 2 :])[:-20])
    for line in (
        "sla old/verdicts.jsonl",
        f"sla old/verdicts.jsonl --path {routes[0].name} --target 1% --max-loss 50%",
        "sla torn.jsonl",
    ):
        old, new = (lab.answer(age, line) for age in Age)
        lab.expect_none(f"`{line}` gives the same answers", list(differences(old, new)))

    site.start(Age.NEW)
    pair.wait_until_judging()
    pair.round(routes, lossy=routes[:1])
    pair.stop()
    upgraded = site.log.read_text()
    lab.report.expect(
        "a new binary, on the old site's files, appends to its log", upgraded.startswith(stored)
    )
    before, after = (
        [json.loads(line) for line in text.splitlines()] for text in (stored, upgraded[len(stored) :])
    )
    lab.expect_kept("keys and types of a record", shape(before), shape(after))
