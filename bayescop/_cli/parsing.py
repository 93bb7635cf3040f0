"""Numbers and named amounts, as they are typed in options."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from bayescop._support.errors import SpecError

# No leading zeros, so that the 000 of 1,000 is never taken for an amount of its own.
_NUMBER = r"[+-]?(?:(?:0|[1-9](?:_?\d)*)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?%?"
_FORM = "Write numbers as 1500.5, with no thousands marks."


def numbers(flag: str, texts: Iterable[str]) -> list[float]:
    """Read numbers separated by commas. ``1%`` is 0.01."""
    items = [item.strip() for text in texts for item in text.split(",")]
    for item in items:
        if not re.fullmatch(_NUMBER, item):
            raise SpecError(f"{flag} has {item!r}, which is not a number. {_FORM}")
    return [_value(item) for item in items]


def amounts(
    flag: str, texts: Sequence[str] | None, names: Iterable[str] = ()
) -> dict[str, float] | list[float] | None:
    """Read ``A=0.6,B=0.4`` or ``0.6,0.4``. A name may hold any character, even a comma or =."""
    if not texts:
        return None
    if "=" not in "".join(texts):
        return numbers(flag, texts)
    found = _named(flag, texts, names, _NUMBER, "NAME=NUMBER")
    return {name: _value(text) for name, text in found.items()}


def ranges(flag: str, texts: Sequence[str], names: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Read ``A=-5%,B=1%:2%,C=:-3%`` as each name's two ends, which are equal for a value."""
    form = rf"(?:{_NUMBER})?\s*:\s*(?:{_NUMBER})?|{_NUMBER}"
    found = {}
    for name, text in _named(flag, texts, names, form, "NAME=NUMBER or NAME=LOW:HIGH").items():
        ends = [end.strip() for end in text.split(":")]
        found[name] = _value(ends[0] or "-inf"), _value(ends[-1] or "inf")
    return found


def _named(
    flag: str, texts: Sequence[str], names: Iterable[str], value: str, form: str
) -> dict[str, str]:
    # The names that exist go first, longest first; any other is read up to its first =value.
    known = [re.escape(name) for name in sorted(names, key=len, reverse=True)]
    entry = re.compile(rf"\s*({'|'.join([*known, '.+?'])})\s*=\s*({value})\s*(?:,|\Z)", re.S)
    rest, found = ",".join(texts), dict[str, str]()
    while rest or not found:
        if not (match := entry.match(rest)):
            raise SpecError(f"Cannot read {rest!r} in {flag}: give {form},…. {_FORM}")
        if match[1] in found:
            raise SpecError(f"{flag} names {match[1]!r} twice.")
        found[match[1]], rest = match[2], rest[match.end() :]
    return found


def _value(text: str) -> float:
    return round(float(text[:-1]) / 100, 15) if text.endswith("%") else float(text)
