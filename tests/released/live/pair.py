"""The two sites together, and rounds of traffic between them."""

import base64
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from random import Random

from pci.wait import StuckError, eventually

from ..frames import frame
from ..lab import Age, Lab
from .network import DOOMED_PORT, Network
from .outcome import Outcome
from .routes import Route
from .site import Site, Verdict

PACKETS = 3000
DROP_EVERY = 10
ATTEMPTS = 4
# Every third packet comes from this port. A path may have a class for it.
VOICE_PORT = 5060
VOICE = f"[[path.class]]\nname = 'voice'\nprotocol = 'udp'\nports = [{VOICE_PORT}]"
AT_REST = {"no_data", "ok"}


class Pair:
    def __init__(
        self,
        lab: Lab,
        routes: Sequence[Route],
        dials: Age = Age.OLD,
        tables: Callable[[Age, str], str] = lambda _age, _peer_key: "",
    ) -> None:
        self.lab = lab
        self.routes = routes
        self.network = Network(lab)
        self.sites = {age: Site(lab, age, self.network.ends[age]) for age in Age}
        self._random = Random(1)
        keys = self._make_keys(dials)
        for age, site in self.sites.items():
            paths = "".join(route.configuration(age, keys[age.other]) for route in routes)
            site.configure(paths + tables(age, keys[age.other]))
            site.start(age)
        self.wait_until_judging()

    def _make_keys(self, dials: Age) -> dict[Age, str]:
        """The site with the smaller key dials."""
        made = {
            self.lab.run(Age.OLD, f"keygen {file}").stdout.strip(): file for file in ("one.key", "two.key")
        }
        keys = dict(zip((dials, dials.other), sorted(made, key=base64.b64decode), strict=True))
        for age, key in keys.items():
            (self.lab.folder / age).mkdir()
            (self.lab.folder / made[key]).rename(self.lab.folder / age / "site.key")
        return keys

    def wait_until_judging(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        """Returns once every path is at rest in an interval that has not yet begun."""
        moment = time.time()

        def restless() -> list[str]:
            meanwhile()
            last = {
                (age, verdict.path, verdict.protocol): verdict.state
                for age, site in self.sites.items()
                for verdict in site.verdicts()
                if verdict.start > moment and verdict.traffic_class == "all"
            }
            return [
                f"{route.name}, {protocol}: the {age} site says {state or 'nothing'}"
                for route in self.routes
                for age in route.judges()
                for protocol in route.protocols
                if (state := last.get((age, route.name, protocol))) not in AT_REST
            ]

        if not eventually(lambda: not restless(), 45):
            raise StuckError("\n".join(["the sites do not come to judge each other:", *restless()[:10]]))

    def round(
        self, busy: Sequence[Route], lossy: Sequence[Route], meanwhile: Callable[[], object] = lambda: None
    ) -> list[Outcome]:
        """Sends packets both ways on the busy paths. Returns the outcome of every path, busy or not."""
        frames: dict[Age, list[tuple[bytes, bool]]] = {age: [] for age in Age}
        truth: Counter[tuple[Age, str, str, bool]] = Counter()
        for number in range(PACKETS):
            for route in busy:
                doomed = route in lossy and number % DROP_EVERY == 0
                is_voice = number % 3 == 0
                ports = VOICE_PORT if is_voice else 5000, DOOMED_PORT if doomed else 5001
                for age in Age:
                    frames[age].append((self._frame(route, age, ports), doomed))
                    for name in ("all", "voice") if is_voice else ("all",):
                        truth[age, route.name, name, doomed] += 1

        before = {age: len(site.verdicts()) for age, site in self.sites.items()}
        self.network.carry(frames)
        self.wait_until_judging(meanwhile)
        said: dict[tuple[Age, str, str, str], list[Verdict]] = defaultdict(list)
        for age, site in self.sites.items():
            for verdict in site.verdicts()[before[age] :]:
                said[age, verdict.path, verdict.traffic_class, verdict.protocol].append(verdict)

        outcomes = []
        for route in self.routes:
            for age in route.judges():
                for protocol in route.protocols:
                    for name in ("all", "voice") if VOICE in route.settings else ("all",):
                        key = age, route.name, name, protocol
                        passed, dropped = (
                            truth[route.sender(age, protocol), route.name, name, doomed]
                            for doomed in (False, True)
                        )
                        outcomes.append(Outcome(*key, passed + dropped, dropped, said[key]))
        return outcomes

    def _frame(self, route: Route, sender: Age, ports: tuple[int, int]) -> bytes:
        family = self._random.randrange(2)
        source, destination = (route.networks(age)[family][7] for age in (sender, sender.other))
        # The longest leaves room for a trailer.
        return frame(source, destination, ports, self._random.randbytes(self._random.randrange(18, 1400)))

    def expect(self, claim: str, busy: Sequence[Route], lossy: Sequence[Route] = ()) -> None:
        """Runs a round, and again if the host held a site up. Only a round that is right passes."""
        for _ in range(ATTEMPTS):
            outcomes = self.round(busy, lossy)
            wrong = [outcome for outcome in outcomes if not outcome.is_right()]
            if not any(outcome.is_held_up() for outcome in wrong):
                break
            self.lab.report.note(f"a site was held up: {wrong[0]}")
        for age in Age:
            if any(outcome.judge is age for outcome in outcomes):
                faults = [str(outcome) for outcome in wrong if outcome.judge is age]
                self.lab.expect_none(f"the {age} site {claim}", faults[:10])

    def exercise(self, busy: Sequence[Route], lossy: Sequence[Route]) -> None:
        self.expect("says ok, with 0 lost", busy)
        self.expect(f"alarms, and counts the {PACKETS // DROP_EVERY} packets lost on a path", busy, lossy)
        self.stop()

    def stop(self) -> None:
        for site in self.sites.values():
            site.stop()
