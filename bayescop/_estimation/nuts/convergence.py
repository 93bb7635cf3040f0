"""The verdict on a set of chains."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescop._estimation.nuts.diagnostics import chain_diagnostics

GREATEST_R_HAT = 1.01
LEAST_ESS = 400
_DRAWS_AT_ONCE = 2**16
_AMPLE_ESS, _LEAST_GROWTH, _MOST_GROWTH = 1.5 * LEAST_ESS, 1.5, 2.0


def diagnose(draws: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    """Return each parameter's effective sample sizes and R-hat; NaN for one that is fixed."""
    table, ranges = np.full((draws.shape[2], 3), np.nan), np.ptp(draws, axis=(0, 1))
    moving = np.flatnonzero((ranges > 0) & (ranges < np.inf) & (draws.shape[1] >= 8))
    together = max(_DRAWS_AT_ONCE // (draws.shape[0] * draws.shape[1]), 1)
    with np.errstate(all="ignore"):
        for first in range(0, len(moving), together):
            some = moving[first : first + together]
            table[some] = chain_diagnostics(np.moveaxis(draws[..., some], 2, 0).copy())
    return pd.DataFrame(table, list(names), ["ess_bulk", "ess_tail", "r_hat"])


def problems(diagnostics: pd.DataFrame, diverging: np.ndarray) -> tuple[str, ...]:
    """List the criteria that are not met, given the diagnostics of the free parameters."""
    found = []
    if diverging.any():
        found.append(f"{int(diverging.sum())} of {diverging.size} transitions diverged")
    stuck = diagnostics.isna().any(axis=1)
    if stuck.any():
        return (*found, f"the chains are too short, or did not move, for {stuck.idxmax()}")
    if (r_hat := diagnostics["r_hat"]).max() > GREATEST_R_HAT:
        found.append(f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, above {GREATEST_R_HAT}")
    if (ess := diagnostics[["ess_bulk", "ess_tail"]].min(axis=1)).min() < LEAST_ESS:
        found.append(f"ESS is {ess.min():.0f} for {ess.idxmin()}, below {LEAST_ESS}")
    return tuple(found)


def least_ess(diagnostics: pd.DataFrame) -> float:
    """Return the smallest effective sample size, which is NaN if a parameter has none."""
    return float(diagnostics[["ess_bulk", "ess_tail"]].to_numpy().min())


def further_draws(diagnostics: pd.DataFrame, diverging: np.ndarray, longest: int) -> int:
    """Count the draws to add to each chain: none if they are ample, or if more would not help.

    Chains that stopped as soon as they passed would often stop on a lucky estimate. So they stop
    only with half as much ESS again as passing needs, and are judged only a few times.
    """
    length, ess = diverging.shape[1], least_ess(diagnostics)
    if diverging.any() or not ess * longest / length >= LEAST_ESS:
        return 0
    if ess >= _AMPLE_ESS and not problems(diagnostics, diverging):
        return 0
    growth = np.clip(1.25 * _AMPLE_ESS / ess, _LEAST_GROWTH, _MOST_GROWTH)
    return max(min(math.ceil(growth * length), longest) - length, 0)
