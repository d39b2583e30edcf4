"""The release's crates as rustdoc describes them, and the path by which a user names each item."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Json = Any
# Rustdoc gives the module that defines an item, which may be private. These are public, two levels down.
STANDARD_MODULES = {"sync::atomic", "sync::mpsc", "os::fd", "os::raw"}
# Crates that users reach through another.
FACADES = {"core": "std", "alloc": "std", "rand_core": "rand", "serde_core": "serde"}
OTHER_MODULES = {"rngs"}


class UnnameableError(Exception):
    """A signature has a type for which users have no path."""


@dataclass(frozen=True, eq=False)
class Crate:
    document: Json

    def item(self, number: int) -> Json:
        return self.document["index"].get(str(number))

    def definition(self, number: int) -> tuple[str, ...]:
        """Where the item is defined, which is the same in every crate's document."""
        summary = self.document["paths"].get(str(number))
        return tuple(summary["path"]) if summary else ()


class Api:
    def __init__(self, documents: list[Path]) -> None:
        self._crates = {file.stem: Crate(json.loads(file.read_text())) for file in documents}
        self._defined = {
            (crate.definition(item["id"]), *item["inner"]): (crate, item)
            for crate in self._crates.values()
            for item in crate.document["index"].values()
        }
        self.items = [
            found
            for name, crate in self._crates.items()
            for found in self._walk(name, crate, crate.item(crate.document["root"]))
        ]
        self._paths = {(crate, item["id"]): path for path, crate, item in reversed(self.items)}

    def _resolve(self, crate: Crate, number: int) -> tuple[Crate, Json]:
        """Follows a reference into whichever of our crates has the item."""
        if item := crate.item(number):
            return crate, item
        kind = crate.document["paths"].get(str(number), {}).get("kind")
        return self._defined.get((crate.definition(number), kind), (crate, None))

    def _walk(self, path: str, crate: Crate, module: Json) -> Iterator[tuple[str, Crate, Json]]:
        for number in module["inner"]["module"]["items"]:
            home, item = crate, crate.item(number)
            name = item["name"]
            if use := item["inner"].get("use"):
                name = use["name"]
                home, target = self._resolve(crate, use["id"])
                item = target or item
                if use["is_glob"]:
                    yield from self._walk(path, home, item)
                    continue
            yield f"{path}::{name}", home, item
            if "module" in item["inner"]:
                yield from self._walk(f"{path}::{name}", home, item)

    def path(self, crate: Crate, number: int) -> str:
        home, item = self._resolve(crate, number)
        if item and (path := self._paths.get((home, item["id"]))):
            return path
        definition = crate.definition(number)
        if not definition or definition[0] in self._crates:
            raise UnnameableError
        first, *modules, name = definition
        first = FACADES.get(first, first)
        if first == "std":
            modules = modules[: 2 if "::".join(modules[:2]) in STANDARD_MODULES else 1]
        else:
            modules = [module for module in modules[:1] if module in OTHER_MODULES]
        return "::".join([first, *modules, name])
