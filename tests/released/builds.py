"""The release's tree and binary, which are kept by commit, and today's binary."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from pci.wait import StuckError

SOURCE = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR") or SOURCE / "target").resolve()
CARGO = os.environ.get("CARGO") or "cargo"


def released_commit() -> str:
    named = re.search(r"The last release is commit `([0-9a-f]+)`", (SOURCE / "DEVELOPERS.md").read_text())
    if not named:
        raise StuckError('DEVELOPERS.md does not say "The last release is commit `HASH`"')
    command = ["git", "rev-parse", "--verify", "--quiet", f"{named[1]}^{{commit}}"]
    found = subprocess.run(command, cwd=SOURCE, stdout=subprocess.PIPE, text=True)
    if found.returncode != 0:
        raise StuckError(
            f"the release, {named[1]}, is not in this checkout's history;"
            " in a shallow clone, run `git fetch --unshallow`"
        )
    return found.stdout.strip()


def build(tree: Path, target: Path, binary: Path) -> None:
    command = [CARGO, "build", "--release", "--locked", "-p", "pathproof", "--target-dir", str(target)]
    if subprocess.run(command, cwd=tree).returncode != 0:
        raise StuckError(f"{tree} does not build")
    install(target / "release/pathproof", binary)


def install(built: Path, binary: Path) -> None:
    """Copies it, so that a build during the run changes nothing."""
    binary.parent.mkdir(exist_ok=True)
    Path(shutil.copy(built, binary.with_suffix(".part"))).replace(binary)


class Builds:
    def __init__(self, work: Path) -> None:
        commit = released_commit()
        self.work = work
        self.cache = work / commit
        self.tree = self.cache / "tree"
        self.old = self.cache / "pathproof"
        self.new = work / "new/pathproof"
        if not self.tree.exists():
            part = self.tree.with_suffix(".part")
            part.mkdir(parents=True, exist_ok=True)
            archive = subprocess.check_output(["git", "archive", commit], cwd=SOURCE)
            subprocess.run(["tar", "--extract", "--touch"], input=archive, cwd=part, check=True)
            part.rename(self.tree)

    def make_binaries(self) -> None:
        given = os.environ.get("PATHPROOF_NEW_BINARY")
        if not given:
            build(SOURCE, TARGET, self.new)
        elif Path(given).is_file():
            install(Path(given), self.new)
        else:
            raise StuckError(f"PATHPROOF_NEW_BINARY: there is no file {given}")
        if not self.old.exists():
            # In today's target folder, cargo would take one tree's crates for the other's.
            build(self.tree, self.cache / "build", self.old)
            shutil.rmtree(self.cache / "build")
