"""What is amiss with a column, worded so that it stays readable for hundreds of columns."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from bayescop._data.checks import column_name, listed

_IN_FULL = 3


class Fault(NamedTuple):
    """A kind of trouble: its `cause` as a noun phrase, and its `cure` in whole sentences."""

    cause: str
    cure: str


class Finding(NamedTuple):
    """A fault of one asset. The `symptom` continues a sentence that starts with its name."""

    asset: str
    symptom: str
    fault: Fault


def summarised(findings: Iterable[Finding]) -> list[str]:
    """Word one warning for each fault: the first few symptoms in full, then only names."""
    by_fault: dict[Fault, list[Finding]] = {}
    for finding in findings:
        by_fault.setdefault(finding.fault, []).append(finding)
    warnings = []
    for fault, own in by_fault.items():
        sentences = [f"{column_name(each.asset)} {each.symptom}" for each in own[:_IN_FULL]]
        sentences += likewise(each.asset for each in own[_IN_FULL:])
        warnings.append(" ".join([*sentences, fault.cure]))
    return warnings


def likewise(assets: Iterable[str]) -> list[str]:
    """Return the sentence that extends a warning to more assets, if there are any."""
    names = listed(map(repr, dict.fromkeys(assets)), 10)
    return [f"The like holds for {names}."] if names else []
