"""The host's side of the agent."""

from dataclasses import dataclass

from .channel import Channel
from .wait import StuckError


@dataclass(frozen=True)
class Reply:
    """What a command or an HTTP request gave."""

    status: int
    text: str

    def __str__(self) -> str:
        return f"{self.text}\n[status {self.status}]"


class Guest:
    def __init__(self, agent: Channel) -> None:
        self._agent = agent

    def attempt(self, command: str, seconds: int = 120) -> Reply:
        status, output = self._agent.ask(["run", command, seconds], seconds + 15)
        return Reply(status, output.strip())

    def run(self, command: str, seconds: int = 120) -> str:
        """Returns the output of a command that must succeed."""
        reply = self.attempt(command, seconds)
        if reply.status:
            raise StuckError(f"$ {command}\n{reply}")
        return reply.text

    def read(self, file: str, offset: int = 0) -> str:
        return str(self._agent.ask(["read", file, offset], 30))

    def append(self, file: str, text: str) -> None:
        self._agent.ask(["append", file, text], 30)

    def get(self, port: int, route: str) -> Reply:
        return Reply(*self._agent.ask(["get", port, route], 30))

    def occupy(self, core: int, seconds: float) -> None:
        self._agent.ask(["occupy", core, seconds], 30)

    def now(self) -> float:
        """The clock by which the sites date their verdicts."""
        return float(self._agent.ask(["now"], 30))
