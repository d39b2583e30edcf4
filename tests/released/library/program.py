"""A package outside the workspace that depends on the library crates, as a user's would."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from pci.wait import StuckError

from ..builds import CARGO, SOURCE
from ..lab import Lab
from .api import Json
from .probes import Probe

MANIFEST = """[package]
name = "probe"
edition = "2024"
[lib]
path = "lib.rs"
[workspace]
[dependencies]
"""
# Rustdoc's JSON is unstable. This turns it on in the stable toolchain, for the release's documents only.
RUSTDOC_JSON = {"RUSTC_BOOTSTRAP": "1", "RUSTDOCFLAGS": "-Z unstable-options --output-format json"}


def libraries(tree: Path) -> dict[str, Json]:
    command = [CARGO, "metadata", "--no-deps", "--format-version", "1"]
    packages = json.loads(subprocess.check_output(command, cwd=tree))["packages"]
    return {p["name"]: p for p in packages if any("lib" in target["kind"] for target in p["targets"])}


class Program:
    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self._released = libraries(lab.builds.tree)
        self._target = lab.builds.work / "check"

    def _write(self, name: str, tree: Path, probes: list[Probe]) -> Path:
        present = libraries(tree)
        if gone := self._released.keys() - present.keys():
            raise StuckError(f"gone: the crates {', '.join(sorted(gone))}")
        # Other people's types are in our signatures too, at the versions that the release asked for.
        dependencies = {
            dependency["name"]: f"{{ version = '{dependency['req']}', default-features = false }}"
            for package in self._released.values()
            for dependency in package["dependencies"]
            if dependency["source"] and not dependency["kind"]
        }
        for crate in self._released:
            dependencies[crate] = f"{{ path = '{Path(present[crate]['manifest_path']).parent}' }}"
        folder = self._lab.folder / name
        folder.mkdir(exist_ok=True)
        (folder / "Cargo.toml").write_text(
            MANIFEST + "".join(f"{k} = {v}\n" for k, v in dependencies.items())
        )
        shutil.copy(tree / "Cargo.lock", folder)
        lines = [f"mod line_{number} {{ {probe.code} }}" for number, probe in enumerate(probes, 2)]
        (folder / "lib.rs").write_text("\n".join(["#![allow(warnings)]", *lines, ""]))
        return folder

    def document(self) -> list[Path]:
        """The release's rustdoc JSON, a file for each crate."""
        kept = self._lab.builds.cache / "rustdoc"
        if not kept.exists():
            folder = self._write("old", self._lab.builds.tree, [])
            command = [CARGO, "doc", "--quiet", "--no-deps", "--target-dir", str(self._target)]
            command += [f"--package={crate}" for crate in self._released]
            if subprocess.run(command, cwd=folder, env=os.environ | RUSTDOC_JSON).returncode != 0:
                raise StuckError("rustdoc fails on the release")
            (self._target / "doc").rename(kept)
        return [kept / f"{crate.replace('-', '_')}.json" for crate in self._released]

    def old_errors(self, probes: list[Probe]) -> list[str]:
        return self._errors(self._write("old", self._lab.builds.tree, probes), probes)

    def new_errors(self, probes: list[Probe]) -> list[str]:
        return self._errors(self._write("new", SOURCE, probes), probes)

    def _errors(self, folder: Path, probes: list[Probe]) -> list[str]:
        command = [CARGO, "check", "--quiet", "--message-format=json", "--target-dir", str(self._target)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        errors = []
        for event in map(json.loads, done.stdout.splitlines()):
            if event["reason"] == "compiler-message" and event["message"]["level"] == "error":
                message = event["message"]
                spans = [span for span in message["spans"] if span["file_name"] == "lib.rs"]
                if span := next((span for span in spans if span["is_primary"]), None):
                    about = probes[span["line_start"] - 2].about
                    errors.append(
                        f"{about}: {message['message']}" + (f" ({span['label']})" if span["label"] else "")
                    )
                else:
                    errors.append(message["rendered"])
        return list(dict.fromkeys(errors)) or ([done.stderr] if done.returncode != 0 else [])
