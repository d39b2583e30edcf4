"""Network namespaces. They have no name to leave behind, and last as long as their descriptor."""

import ctypes
import os
import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple, TypeVar

from pci.wait import StuckError

CLONE_NEWNET = 0x40000000
LIBC = ctypes.CDLL(None, use_errno=True)
T = TypeVar("T")


class Page(NamedTuple):
    status: int
    content_type: str
    text: str


def on_a_thread(move: Callable[[], int], task: Callable[[], T]) -> T:
    """A namespace belongs to a thread, and the main one must stay where it is."""

    def moved() -> T:
        if move() != 0:
            raise StuckError(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")
        return task()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(moved).result()


class Namespace:
    def __init__(self) -> None:
        self._file = on_a_thread(lambda: LIBC.unshare(CLONE_NEWNET), Path("/proc/thread-self/ns/net").open)
        self._path = f"/proc/{os.getpid()}/fd/{self._file.fileno()}"
        # Interfaces then send nothing of their own.
        self.enter(lambda: Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1"))
        self.run("ip link set lo up")

    def close(self) -> None:
        self._file.close()

    def enter(self, task: Callable[[], T]) -> T:
        """Runs the task inside. A socket that it returns stays there."""
        return on_a_thread(lambda: LIBC.setns(self._file.fileno(), CLONE_NEWNET), task)

    def command(self, *words: object) -> list[str]:
        """The program will run inside, and die with this one even if that is killed outright."""
        return ["nsenter", f"--net={self._path}", "setpriv", "--pdeathsig", "KILL", *map(str, words)]

    def run(self, line: str) -> str:
        done = subprocess.run(self.command(*line.split()), capture_output=True, text=True)
        if done.returncode != 0:
            raise StuckError(f"{line}: {done.stderr}")
        return done.stdout

    def veth(self, name: str, other: "Namespace", other_name: str) -> None:
        """Joins a new interface here to one there. Both are up, and show frames as a wire would."""
        self.run(f"ip link add name {name} type veth peer name {other_name} netns {other._path}")
        for namespace, interface in ((self, name), (other, other_name)):
            namespace.run(f"ethtool -K {interface} tx off tso off gso off gro off")
            namespace.run(f"ip link set dev {interface} up")

    def get(self, port: int, route: str) -> Page:
        """A page from this namespace's loopback. Its status is 0 if nothing listens."""
        connection = HTTPConnection("127.0.0.1", port, timeout=30)
        try:
            self.enter(connection.connect)
            connection.request("GET", route)
            answer = connection.getresponse()
            return Page(answer.status, answer.getheader("Content-Type", ""), answer.read().decode())
        except ConnectionRefusedError:
            return Page(0, "", "")
        finally:
            connection.close()
