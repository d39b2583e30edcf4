"""The package under test."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

# Debian's releases, by the ABI of their DPDK.
RELEASES = {"23": "bookworm", "25": "trixie"}


@dataclass(frozen=True)
class Package:
    file: Path
    version: str
    abi: str
    depends: tuple[str, ...]
    recommends: tuple[str, ...]

    @classmethod
    def read(cls, file: Path) -> "Package":
        def field(name: str) -> str:
            return subprocess.check_output(["dpkg-deb", "--field", file, name], text=True).strip()

        def names(relation: str) -> tuple[str, ...]:
            """Of alternatives, takes the first, as apt does."""
            return tuple(entry.split()[0] for entry in field(relation).split(",") if entry)

        abi = re.search(r"librte-eal(\d+)", field("Depends"))
        if not abi or abi[1] not in RELEASES:
            raise ValueError(f"{file} does not depend on the DPDK of {' or '.join(RELEASES.values())}")
        return cls(file, field("Version"), abi[1], names("Depends"), names("Recommends"))

    @property
    def release(self) -> str:
        return RELEASES[self.abi]

    def successor(self, file: Path) -> "Package":
        """Writes the same package with a higher version."""
        with tempfile.TemporaryDirectory() as folder:
            tree = Path(folder, "tree")
            subprocess.run(["dpkg-deb", "--raw-extract", self.file, tree], check=True)
            control = tree / "DEBIAN/control"
            control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+1", control.read_text()))
            subprocess.check_output(["dpkg-deb", "--root-owner-group", "-Znone", "--build", tree, file])
        return Package.read(file)
