"""The verdict on a set of chains."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescop._support.process_state import ignoring
from bayescop._support.pymc_versions import arviz

GREATEST_R_HAT = 1.01
LEAST_ESS = 400


def diagnose(draws: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    """Return each parameter's effective sample sizes and R-hat; NaN for one that is fixed."""
    az, rows = arviz(), []
    with ignoring(), np.errstate(all="ignore"):
        for chains in np.moveaxis(draws, -1, 0):
            if np.ptp(chains) == 0 or chains.shape[1] < 8:
                rows.append([np.nan] * 3)
                continue
            # R-hat needs two chains, and one chain's halves will do.
            several = (
                chains if len(chains) > 1 else chains[0, : chains.size // 2 * 2].reshape(2, -1)
            )
            tail = az.ess(chains, method="tail", prob=(0.05, 0.95))
            rows.append([az.ess(chains, method="bulk"), tail, az.rhat(several)])
    return pd.DataFrame(
        np.array(rows, dtype=float).reshape(-1, 3),
        index=list(names),
        columns=["ess_bulk", "ess_tail", "r_hat"],
    )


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
