"""What an HTTP server offers: its routes, the keys of their JSON, and its metrics."""

import json
import re
from pathlib import Path

from ..documents import shape
from ..namespace import Namespace

# The values of these labels come from the test, the traffic, the build or the host.
OPEN_LABELS = {"path", "route", "key", "version", "backend"}
# This reason is listed only once a peer's message has happened to come late.
BY_CHANCE = re.compile("rejected_messages.*unexpected")


def mentioned_routes(tree: Path) -> list[str]:
    """Whatever looks like a route in the release's manual. Its servers say which ones are."""
    manual = "".join(page.read_text() for page in (tree / "docs").glob("*.md"))
    return sorted(set(re.findall(r"`(/[a-z]*(?:\.json)?(?:\?[\w=&.]+)?)`", manual)))


def documented_metrics(page: Path) -> set[str]:
    tables = re.findall(r"(?m)^\| Name \| Meaning \|\n((?:\|.*\n)+)", page.read_text())
    cells = re.findall(r"(?m)^\|(.*?)\|", "".join(tables))
    return {f"pathproof_{name}" for name in re.findall(r"`(\w+)", "".join(cells))}


def metrics(text: str) -> set[str]:
    """Each metric's name and type, the names of its labels together, and each label's values."""
    found = {f"{name} is a {kind}" for name, kind in re.findall(r"(?m)^# TYPE (\S+) (\S+)", text)}
    for name, labels in re.findall(r"(?m)^(\w+)(\{.*\})? ", text):
        pairs = dict(re.findall(r'(\w+)="((?:[^"\\]|\\.)*)"', labels))
        found.add(f"{name} has the labels {sorted(pairs)}")
        found |= {f"{name} has {key}={value}" for key, value in pairs.items() if key not in OPEN_LABELS}
    return found


class Offer:
    """All that one server has shown so far. Some series exist only while there is traffic."""

    def __init__(self, namespace: Namespace, port: int, routes: list[str]) -> None:
        self.routes: set[str] = set()
        self.keys: set[str] = set()
        self.metrics: set[str] = set()
        self._namespace = namespace
        self._port = port
        self._candidates = routes

    def look(self) -> None:
        for route in self._candidates:
            page = self._namespace.get(self._port, route)
            if page.status != 200:
                continue
            self.routes.add(f"{route} as {page.content_type}")
            if "json" in page.content_type:
                self.keys |= shape(json.loads(page.text), f"{route} ")
            elif route == "/metrics":
                self.metrics |= metrics(page.text)
        for entries in (self.keys, self.metrics):
            entries -= {entry for entry in entries if BY_CHANCE.search(entry)}

    def metric_names(self) -> set[str]:
        return {entry.split()[0] for entry in self.metrics}
