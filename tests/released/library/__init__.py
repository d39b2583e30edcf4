"""The public items of the release's Rust crates.

From the release's rustdoc JSON comes a program that uses every item at its released path and with its
released signature. It must compile against today's crates. Since the compiler is the judge, an item may
move to another crate and be re-exported, deprecated or hidden, and a changed type is seen.
cargo-semver-checks gets both of those wrong.
"""

from ..lab import Lab
from .api import Api
from .probes import probes
from .program import Program


def test(lab: Lab) -> None:
    program = Program(lab)
    uses = list(probes(Api(program.document())))
    lab.expect_none(f"{len(uses)} uses of public items compile with the release", program.old_errors(uses))
    lab.expect_none("they compile with today's crates", program.new_errors(uses))
