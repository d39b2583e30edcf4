"""The networks behind the sites, and the path between them."""

import itertools
import select
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from .frames import End, Frames
from .wait import StuckError, wait_for
from .wire import Wire


@dataclass(frozen=True)
class Traffic:
    """What each source sends. Without a count, it goes on until it is stopped."""

    count: int | None = None
    # How many of those the path drops, evenly spaced.
    drop: int = 0
    rate: int = 100
    size: int = 200
    tags: tuple[int, ...] = ()
    sources: tuple[End, ...] = (End.A, End.B)

    def drops(self, number: int) -> bool:
        return self.count is not None and number * self.drop % self.count < self.drop


LOSSY = Traffic(300, drop=11, rate=200)


@dataclass(frozen=True)
class Path:
    """Site A is in line if it has an inside wire, and otherwise a tap on the outside one."""

    frames: Frames
    reference: Wire
    outside: Wire
    inside: Wire | None

    @contextmanager
    def carrying(self, traffic: Traffic) -> Iterator["Flow"]:
        flow = Flow(self, traffic)
        with ThreadPoolExecutor() as pool:
            running = pool.submit(flow.run)
            try:
                yield flow
            finally:
                flow.close()
                running.result()


class Flow:
    """Traffic under way, on a thread of its own."""

    def __init__(self, path: Path, traffic: Traffic) -> None:
        self.sent = Counter[End]()
        # Frames that site A passed on byte for byte, and any others that it sent.
        self.forwarded = Counter[End]()
        self.strays = 0
        self._path = path
        self._traffic = traffic
        self._awaited: dict[End, set[bytes]] = {end: set() for end in End}
        self._doomed: set[bytes] = set()
        self._stopping = threading.Event()
        self._all_sent = threading.Event()
        self._closed = threading.Event()

    def go_on(self, seconds: float) -> None:
        """Returns once that many more seconds' worth of frames are sent."""
        goal = self.sent.total() + seconds * self._traffic.rate * len(self._traffic.sources)
        wait_for("the traffic", lambda: self.sent.total() >= goal or self._all_sent.is_set(), seconds + 30)

    def finish(self) -> None:
        """Returns once the last frame is sent. The path still carries those that are under way."""
        if self._traffic.count is None:
            self._stopping.set()
        if not self._all_sent.wait(120):
            raise StuckError("the NICs take frames too slowly")

    def close(self) -> None:
        self._stopping.set()
        self._closed.set()

    def run(self) -> None:
        try:
            for number in itertools.islice(itertools.count(), self._traffic.count):
                if self._stopping.is_set():
                    break
                # Not from the start, which would follow each of the emulator's pauses with a burst.
                next_due = time.monotonic() + 1 / self._traffic.rate
                for source in self._traffic.sources:
                    self._send(source, self._traffic.drops(number))
                self._relay_until(next_due)
        finally:
            self._all_sent.set()
        while not self._closed.is_set():
            self._relay_until(time.monotonic() + 0.05)

    def _send(self, source: End, dropped: bool) -> None:
        path = self._path
        frame = path.frames.make(source, self._traffic.size, self._traffic.tags)
        self.sent[source] += 1
        self._awaited[source].add(frame)
        if source is End.A and path.inside:
            if dropped:
                self._doomed.add(frame)
            path.inside.send(frame)
            return
        near, far = (path.outside, path.reference) if source is End.A else (path.reference, path.outside)
        near.send(frame)
        if not dropped:
            far.send(frame)

    def _relay_until(self, moment: float) -> None:
        path = self._path
        sources = {path.outside: End.A, path.inside: End.B} if path.inside else {}
        while True:
            ready, _, _ = select.select(list(sources), [], [], max(0, moment - time.monotonic()))
            if not ready:
                return
            for wire in ready:
                frame, source = wire.receive(), sources[wire]
                if frame in self._awaited[source]:
                    self._awaited[source].remove(frame)
                    self.forwarded[source] += 1
                else:
                    self.strays += 1
                if source is End.A and frame not in self._doomed:
                    path.reference.send(frame)
