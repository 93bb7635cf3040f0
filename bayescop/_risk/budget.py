"""Refusing, before it starts, a request that would take too long or need too much memory.

Costs come from sizes and not from a clock, so a request is refused on every machine or on none.
"""

from __future__ import annotations

from bayescop._support.errors import SpecError

_MOST_SECONDS = 3600
_MOST_GIGABYTES = 4
_SECONDS_PER_CALL = 2e-5


def check_budget(what: str, remedy: str, *, seconds: float = 0, values: float = 0) -> None:
    """Raise `SpecError` if a job takes over an hour, or holds over 4 GB of `values` at once."""
    if (gigabytes := 8e-9 * values) > _MOST_GIGABYTES:
        raise SpecError(f"{what} would need about {gigabytes:,.1f} GB: {remedy}.")
    if seconds > _MOST_SECONDS:
        raise SpecError(f"{what} would take about {seconds / 60:,.0f} minutes: {remedy}.")


def simulation_seconds(assets: int, steps: int, paths: float, blocks: float = 1) -> float:
    """Estimate the time to simulate `paths` in all, for a copula with dynamic correlations."""
    return steps * (blocks * _SECONDS_PER_CALL + paths * 1e-9 * assets * (25 + 2 * assets))
