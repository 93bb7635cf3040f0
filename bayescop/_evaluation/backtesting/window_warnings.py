"""Telling the user about the windows that did not go well."""

from __future__ import annotations

import pandas as pd

from bayescop._data.checks import show_date
from bayescop._evaluation.backtesting.outcome import OK
from bayescop._support.errors import ConvergenceWarning, DataError, DataWarning, warn


def warn_of_windows(windows: pd.DataFrame) -> None:
    """Warn once for each model and kind of trouble, or raise if nothing at all was forecast."""
    if (windows["fit_used"] < 0).all():
        model, message = windows.iloc[0][["model", "message"]]
        raise DataError(f"Every window failed. The first, for {model!r}, with {message}.")
    for name, own in windows.groupby("model", sort=False):
        bad = own[own["status"] != OK]
        if len(bad):
            first = bad.iloc[0]
            warn(
                f"{name!r} failed or has not converged in {len(bad)} of {len(own)} windows, first "
                f"in the one to {show_date(first['fit_end'])}: {first['message']}. "
                f"{_consequences(bad)} See the backtest's windows.",
                ConvergenceWarning,
            )
        if count := own["limited"].sum():
            warn(
                f"In {count} forecasts of {name!r}, over 1% of an ES comes from scenarios that "
                "were held to the limits. Without them it may be unbounded.",
                DataWarning,
            )


def _consequences(bad: pd.DataFrame) -> str:
    unconverged = bad["fit_used"].isin(bad["window"])
    cases = {
        "The last good fit carried on": (bad["fit_used"] >= 0) & ~unconverged,
        "For want of a good fit, such a fit was used": unconverged,
        "Forecasts are missing": bad["missing"] > 0,
    }
    return " ".join(f"{text} in {met.sum()}." for text, met in cases.items() if met.any())
