"""A line for each check, and their sum."""

import textwrap
import time


class Report:
    def __init__(self) -> None:
        self.passed = 0
        self.failed = 0
        self.case = "setup"
        self._began = time.monotonic()

    def expect(self, claim: str, holds: object, evidence: object = "") -> None:
        if holds:
            self.passed += 1
            print(f"ok    {self.case}: {claim}", flush=True)
        else:
            self.fail(claim, evidence)

    def fail(self, claim: str, evidence: object) -> None:
        self.failed += 1
        print(f"FAIL  {self.case}: {claim}", flush=True)
        if text := str(evidence).strip():
            print(textwrap.indent(text, " " * 8), flush=True)

    def note(self, text: str) -> None:
        print(f"#     {time.monotonic() - self._began:.0f} s: {text}", flush=True)

    def __str__(self) -> str:
        return f"{self.passed} passed, {self.failed} failed"
