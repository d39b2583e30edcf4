"""A running `collect`, which has been sent IPFIX files."""

import json
import socket
from pathlib import Path
from typing import Any

from pci.wait import wait_for

from .lab import Age, Lab

IPFIX_PORT = 4739
METRICS_PORT = 9745


class Collector:
    def __init__(self, lab: Lab, age: Age, window: str) -> None:
        self.namespace = lab.namespace()
        self._name = lab.folder / f"{age}-collector"
        line = f"collect --json --window {window} --points 1,2 --packets {self._name.name}.jsonl"
        self._process = lab.spawn(age, line, self.namespace, self._name.name)
        wait_for("the collector", lambda: self.namespace.get(METRICS_PORT, "/metrics").status)

    def send(self, data: bytes) -> None:
        with self.namespace.enter(lambda: socket.create_connection(("127.0.0.1", IPFIX_PORT))) as point:
            point.sendall(data)

    def feed(self, files: list[Path], reports: int) -> None:
        for file in files:
            self.send(file.read_bytes())
        wait_for(f"{reports} reports", lambda: self._reports() == reports)

    def _reports(self) -> int:
        summary = json.loads(self.namespace.get(METRICS_PORT, "/segments.json").text)
        return sum(point["reports"] for point in summary["points"])

    def stop(self) -> dict[str, Any]:
        """Its exit status, its closing JSON, and the trajectories that it wrote."""
        self._process.terminate()
        status = self._process.wait(60)
        lines = self._name.with_suffix(".jsonl").read_text().splitlines()
        return {
            "exit": status,
            "json": json.loads(self._name.with_suffix(".out").read_text()),
            "trajectories": sorted(map(json.loads, lines), key=lambda packet: packet["id"]),
        }
