"""What an operator does: setting up, checking, reloading and upgrading."""

import itertools
import json
import re
from typing import Any

from ..frames import End
from ..guest import Reply
from ..lab import Lab
from ..machine import HUGEPAGES, pair
from ..path import LOSSY, Flow, Path, Traffic
from ..wait import StuckError

INSIDE, OUTSIDE = pair("igb")


def service(lab: Lab) -> None:
    """The manual's steps, with its spinning workers."""
    addresses = [lab.machine.address(nic) for nic in (INSIDE, OUTSIDE)]
    for address in addresses:
        if lab.driver(address) != "igb":
            lab.guest.run(f"driverctl unset-override {address}")
    lab.configure(*addresses, spin=True)
    said = lab.a.check()
    lab.expect("check refuses NICs that the kernel drives", said.status and "igb driver" in said.text, said)
    lab.bind(*addresses)
    said = lab.a.check()
    lab.expect("check passes once they are bound", said.status == 0, said)

    lab.start("enable --now")
    process = lab.a.process_status()
    user = lab.guest.run("id -u pathproof")
    lab.expect("it runs as the user pathproof", set(process["Uid"].split()) == {user}, process["Uid"])
    lab.expect("it uses hugepages", process["HugetlbPages"] != "0 kB")
    lab.expect_exact("in line, it counts 11 of 300 dropped", lab.path(INSIDE, OUTSIDE), LOSSY)
    lab.expect_clean_stop()


def numa(lab: Lab) -> None:
    """The NICs are on node 1. The service starts on node 0, since node 1's cores are isolated."""

    def reserve(*pages: int) -> None:
        for node, count in enumerate(pages):
            file = f"/sys/devices/system/node/node{node}/hugepages/hugepages-2048kB/nr_hugepages"
            lab.guest.run(f"echo {count} >{file} && grep -x {count} {file}")

    path = lab.prepare(INSIDE, OUTSIDE)
    share = HUGEPAGES // 2
    reserve(share, 0)
    said = lab.a.check()
    names_node = said.status and "hugepages" in said.text and re.search(r"node,? 1\b", said.text)
    lab.expect("check refuses hugepages on the other node alone", names_node, said)

    reserve(0, share)
    said = lab.a.check()
    lab.expect("check passes hugepages on the NIC's node alone", said.status == 0, said)
    lab.start()
    lab.expect_exact("with those, it counts 11 of 300 dropped", path, LOSSY)
    lab.a.systemctl("stop")
    reserve(share, share)


def reload(lab: Lab) -> None:
    path = lab.prepare(INSIDE, OUTSIDE)
    lab.start()
    numbers = itertools.count(1)

    def add_path(flow: Flow) -> None:
        n = next(numbers)
        key = lab.guest.run(f"pathproof keygen {n}.key >/dev/null 2>&1 && pathproof pubkey {n}.key")
        lab.a.add(
            f'[[path]]\nname = "added-{n}"\npeer = "127.0.0.1:{7800 + n}"\npeer_key = "{key}"\n'
            f'local = "{End.A.value}"\nremote = "10.{n}.0.0/16"\n'
        )
        flow.go_on(1)
        said = lab.a.reload()
        lab.expect("the site takes a new path", lab.a.series("peer_up", f"added-{n}"), said)
        flow.go_on(2)

    lab.expect_exact("every frame is forwarded and counted meanwhile", path, Traffic(), add_path)


def upgrade(lab: Lab) -> None:
    path = lab.prepare(INSIDE, OUTSIDE)
    lab.start()
    kept = "/etc/pathproof/* /etc/systemd/system/pathproof.service.d/*"
    describe = f"sha256sum {kept} && stat --format='%n %U:%G %a' {kept}"
    files, process = lab.guest.run(describe), lab.a.show("MainPID")
    verdicts = lab.guest.read(lab.a.verdict_log)

    def install(flow: Flow) -> None:
        lab.guest.run("apt install --yes ./upgrade/pathproof_*.deb", 300)
        flow.go_on(1)

    outcome = lab.play(path, Traffic(rate=50), install)
    version = lab.guest.run("dpkg-query --show --showformat='${Version}' pathproof")
    lab.expect("apt installs the later version", version == f"{lab.package.version}+1", version)
    lab.expect("the site keeps running", lab.a.show("MainPID") == process)
    lab.expect("every frame is forwarded meanwhile", outcome.is_forwarded(), outcome)
    lab.expect("no site alarms", not outcome.alarms(), outcome)

    said = lab.a.check()
    lab.expect("check passes beside the running site", said.status == 0, said)
    lab.start("restart")
    lab.expect_exact("after a restart, it counts 11 of 300 dropped", path, LOSSY)
    after = lab.guest.run(describe)
    lab.expect("the key, the configuration and the drop-in are kept", after == files, f"{files}\n\n{after}")
    lab.expect("the verdict log is kept", lab.guest.read(lab.a.verdict_log).startswith(verdicts))


def traffic(lab: Lab) -> None:
    path = lab.prepare(OUTSIDE)
    said, seen = _survey(lab, path, Traffic(sources=(End.A,)))
    [counts] = seen["paths"]
    lab.expect("it sees one direction alone", counts["outbound"] > 0 and counts["inbound"] == 0, seen)
    lab.expect("that is a finding, and status 1", seen["findings"] and said.status == 1, said)

    both = Traffic(size=700)
    said, seen = _survey(lab, path, both)
    [port], [counts] = seen["ports"], seen["paths"]
    lab.expect(
        "both directions give no finding, and status 0", not seen["findings"] and not said.status, said
    )
    named = port["name"] == lab.machine.address(OUTSIDE) and re.search("igb", port["driver"])
    lab.expect("it names the port and its driver, and sees the link", named and port["link_up"], seen)
    frame = both.size + 14
    lab.expect("it gives the largest frame", port["largest_frame"] == frame, seen)
    lab.expect(
        "it drops and skips none", not any([*port["dropped"].values(), *port["skipped"].values()]), seen
    )
    # The ends of the period are not sharp, and the emulator may hold the traffic up.
    rate, offered = port["frames_per_second"], 2 * both.rate
    lab.expect("it gives the frame rate", 0.5 * offered < rate < 1.25 * offered, seen)
    lab.expect("it gives the bit rate", 0.9 < port["bits_per_second"] / (8 * frame * rate) < 1.1, seen)
    shares = [counts[direction] / port["frames"] for direction in ("outbound", "inbound")]
    lab.expect("the path has half the frames each way", all(0.4 < share < 0.6 for share in shares), seen)


def _survey(lab: Lab, path: Path, offered: Traffic) -> tuple[Reply, dict[str, Any]]:
    with path.outside.dropping_while_deaf(), path.carrying(offered):
        said = lab.a.check("--traffic --seconds 3 --json")
    if not (start := re.search(r"(?m)^\{", said.text)):
        raise StuckError(f"check printed no JSON:\n{said}")
    printed, _ = json.JSONDecoder().raw_decode(said.text, start.start())
    return said, printed["traffic"]
