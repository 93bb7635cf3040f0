"""Data, forecasters and comparisons that the backtest suites share."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayescop as bc
from bayescop._evaluation.backtesting.protocol import Fitted, Forecaster

STEADY = bc.Margin("constant", "constant", "normal")
GARCH = bc.Margin("constant", "garch", "normal")
BASELINES = {
    "historical": bc.baselines.HistoricalSimulation(),
    "delta-normal": bc.baselines.DeltaNormal(),
    "ewma": bc.baselines.RiskMetrics(),
    "filtered": bc.baselines.FilteredHistoricalSimulation(),
}


def noise(days, assets=2, seed=0):
    """Correlated normal returns with a daily standard deviation of about 1%."""
    normals = np.random.default_rng(seed).standard_normal((days, assets + 1))
    values = 0.007 * (normals[:, :1] + normals[:, 1:])
    return pd.DataFrame(values, pd.bdate_range("2001-01-01", periods=days), list("ABCDE"[:assets]))


def run(models, returns, **options):
    """A quick, seeded backtest. The short chains of these tests are not meant to converge."""
    defaults = {"window": 250, "refit_every": 50, "method": "ml", "seed": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.ConvergenceWarning)
        return bc.backtest(models, returns, **defaults | options)


def risk_on(test, date):
    """VaR and ES by level, for a backtest of one model."""
    rows = test.forecasts
    return rows.loc[rows["date"] == date, ["VaR", "ES"]].to_numpy()


def assert_identical(one, other):
    for name in ("forecasts", "windows", "parameters"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
    assert one.settings == other.settings


def long_run(method, **options):
    """A run of 18 short jobs."""
    joint = bc.Model(GARCH, bc.Copula("gaussian"))
    models = {"margin": GARCH, "joint": joint, "fhs": BASELINES["filtered"]}
    sampler = {"method": method, "draws": 50, "chains": 1, "tune": 30}
    return run(models, noise(430), refit_every=30, paths=1024, **sampler | options)


@dataclass(frozen=True)
class Scripted(Forecaster):
    """Its VaR is 1 + the number of the window that it was fitted on, for refits every 50 dates.

    The script has a letter for each window: good, unconverged, error, or breaks after 10 dates.
    """

    script: str

    def _fit_window(self, sample, design, seed, first=None):
        number = sample.dates[0] // 50
        if self.script[number] == "e":
            raise RuntimeError("no maximum")
        problems = ("R-hat is 2",) if self.script[number] == "u" else ()
        return Fitted(facts={"number": int(number)}, problems=problems)

    def _forecast(self, fitted, table, window, design):
        number = fitted.facts["number"]
        assert window.start == 50 * number
        for origin in window.origins:
            broken = self.script[number] == "b" and origin >= window.stop + 10
            yield np.full((2, len(design.levels)), np.nan if broken else 1.0 + number)
