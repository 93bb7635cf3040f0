"""How parameters are named: `c1.rho[A,B]` is a prefix, a stem and a label."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Sequence

# Within one stage, a summary leads with these stems; the rest keep their declared order.
_LEADING = ("mu", "ar", "ma", "omega", "alpha", "gamma", "beta")
_ASSET = r'("(?:[^"\\]|\\.)*"|[^,|"]+)'
_PAIR = re.compile(f"{_ASSET},{_ASSET}")


def quote(asset: str) -> str:
    """JSON-quote an asset's name if it holds a character that labels use."""
    needs_quotes = not asset or any(mark in asset for mark in ',[]|"')
    return json.dumps(asset, ensure_ascii=False) if needs_quotes else asset


def label_of(*assets: str, given: Sequence[str] = ()) -> str:
    """Return a label such as ``A``, ``A,B`` or ``A,C|B``."""
    label = ",".join(map(quote, assets))
    return f"{label}|{label_of(*given)}" if given else label


def assets_in(label: str) -> list[str]:
    """Undo `label_of`."""
    words = re.findall(r'"(?:[^"\\]|\\.)*"|[^,|]+', label)
    return [json.loads(word) if word[0] == '"' else word for word in words]


def pair_labels(assets: Sequence[str]) -> list[str]:
    """Label every pair of assets, in column order."""
    return [label_of(*pair) for pair in itertools.combinations(assets, 2)]


def reversed_pair(label: str) -> str:
    """Turn ``A,B`` into ``B,A``, and leave any other label as it is."""
    match = _PAIR.fullmatch(label)
    return f"{match[2]},{match[1]}" if match else label


def full_name(stem: str, label: str | None) -> str:
    """Join a stem and its label, if it has one."""
    return stem if label is None else f"{stem}[{label}]"


def split_name(name: str) -> tuple[str, str | None]:
    """Undo `full_name`."""
    stem, bracket, rest = name.partition("[")
    return stem, rest[:-1] if bracket else None


def lagged(stem: str, lag: int) -> str:
    """Name a coefficient by its lag: ``alpha``, ``alpha2``, …."""
    return stem if lag == 1 else f"{stem}{lag}"


def display_rank(name: str) -> tuple[int, int]:
    """Return a key that puts one stage's parameters in the order of their formulas."""
    stem = split_name(name)[0]
    letters = stem.rstrip("0123456789")
    if letters not in _LEADING:
        return len(_LEADING), 0
    return _LEADING.index(letters), int(stem[len(letters) :] or 1)
