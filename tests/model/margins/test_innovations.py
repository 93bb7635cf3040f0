"""One suite for every innovation, and each family against an independent version."""

import itertools

import mpmath
import numpy as np
import pytest
from arch import univariate
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayescop as bc
from bayescop._engine import ops
from bayescop._model.margins.innovations import INNOVATIONS
from bayescop._model.margins.innovations.tabulated import FromDensity
from bayescop._parameters.resolvers import FromValues
from bayescop._parameters.space import Space
from bayescop._special.bessel import log_scaled_k
from tests.checks import assert_formula_gradient, markets

SHAPES = {
    "normal": [{}],
    "t": [{"nu": 4.5}, {"nu": 80.0}],
    "skewt": [{"nu": 6.0, "skew": -0.3}, {"nu": 20.0, "skew": 0.6}],
    "ged": [{"nu": 1.3}, {"nu": 0.6}, {"nu": 5.0}],
    "skewnormal": [{"skew": -1.5}, {"skew": 0.2}, {"skew": 8.0}],
    "sgh": [{"lam": -2.5, "shape": 0.4}, {"lam": 0.5, "shape": 0.05}, {"lam": 6.0, "shape": 40.0}],
    "nig": [{"shape": 1.5}, {"shape": 0.1}],
    "hyperbolic": [{"shape": 1.0}, {"shape": 0.02}],
    "vg": [{"lam": 2.0}, {"lam": 0.7}, {"lam": 60.0}],
}
CASES = [(name, shapes) for name, cases in SHAPES.items() for shapes in cases]
every_case = pytest.mark.parametrize(("name", "shapes"), CASES, ids=str)
Z = np.array([[-9.0, -3.1, -1.0, -0.2, -1e-3, 0.04, 0.7, 2.2, 6.5]])

# The double-exponential rule for an integral from 0 to ∞.
STEPS = np.arange(-400, 401) / 100
REACH = np.exp(np.pi / 2 * np.sinh(STEPS))
WEIGHTS = REACH * np.pi / 2 * np.cosh(STEPS) / 100


def distribution(name, shapes):
    return INNOVATIONS[name].declare(Space(FromValues(shapes), Z, ("",)))


def quadrature(law):
    """Nodes and probabilities, in pieces between zero, any kink and ±∞."""
    kink = -law.a / law.b if hasattr(law, "a") else getattr(law, "centre", None) or 0.0
    low, high = min(kink, 0.0), max(kink, 0.0)
    z = np.r_[low - REACH, low + (high - low) * REACH / (1 + REACH), high + REACH]
    weights = np.r_[WEIGHTS, (high - low) * WEIGHTS / (1 + REACH) ** 2, WEIGHTS]
    return z, weights * np.exp(law.log_density(z[None])[0])


def test_the_suite_covers_every_parametric_innovation():
    assert set(SHAPES) == {name for name, each in INNOVATIONS.items() if each.parametric}


@every_case
def test_moments(name, shapes):
    law = distribution(name, shapes)
    z, p = quadrature(law)
    np.testing.assert_allclose([p.sum(), p @ z, p @ z**2], [1, 0, 1], atol=1e-10, rtol=0)
    np.testing.assert_allclose(law.absolute_mean(), p @ np.abs(z), rtol=1e-10)
    np.testing.assert_allclose(law.downside_variance(), p @ (z**2 * (z < 0)), rtol=1e-10)


@every_case
def test_the_cdf_integrates_the_density(name, shapes):
    law = distribution(name, shapes)
    for z in (-2.5, -1.4, 1.4, 2.5):
        expected = special.logsumexp(law.log_density(z + np.sign(z) * REACH[None])[0], b=WEIGHTS)
        found = special.log_ndtr(-np.sign(z) * law.to_score(np.array([[z]])))
        np.testing.assert_allclose(found, expected, rtol=1e-10)


@every_case
def test_cdf_and_quantile_invert_each_other_in_either_tail(name, shapes):
    law = distribution(name, shapes)
    tail = np.r_[0.5, 0.4, 0.25, np.logspace(-1, -30, 59)][None]
    for side in (1, -1):
        z = law.from_score(side * special.ndtri(tail))
        np.testing.assert_allclose(special.ndtr(side * law.to_score(z)), tail, rtol=1e-12)
        np.testing.assert_allclose(law.from_score(law.to_score(z)), z, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("name", SHAPES)
def test_the_sampler_fits_the_cdf(name):
    shapes = SHAPES[name][0]
    fit = bc.Margin("zero", "constant", name).fix(markets().iloc[:, 0], {"omega": 1e-4, **shapes})
    z = 100 * fit.simulate(1, 20_000, seed=1).to_numpy().reshape(1, -1)
    assert stats.kstest(distribution(name, shapes).to_score(z)[0], "norm").pvalue > 0.001


@every_case
def test_gradients_in_z_and_in_every_shape(name, shapes):
    def outputs(z, *values):
        law = distribution(name, dict(zip(shapes, values, strict=True)))
        moments = ops.stack([law.absolute_mean(), law.downside_variance(), z])
        return law.log_density(z), law.to_score(z), moments

    z = np.array([[-2.3, -1.0, -0.2, 0.04, 0.7, 2.2]])
    assert_formula_gradient(outputs, z, *shapes.values())


@pytest.mark.parametrize("name", SHAPES)
def test_extreme_and_central_values_stay_finite_and_ordered(name):
    law = distribution(name, SHAPES[name][0])
    z = np.array([[-1e9, -1e5, -300, -1e-20, 0, 1e-9, 300, 1e5, 1e9]])
    scores = law.to_score(z)
    assert np.isfinite(scores).all()
    assert np.isfinite(law.log_density(z)).all()
    assert (np.diff(scores) > -1e-14).all()
    assert np.isnan(law.to_score(np.array([[np.nan]]))).all()


def assert_agrees(law, peer):
    np.testing.assert_allclose(law.log_density(Z), peer.logpdf(Z), rtol=1e-11, atol=1e-11)
    tails = np.where(Z < 0, peer.cdf(Z), peer.sf(Z))
    np.testing.assert_allclose(special.ndtr(-np.sign(Z) * law.to_score(Z)), tails, rtol=1e-7)


@pytest.mark.parametrize(("name", "shapes"), [c for c in CASES if "shape" in c[1]], ids=str)
def test_the_hyperbolic_family_agrees_with_scipy(name, shapes):
    lam, a = {"nig": -0.5, "hyperbolic": 1.0}.get(name, shapes.get("lam")), shapes["shape"]
    delta = np.sqrt(a * special.kv(lam, a) / special.kv(lam + 1, a))
    assert_agrees(distribution(name, shapes), stats.genhyperbolic(lam, a, 0, scale=delta))


@given(st.floats(0.4, 2.5))
def test_ged_agrees_with_scipy(nu):
    peer = stats.gennorm(nu, scale=1 / stats.gennorm(nu).std())
    assert_agrees(distribution("ged", {"nu": nu}), peer)


def test_vg_is_laplace_and_a_limit_of_sgh():
    assert_agrees(distribution("vg", {"lam": 1.0}), stats.laplace(scale=0.5**0.5))
    limit = distribution("sgh", {"lam": 2.5, "shape": 1e-6})
    np.testing.assert_allclose(distribution("vg", {"lam": 2.5}).to_score(Z), limit.to_score(Z))


@pytest.mark.parametrize(("skew", "z"), list(itertools.product([-10.0, 3.0], [-3.0, 1.5])))
def test_skewnormal_tails_agree_with_high_precision(skew, z):
    mean, variance = stats.skewnorm(skew).stats()
    x, side = float(mean + z * np.sqrt(variance)), np.sign(z)

    def density(y):
        return 2 * mpmath.npdf(y) * mpmath.ncdf(skew * y)

    tail = density(x) * mpmath.quad(lambda y: density(x + side * y) / density(x), [0, 0.1, 1, 10])
    score = distribution("skewnormal", {"skew": skew}).to_score(np.array([[z]]))
    np.testing.assert_allclose(special.log_ndtr(-side * score), float(mpmath.log(tail)), rtol=1e-9)


def test_skewt_agrees_with_arch():
    law, peer = distribution("skewt", {"nu": 5.0, "skew": -0.3}), univariate.SkewStudent()
    heights = peer.loglikelihood([5.0, -0.3], Z[0], np.ones(Z.size), individual=True)
    np.testing.assert_allclose(law.log_density(Z)[0], heights, rtol=1e-12)
    np.testing.assert_allclose(special.ndtr(law.to_score(Z))[0], peer.cdf(Z[0], [5.0, -0.3]))


@given(st.integers(-2500, 2500).map(lambda hundredths: hundredths / 100))
def test_bessel_k_agrees_with_scipy(order):
    x = np.logspace(-9, 7, 600).reshape(3, -1)
    expected = np.log(special.kve(order, x))
    np.testing.assert_allclose(log_scaled_k(order, x), expected, rtol=1e-11, atol=1e-11)


def test_a_density_alone_defines_a_distribution():
    class Logistic(FromDensity):
        def log_density(self, z):
            x = z * (np.pi / np.sqrt(3))
            return np.log(np.pi / np.sqrt(3)) - x - 2 * np.logaddexp(0.0, -x)

    assert_agrees(Logistic(), stats.logistic(scale=np.sqrt(3) / np.pi))


def test_a_ged_too_steep_to_tabulate_is_refused():
    with pytest.raises(bc.SpecError, match="at most 20"):
        bc.Margin("zero", "constant", "ged").fix(markets().iloc[:, 0], {"omega": 1e-4, "nu": 50})
