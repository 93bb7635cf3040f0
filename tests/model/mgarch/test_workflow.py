"""Vines and MGARCH models in everything that a fit does."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from tests.checks import assert_simulation_follows_filter, markets, simulated
from tests.reference_data import us_stocks

RETURNS = markets(300)
PAIR = (100 * RETURNS.iloc[:, :2]).set_axis(["X", "Y"], axis=1)
VEC = {
    **{"mu": 0.0, "cov_c": 0.1, "cov_c[X,Y]": 0.05},
    **{"cov_a": 0.1, "cov_a[X,Y]": 0.07, "cov_b": 0.8, "cov_b[X,Y]": 0.78},
}


@pytest.mark.parametrize(
    "name", ["dcc-t-errors", "agdcc", "vec", "full-bekk", "dcc-clayton-errors", "t-vine-dcc"]
)
def test_a_fit_simulates_updates_and_saves(name, tmp_path):
    fit = bc.Model.named(name).fit(RETURNS.iloc[:-5], "ml")
    assert fit.converged
    assert_simulation_follows_filter(fit, steps=4)
    fit.save(tmp_path / "fit.nc")
    later = bc.load(tmp_path / "fit.nc").update(RETURNS.iloc[-5:])
    np.testing.assert_allclose(later.log_likelihood.iloc[:-5], fit.log_likelihood, rtol=1e-10)
    day, week = (later.risk(levels=0.05, horizon=h, paths=4096, seed=1)["VaR"] for h in (1, 5))
    assert 1.5 < week.item() / day.item() < 3
    assert (np.abs(later.dependence("tau")["mean"]) < 1).all()


@pytest.mark.parametrize(
    "model",
    [bc.MGARCH("vec"), bc.MGARCH("full-bekk", "t"), bc.MGARCH("dcc", bc.Copula("clayton"))],
    ids=lambda model: model.kind,
)
def test_a_change_of_units_moves_the_likelihood_by_its_jacobian(model):
    percent, decimal = (model.fit(data, "ml").log_likelihood for data in (PAIR, PAIR / 100))
    np.testing.assert_allclose(decimal - percent, 2 * np.log(100), atol=1e-3)


def every_sort_of_model():
    margins = bc.Margin(volatility="garch", innovation="normal")
    return {
        "copula": bc.Model(margins, bc.Copula("gaussian")),
        "mixture": bc.Model(margins, bc.Mixture(["gaussian", "clayton"])),
        "vine": bc.Model(margins, bc.Vine("gaussian")),
        "mgarch": bc.MGARCH("ccc"),
        "copula-mgarch": bc.MGARCH("ccc", bc.Copula("clayton")),
    }


def test_one_table_ranks_every_sort_of_model():
    models = every_sort_of_model()
    fits = {name: model.fit(RETURNS, "ml") for name, model in models.items()}
    assert set(bc.compare(fits, criterion="aic").index) == set(models)
    # Three of them are one model written three ways, and the other two contain it.
    totals = pd.Series({name: fit.log_likelihood.sum() for name, fit in fits.items()})
    np.testing.assert_allclose(totals[["vine", "mgarch"]], totals["copula"], atol=1e-5)
    assert (totals - totals["copula"]).between(-1e-3, 50).all()


def test_forecast_of_h_and_risk_match_their_closed_forms():
    fit = bc.MGARCH("vec").fix(PAIR, VEC, units="percent", kind="simple")
    paths = fit.covariance(10, seed=1)
    expected = [paths["forecast"][0].to_numpy()]
    for _ in range(9):
        expected.append([[0.1, 0.05], [0.05, 0.1]] + expected[-1] * [[0.9, 0.85], [0.85, 0.9]])
    np.testing.assert_allclose(paths["forecast"], expected, rtol=3e-3)
    assert paths["forecast_lower"].isnull().all()
    var = stats.norm.ppf(0.99) * np.sqrt(expected[0].mean())
    assert fit.risk(levels=0.01, seed=1)["VaR"].item() == pytest.approx(var, rel=2e-3)


def test_copula_vec_gives_back_its_parameters():
    model, truth = bc.MGARCH("vec", bc.Copula("clayton")), VEC | {"theta": 1.0}
    data = simulated(model, PAIR, truth, 4000, seed=1)
    summary = model.fit(data, "ml").summary()
    errors = (summary["estimate"] - model.fix(data, truth).params) / summary["std_error"]
    assert errors.abs().max(skipna=False) < 3.5


def test_the_posterior_has_bands_for_h_and_for_the_errors_dependence():
    model = bc.MGARCH("bekk", bc.Copula("clayton"))
    with pytest.warns(bc.ConvergenceWarning):  # too few draws
        fit = model.fit(PAIR, draws=50, chains=2, seed=1, cores=1, progress=False)
    theta = fit.draws["theta"]
    np.testing.assert_allclose(fit.draws["residual_tau"], theta / (theta + 2))
    assert fit.draws["residual_covariance"].corr(theta, method="spearman") == pytest.approx(1)
    tail = 2 ** (-1 / theta)
    expected = [tail.mean(), *tail.quantile([0.05, 0.95])]
    np.testing.assert_allclose(fit.error_dependence().loc["lower_tail"], expected, atol=1e-12)
    paths = fit.covariance(3, seed=1)
    for lower, mean, upper in (
        ("lower", "mean", "upper"),
        ("forecast_lower", "forecast", "forecast_upper"),
    ):
        inside = (paths[lower] < paths[mean]) & (paths[mean] < paths[upper])
        assert inside[1:].all()


def test_covariance_is_given_only_where_it_is_exact():
    margin = bc.Margin().fit(PAIR["X"], "ml")
    np.testing.assert_allclose(margin.covariance()["mean"][:, 0], margin.volatility()["mean"] ** 2)
    with pytest.raises(bc.SpecError, match="no closed form"):
        bc.Model().fit(PAIR, "ifm").covariance()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: bc.MGARCH("bek"), "bekk"),
        (lambda: bc.MGARCH("dcc", "clayton"), "Copula"),
        (lambda: bc.MGARCH("dcc", bc.Copula("t")), 'errors="t"'),
        (lambda: bc.MGARCH("dcc", bc.Copula("clayton", "dcc")), "static"),
        (lambda: bc.MGARCH("dcc", mean="ar"), "mean"),
        (lambda: bc.MGARCH("vec", volatility="gjr"), "volatility"),
        (lambda: bc.MGARCH("ccc", targeting=True), "targeting"),
        (lambda: bc.MGARCH("dcc", initial_variance={"X": -1.0}), "positive"),
        (lambda: bc.MGARCH("dcc", initial_variance={"Z": 1.0}).fit(PAIR, "ml"), "Unknown column"),
        (lambda: bc.MGARCH("dcc").fit(PAIR, "cml"), "rank margins"),
        (lambda: bc.MGARCH("dcc", "t").fit(PAIR, "two-stage"), "normal errors"),
        (lambda: bc.MGARCH("dcc").fit(PAIR[["X"]], "ml"), "two columns"),
        (lambda: bc.MGARCH("vec").fix(PAIR, VEC | {"cov_a[X,Y]": 0.11}), "semi-definite"),
        (lambda: bc.MGARCH("vec").fix(PAIR, VEC | {"cov_c[X,Y]": 0.11}), "positive definite"),
        (lambda: bc.MGARCH("vec").fix(PAIR, VEC | {"cov_a": 0.3}), "below 1"),
        (
            lambda: bc.MGARCH("bekk").fix(PAIR, {"mu": 0, "cov_c": 1, "cov_a": 0.5, "cov_b": 0.9}),
            "below 1",
        ),
        (lambda: bc.MGARCH("full-bekk").fix(PAIR, VEC), "stationary"),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises((bc.SpecError, bc.DataError), match=message):
        attempt()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vec", "bekk", "full-bekk", "dcc-clayton-errors"])
def test_nuts_converges_on_two_indices(name):
    assert bc.Model.named(name).fit(markets(2000, 2), seed=1, progress=False).converged


@pytest.mark.slow
def test_nuts_converges_for_a_dynamic_vine_of_four_stocks():
    returns = us_stocks().iloc[-1500:]
    assert bc.Model.named("t-vine-dcc").fit(returns, seed=1, progress=False).converged


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_loo_agrees_on_one_model_written_three_ways():
    options = {"draws": 250, "chains": 2, "seed": 1, "cores": 1, "progress": False}
    fits = {name: model.fit(RETURNS, **options) for name, model in every_sort_of_model().items()}
    elpd = bc.compare(fits, criterion="loo")["elpd"]
    assert len(elpd) == 5
    np.testing.assert_allclose(elpd[["vine", "mgarch"]], elpd["copula"], atol=2)


@pytest.mark.parametrize("innovation", ["empirical", "gpd"])
def test_semiparametric_margins_do_not_pass_for_normal_ones(innovation):
    model = bc.Model(bc.Margin(innovation=innovation), bc.Copula("gaussian"))
    with pytest.raises(bc.SpecError, match="no closed form"):
        model.fit(PAIR, "cml").covariance()
