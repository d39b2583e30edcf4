"""Keys, and configuration files."""

import re

from pci.wait import StuckError

from ..lab import Age, Lab

INIT = "--address 203.0.113.1 --local 192.0.2.0/24 --remote 198.51.100.0/24"
# What to write for a <blank> of the example, by some of its words.
BLANKS = {
    "port that sees": "eth1",
    "port toward": "eth2",
    "address": "203.0.113.2",
    "behind this site": "192.0.2.0/24",
    "behind the peer": "198.51.100.0/24",
    "behind that client": "198.18.0.0/24",
    "program": "/bin/true",
}


def keys(lab: Lab) -> None:
    public = lab.run(Age.OLD, "keygen site.key").stdout
    read = lab.run(Age.NEW, "pubkey site.key").stdout
    lab.report.expect("an old private key has the same public key", read == public, f"{public}{read}")


def files(lab: Lab) -> None:
    peer = lab.answer(Age.OLD, f"init peer --device eth1 {INIT}")["json"]
    for name, ports in (("tap", "--device eth1"), ("in-line", "--device eth1 --forward-to eth2")):
        lab.run(Age.OLD, f"init {name} {ports} {INIT}")
        written = (lab.folder / name / "site.toml").read_text()
        expect_opens(lab, f"what `init {ports}` wrote", f"{name}/site.toml", f"{written}\n{peer['block']}\n")

    def fill(blank: re.Match[str]) -> str:
        for words, value in {**BLANKS, "public key": peer["public_key"]}.items():
            if words in blank[0]:
                return str(value)
        return blank[0]

    example = re.sub("<.*?>", fill, (lab.builds.tree / "deploy/site.example.toml").read_text())
    # The package makes this folder.
    example = example.replace("/var/lib/pathproof/", "")
    expect_opens(lab, "the example", "tap/example.toml", example)
    # A port is either a tap or in line.
    for setting in ("sees|decapsulate", "forward_to"):
        whole = re.sub(rf"(?m)^#(?!\s|$|{setting})", "", example)
        name = setting.partition("|")[0]
        expect_opens(lab, f"the example with every option but `{name}`", f"tap/no-{name}.toml", whole)


def expect_opens(lab: Lab, what: str, file: str, text: str) -> None:
    (lab.folder / file).write_text(text)
    old, new = (lab.attempt(age, f"check --no-host {file}") for age in Age)
    if old.returncode != 0:
        raise StuckError(f"the release itself refuses {what}: {old.stdout}{old.stderr}")
    lab.report.expect(f"{what} opens", new.returncode == 0, new.stdout + new.stderr)
