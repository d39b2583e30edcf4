"""Fails if files of one folder import each other in a circle. A subfolder counts as one file.

`mod child;` is no import, but `pub use child::Item` is one. Unit tests may import anything.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

CHECKED = ["crates", "dpdk", "perf", "tests"]

ROOTS = ["lib.rs", "main.rs"]
NOT_CODE = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\bb?r(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL
)
# rustfmt closes a module of the top level in the first column.
UNIT_TESTS = re.compile(r"^#\[cfg\(test\)\]\n[^\n]*\bmod \w+ \{.*?^\}", re.DOTALL | re.MULTILINE)
UNIT_TEST_FILE = re.compile(r"/src/(.*/)?(tests|guard_pages)(/|\.rs)")
INLINE_MODULE = re.compile(r"^[^\n ]* ?\bmod \w+ \{.*?^\}", re.DOTALL | re.MULTILINE)

# For each file of a folder, the others that it imports, and where it does so.
Imports = dict[Path, dict[Path, str]]


def paths(code: str) -> Iterator[list[str]]:
    """Each path that the code names, with the braces of `use` multiplied out."""
    prefixes: list[list[str]] = [[]]
    path: list[str] = []
    previous = ""
    for token in re.findall(r"::|\w+|\S", code):
        if token == "{":
            prefixes.append(path if previous == "::" else [])
            path = []
        elif token.isidentifier() or token == "*":
            path = [*(path if previous == "::" else prefixes[-1]), token]
        elif token != "::":
            if len(path) > 1:
                yield path
            path = []
            if token == "}":
                prefixes.pop()
        previous = token


def file_of(module: Path) -> Path | None:
    names = [module / name for name in [*ROOTS, "mod.rs"]]
    return next((file for file in [*names, module.with_suffix(".rs")] if file.is_file()), None)


def resolve(path: list[str], module: Path, root: Path) -> Path:
    """The last module along `path` that has a file. Another crate's path leads nowhere."""
    for name in path:
        if name == "crate":
            module = root
        elif name == "super":
            module = module.parent
        elif name != "self":
            if not file_of(module / name):
                break
            module /= name
    return module


def imports(files: list[Path]) -> dict[Path, Imports]:
    folders: dict[Path, Imports] = defaultdict(lambda: defaultdict(dict))
    for file in files:
        module = file.parent if file.name in [*ROOTS, "mod.rs"] else file.with_suffix("")
        is_root = (up for up in file.parents if any((up / name).is_file() for name in ROOTS))
        root = next(is_root, module)
        code = UNIT_TESTS.sub("", NOT_CODE.sub("", file.read_text()))
        code = INLINE_MODULE.sub(lambda inline: re.sub(r"(?<!:)super", "self", inline[0]), code)
        for path in paths(code):
            ends = [module, resolve(path, module, root)]
            folder = next(up for up in [module, *module.parents] if ends[1].is_relative_to(up))
            source, target = (Path(*end.parts[: len(folder.parts) + 1]) for end in ends)
            if source != target:
                folders[folder][source].setdefault(target, f"{file} names {'::'.join(path)}")
    return folders


def main() -> int:
    files = [
        file
        for top in CHECKED
        for file in sorted(Path(top).rglob("*.rs"))
        if not UNIT_TEST_FILE.search(str(file))
    ]
    if not files:
        sys.exit("run this from the top of the repository")
    status = 0
    for folder, graph in imports(files).items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            print(f"An import circle in {folder}:")
            for source, target in pairwise(reversed(error.args[1])):
                print(f"  {graph[source][target]}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
