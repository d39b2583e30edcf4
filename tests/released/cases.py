"""The tests, by name. Each gets an empty folder, and namespaces of its own."""

from collections.abc import Callable
from functools import partial

from . import library
from .interface import commands, output, running, settings
from .lab import Age, Lab
from .live import peers, servers
from .stored import configuration, exports, verdict_log

CASES: dict[str, Callable[[Lab], None]] = {
    "interface/commands": commands.test,
    "interface/settings": settings.test,
    "interface/json": output.test,
    "interface/site": running.site,
    "interface/collector": running.collector,
    "stored/keys": configuration.keys,
    "stored/configuration": configuration.files,
    "stored/verdict-log": verdict_log.test,
    "stored/ipfix": exports.files,
    "stored/trajectories": exports.trajectories,
    "stored/psamp": exports.of_sites,
    "live/sketch": peers.sketch,
    "live/sampling": peers.sampling,
    "live/many-paths": peers.many_paths,
    **{
        f"live/{protocol}/{age}-serves": partial(servers.test, protocol=protocol, server=age)
        for protocol in servers.PROTOCOLS
        for age in Age
    },
    "library": library.test,
}
