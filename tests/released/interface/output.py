"""The JSON of the commands that need no running site."""

from .. import captures
from ..documents import shape
from ..lab import Age, Lab
from .commands import choices, commands, flags

# These need a site, a log or an exporter, so other tests read their JSON.
ELSEWHERE = {"status", "sla", "collect"}


def test(lab: Lab) -> None:
    captures.write_path(lab.folder)
    captures.write_logins(lab.folder)
    host = lab.namespace()
    host.veth("eth1", host, "eth2")
    lines = [
        "keygen {age}.key",
        "pubkey old.key",
        "init {age} --device eth1 --address 203.0.113.1 --local 192.0.2.0/24 --remote 198.51.100.0/24",
        "check old/site.toml",
        "demo --seconds 8",
        "gen --output {age}.pcap --count 100 --seed 1",
        "gen --port net_ring0 --receive net_ring0 --count 100 --rate 1k --seed 1",
        "plan --pps 1M",
        "select sent.pcap --output {age}.ipfix",
        "trace sent.pcap received.pcap",
        "top sent.pcap",
        "top sent.pcap --key 192.0.2.1",
        f"stones logins.pcap --inside {captures.INSIDE}",
        *(f"compare sent.pcap received.pcap --protocol {p}" for p in choices(lab, "compare", "--protocol")),
        *(
            f"study {name} {'sent.pcap' if name == 'hashes' else '--trials 1'}"
            for name in choices(lab, "study", "ARGUMENT")
        ),
    ]
    with_json = {name for name in commands(lab, Age.OLD) if f"{name} --json" in flags(lab, Age.OLD, name)}
    untried = with_json - ELSEWHERE - {line.split()[0] for line in lines}
    lab.expect_none("every released command with --json is tried", sorted(untried))
    for line in lines:
        old, new = (shape(lab.answer(age, line.format(age=age), host)["json"]) for age in Age)
        lab.expect_kept(f"keys and types of `{line.format(age=Age.NEW)}`", old, new)
