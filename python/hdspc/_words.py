"""Counts, lists and advice, as messages put them."""

import re
from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first(items: Iterable[object], most: int = 8, total: int | None = None) -> list[str]:
    """At most `most` items as text, then "and N more" of all the items, or of `total`."""
    texts = list(map(str, items))
    rest = (len(texts) if total is None else total) - len(texts[:most])
    return texts[:most] + [f"and {rest:,} more"] * (rest > 0)


def some(items: Iterable[object], most: int = 8, total: int | None = None) -> str:
    """The same in one text: "a, b and 3 more"."""
    texts = first(items, most, total)
    return " ".join([", ".join(texts[:most]), *texts[most:]])


def listing(items: Iterable[object], most: int = 8) -> str:
    """`some`, with text in quotes."""
    return some(map(repr, items), most)


def as_flags(advice: str) -> str:
    """Rewrite keywords in backticks as flags: `auto=True` becomes --auto."""

    def flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if value in ("True", "False"):
            return f"--{'no-' * (value == 'False')}{name}"
        return f"--{name} " + ",".join(re.findall(r"[\w.-]+", value))

    return re.sub(r"`(\w+)=([^`]+)`", flag, advice)
