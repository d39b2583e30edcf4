"""The servers' protocols, in which only the client judges."""

from ..lab import Age, Lab
from .pair import Pair
from .routes import TRANSMITTING, Route

PROTOCOLS = ("receiving-server", TRANSMITTING)


def test(lab: Lab, protocol: str, server: Age) -> None:
    routes = [Route(0, (protocol,), server=server)]
    Pair(lab, routes).exercise(routes, lossy=routes)
