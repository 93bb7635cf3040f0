"""The cut posterior, against closed forms and against sampling the dependence for each draw."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayescop as bc
from bayescop._estimation import submodels
from bayescop._estimation.nuts.driver import sample
from bayescop._estimation.nuts.target import Target
from bayescop._estimation.options import Options
from bayescop._estimation.two_stage.cut_posterior import _scores_of
from bayescop._estimation.two_stage.stages import _valid_step
from bayescop._model.objective import Objective
from tests.checks import markets, simulated

RHO, DATES = 0.8, 1500
QUIET = {"seed": 1, "progress": False}


def normal_returns(assets=2):
    correlation = RHO + (1 - RHO) * np.eye(assets)
    normals = np.random.default_rng(0).multivariate_normal(np.zeros(assets), correlation, DATES)
    return pd.DataFrame(normals / 100, columns=list("ABCD")[:assets])


def iid(innovation):
    return bc.Model(bc.Margin("constant", "constant", innovation), bc.Copula("gaussian"))


@pytest.mark.parametrize("innovation", ["normal", "empirical"])
def test_the_margins_uncertainty_reaches_the_copula(innovation):
    # Given the margins, the spread would be smaller by the factor √(1 + ρ²) = 1.28.
    returns = normal_returns()
    fit = iid(innovation).fit(returns, "two-stage", **QUIET)
    assert fit.converged
    rho = fit.draws["rho[A,B]"]
    assert rho.mean() == pytest.approx(returns.corr().iloc[0, 1], abs=0.005)
    assert rho.std() == pytest.approx((1 - rho.mean() ** 2) / np.sqrt(DATES), rel=0.1)


@pytest.mark.parametrize(
    "model", [iid("normal"), bc.MGARCH("ccc", volatility="constant")], ids=["Model", "MGARCH"]
)
def test_shared_errors_do_not_cancel_in_a_portfolio(model):
    returns = normal_returns(4)
    fit = model.fit(returns, "two-stage", **QUIET)
    correlations = fit.draws.corr()
    assert correlations.loc["mu[A]", "mu[B]"] == pytest.approx(RHO, abs=0.06)
    sandwich = ((returns / returns.std()) ** 2).cov().loc["A", "B"] / 2
    assert correlations.loc["omega[A]", "omega[B]"] == pytest.approx(sandwich, abs=0.06)
    risk, z = fit.risk(levels=0.05, paths=2**16, seed=1).iloc[0], special.ndtri(0.95)
    error = returns.mean(axis=1).std() * np.sqrt((1 + z**2 / 2) / DATES) * (1 - risk["VaR"])
    assert risk["VaR_upper"] - risk["VaR_lower"] == pytest.approx(2 * z * error, rel=0.12)


@pytest.fixture(scope="module")
def fat_tailed():
    returns = pd.Series(np.random.default_rng(0).laplace(0, 0.01, DATES))
    margin = bc.Margin("zero", "constant", "empirical")
    return returns, margin.fit(returns, "two-stage", **QUIET)


def test_a_quasi_posterior_is_widened_to_the_sandwich(fat_tailed):
    returns, fit = fat_tailed
    assert fit.draws["omega"].std() == pytest.approx((returns**2).sem(), rel=0.08)
    assert list(fit.params.index) == ["omega"]


def test_an_empirical_var_has_the_interval_of_an_order_statistic(fat_tailed, tmp_path):
    returns, fit = fat_tailed
    ranks = np.arange(1, DATES + 1)
    # The quantile lies above the k-th return if fewer than 5% of the probability is below that.
    above = stats.beta(ranks, DATES + 1 - ranks).cdf(0.05)
    ends = -np.expm1(np.interp([0.05, 0.95], above[::-1], np.sort(returns)[::-1]))
    fit.save(tmp_path / "fit.nc")
    risk = bc.load(tmp_path / "fit.nc").risk(levels=0.05, seed=1).iloc[0]
    np.testing.assert_allclose(risk[["VaR_lower", "VaR_upper"]], ends, atol=0.15 * np.ptp(ends))


def test_a_move_is_cut_back_until_it_is_valid():
    def inside(point):
        return np.log(float(abs(point[0]) < 1))

    with np.errstate(divide="ignore"):
        assert _valid_step(inside, np.r_[0.5], np.r_[0.8], np.r_[0.0]) == 0.9
        assert _valid_step(inside, np.r_[0.5], np.r_[np.nan], np.r_[0.0]) == 0.5
        assert _valid_step(inside, np.r_[1.5], np.r_[0.1], np.r_[0.0]) == 0.75
        assert _valid_step(inside, np.r_[1.5], np.r_[0.1], np.r_[2.0]) is None


def test_short_chains_are_reported_and_seeds_repeat():
    model = bc.Model(bc.Margin(innovation="gpd"), bc.Copula("t"), priors={"mu": 0.0})
    with pytest.warns(bc.ConvergenceWarning, match="ESS"):
        fits = [model.fit(markets(400, 2), "two-stage", draws=30, **QUIET) for _ in range(2)]
    pd.testing.assert_frame_equal(fits[0].draws, fits[1].draws)
    assert (fits[0].draws["mu[SP500]"] == 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("innovation", ["t", "gpd"])
def test_the_newton_shift_matches_nested_sampling(innovation):
    model = bc.Model(bc.Margin(innovation=innovation), bc.Copula("t", "dcc"))
    estimate = model.fit(markets(750, 2), "two-stage", **QUIET)._estimate
    whole, margins = estimate.likelihood, submodels.margin_likelihoods(estimate.likelihood)
    scores, nested = _scores_of(margins), []
    for seed, values in enumerate(estimate.thinned(150)):
        given = scores([values[submodels.positions(whole, margin)] for margin in margins])
        objective = Objective(submodels.dependence_likelihood(whole, given), bayesian=True)
        options = Options(seed, draws=60, chains=1, tune=60)
        nested.append(objective.values(sample(Target(objective), options).points[0]))
    shifted = estimate.pooled[:, submodels.positions(whole, objective.likelihood)]
    exact, found = (np.quantile(x, [0.05, 0.5, 0.95], axis=0) for x in (np.vstack(nested), shifted))
    assert (np.abs(found - exact) < 0.12 * np.ptp(exact, axis=0)).all(), (exact, found)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
@pytest.mark.parametrize("innovation", ["empirical", "gpd"])
def test_intervals_cover_under_fat_tails(innovation):
    truth = {"omega": 5e-6, "alpha": 0.1, "beta": 0.85, "nu": 6.0, "rho": 0.6}
    true_model = bc.Model(bc.Margin("zero", "garch", "t"), bc.Copula("gaussian"))
    model = bc.Model(bc.Margin("zero", "garch", innovation), bc.Copula("gaussian"))
    names, covered = ["alpha[SP500]", "beta[SP500]", "rho[SP500,NASDAQ]"], []
    for seed in range(30):
        returns = simulated(true_model, markets(300, 2), truth, 1500, seed)
        fit = model.fit(returns, "two-stage", draws=300, chains=1, seed=seed, progress=False)
        var = true_model.fix(returns, truth).risk(levels=0.01, paths=2**15, seed=1)["VaR"].item()
        risk = fit.risk(levels=0.01, paths=2**12, seed=1).iloc[0]
        lower, upper = fit.draws[names].quantile([0.05, 0.95]).to_numpy()
        inside = (lower < [0.1, 0.85, 0.6]) & (upper > [0.1, 0.85, 0.6])
        covered.append([*inside, risk["VaR_lower"] < var < risk["VaR_upper"]])
    assert np.mean(covered, axis=0).min() >= 0.75, np.mean(covered, axis=0)
    assert 0.8 <= np.mean(covered) <= 0.98


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
@pytest.mark.parametrize(
    ("dependence", "priors"),
    [
        (bc.Copula("gaussian"), {"mu": 0.0, "omega": 1e-4}),
        (bc.Copula("independence"), {}),
        (bc.Vine("gaussian"), {}),
    ],
    ids=["fixed margins", "no dependence", "several stages"],
)
def test_any_number_of_stages_agrees_with_stagewise_ml(dependence, priors):
    margins = {name: bc.Margin("constant", "constant", "normal") for name in "ABC"}
    model, returns = bc.Model(margins, dependence, priors), normal_returns(3)
    fit = model.fit(returns, "two-stage", draws=200, chains=1, **QUIET)
    assert (abs(fit.params - model.fit(returns, "ifm").params) <= fit.summary()["sd"] / 2).all()
