"""Every reason not to trust a backtest. They follow from its record, so a saved one has them."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayescop._data.checks import listed, show_date
from bayescop._evaluation.backtesting.outcome import OK
from bayescop._evaluation.backtesting.record import BacktestRecord
from bayescop._risk.portfolio import is_cash
from bayescop._risk.scenarios import without_limits
from bayescop._support.errors import ConvergenceWarning, DataError, DataWarning

_NOTABLY_UNSCORED = 0.2
_UNSCORED = (
    "A period is not scored if assets with over a tenth of the portfolio's risk have no return in "
    'it. Leave out the assets with most gaps, or read the prices with missing="drop".'
)


def check_forecasts(test: BacktestRecord) -> None:
    """Raise `DataError` if nothing at all was forecast."""
    windows = test.windows
    if (windows["fit_used"] < 0).all():
        model, message = windows.iloc[0][["model", "message"]]
        raise DataError(f"Every window failed. The first, for {model!r}, with {message}.")
    if test.forecasts.empty and test.periods[0]:
        raise DataError(f"No period can be scored. {_UNSCORED}")


def backtest_warnings(test: BacktestRecord) -> list[Warning]:
    """List one warning for each model and kind of trouble, and then those about the data."""
    long_only = min(_risky(test).values(), default=0) >= 0
    by_model = test.windows.groupby("model", sort=False)
    return [
        *(each for name, own in by_model for each in _of_model(str(name), own, long_only)),
        *map(DataWarning, [*_gap_warnings(test), *test.settings.get("data_warnings", [])]),
    ]


def _of_model(name: str, windows: pd.DataFrame, long_only: bool) -> Iterator[Warning]:
    def where(some: pd.DataFrame) -> str:
        end, message = some.iloc[0][["fit_end", "message"]]
        count = f"{len(some)} of {len(windows)} windows"
        return f"in {count}, first in the one to {show_date(end)}: {message}."

    good = windows["status"] == OK
    if len(bad := windows[~good]):
        yield ConvergenceWarning(
            f"{name!r} failed or has not converged {where(bad)} {_consequences(bad)} "
            "See the backtest's windows."
        )
    if len(warned := windows[good & (windows["message"] != "")]):
        yield DataWarning(f"The fit of {name!r} has a warning {where(warned)}")
    if count := windows["limited"].sum():
        yield DataWarning(
            f"In {count} forecasts of {name!r}, over 1% of an ES comes from scenarios that "
            f"were held to the limits. {without_limits(long_only)}"
        )


def _risky(test: BacktestRecord) -> dict[str, float]:
    return {name: x for name, x in test.settings["holdings"].items() if x and not is_cash(name)}


def _gap_warnings(test: BacktestRecord) -> list[str]:
    """Say where gaps made the test one of another portfolio, or of far fewer dates."""
    held, (unscored, periods), found = set(test.holdings["asset"]), test.periods, []
    if never := [repr(asset) for asset in _risky(test) if asset not in held]:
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
