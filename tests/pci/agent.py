"""Runs in the guest, and answers the host on a virtio serial port: one line of JSON each way."""

import http.client
import json
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

PORT = Path("/dev/virtio-ports/agent")


def run(command: str, seconds: int) -> tuple[int, str]:
    done = subprocess.run(
        ["timeout", "--kill-after=2", str(seconds), "sh", "-c", command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    return done.returncode, done.stdout.decode(errors="replace")


def read(name: str, offset: int) -> str:
    """A file that does not exist reads as empty."""
    try:
        with Path(name).open("rb") as file:
            file.seek(offset)
            return file.read().decode(errors="replace")
    except FileNotFoundError:
        return ""


def append(name: str, text: str) -> None:
    with Path(name).open("a") as file:
        file.write(text)


def get(port: int, route: str) -> tuple[int, str]:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request("GET", route)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def occupy(core: int, seconds: float) -> None:
    """Keeps every ordinary thread off that core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [core])
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        pass
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    os.sched_setaffinity(0, cores)


REQUESTS: dict[str, Callable[..., object]] = {
    "run": run,
    "read": read,
    "append": append,
    "get": get,
    "occupy": occupy,
    "now": time.time,
}


def serve() -> None:
    while not PORT.exists():
        time.sleep(0.1)
    port = os.open(PORT, os.O_RDWR)
    with os.fdopen(port, "rb") as requests, os.fdopen(os.dup(port), "wb") as answers:
        for line in requests:
            name, *arguments = json.loads(line)
            try:
                answer = {"return": REQUESTS[name](*arguments)}
            except (OSError, http.client.HTTPException) as error:
                answer = {"error": repr(error)}
            answers.write(json.dumps(answer).encode() + b"\n")
            answers.flush()


if __name__ == "__main__":
    serve()
