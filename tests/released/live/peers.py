"""The peers' protocols. Each site judges what it sends, so one run covers both ways."""

from ..lab import Age, Lab
from .pair import VOICE, Pair
from .routes import Route

MANY = 200


def sketch(lab: Lab) -> None:
    variants = [
        VOICE,
        "sketch = 'classic'",
        "sketch = 'tz'",
        "ignore = ['checksums', 'addresses', 'ports', 'ip-id']",
    ]
    routes = [Route(number, ("sketch",), settings) for number, settings in enumerate(variants)]
    Pair(lab, routes, dials=Age.OLD).exercise(routes, lossy=routes)


def sampling(lab: Lab) -> None:
    routes = [Route(0, ("sampling",))]
    Pair(lab, routes, dials=Age.NEW).exercise(routes, lossy=routes)


def many_paths(lab: Lab) -> None:
    """Bursts mix the packets of several paths. No count or loss may land on another path."""
    routes = [Route(number, ("sketch", "sampling")) for number in range(MANY)]
    busy = [*routes[::29], routes[-1]]
    Pair(lab, routes).exercise(busy, lossy=busy[1::3])
