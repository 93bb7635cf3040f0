"""Backtests of tables with late listings, delistings and closed days."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayescop as bc
from tests.evaluation.backtesting.samples import (
    BASELINES,
    GARCH,
    STEADY,
    Scripted,
    assert_identical,
    noise,
    risk_on,
    run,
)
from tests.evaluation.backtesting.test_look_ahead import PLAIN, SHORT_CHAIN

pytestmark = pytest.mark.filterwarnings("ignore::bayescop.DataWarning")

NORMAL = bc.Model(STEADY, bc.Copula("gaussian"))
UNFITTED = {name: each for name, each in BASELINES.items() if name != "filtered"}


def ragged(days=400):
    """B is listed on row 180 and closed on 320, and C's last return is on row 329."""
    returns = noise(days, 3)
    returns.iloc[np.r_[:180, 320, 321], 1] = np.nan
    returns.iloc[330:, 2] = np.nan
    return returns


def skip(models, returns, **options):
    return run(models, returns, missing="skip", **options)


def test_a_gap_is_refused_by_default():
    with pytest.raises(bc.DataError, match='missing="skip"'):
        run(BASELINES["ewma"], ragged())


def test_who_is_held_and_what_is_scored():
    returns = ragged()
    test, dates = skip(BASELINES["ewma"], returns, levels=0.05), returns.index
    spells = [("A", 250, 399), ("B", 300, 399), ("C", 250, 339)]
    expected = [[name, dates[a], dates[b], b - a + 1] for name, a, b in spells]
    assert test.holdings.to_numpy().tolist() == expected

    growth = np.expm1(returns) / 3
    growth.iloc[:300, 1] = growth.iloc[340:, 2] = 0.0
    realised = test.forecasts.set_index("date")["realised"]
    known = growth.iloc[250:].dropna().sum(axis=1)
    assert realised.index.equals(known.index)
    np.testing.assert_allclose(realised, known, atol=1e-15)
    assert test.windows["unscored"].tolist() == [0, 12, 0]


def test_a_small_holding_that_is_closed_stays_at_its_last_price():
    returns = noise(300)
    returns.iloc[270, 1] = np.nan
    test = skip(BASELINES["ewma"], returns, levels=0.05, weights=[0.95, 0.05])
    assert test.forecasts["realised"][20] == pytest.approx(0.95 * np.expm1(returns.iloc[270, 0]))
    # Small is meant in risk.
    wild = skip(BASELINES["ewma"], returns * [1, 5], weights=[0.95, 0.05], units="decimal")
    assert wild.windows["unscored"].sum() == 1


def test_baselines_use_the_dates_on_which_the_return_is_known():
    returns = ragged()
    past = returns.iloc[65:315].dropna()
    var = {
        name: risk_on(skip(BASELINES[name], returns, levels=0.05), returns.index[315])[0, 0]
        for name in ("historical", "delta-normal")
    }
    losses = -np.expm1(past).mean(axis=1)
    assert var["historical"] == pytest.approx(np.quantile(losses, 0.95, method="hazen"))
    gains = past.mean(axis=1)
    assert var["delta-normal"] == pytest.approx(-stats.norm.ppf(0.05, gains.mean(), gains.std()))


def test_a_late_listing_does_not_dilute_a_baseline():
    whole = pd.DataFrame(np.outer(noise(300)["A"], [1.0, 1.0])) + noise(300, seed=1).to_numpy() / 50
    late = whole.mask((whole.index < 140)[:, None] & [False, True])
    full, cut = (skip(BASELINES, each, weights=[0.92, 0.08]).forecasts for each in (whole, late))
    np.testing.assert_allclose(cut["VaR"], full["VaR"], rtol=0.02)


@pytest.mark.parametrize("row", [260, 322, 345, 360])
def test_a_model_forecasts_as_its_fit_would(row):
    returns = ragged()
    test, stop = skip(NORMAL, returns, levels=0.05), row - row % 50
    modelled = {250: ["A", "C"], 300: ["A", "B", "C"], 350: ["A", "B"]}[stop]
    held = dict.fromkeys(["A", "B"] if row == 345 else modelled, 1 / 3)
    fit = NORMAL.fit(returns.iloc[stop - 250 : stop][modelled], "ml", missing="skip")
    risk = fit.update(returns.iloc[stop - 1 : row][modelled]).risk(held, 0.05, seed=1, paths=2**16)
    np.testing.assert_allclose(risk_on(test, returns.index[row]), risk[["VaR", "ES"]], rtol=0.01)


def test_allowing_gaps_changes_nothing_without_any():
    models, returns = {"joint": PLAIN, "own": GARCH, **BASELINES}, noise(290)
    plain, allowed = (each(models, returns, paths=256).forecasts for each in (run, skip))
    pd.testing.assert_frame_equal(allowed, plain, rtol=1e-6)


def assert_same_past(one, other, date):
    """The forecast for `date` itself may go unscored, but it may not change."""
    keys = ["date", "model", "level"]
    tables = [t.forecasts.set_index(keys).sort_index()[["VaR", "ES"]] for t in (one, other)]
    before = [table[table.index.get_level_values(0) < date] for table in tables]
    pd.testing.assert_frame_equal(*before, check_exact=True)
    shared = tables[0].loc[:date].index.intersection(tables[1].index)
    pd.testing.assert_frame_equal(*(table.loc[shared] for table in tables), check_exact=True)


@pytest.mark.parametrize(
    ("models", "options"),
    [
        ({"joint": PLAIN, "own": GARCH, **BASELINES}, {}),
        (BASELINES, {"horizon": 5, "expanding": True}),
        pytest.param(PLAIN, {"horizon": 5, "refit": "margins"}, marks=pytest.mark.slow),
        pytest.param(bc.Model(), {"method": "nuts", **SHORT_CHAIN}, marks=pytest.mark.slow),
        pytest.param(bc.MGARCH("dcc", targeting=True), {}, marks=pytest.mark.slow),
        pytest.param(bc.Model(GARCH, bc.Vine("gaussian")), {}, marks=pytest.mark.slow),
    ],
    ids=["one step", "horizon", "margins only", "nuts", "mgarch", "vine"],
)
@pytest.mark.parametrize("row", [310, pytest.param(300, marks=pytest.mark.slow)])
def test_later_values_and_gaps_change_no_forecast(models, options, row):
    returns = ragged(360)
    original = skip(models, returns, paths=256, **options)
    assert not original.windows["missing"].any()
    changed = returns.iloc[: row + 30].copy()
    changed.iloc[row:] = -8 * noise(30, 3, seed=2).to_numpy()
    changed.iloc[row + 6 :, 0] = np.nan
    other = skip(models, changed, paths=256, **options)
    assert returns.index[row] in set(other.forecasts["date"])
    assert_same_past(original, other, returns.index[row])


@settings(max_examples=15)
@given(row=st.integers(75, 110), every=st.integers(1, 70), seed=st.integers(0, 99))
def test_the_rule_ignores_the_future_for_any_gaps(row, every, seed):
    random = np.random.default_rng(seed)

    def table():
        returns = noise(120, 3, int(random.integers(1000)))
        returns.iloc[: random.integers(50), 1] = returns.iloc[random.integers(60, 120) :, 2] = None
        return returns.mask(random.random(returns.shape) < 0.02)

    returns = table()
    changed = pd.concat([returns[:row], table()[row:]])
    tests = (skip(UNFITTED, each, window=60, refit_every=every) for each in (returns, changed))
    assert_same_past(*tests, returns.index[row])


def test_a_fit_that_lacks_a_new_asset_does_not_carry_on():
    test = skip(Scripted("gee"), ragged().reset_index(drop=True))
    assert test.windows["fit_used"].tolist() == [0, -1, -1]
    test = skip(Scripted("gge"), ragged().reset_index(drop=True))
    assert test.windows["fit_used"].tolist() == [0, 1, 1]


def test_settings_for_an_absent_asset_wait_for_it():
    margins = dict.fromkeys("ABC", STEADY)
    model = bc.Model(margins, bc.Copula("gaussian", priors={"rho[A,B]": 0.25}), {"mu[B]": 0.0})
    test = skip(model, ragged(), paths=256)
    assert test.converged
    assert test.parameters.query("parameter == 'rho[A,B]'")["estimate"].tolist() == [0.25, 0.25]


def test_a_portfolio_that_starts_late_or_never():
    test = skip(BASELINES["historical"], ragged(), weights={"B": 1})
    assert test.forecasts["date"].min() == ragged().index[300]
    with pytest.raises(bc.DataError, match="No asset of the portfolio"):
        skip(BASELINES["historical"], ragged(), weights={"B": 1}, refit_every=None)
    with pytest.warns(bc.DataWarning, match="'B' was never held"):
        skip(BASELINES["historical"], ragged(), refit_every=None)


def test_assets_that_are_never_quoted_together():
    returns = noise(300)
    returns.iloc[::2, 0] = returns.iloc[1::2, 1] = np.nan
    with pytest.raises(bc.DataError, match="No period can be scored"):
        skip({"own": STEADY, "joint": NORMAL}, returns, paths=256)


def test_checkpoints_and_files_keep_the_gaps(tmp_path):
    models = {"normal": NORMAL, "filtered": BASELINES["filtered"]}
    test = skip(models, ragged(), paths=256, checkpoint=tmp_path / "run")
    (tmp_path / "run" / "model0-window1.npz").unlink()
    assert_identical(test, skip(models, ragged(), paths=256, checkpoint=tmp_path / "run"))
    test.save(tmp_path / "test.nc")
    loaded = bc.load(tmp_path / "test.nc")
    assert_identical(test, loaded)
    pd.testing.assert_frame_equal(loaded.holdings, test.holdings)
    assert "12 of 150" in repr(loaded)
