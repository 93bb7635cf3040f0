"""CoVaR and MES, against quadrature and against plain rejection."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescop as bc
from tests.model.dependence.cases import static
from tests.risk.cases import (
    ASSETS,
    DEVIATIONS,
    MEANS,
    R,
    assert_mean,
    assert_quantile,
    elliptical,
    growth_of,
    joined,
    with_draws,
)
from tests.risk.test_stress import QUICK, blend, vine

pytestmark = pytest.mark.filterwarnings("ignore:.*implausible fit")
MEASURES = ["CoVaR", "delta_CoVaR", "MES"]


def closed_forms(other, nu, rho, level=0.05):
    """CoVaR, ΔCoVaR and MES of a normal or t pair."""
    own = stats.norm() if nu is None else stats.t(nu)
    scale = DEVIATIONS[other] / own.std()

    def var_given(low, high):
        nodes, weights = np.polynomial.legendre.leggauss(400)
        x = own.ppf(low + (high - low) * (nodes + 1) / 2)
        spread = np.sqrt((1 - rho**2) * (1 if nu is None else (nu + x**2) / (nu + 1)))
        rest = stats.norm(rho * x, spread) if nu is None else stats.t(nu + 1, rho * x, spread)
        y = optimize.brentq(lambda y: weights @ rest.cdf(y) / 2 - level, -50, 50)
        return -(MEANS[other] + scale * y)

    tail = integrate.quad(lambda x: x * own.pdf(x), -np.inf, own.ppf(level))[0] / level
    covar = var_given(0, level)
    return covar, covar - var_given(0.25, 0.75), -(MEANS[other] + scale * rho * tail)


@pytest.mark.parametrize("nu", [None, 5.0])
def test_normal_and_t_returns(nu):
    table = elliptical(nu).systemic("A", seed=1, paths=2**18)
    assert list(table.index) == ASSETS
    for other in (1, 2):
        expected = closed_forms(other, nu, R[0, other])
        np.testing.assert_allclose(table.iloc[other][MEASURES], expected, atol=1e-4)
    assert table.filter(regex="lower|upper").isna().all(axis=None)


def test_the_intervals_are_the_spread_of_the_closed_forms():
    rho = np.linspace(0.4, 0.7, 64)
    row = with_draws(elliptical(), **{"rho[A,B]": rho}).systemic("A", 0.95, **QUICK).loc["B"]
    for end, value in zip(("lower", "upper"), np.quantile(rho, [0.05, 0.95]), strict=True):
        ends = row[[f"{name}_{end}" for name in MEASURES]]
        np.testing.assert_allclose(ends, closed_forms(1, None, value), atol=3e-4)


@pytest.mark.parametrize(
    ("build", "horizon"), [(lambda: joined(static("clayton")), 3), (blend, 1), (vine, 1)]
)
def test_other_copulas_agree_with_rejection(build, horizon):
    fit = build()
    table = fit.systemic("C", 0.1, horizon, **QUICK)
    losses = -growth_of(fit.simulate(horizon, 300_000, seed=2))
    ranks = stats.rankdata(losses[:, 2]) / len(losses)
    for (_, row), own in zip(table.iterrows(), losses.T, strict=True):
        assert_quantile(row["CoVaR"], row["CoVaR_mcse"], own[ranks > 0.9], 0.1)
        assert_mean(row["MES"], row["MES_mcse"], own[ranks > 0.9])
        calm = own[np.abs(ranks - 0.5) < 0.25]
        assert_quantile(row["CoVaR"] - row["delta_CoVaR"], row["delta_CoVaR_mcse"], calm, 0.1)


def test_a_stack_of_one_model_twice_is_that_model():
    fit = elliptical()
    table = bc.stack([fit, fit], weights=[0.4, 0.6]).systemic("B", **QUICK)
    np.testing.assert_allclose(table[MEASURES], fit.systemic("B", **QUICK)[MEASURES], atol=2e-5)


def test_the_plot_ranks_the_assets():
    table = elliptical().systemic("A", **QUICK)
    axes = bc.plot.systemic(table).axes
    assert [label.get_text() for label in axes[2].get_yticklabels()] == ["A", "B", "C"]
    np.testing.assert_allclose(axes[0].collections[-1].get_offsets()[:, 0], table["CoVaR"])
    with pytest.raises(bc.SpecError, match="method systemic returns"):
        bc.plot.systemic(elliptical())


def test_bad_arguments():
    with pytest.raises(bc.SpecError, match="Did you mean 'A'"):
        elliptical().systemic("a")
    with pytest.raises(bc.SpecError, match="level must lie"):
        elliptical().systemic("A", [0.01, 0.05])
