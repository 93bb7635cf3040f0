"""Telling the user about the windows that did not go well."""

from __future__ import annotations

import pandas as pd

from bayescop._data.checks import listed, show_date
from bayescop._evaluation.backtesting.outcome import OK
from bayescop._evaluation.backtesting.record import BacktestRecord
from bayescop._support.errors import ConvergenceWarning, DataError, DataWarning, warn

_NOTABLY_UNSCORED = 0.2
_UNSCORED = (
    "A period is not scored if assets with over a tenth of the portfolio's risk have no return in "
    'it. Leave out the assets with most gaps, or read the prices with missing="drop".'
)


def warn_of_windows(test: BacktestRecord) -> None:
    """Warn once for each model and kind of trouble, or raise if nothing at all was forecast."""
    windows = test.windows
    if (windows["fit_used"] < 0).all():
        model, message = windows.iloc[0][["model", "message"]]
        raise DataError(f"Every window failed. The first, for {model!r}, with {message}.")
    if test.forecasts.empty and test.periods[0]:
        raise DataError(f"No period can be scored. {_UNSCORED}")
    for text in gap_warnings(test):
        warn(text, DataWarning)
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


def gap_warnings(test: BacktestRecord) -> list[str]:
    """Say where gaps made the test one of another portfolio, or of far fewer dates."""
    wanted = (asset for asset, size in test.settings["holdings"].items() if size)
    held, (unscored, periods), found = set(test.holdings["asset"]), test.periods, []
    if never := [repr(asset) for asset in wanted if asset not in held]:
        found.append(
            f"{listed(never)} {'were' if never[1:] else 'was'} never held, for want of returns in "
            "any refit's window, so that share was cash throughout. Try a smaller refit_every."
        )
    if unscored > _NOTABLY_UNSCORED * periods:
        found.append(f"Gaps leave {unscored:,} of {periods:,} periods unscored. {_UNSCORED}")
    return found


def _consequences(bad: pd.DataFrame) -> str:
    unconverged = bad["fit_used"].isin(bad["window"])
    cases = {
        "The last good fit carried on": (bad["fit_used"] >= 0) & ~unconverged,
        "For want of a good fit, such a fit was used": unconverged,
        "Forecasts are missing": bad["missing"] > 0,
    }
    return " ".join(f"{text} in {met.sum()}." for text, met in cases.items() if met.any())
