"""A path's addresses and settings, as each site's configuration has them."""

from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_network

from ..lab import Age

ADDRESSES = {Age.OLD: "203.0.113.1", Age.NEW: "203.0.113.2"}
PEER_PORT = 7744
SERVER_PORT = 7745
TRANSMITTING = "transmitting-server"


@dataclass(frozen=True)
class Route:
    number: int
    protocols: tuple[str, ...]
    settings: str = ""
    # The site that is a server, and has no [[path]] for it.
    server: Age | None = None

    @property
    def name(self) -> str:
        return f"path-{self.number}"

    def networks(self, age: Age) -> list[IPv4Network | IPv6Network]:
        """The prefixes behind that site."""
        side = list(Age).index(age)
        return [
            ip_network(f"198.{18 + side}.{self.number}.0/24"),
            ip_network(f"2001:db8:{side + 1}:{self.number}::/64"),
        ]

    def prefixes(self, age: Age) -> list[str]:
        return [str(network) for network in self.networks(age)]

    def judges(self) -> list[Age]:
        return [age for age in Age if age is not self.server]

    def sender(self, judge: Age, protocol: str) -> Age:
        """Whose packets that site's verdicts are about."""
        return judge.other if protocol == TRANSMITTING else judge

    def configuration(self, age: Age, peer_key: str) -> str:
        """Nearly every setting keeps its default, on which the two releases must then agree."""
        local, remote = self.prefixes(age), self.prefixes(age.other)
        shared = f"protocols = {list(self.protocols)}\nlocal = {local}\n"
        if age is self.server:
            return f"[server]\n{shared}[[server.allow]]\nfrom = '{ADDRESSES[age.other]}'\nremote = {remote}\n"
        return (
            f"[[path]]\nname = '{self.name}'\n{shared}remote = {remote}\npeer_key = '{peer_key}'\n"
            f"peer = '{ADDRESSES[age.other]}:{SERVER_PORT if self.server else PEER_PORT}'\n"
            # The traffic is too thin to decide before this.
            f"max_wait = '2s'\n{self.settings}\n"
        )
