"""Compares JSON documents. A later release may add keys, and nothing else."""

from collections.abc import Iterator


def shape(value: object, place: str = "") -> set[str]:
    """Every key, and the type of every value. Null stands for a value of any type."""
    found = {place} - {""}
    match value:
        case dict():
            return found.union(*(shape(inner, f"{place}.{key}") for key, inner in value.items()))
        case list():
            return found.union({f"{place}: list"}, *(shape(inner, f"{place}[]") for inner in value))
        case None:
            return found
        case _:
            return found | {f"{place}: {type(value).__name__}"}


def differences(old: object, new: object, place: str = "") -> Iterator[str]:
    """Where the new document does not say what the old one does."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, inner in old.items():
            if key in new:
                yield from differences(inner, new[key], f"{place}.{key}")
            else:
                yield f"{place}.{key} is gone"
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{place} had {len(old)} entries, and has {len(new)}"
        else:
            for index, (was, now) in enumerate(zip(old, new, strict=True)):
                yield from differences(was, now, f"{place}[{index}]")
    elif old != new:
        yield f"{place} was {old!r}, and is {new!r}"
