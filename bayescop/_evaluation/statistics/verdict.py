"""What a backtest shows, in plain words."""

from __future__ import annotations

import numpy as np

from bayescop._evaluation.statistics.forecasts import Forecasts
from bayescop._evaluation.statistics.outcome import Outcome

_FEW_BREACHES = 5
# No honest VaR is this many times larger or smaller than the returns' root mean square.
_OTHER_UNITS = 30


def verdict(forecasts: Forecasts, tests: dict[str, Outcome], significance: float) -> str:
    """Answer three questions: how many breaches there were, when they came, and how large."""
    failed = {name for name, test in tests.items() if test.p_value < significance}
    sentences = [
        _count(forecasts, tests, failed),
        _timing(forecasts.hits, tests, failed),
        _size(tests, failed),
        _warning(forecasts),
    ]
    return " ".join(filter(None, sentences))


def _count(forecasts: Forecasts, tests: dict[str, Outcome], failed: set[str]) -> str:
    days, count = len(forecasts.dates), int(forecasts.hits.sum())
    expected = days * forecasts.level
    if "kupiec" not in failed:
        finding = "The number of breaches fits the level"
    elif count > expected:
        finding = "Too many breaches, so VaR understates the risk"
    else:
        finding = "Too few breaches, so VaR overstates the risk"
    against = f"{round(expected, 2):,g} expected"
    return f"{finding}: {count:,} in {days:,} against {against} ({_p(tests['kupiec'])})."


def _timing(hits: np.ndarray, tests: dict[str, Outcome], failed: set[str]) -> str:
    if tests["independence"].reason:
        return ""
    if "independence" in failed:
        clustered = hits[1:][hits[:-1]].mean() > hits[1:].mean()
        finding = "cluster, so VaR reacts too slowly" if clustered else "are too evenly spread"
        return f"Breaches {finding} ({_p(tests['independence'])})."
    # A wrong count alone fails the dynamic quantile test, and then says nothing about timing.
    for name in ["ljung_box"] if "kupiec" in failed else ["ljung_box", "dynamic_quantile"]:
        if name in failed:
            return (
                f"Breaches may be predictable ({name}, {_p(tests[name])}), though this test "
                "rejects too often when they are rare."
            )
    return "There is no sign that breaches cluster."


def _size(tests: dict[str, Outcome], failed: set[str]) -> str:
    if "mcneil_frey" in failed:
        return f"ES understates the losses beyond the VaR ({_p(tests['mcneil_frey'])})."
    if "z2" in failed:
        return f"Taking number and size together, ES understates the risk ({_p(tests['z2'])})."
    return "" if tests["mcneil_frey"].reason else "There is no sign that ES is too low."


def _warning(forecasts: Forecasts) -> str:
    typical_return = np.sqrt(np.mean(forecasts.realised**2))
    typical_var = np.median(forecasts.var)
    if not typical_return / _OTHER_UNITS <= typical_var <= typical_return * _OTHER_UNITS:
        return "VaR is out of all proportion to the returns: check that their units agree."
    if len(forecasts.dates) * forecasts.level < _FEW_BREACHES:
        return f"With fewer than {_FEW_BREACHES} breaches expected, the tests can detect little."
    return ""


def _p(test: Outcome) -> str:
    return "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
