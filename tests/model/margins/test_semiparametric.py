"""The empirical and Pareto-tailed margins, and estimation on ranks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayescop as bc
from bayescop._model.margins.innovations.gpd import ParetoTail
from bayescop._special import order_statistics
from tests.checks import assert_formula_gradient, assert_simulation_follows_filter, markets

RETURNS = markets(1000, 2)
SERIES = RETURNS.iloc[:, 0].rename(None)
both = pytest.mark.parametrize("innovation", ["empirical", "gpd"])


def model(innovation):
    return bc.Model(bc.Margin(innovation=innovation), bc.Copula("t"))


def test_empirical_transforms_are_ranks_with_ties_averaged():
    coarse = SERIES.round(3)
    fit = bc.Margin("zero", "constant", "empirical").fit(coarse, "cml")
    np.testing.assert_allclose(fit.uniforms().iloc[:, 0], coarse.rank() / (len(coarse) + 1))
    losses = fit.risk(levels=0.05, seed=1)["VaR"].item()
    assert losses == pytest.approx(-np.expm1(np.quantile(coarse, 0.05, method="weibull")), rel=1e-3)


@both
def test_the_filter_is_the_normal_quasi_likelihoods(innovation):
    normal = bc.Margin(innovation="normal").fit(SERIES, "ml").summary()
    found = bc.Margin(innovation=innovation).fit(SERIES, "cml").summary()
    pd.testing.assert_frame_equal(found.loc[normal.index], normal, rtol=1e-4)


def test_gpd_has_scipys_tails_and_a_kernel_body():
    fit = bc.Margin(innovation="gpd").fit(SERIES, "cml")
    z, u = fit.residuals().iloc[:, 0].to_numpy(), fit.uniforms().iloc[:, 0].to_numpy()
    low, high, mass = np.sort(z)[99], np.sort(z)[-100], 100 / 1001
    for side, excess, tail in [("lower", low - z, u), ("upper", z - high, 1 - u)]:
        xi, _, scale = stats.genpareto.fit(excess[excess > 0], floc=0)
        ours = fit.params[[f"xi_{side}", f"scale_{side}"]]
        np.testing.assert_allclose(ours, [xi, scale], atol=1e-3)
        expected = mass * stats.genpareto(ours.iloc[0], 0, ours.iloc[1]).sf(excess[excess > 0])
        np.testing.assert_allclose(tail[excess > 0], expected, rtol=1e-9)
    inside = (low <= z) & (z <= high)
    bandwidth = 0.9 * 1000**-0.2 * (high - low) / (2 * special.ndtri(0.9))
    kernel = special.ndtr((z[inside, None] - z) / bandwidth).mean(axis=1)
    expected = mass + (1 - 2 * mass) * (kernel - kernel.min()) / np.ptp(kernel)
    np.testing.assert_allclose(u[inside], expected, atol=2e-4)


@given(st.floats(-0.5, 0.95), st.floats(0.1, 2.0))
def test_a_pareto_tail_inverts_and_never_ends(xi, scale):
    tail, excess = ParetoTail(xi, scale), np.logspace(-3, 2, 30)
    np.testing.assert_allclose(tail.excess(tail.log_survival(excess)), excess, rtol=1e-10)
    near = [np.exp(tail.log_survival(excess * (1 + step))) for step in (-1e-6, 1e-6)]
    density = (near[0] - near[1]) / (2e-6 * excess)
    np.testing.assert_allclose(np.exp(tail.log_density(excess)), density, rtol=1e-4, atol=1e-300)


def test_resamples_give_uniform_order_statistics():
    row = np.random.default_rng(0).normal(size=(1, 30))
    draws = np.hstack([order_statistics.positions(row, 30, k)[0] for k in range(-300, 300) if k])
    for rank in (1, 15, 30):
        assert stats.kstest(draws[rank - 1], stats.beta(rank, 31 - rank).cdf).pvalue > 0.001


def test_sorting_passes_gradients():
    row = np.random.default_rng(0).normal(size=(1, 12))
    assert_formula_gradient(lambda x: order_statistics.ordered(x, 10), row)


@both
def test_later_returns_do_not_change_the_distribution(innovation, tmp_path):
    fit = model(innovation).fit(RETURNS.iloc[:-50], "cml")
    assert_simulation_follows_filter(fit)
    fit.save(tmp_path / "fit.nc")
    crash = RETURNS.iloc[-50:].copy()
    crash.iloc[-1] = [-0.15, 0.15]
    later = bc.load(tmp_path / "fit.nc").update(crash)
    pd.testing.assert_frame_equal(later.uniforms().iloc[:-50], fit.uniforms(), check_freq=False)
    assert np.isfinite(later.risk(horizon=3, paths=2**12, seed=1)[["VaR", "ES"]]).all(axis=None)
    again = fit.model.fix(RETURNS.iloc[:-50], fit.params)
    pd.testing.assert_frame_equal(again.uniforms(), fit.uniforms())


@both
def test_whatever_needs_a_likelihood_is_refused(innovation):
    for method in ("nuts", "ml", "ifm"):
        with pytest.raises(bc.SpecError, match=f"{innovation}.*two-stage"):
            model(innovation).fit(RETURNS, method)
    with pytest.raises(bc.SpecError, match="no likelihood"):
        model(innovation).pymc(RETURNS)
    fits = {name: model(name).fit(RETURNS, "cml") for name in (innovation, "normal")}
    with pytest.raises(bc.SpecError, match="quasi-likelihood"):
        bc.compare(fits, criterion="bic")


def test_gpd_needs_enough_dates():
    with pytest.raises(bc.DataError, match="100 dates"):
        bc.Margin(innovation="gpd").fit(SERIES[:80], "cml")


def test_cml_is_the_copula_of_the_residuals_ranks():
    priors = {"nu[NASDAQ]": 5.0, "copula_nu": 7.0}
    fit = bc.Model(bc.Margin(innovation="t"), bc.Copula("t"), priors).fit(RETURNS, "cml")
    assert fit.params[list(priors)].to_dict() == priors
    copula = bc.Copula("t", priors={"copula_nu": 7.0})
    alone = copula.fit(fit.residuals().rank() / (len(RETURNS) + 1), "ml").params
    np.testing.assert_allclose(fit.params[alone.index], alone, rtol=1e-6)
    np.testing.assert_allclose(copula.fit(fit.uniforms(), "cml").params, alone, rtol=1e-6)
    with pytest.raises(bc.SpecError, match="Unknown parameter 'nuu'"):
        bc.Model(priors={"nuu": 5.0}).fit(RETURNS, "cml")


def test_cml_standard_errors_include_the_ranks_error():
    # With known margins the variance would be smaller by the factor 1 + ρ².
    rho, dates = 0.8, 20_000
    normals = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], dates)
    returns = pd.DataFrame(np.sinh(normals) / 100, columns=["A", "B"])
    margin = bc.Margin("constant", "constant", "empirical")
    summary = bc.Model(margin, bc.Copula("gaussian")).fit(returns, "cml").summary()
    expected = (1 - rho**2) / np.sqrt(dates)
    assert summary.loc["rho[A,B]", "std_error"] == pytest.approx(expected, rel=0.05)
