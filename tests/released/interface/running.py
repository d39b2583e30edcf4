"""The routes, JSON and metrics of a running site and of a running collector."""

from pci.wait import eventually

from .. import collector as collecting
from ..documents import shape
from ..lab import WELL_OR_FINDING, Age, Lab
from ..live.pair import ATTEMPTS, VOICE, Pair
from ..live.routes import Route
from ..live.servers import PROTOCOLS
from ..live.site import METRICS_PORT
from ..stored.exports import POINTS, export_briefly
from .pages import Offer, documented_metrics, mentioned_routes

ASKING = ("status", "top", "stones")
TABLES = """[top]
[stones]
inside = '198.18.0.0/16'
[psamp]
domain = 1
file = 'export.ipfix'
[hook]
command = '/bin/true'
after = 1
"""


class Offers:
    """What an old and a new server offer, and the page of the release's manual that lists the metrics."""

    def __init__(self, lab: Lab, offers: dict[Age, Offer], page: str) -> None:
        self._lab = lab
        self._old, self._new = offers[Age.OLD], offers[Age.NEW]
        self._page = page
        self._documented = documented_metrics(lab.builds.tree / page)

    def look(self) -> bool:
        """Returns whether there is nothing more to wait for."""
        old, new = self._old, self._new
        old.look()
        new.look()
        return old.metric_names() >= self._documented and new.keys >= old.keys and new.metrics >= old.metrics

    def expect_kept(self) -> None:
        lab, old, new = self._lab, self._old, self._new
        unseen = sorted(self._documented - old.metric_names()) if self._documented else ["it lists none"]
        lab.expect_none(f"the release shows the {len(self._documented)} metrics of its {self._page}", unseen)
        lab.expect_kept("routes", old.routes, new.routes)
        lab.expect_kept("keys and types of JSON", old.keys, new.keys)
        lab.expect_kept("names, types and labels of metrics", old.metrics, new.metrics)


def tables(age: Age, peer_key: str) -> str:
    """Every optional table, and a path on which the two sites disagree."""
    disputed = Route(9, ("sketch",), f"min_ttl = {5 + list(Age).index(age)}")
    return disputed.configuration(age, peer_key) + TABLES


def site(lab: Lab) -> None:
    """Each site is the other's peer, server and client, and sees the same traffic."""
    routes = [Route(0, ("sketch", "sampling"), VOICE)]
    routes += [Route(number, PROTOCOLS, server=age) for number, age in enumerate(Age, 1)]
    pair = Pair(lab, routes, tables=tables)
    ends = pair.network.ends
    each = {age: Offer(ends[age], METRICS_PORT, mentioned_routes(lab.builds.tree)) for age in Age}
    offers = Offers(lab, each, "docs/monitoring.md")

    def look() -> bool:
        for age in Age:
            for command in ASKING:
                each[age].keys |= shape(lab.answer(age, command, ends[age])["json"], f"{command} --json ")
        return offers.look()

    for _ in range(ATTEMPTS):
        pair.round(routes, lossy=routes, meanwhile=look)
        if look():
            break
    offers.expect_kept()
    for age in Age:
        asked = [lab.attempt(age, command, ends[age.other]) for command in ASKING]
        faults = [done.stderr for done in asked if done.returncode not in WELL_OR_FINDING]
        lab.expect_none(f"the {age} {', '.join(ASKING)} can ask the {age.other} site", faults)
    pair.stop()


def collector(lab: Lab) -> None:
    reports = export_briefly(lab)
    each = {}
    for age in Age:
        running = collecting.Collector(lab, age, window="4s")
        running.feed([lab.folder / f"{point}.ipfix" for point in POINTS], reports)
        running.send(b"This is not an IPFIX message.")
        each[age] = Offer(running.namespace, collecting.METRICS_PORT, mentioned_routes(lab.builds.tree))
    offers = Offers(lab, each, "docs/multipoint.md")
    eventually(offers.look, 30)
    offers.expect_kept()
