"""Lines of JSON over a socket, as both QEMU's monitor and the guest's agent speak."""

import json
import socket
from typing import Any

from .wait import StuckError


class Channel:
    def __init__(self, peer: str) -> None:
        self._peer = peer
        self._socket, self.far_end = socket.socketpair()
        self._lines = self._socket.makefile("rb")

    def ask(self, request: object, seconds: float) -> Any:  # noqa: ANN401
        """Passes over the monitor's greeting and events."""
        self._socket.settimeout(seconds)
        try:
            self._socket.sendall(json.dumps(request).encode() + b"\n")
            for line in self._lines:
                answer = json.loads(line)
                if "return" in answer:
                    return answer["return"]
                if "error" in answer:
                    raise StuckError(f"{self._peer} answered {request} with {answer['error']}")
        except OSError as error:
            raise StuckError(f"{self._peer} did not answer {request}: {error}") from error
        raise StuckError(f"QEMU ended before {self._peer} answered {request}")

    def close(self) -> None:
        self._lines.close()
        self._socket.close()
        self.far_end.close()
