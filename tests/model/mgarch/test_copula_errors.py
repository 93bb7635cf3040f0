"""Copula-MGARCH: the symmetric roots, Hoeffding's integral and the law that they make."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import linalg, special, stats

import bayescop as bc
from bayescop._engine.graph import traced
from bayescop._engine.program import evaluate
from bayescop._linalg import matrices, roots
from bayescop._model.dependence.families import FAMILIES
from bayescop._model.dependence.families.clayton import ClaytonLaw
from bayescop._model.dependence.rotation import signs_of
from bayescop._model.mgarch.copula import CopulaMGARCHLaw
from bayescop._model.mgarch.hoeffding import normal_covariance
from bayescop._model.mgarch.process import Moments
from tests.checks import assert_formula_gradient, markets

RETURNS = 100 * markets(120)
CCC = {"mu": 0.1, "omega": 0.1, "alpha": 0.1, "beta": 0.8, "rho": 0.5}
CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: np.exp(-(((-np.log(u)) ** t + (-np.log(v)) ** t) ** (1 / t))),
    "frank": lambda u, v, t: -np.log1p(np.expm1(-t * u) * np.expm1(-t * v) / np.expm1(-t)) / t,
}


def fixed(family, theta, assets=2, rotation=0):
    model = bc.MGARCH("ccc", bc.Copula(family, rotation=rotation))
    return model.fix(RETURNS.iloc[:, :assets], CCC | {"theta": theta})


@given(st.integers(2, 6).flatmap(lambda d: arrays(float, (d, d), elements=st.floats(-3, 3))))
def test_symmetric_roots(factor):
    square = factor @ factor.T + 0.01 * np.eye(len(factor))
    expected, positions = linalg.sqrtm(square).real, matrices.positions(len(square))
    np.testing.assert_allclose(
        roots.root(matrices.pack(square))[positions, 0], expected, atol=1e-10
    )
    inverse = roots.inverse_root(matrices.pack(square))[positions, 0]
    np.testing.assert_allclose(inverse @ expected, np.eye(len(square)), atol=1e-10)


@pytest.mark.parametrize("function", [roots.root, roots.inverse_root])
def test_roots_have_gradients_even_at_equal_eigenvalues(function):
    factor = np.random.default_rng(0).normal(size=(4, 9))
    assert_formula_gradient(
        function, np.hstack([matrices.pack(factor @ factor.T), matrices.identity(4)])
    )


@pytest.mark.parametrize(
    ("family", "theta", "exact", "printed"),
    [
        ("clayton", 0.1111, 0.08599, 0.0851),
        ("clayton", 0.6343, 0.37529, 0.3716),
        ("gumbel", 1.0169, 0.02764, 0.0273),
    ],
)
def test_covariances_are_one_percent_above_those_that_klaus_prints(family, theta, exact, printed):
    found = fixed(family, theta).params["residual_covariance"]
    assert found == pytest.approx(exact, abs=6e-6)
    assert found / printed == pytest.approx(1.01, abs=0.003)


@pytest.mark.parametrize(
    ("family", "theta"),
    [("clayton", 0.01), ("clayton", 8.0), ("gumbel", 4.0), ("frank", 0.5), ("frank", -12.0)],
)
def test_covariance_is_hoeffdings_integral(family, theta):
    axis, step = np.linspace(-7.5, 7.5, 1001, retstep=True)
    u, v = np.meshgrid(special.ndtr(axis), special.ndtr(axis))
    expected = np.sum(CDFS[family](u, v, theta) - u * v) * step**2
    assert fixed(family, theta).params["residual_covariance"] == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("kind", ["dcc", "vec"])
def test_without_dependence_it_is_plain_mgarch(kind):
    plain = bc.MGARCH(kind).fit(RETURNS, "ml")
    cases = {
        "gaussian": {},
        "independence": {},
        "gumbel": {"theta": 1.0},
        "clayton": {"theta": 1e-11},
    }
    for family, own in cases.items():
        fit = bc.MGARCH(kind, bc.Copula(family)).fix(RETURNS, {**plain.params, **own})
        np.testing.assert_allclose(fit.log_likelihood, plain.log_likelihood, atol=1e-7)


def test_likelihood_follows_lee_and_long():
    fit, theta = fixed("clayton", 0.8, assets=3), 0.8
    sigma = np.eye(3) + fit.params["residual_covariance"] * (1 - np.eye(3))
    expected = []
    for e, h in zip(RETURNS.to_numpy() - 0.1, fit.covariance()["mean"].to_numpy(), strict=True):
        eta = linalg.sqrtm(sigma) @ linalg.solve(linalg.sqrtm(h), e)
        u = special.ndtr(eta)
        copula = (1 + theta) * (1 + 2 * theta) * np.prod(u) ** (-1 - theta)
        copula *= (np.sum(u**-theta) - 2) ** (-3 - 1 / theta)
        jacobian = np.sqrt(linalg.det(sigma) / linalg.det(h))
        expected.append(np.log(stats.norm.pdf(eta).prod() * copula * jacobian))
    np.testing.assert_allclose(fit.log_likelihood, expected, rtol=1e-9)
    assert fit.params["residual_tau"] == pytest.approx(theta / (theta + 2))


def on_a_grid(family, theta, rotation, quantity, points):
    """Evaluate the law with variances 1 and 4, and correlation 0.6, at some points."""

    def formula(data):
        law = FAMILIES[family].law(traced(theta))
        moments = Moments([0.0, 0.0], [1.0, 2.0], traced([[1.0], [0.6], [1.0]]))
        errors = CopulaMGARCHLaw(moments, law, signs_of(rotation, 2), normal_covariance(law))
        return getattr(errors, quantity)(data)

    return evaluate(formula, points)


@pytest.mark.parametrize(
    "errors", [("clayton", 1.0, 0), ("clayton", 1.0, 90), ("gumbel", 1.5, 180), ("frank", -3.0, 0)]
)
def test_density_has_unit_mass_covariance_h_and_these_margins(errors):
    axis, step = np.linspace(-8, 8, 401, retstep=True)
    grid = np.array([each.ravel() for each in np.meshgrid(axis, 2 * axis)])
    mass = np.exp(on_a_grid(*errors, "log_density", grid))[0] * 2 * step**2
    assert mass.sum() == pytest.approx(1, abs=1e-6)
    np.testing.assert_allclose(grid * mass @ grid.T, [[1, 1.2], [1.2, 4]], atol=1e-4)
    cuts = np.outer([1, 2], np.array([-4, -2, 0, 1, 3]) + step / 2)
    expected = special.ndtri(
        [[mass[row < cut].sum() for cut in each] for row, each in zip(grid, cuts, strict=True)]
    )
    np.testing.assert_allclose(on_a_grid(*errors, "scores", cuts), expected, atol=2e-3)


def test_measures_margins_and_rosenblatt_agree_with_simulation():
    model = bc.MGARCH("ccc", bc.Copula("clayton"), volatility="constant")
    variances = dict(zip([f"omega[{asset}]" for asset in RETURNS], [1, 2, 4], strict=True))
    values = {"mu": 0.0, "rho": 0.3, "theta": 2.0, **variances}
    fit = model.fix(RETURNS, values)
    sample = fit.simulate(1, 40_000, seed=1).to_numpy()[:, 0]
    np.testing.assert_allclose(np.cov(sample.T), fit.covariance()["forecast"][0], atol=0.08)
    for measure, statistic in ("tau", stats.kendalltau), ("spearman", stats.spearmanr):
        expected = [statistic(*sample[:, pair].T)[0] for pair in ([0, 1], [0, 2], [1, 2])]
        np.testing.assert_allclose(fit.dependence(measure)["mean"][-1], expected, atol=0.015)
    again = model.fix(pd.DataFrame(sample[:3000], columns=RETURNS.columns), values)
    likelihood = again._estimate.likelihood
    independent = likelihood.program(lambda law, y: law.rosenblatt(y))(again._estimate.values)[0]
    for uniforms in (*again.uniforms().to_numpy().T, *special.ndtr(independent)):
        assert stats.kstest(uniforms, "uniform").pvalue > 0.001
    np.testing.assert_allclose(np.corrcoef(independent), np.eye(3), atol=0.06)


def test_covariance_has_a_gradient_in_theta():
    assert_formula_gradient(lambda theta: normal_covariance(ClaytonLaw(theta)), np.array([[0.4]]))


@pytest.mark.parametrize("rotation", [0, 90, 180])
def test_the_errors_are_lee_and_longs(rotation):
    fit = fixed("clayton", 0.8, rotation=rotation)
    sigma = np.eye(2) + fit.params["residual_covariance"] * (1 - np.eye(2))
    dates = zip(fit.data.to_numpy() - 0.1, fit.covariance()["mean"].to_numpy(), strict=True)
    white = np.array([linalg.solve(linalg.sqrtm(h), e) for e, h in dates])
    np.testing.assert_allclose(fit.residuals("whitened"), white, atol=1e-9)
    np.testing.assert_allclose(fit.residuals("eta"), white @ linalg.sqrtm(sigma), atol=1e-9)
    found, tail = fit.error_dependence()["mean"], 2 ** (-1 / 0.8)
    tails = {0: [tail, 0], 90: [0, 0], 180: [0, tail]}[rotation]
    assert found[["lower_tail", "upper_tail"]].tolist() == pytest.approx(tails)
    assert found["tau"] == pytest.approx(fit.params["residual_tau"])


def test_t_errors_are_uncorrelated_but_have_tail_dependence():
    fit = bc.MGARCH("ccc", "t").fix(RETURNS, CCC | {"error_nu": 4.0})
    tail = 2 * stats.t.cdf(-np.sqrt(5), 5)
    np.testing.assert_allclose(fit.error_dependence()["mean"], [0, 0, tail, tail], atol=1e-9)
    assert not bc.MGARCH("ccc").fix(RETURNS, CCC).error_dependence()["mean"].any()


def test_residuals_that_mix_the_assets_leave_out_dates_with_gaps():
    data = RETURNS.copy()
    data.iloc[5, 1] = np.nan
    fit = bc.MGARCH("ccc").fix(data, CCC, missing="skip")
    white, independent = fit.residuals("whitened"), fit.residuals("rosenblatt")
    assert white.isna().sum().tolist() == independent.isna().sum().tolist() == [1, 1, 1]
    # Two roots of one matrix give the same Mahalanobis distance.
    np.testing.assert_allclose((white**2).sum(axis=1), (independent**2).sum(axis=1))


def test_only_an_mgarch_has_errors():
    fit = bc.Model.named("normal").fit(RETURNS, "ml")
    for attempt in (fit.error_dependence, lambda: fit.residuals("eta")):
        with pytest.raises(bc.SpecError, match="Only an MGARCH"):
            attempt()
    with pytest.raises(bc.SpecError, match="whitened"):
        fit.residuals("whitend")
