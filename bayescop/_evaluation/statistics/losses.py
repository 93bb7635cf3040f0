"""Scoring functions that a right VaR, or a right pair of VaR and ES, minimises."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescop._evaluation.statistics.forecasts import Forecasts, read_forecasts


def var_losses(
    realised: ArrayLike, var: ArrayLike, level: float, es: ArrayLike | None = None
) -> pd.DataFrame:
    """Score VaR and ES forecasts date by date. Lower is better.

    With α the level and x = max(−realised − VaR, 0) the loss beyond the VaR, the pinball loss is
    α (realised + VaR) + x, and the FZ0 loss is x / (α ES) + VaR / ES + log ES − 1.

    Parameters
    ----------
    realised, var, level, es
        As for `var_tests`.

    Returns
    -------
    DataFrame
        By date: ``pinball`` and ``fz0``. The second is NaN without `es`, and on a date whose ES
        is not positive.

    See Also
    --------
    diebold_mariano, model_confidence_set : Compare models by these losses.
    """
    forecasts = read_forecasts(realised, var, level, es)
    return pd.DataFrame({"pinball": pinball(forecasts), "fz0": fz0(forecasts)}, forecasts.dates)


def pinball(forecasts: Forecasts) -> np.ndarray:
    """Return the quantile loss of each date, in the units of the returns."""
    return forecasts.level * (forecasts.realised + forecasts.var) + forecasts.excess


def fz0(forecasts: Forecasts) -> np.ndarray:
    """Return the Fissler–Ziegel loss of each date, or NaN where there is no positive ES."""
    if forecasts.es is None:
        return np.full(len(forecasts.var), np.nan)
    es = np.where(forecasts.es > 0, forecasts.es, np.nan)
    return fz0_of(forecasts.realised, forecasts.var, es, forecasts.level)


def fz0_of(
    realised: np.ndarray, var: np.ndarray, es: np.ndarray, level: float | np.ndarray
) -> np.ndarray:
    """Return the Fissler–Ziegel loss of arrays that broadcast together."""
    return (np.maximum(-realised - var, 0) / level + var) / es + np.log(es) - 1
