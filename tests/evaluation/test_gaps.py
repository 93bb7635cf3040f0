"""Comparison, selection, diagnostics and tests on tables with gaps."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from tests.evaluation.backtesting.samples import STEADY, noise

pytestmark = pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")

NORMAL = bc.Model(STEADY, bc.Copula("gaussian"))
APART = bc.Model(STEADY, bc.Copula("independence"))
RETURNS = noise(300, 3)
RETURNS.iloc[:160, 1] = RETURNS.iloc[200:220, 2] = RETURNS.iloc[[50, 250]] = np.nan
LISTED = RETURNS.dropna(how="all")


@pytest.fixture(scope="module")
def fit():
    return NORMAL.fit(RETURNS, "ml", missing="skip")


@pytest.fixture(scope="module")
def posteriors():
    options = {"missing": "skip", "draws": 400, "chains": 2, "seed": 1, "progress": False}
    return {"joint": NORMAL.fit(RETURNS, **options), "apart": APART.fit(RETURNS, **options)}


def test_a_date_without_data_is_no_observation(fit):
    table = bc.compare({"joint": fit}, "bic")
    assert table.pointwise.index.equals(LISTED.index)
    assert table["bic"].item() == pytest.approx(fit.bic)
    assert fit.bic == pytest.approx(NORMAL.fit(LISTED, "ml", missing="skip").bic)


@pytest.mark.parametrize("criterion", ["loo", "waic"])
def test_loo_is_the_exact_one_of_independent_normals(posteriors, criterion):
    def left_out(x):
        n = x.count() - 1
        mean = (x.sum() - x) / n
        variance = ((x**2).sum() - x**2 - n * mean**2) / (n - 1)
        return np.nan_to_num(stats.t.logpdf(x, n - 1, mean, np.sqrt(variance * (1 + 1 / n))))

    table = bc.compare(posteriors, criterion)
    assert table.index[0] == "joint"
    exact = sum(left_out(column) for _, column in LISTED.items())
    assert table.at["apart", "elpd"] == pytest.approx(exact.sum(), abs=0.7)
    assert np.corrcoef(table.pointwise["apart"], exact)[0, 1] > 0.999


def test_lfo_waits_for_a_late_listing(posteriors):
    table = bc.compare(posteriors, "lfo", seed=1, progress=False)
    assert table.pointwise.index.equals(LISTED.loc[RETURNS.index[190] :].index)
    assert table.index[0] == "joint"
    with pytest.raises(bc.DataError, match="'B' has them only by"):
        bc.compare(posteriors, "lfo", start=100)


def test_a_stack_says_what_is_stale(posteriors):
    new = pd.DataFrame([[0.01, np.nan, 0.0]], [pd.Timestamp("2002-02-25")], RETURNS.columns)
    with pytest.warns(bc.DataWarning, match="'B' by 1 date "):
        risk = bc.stack(posteriors).update(new).risk(paths=4096, seed=1)
    assert risk.attrs["stale"] == {"B": 1}


def test_update_can_allow_gaps_and_notices_another_calendar(fit):
    whole = NORMAL.fit(noise(300, 3)[:200], "ml")
    with pytest.raises(bc.DataError, match='missing="skip"'):
        whole.update(RETURNS[200:])
    assert whole.update(RETURNS[200:], missing="skip").data["C"].isna().sum() == 21
    with pytest.warns(bc.DataWarning, match="counted twice"):
        fit.update(noise(302, 3).iloc[[298, 300]])


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
def test_a_probability_is_not_compared_with_a_density():
    returns = noise(300)["A"].mask(np.arange(300) % 3 == 0, 0.0)
    hurdle = bc.Margin("constant", "constant", "normal", zeros=True)
    with pytest.raises(bc.SpecError, match="same zeros"):
        bc.compare([model.fit(returns, "ml") for model in (STEADY, hurdle)], "bic")


def test_diagnostics_are_those_of_each_assets_own_returns():
    joint = APART.fit(RETURNS, "ml", missing="skip").diagnostics(seed=1)
    alone = STEADY.fit(RETURNS["B"].dropna(), "ml").diagnostics(seed=1)
    np.testing.assert_allclose(joint.tests.loc["B"], alone.tests.loc["B"], rtol=1e-3)
    assert joint.bands["B"] == joint.band == alone.band
    columns = ["observed", "lower", "upper"]
    tables = (each.predictive.loc["B", columns] for each in (joint, alone))
    np.testing.assert_allclose(*tables, rtol=0.07, atol=0.07)


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
def test_goodness_of_fit_uses_complete_dates(fit):
    found = fit.goodness_of_fit(seed=1)
    expected = NORMAL.fix(RETURNS.dropna(), fit.params).goodness_of_fit(seed=1)
    assert found.attrs["dates"] == len(RETURNS.dropna())
    np.testing.assert_allclose(found.loc["rosenblatt"], expected.loc["rosenblatt"])
    np.testing.assert_allclose(found["ks"], expected["ks"], atol=0.01)


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
def test_without_complete_dates(tmp_path):
    returns = RETURNS.assign(C=RETURNS["C"][:160])
    fit = NORMAL.fit(returns, "ml", missing="skip")
    with pytest.raises(bc.DataError, match="there are 0"):
        fit.goodness_of_fit()
    fit.report(tmp_path / "r.html", paths=1024)
    assert "Not available" not in (tmp_path / "r.html").read_text("utf-8")
    options = {"margins": STEADY, "missing": "skip", "progress": False}
    ranking = bc.select_copula(returns, ["independence", "gaussian"], **options)
    assert ranking.index[0] == "gaussian"
    assert ranking["ks"].isna().all()


def test_plots_show_only_what_was_observed(fit):
    assert len(bc.plot.qq(fit, "B").axes[0].lines[-1].get_xdata()) == RETURNS["B"].count()
    assert len(bc.plot.chi_square(fit).axes[0].lines[-1].get_xdata()) == len(RETURNS.dropna())
    axes = bc.plot.volatility(fit, "B").axes[0]
    assert np.isnan(axes.lines[0].get_ydata()).sum() == 160
    assert len(axes.patches) == 1


def test_margins_are_selected_on_their_own_returns():
    grid = {"means": "constant", "volatilities": "constant", "innovations": ["normal", "t"]}
    found = bc.select_margins(RETURNS, **grid, missing="skip", progress=False).table.loc["B"]
    alone = bc.select_margins(RETURNS["B"].dropna(), **grid, progress=False).table.loc["B"]
    np.testing.assert_allclose(found[["bic", "ks"]], alone[["bic", "ks"]], rtol=1e-4)


def test_a_moving_window_has_the_assets_that_are_listed():
    options = {"missing": "skip", "paths": 4096, "seed": 1}
    with pytest.warns(bc.DataWarning, match="too few returns to model 'B'"):
        path = bc.moving_window(NORMAL, RETURNS, 100, 100, progress=False, **options)
    assert path.tau["A,B"].isna().tolist() == [True, True, False]
    early = NORMAL.fit(RETURNS[["A", "C"]][:100], "ml", missing="skip")
    expected = early.risk([1 / 3, 1 / 3], paths=4096, seed=1)["VaR"]
    np.testing.assert_allclose(path.risk["VaR"][:2], expected)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("describe", ["B"]),
        ("hong_tu_zhou", ["B", "C"]),
        ("exceedance_correlations", ["B", "C"]),
        ("doornik_hansen", ["A", "B", "C"]),
        ("mahalanobis", ["A", "B", "C"]),
        ("engle_sheppard", ["A", "B", "C"]),
    ],
)
def test_statistics_use_the_dates_that_they_can(name, columns):
    function = getattr(bc, name)
    with pytest.raises(bc.DataError, match='missing="skip"'):
        function(RETURNS)
    expected = function(RETURNS[columns].dropna())
    assert function(RETURNS, missing="skip").loc[expected.index].equals(expected)


def test_applications_refuse_gaps_by_name():
    with pytest.raises(bc.DataError, match="cannot skip gaps"):
        bc.applications.Fund(RETURNS["A"], {"market": RETURNS["C"]}, kind="log")
