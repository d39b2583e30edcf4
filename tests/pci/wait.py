"""Waiting on conditions."""

import time
from collections.abc import Callable


class StuckError(Exception):
    """A step failed, and the rest of the case depends on it."""


def eventually(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        # Each look at the guest takes time from the sites.
        time.sleep(0.25)
    return True


def wait_for(what: str, condition: Callable[[], object], seconds: float = 30) -> None:
    if not eventually(condition, seconds):
        raise StuckError(f"waited {seconds} s for {what}")
