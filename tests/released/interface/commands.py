"""Commands and flags, as `-h` lists them."""

import re

from ..lab import Age, Lab

ENTRY = re.compile(r"(?m)^ +(?:(-\w), )?(--[\w-]+|[<\[][A-Z]\S*)( <\S+)?(.*(?:\n {8,}[^-\s].*)*)")


def commands(lab: Lab, age: Age) -> set[str]:
    listed = lab.run(age, "-h").stdout.partition("Commands:\n")[2].partition("\n\n")[0]
    return set(re.findall(r"(?m)^  (\S+)", listed)) - {"help"}


def flags(lab: Lab, age: Age, command: str) -> set[str]:
    """Each flag with its letter, its choices and its default, and whether it takes a value."""
    found = set()
    for letter, name, value, text in ENTRY.findall(lab.run(age, f"{command} -h").stdout):
        flag = f"{command} {name if name.startswith('--') else 'ARGUMENT'}"
        found.add(f"{flag} VALUE" if value else flag)
        if letter:
            found.add(f"{flag}, or {letter}")
        for listed in re.findall(r"\[possible values: (.*?)\]", text):
            found |= {f"{flag}={choice}" for choice in listed.split(", ")}
        # A default of several words is prose.
        found |= {f"{flag}, by default {default}" for default in re.findall(r"\[default: (\S+)\]", text)}
    return found


def choices(lab: Lab, command: str, flag: str) -> list[str]:
    """The values that the release lists for that flag."""
    pairs = (entry.partition("=") for entry in flags(lab, Age.OLD, command))
    return sorted(choice for name, _, choice in pairs if name == f"{command} {flag}" and choice)


def test(lab: Lab) -> None:
    old, new = (commands(lab, age) for age in Age)
    lab.expect_kept("commands", old, new)
    was, now = ({flag for command in ["", *(old & new)] for flag in flags(lab, age, command)} for age in Age)
    lab.expect_kept("flags, choices and defaults", was, now)
