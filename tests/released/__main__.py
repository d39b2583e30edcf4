"""The command line and the closing line."""

import argparse
import fcntl
import os
import shutil
import signal
import sys
import traceback
from contextlib import ExitStack
from pathlib import Path

from pci.report import Report
from pci.wait import StuckError

from .builds import TARGET, Builds
from .cases import CASES
from .lab import Lab

EPILOG = f"""tests:
  {(chr(10) + "  ").join(CASES)}

environment:
  PATHPROOF_NEW_BINARY     a binary to test, instead of building today's tree
  PATHPROOF_RELEASED_WORK  the folder for the release and the logs [default: target/released]
"""


def parse_arguments() -> list[str]:
    parser = argparse.ArgumentParser(
        prog="scripts/test-released",
        description="Tests today's tree against the release that DEVELOPERS.md names.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("tests", metavar="TEST", nargs="*", help="a test, or its folder [default: all]")
    asked = parser.parse_args().tests
    chosen = [[name for name in CASES if f"{name}/".startswith(f"{test}/")] for test in asked]
    if [] in chosen:
        parser.error(f"there is no test {asked[chosen.index([])]}; --help lists them")
    names = list(dict.fromkeys(name for group in chosen for name in group) or CASES)
    if os.geteuid() != 0 and names != ["library"]:
        parser.error("every test but `library` needs root, for network namespaces")
    return names


def run(name: str, builds: Builds, folder: Path, report: Report) -> None:
    report.case = name
    report.note(name)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    try:
        with ExitStack() as cleanup:
            CASES[name](Lab(builds, folder, report, cleanup))
    except StuckError as error:
        report.fail("it runs to its end", f"{error}\nIts files are in {folder}")
    except Exception:
        report.fail("it runs to its end", traceback.format_exc())


def main() -> int:
    names = parse_arguments()
    work = Path(os.environ.get("PATHPROOF_RELEASED_WORK") or TARGET / "released").resolve()
    work.mkdir(parents=True, exist_ok=True)
    for number in (signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)

    report = Report()
    with (work / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            report.note(f"waiting for another run in {work}")
            fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            builds = Builds(work)
            if names != ["library"]:
                builds.make_binaries()
            for name in names:
                run(name, builds, work / "runs" / name, report)
        except (StuckError, KeyboardInterrupt) as error:
            report.fail("it runs to its end", error)
    report.note("done")
    print(report)
    return 1 if report.failed else 0


if __name__ == "__main__":
    sys.exit(main())
