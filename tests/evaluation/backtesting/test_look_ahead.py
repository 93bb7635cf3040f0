"""No forecast may depend on its own date or a later one, to the last bit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescop as bc
from tests.checks import markets
from tests.evaluation.backtesting.samples import BASELINES, GARCH, noise, run

SHORT_CHAIN = {"draws": 20, "chains": 1, "tune": 20}
PLAIN = bc.Model(GARCH, bc.Copula("gaussian", "dcc"))
CASES = {
    "nuts": (bc.Model(), {"method": "nuts", **SHORT_CHAIN}),
    "two-stage": (PLAIN, {"method": "two-stage", **SHORT_CHAIN}),
    "targeting": (bc.Model(GARCH, bc.Copula("gaussian", "dcc", targeting=True)), {"method": "ifm"}),
    "ranks": (
        bc.Model(bc.Margin(innovation="empirical"), bc.Copula("gaussian")),
        {"method": "cml"},
    ),
    "margins only": (PLAIN, {"refit": "margins"}),
    "ml over a horizon": (PLAIN, {"horizon": 5, "expanding": True}),
    "portfolio margin": (bc.Margin("ar1"), {"method": "nuts", **SHORT_CHAIN}),
    "mixture": (bc.Model(GARCH, bc.Mixture([bc.Copula("gaussian"), bc.Copula("t")])), {}),
    "vine": (bc.Model(GARCH, bc.Vine("gaussian")), {}),
    "mgarch": (bc.MGARCH("bekk"), {}),
    "baselines": (BASELINES, {}),
    "baselines over a horizon": (BASELINES, {"horizon": 5, "expanding": True}),
}


def up_to(test, date):
    rows = test.forecasts
    return rows.loc[rows["date"] <= date, ["date", "model", "level", "VaR", "ES"]]


def assert_same_until(one, other, date):
    rows = [up_to(test, date).reset_index(drop=True) for test in (one, other)]
    assert rows[0]["date"].max() == date
    pd.testing.assert_frame_equal(*rows, check_exact=True)


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
@pytest.mark.parametrize("row", [285, pytest.param(280, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES)
def test_later_data_changes_no_forecast(case, row):
    models, options = CASES[case]
    returns = markets(310, 3 if case == "vine" else 2)
    options = {"refit_every": 30, "paths": 256, **options}
    original = run(models, returns, **options)
    assert not original.windows["missing"].any()
    # The change starts on the date of a refit or within a window, and the data also ends early.
    changed = returns.iloc[: row + 8].copy()
    changed.iloc[row:] *= -8
    assert_same_until(original, run(models, changed, **options), returns.index[row])


@settings(max_examples=15)
@given(row=st.integers(40, 95), horizon=st.integers(1, 4), every=st.integers(1, 70))
def test_baselines_ignore_the_future_on_any_schedule(row, horizon, every):
    models = {name: each for name, each in BASELINES.items() if name != "filtered"}
    returns, row = noise(100), row - (row - 40) % horizon
    changed = returns.copy()
    changed.iloc[row:] = 3 * noise(100, seed=1).iloc[row:]
    original = run(models, returns, window=40, refit_every=None, horizon=horizon)
    other = run(models, changed, window=40, refit_every=every, horizon=horizon)
    assert_same_until(original, other, returns.index[row])


def test_units_are_read_from_the_past_alone():
    returns = noise(400)
    changed = returns.copy()
    changed.iloc[300:] *= 100
    original, other = (run(BASELINES["ewma"], data) for data in (returns, changed))
    assert other.settings["units"] == "decimal"
    assert_same_until(original, other, returns.index[300])


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
def test_a_lone_crash_is_a_breach_and_widens_the_next_var():
    returns = markets(300, 2)
    models = {"model": bc.Model(), "margin": bc.Margin(), **BASELINES}
    crashed = returns.copy()
    crashed.iloc[270] = -0.2
    calm, rows = (
        run(models, data.iloc[:272], levels=0.01, paths=1024).forecasts.set_index(["date", "model"])
        for data in (returns, crashed)
    )
    crash, after = (rows.loc[date] for date in returns.index[270:272])
    assert crash["breach"].all()
    np.testing.assert_array_equal(crash["VaR"], calm.loc[returns.index[270], "VaR"])
    widening = after["VaR"] / crash["VaR"]
    assert (widening > 1).all()
    assert (widening[["model", "margin", "ewma", "filtered"]] > 2).all()
