"""Settings, and the forms of their values.

The release names a table's keys when it refuses an unknown one, and likewise a setting's choices. Each
setting is then tried alone, in a file that is incomplete but is read as far as that value.
"""

import json
import re
from collections.abc import Iterator

from ..lab import Age, Lab

UNKNOWN = "no_such_name"
TEXTS = ["1s", "1%", "1MiB", "1-2", "udp", "192.0.2.0/24", "192.0.2.1", "192.0.2.1:1", "udp://192.0.2.1:1"]
SAMPLES = ["1", "0.5", "true", "[1]", *map(json.dumps, TEXTS), '["192.0.2.1"]']


def complaint(lab: Lab, age: Age, toml: str) -> str:
    """Why that line is refused. Empty if all that is wrong is what it leaves out."""
    (lab.folder / "site.toml").write_text(toml)
    found = re.search(r"site\.toml:\d+: (.*)", lab.attempt(age, "check --no-host site.toml").stderr)
    return found[1] if found and "missing field" not in found[1] else ""


def accepted(lab: Lab, table: str, samples: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each setting below a table, with the values that the release takes. `@` marks their place."""
    listed = complaint(lab, Age.OLD, table.replace("@", f"{UNKNOWN} = 1")).partition("expected")[2]
    for key in re.findall(r"`(\w+)`", listed):
        for inner in (table.replace("@", f"{key} = {{ @ }}"), table.replace("@", f"{key} = [{{ @ }}]")):
            if "unknown field" in complaint(lab, Age.OLD, inner.replace("@", f"{UNKNOWN} = 1")):
                yield from accepted(lab, inner, samples)
                break
        else:
            setting = table.replace("@", f"{key} = @")
            words = re.findall(r"[\w-]+", complaint(lab, Age.OLD, setting.replace("@", f'"{UNKNOWN}"')))
            values = dict.fromkeys([*samples, *map(json.dumps, words)])
            yield setting, [v for v in values if not complaint(lab, Age.OLD, setting.replace("@", v))]


def test(lab: Lab) -> None:
    key = json.dumps(lab.run(Age.OLD, "keygen site.key").stdout.strip())
    settings = dict(accepted(lab, "@", [*SAMPLES, key]))
    lab.expect_none("the release takes a sample for each setting", [s for s in settings if not settings[s]])

    lines = {setting.replace("@", value) for setting, values in settings.items() for value in values}
    kept = {line for line in lines if not complaint(lab, Age.NEW, line)}
    lab.expect_kept(f"values of {len(settings)} settings", lines, kept)

    # Otherwise a setting that is gone would pass for one that is taken.
    unknown = sorted({re.sub(r"\w+ = @", f"{UNKNOWN} = 1", setting) for setting in settings})
    lab.expect_none(
        "unknown keys are refused", [line for line in unknown if not complaint(lab, Age.NEW, line)]
    )
