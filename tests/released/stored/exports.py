"""IPFIX exports. Old ones read as they did, and an old point matches a new one."""

from .. import captures
from ..collector import Collector
from ..documents import differences
from ..interface.commands import choices
from ..lab import Age, Lab
from ..live.pair import DROP_EVERY, PACKETS, Pair
from ..live.routes import Route

POINTS = ("sent", "received")


def select(lab: Lab, age: Age, point: str, selector: str = "") -> int:
    """Writes POINT.ipfix from POINT.pcap. Returns the number of its reports."""
    (lab.folder / f"{point}.ipfix").unlink(missing_ok=True)
    line = (
        f"select {point}.pcap --output {point}.ipfix --domain {POINTS.index(point) + 1} --rate 25% {selector}"
    )
    return int(lab.answer(age, line)["json"]["selected"])


def export_briefly(lab: Lab) -> int:
    """Writes each point's old export, for a collector. Returns the number of reports.

    It must span under a quarter of the collector's window, or the points' clocks seem to jump.
    """
    captures.write_path(lab.folder, seconds=0.2)
    return sum(select(lab, Age.OLD, point) for point in POINTS)


def files(lab: Lab) -> None:
    captures.write_path(lab.folder)
    lab.run(Age.OLD, "keygen shared.key")
    selectors = [
        *(f"--hash {name}" for name in choices(lab, "select", "--hash") if name != "prf"),
        *(f"--hash prf --key shared.key --input {name}" for name in choices(lab, "select", "--input")),
        "--key shared.key --payload-offset 8 --payload-size 12",
        "--ignore checksums,addresses,ports,ip-id --input packet --snap-len 96",
    ]
    trace = "trace sent.ipfix received.ipfix"
    for selector in selectors:
        for point in POINTS:
            select(lab, Age.OLD, point, selector)
        old = lab.answer(Age.OLD, trace)
        faults = list(differences(old, lab.answer(Age.NEW, trace), "old files: "))
        select(lab, Age.NEW, "received", selector)
        for age in Age:
            faults += differences(old, lab.answer(age, trace), f"an old and a new file, in the {age} trace: ")
        if not all(old["json"]["segments"][0][count] for count in ("matched", "lost")):
            faults.append("the release finds nothing to compare")
        lab.expect_none(f"`select {selector}` traces alike", faults[:10])


def trajectories(lab: Lab) -> None:
    reports = export_briefly(lab)
    results = {}
    for age in Age:
        collector = Collector(lab, age, window="20s")
        collector.feed([lab.folder / f"{point}.ipfix" for point in POINTS], reports)
        results[age] = collector.stop()
    old, new = results[Age.OLD], results[Age.NEW]
    count = sum(packet["sure"] for packet in old["trajectories"])
    faults = list(differences(old, new)) if count else ["the release writes none"]
    lab.expect_none(f"`collect` gives the same summary and {count} sure trajectories", faults[:10])


def of_sites(lab: Lab) -> None:
    """Two sites select for themselves, in their workers."""
    routes = [Route(0, ("sketch",))]
    table = "[psamp]\ndomain = {}\nfile = 'export.ipfix'\nrate = '50%'\n"
    pair = Pair(lab, routes, tables=lambda age, _peer_key: table.format(list(Age).index(age) + 1))
    # Packets at the very start and end of an export are never called lost.
    for lossy in ([], routes, []):
        pair.round(routes, lossy)
    pair.stop()
    for sender in Age:
        sources = " ".join(f"--from {prefix}" for prefix in routes[0].prefixes(sender))
        line = f"trace {sender}/export.ipfix {sender.other}/export.ipfix {sources}"
        old, new = (lab.answer(age, line) for age in Age)
        lab.expect_none(
            f"exports from {sender} to {sender.other} trace alike", list(differences(old, new))[:10]
        )
        counts = {key: new["json"]["segments"][0][key] for key in ("sent", "lost", "added")}
        due = {"sent": 3 * PACKETS / 2, "lost": PACKETS / DROP_EVERY / 2, "added": 0}
        holds = all(abs(counts[key] - due[key]) <= due[key] / 4 for key in due)
        lab.report.expect(
            "both sites select the same half of the packets", holds, f"{counts}, not about {due}"
        )
