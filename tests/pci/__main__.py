"""The command line, the time limit and the closing line."""

import argparse
import fcntl
import os
import signal
import subprocess
import sys
import traceback
from pathlib import Path
from types import FrameType

from .cases import CASES
from .package import Package
from .report import Report
from .runner import Runner
from .wait import StuckError

WORK = "/var/cache/pathproof-pci"
MINUTES = 30
EPILOG = f"""tests:
  {" ".join(CASES)}

environment:
  PATHPROOF_PCI_WORK     the folder for the guests' disks and the logs [default: {WORK}]
  PATHPROOF_PCI_MINUTES  the time limit [default: {MINUTES}]
"""


class Stopped(BaseException):
    """A signal ended the run."""


def stop(number: int, _frame: FrameType | None) -> None:
    raise Stopped("the time limit passed" if number == signal.SIGALRM else signal.Signals(number).name)


def parse_arguments() -> tuple[Package, list[str], str]:
    parser = argparse.ArgumentParser(
        prog="scripts/test-pci",
        description="Tests a package on emulated PCI NICs, in QEMU.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("deb", metavar="DEB", type=Path, help="the package, for Debian 12 or 13")
    parser.add_argument("tests", metavar="TEST", nargs="*", default=list(CASES), help="[default: all]")
    parser.add_argument("--mirror", required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.tests if name not in CASES]:
        parser.error(f"there is no test {unknown[0]}; choose from {', '.join(CASES)}")
    try:
        package = Package.read(arguments.deb.resolve())
    except subprocess.CalledProcessError:
        parser.error(f"{arguments.deb} is not a package")
    except ValueError as error:
        parser.error(str(error))
    return package, list(dict.fromkeys(arguments.tests)), arguments.mirror


def main() -> int:
    package, names, mirror = parse_arguments()
    work = Path(os.environ.get("PATHPROOF_PCI_WORK") or WORK).resolve()
    work.mkdir(parents=True, exist_ok=True)
    for number in (signal.SIGALRM, signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    signal.setitimer(signal.ITIMER_REAL, 60 * float(os.environ.get("PATHPROOF_PCI_MINUTES") or MINUTES))

    report = Report()
    with (work / "lock").open("w") as lock:
        try:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                report.note(f"waiting for another run in {work}")
                fcntl.flock(lock, fcntl.LOCK_EX)
            Runner(package, work, report).run(names, mirror)
        except (Stopped, StuckError, subprocess.CalledProcessError) as error:
            report.fail("it runs to its end", error)
        except Exception:
            report.fail("it runs to its end", traceback.format_exc())
    report.note("done")
    print(report)
    return 1 if report.failed else 0


if __name__ == "__main__":
    sys.exit(main())
