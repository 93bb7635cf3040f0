import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._estimation.ml.optimiser import maximise
from bayescop._model.process import rank_scores
from tests.checks import markets
from tests.model import plain
from tests.reference_data import r_dataset, reference_table

NORMAL = bc.Model.named("normal")


def test_the_fiorentini_calzolari_panattoni_benchmark():
    series = r_dataset("AER", "MarkPound")["value"]
    fit = bc.Margin("constant", "garch", "normal").fit(series, "ml")
    table = fit.summary()
    np.testing.assert_allclose(
        table["estimate"], [-0.00619041, 0.0107613, 0.153134, 0.805974], 1e-5
    )
    np.testing.assert_allclose(
        table["std_error"], [0.00918935, 0.00649319, 0.0535317, 0.0724614], 1e-5
    )
    assert fit.log_likelihood.sum() == pytest.approx(-1106.6079, abs=5e-5)
    assert fit.aic == pytest.approx(2 * 1106.6079 + 8, abs=1e-3)
    assert fit.bic == pytest.approx(2 * 1106.6079 + 4 * np.log(1974), abs=1e-3)


@pytest.mark.parametrize("method", ["ml", "ifm"])
def test_a_normal_model_gives_the_sample_moments_and_their_robust_errors(method):
    returns = markets(500, 2)
    table = NORMAL.fit(returns, method).summary()
    x, y = stats.zscore(returns.to_numpy()).T
    rho, variance = np.mean(x * y), returns["SP500"].var(ddof=0)
    # Each estimator's influence function; that of rho carries the margins' error.
    expected = {
        "mu[SP500]": (returns["SP500"].mean(), np.sqrt(variance) * x),
        "omega[SP500]": (variance, variance * (x**2 - 1)),
        "rho[SP500,NASDAQ]": (rho, x * y - rho * (x**2 + y**2) / 2),
    }
    for name, (value, influence) in expected.items():
        assert table.loc[name, "estimate"] == pytest.approx(value, rel=1e-6)
        assert table.loc[name, "std_error"] == pytest.approx(influence.std() / np.sqrt(500), 1e-5)


def test_joint_ml_is_a_maximum_of_the_plain_likelihood_and_beats_two_steps():
    returns, model = markets(400, 2), bc.Model(bc.Margin("zero", "garch", "t"))
    fit, two_step = model.fit(returns, "ml"), model.fit(returns, "ifm")
    assert fit.converged
    assert fit.log_likelihood.sum() > two_step.log_likelihood.sum()
    top = plain.joint(returns, fit.params.to_dict())[0].sum()
    for name in ["omega[SP500]", "alpha[NASDAQ]", "nu[SP500]", "copula_nu", "dcc_b"]:
        for factor in (0.999, 1.001):
            moved = fit.params.to_dict() | {name: factor * fit.params[name]}
            assert plain.joint(returns, moved)[0].sum() < top
    alone = model.margins.fit(returns["SP500"], "ml").params
    np.testing.assert_allclose(two_step.params[alone.index], alone, rtol=1e-6)


def test_estimates_scale_with_the_data():
    returns = markets(800)["WTI"]
    decimal, percent = (bc.Margin().fit(scale * returns, "ml").summary() for scale in (1, 100))
    factors = np.array([100, 1e4, 1, 1, 1, 1, 1])[:, None]
    np.testing.assert_allclose(percent, decimal * factors, rtol=1e-4, atol=1e-7)


def test_an_estimate_can_lie_on_its_bound():
    fit = bc.Margin().fit(markets(5000)["SP500"], "ml")
    assert fit.converged
    assert 0 <= fit.params["alpha[SP500]"] < 1e-8
    assert (fit.summary()["std_error"] > 0).all()


def test_an_estimate_at_a_limit_has_no_standard_error():
    thin_tailed = pd.Series(np.random.default_rng(0).uniform(-0.01, 0.01, 300))
    table = bc.Margin("constant", "constant", "t").fit(thin_tailed, "ml").summary()
    assert table.loc["nu", "estimate"] == pytest.approx(500)
    assert table["std_error"].isna().tolist() == [False, False, True]


def test_a_point_estimate_has_no_posterior():
    fit = NORMAL.fit(markets(), "ml")
    assert fit.risk(seed=1, paths=2**12)[["VaR_lower", "ES_upper"]].isna().all(axis=None)
    with pytest.raises(bc.SpecError, match="no posterior"):
        _ = fit.idata


def test_the_optimiser_solves_rosenbrock_inside_and_against_a_bound():
    from scipy.optimize import rosen, rosen_der

    def function(x):
        return (-rosen(x), -rosen_der(x)) if x[1] > -1.5 else (np.nan, x)

    for ceiling, expected in [(5.0, [1, 1]), (0.5, [0.5, 0.25])]:
        found = maximise(
            function, np.array([-1.2, 1.0]), (np.full(2, -5.0), np.array([ceiling, 5]))
        )
        assert found.success
        np.testing.assert_allclose(found.point, expected, atol=1e-6)


def test_a_known_maximum_ends_only_the_searches_that_lead_to_it():
    def two_peaks(x):
        return -50 * (x[0] ** 2 - 1) ** 2 + 0.01 * x[0], -200 * x * (x**2 - 1) + 0.01

    box = np.array([-5.0]), np.array([5.0])
    lower = maximise(two_peaks, np.array([-1.3]), box)
    assert maximise(two_peaks, np.array([-0.8]), box, known=lower) is lower
    higher = maximise(two_peaks, np.array([0.8]), box, known=lower)
    assert higher.value - lower.value == pytest.approx(0.02, abs=1e-6)


def test_rank_scores_average_ties_as_scipy_does():
    data = np.random.default_rng(0).normal(size=(3, 200)).round(1)
    expected = stats.norm.ppf(stats.rankdata(data, axis=1) / 201)
    np.testing.assert_allclose(rank_scores(data), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("end", "dates", "column"), [("2009-11-18", 500, "EUR_USD"), ("2011-03-27", 2000, "CHF_USD")]
)
def test_a_sharp_maximum_without_memory_does_not_end_the_search(end, dates, column):
    returns = np.log(reference_table("fx_oanda_daily.csv")[column].dropna()).diff()
    returns = returns.loc[:end].iloc[-dates:]
    free, held = (
        bc.Margin("constant", "garch", "normal", priors=priors).fit(returns, "ml")
        for priors in ({}, {"beta": 0.96})
    )
    assert free.log_likelihood.sum() >= held.log_likelihood.sum()


def test_a_corner_with_no_room_for_shocks_does_not_end_the_search():
    returns = reference_table("etf_daily_returns.csv")["GLD"].dropna().iloc[-800:]
    free, held = (bc.Margin(priors=priors).fit(returns, "ml") for priors in ({}, {"beta": 0.8}))
    assert free.log_likelihood.sum() >= held.log_likelihood.sum()


@pytest.mark.parametrize("kind", ["gdcc", "agdcc"])
def test_a_margins_own_maximum_does_not_trap_the_joint_search(kind):
    # Alone, the franc's jump is best explained without memory; beside the others it is not.
    rates = reference_table("fx_oanda_daily.csv")[["EUR_USD", "GBP_USD", "JPY_USD", "CHF_USD"]]
    returns = np.log(rates[rates.index.day_of_week < 5]).diff().iloc[-1000:]
    volatility = "gjr" if kind == "agdcc" else "garch"
    free, held = (
        bc.MGARCH(kind, volatility=volatility, priors=priors).fit(returns, "ml")
        for priors in ({}, {"beta[CHF_USD]": 0.9})
    )
    assert free.log_likelihood.sum() >= held.log_likelihood.sum()
