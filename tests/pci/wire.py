"""The cable of an emulated NIC: a pair of datagram sockets, of which QEMU has one."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from .wait import StuckError


class Wire:
    def __init__(self, nic: str) -> None:
        self.nic = nic
        self.connected = True
        self._may_be_deaf = False
        self._deaf = False
        self._socket, self.far_end = socket.socketpair(type=socket.SOCK_DGRAM)
        # QEMU delivers late what a real NIC would drop, so let few frames wait for it.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16384)

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, frame: bytes) -> None:
        if not self.connected:
            return
        self._socket.settimeout(0 if self._deaf else 0.25 if self._may_be_deaf else 10)
        try:
            self._socket.send(frame)
            self._deaf = False
        except (TimeoutError, BlockingIOError):
            if not self._may_be_deaf:
                raise StuckError(f"{self.nic} takes no frames") from None
            self._deaf = True

    def receive(self) -> bytes:
        return self._socket.recv(65536)

    @contextmanager
    def dropping_while_deaf(self) -> Iterator[None]:
        """QEMU stops reading for a NIC that is switched off. A real cable would lose those frames."""
        self._may_be_deaf = True
        try:
            yield
        finally:
            self._may_be_deaf = self._deaf = False

    def close(self) -> None:
        self._socket.close()
        self.far_end.close()
