"""The skew t's maps to and from normal scores, and the extended skew t behind them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from bayescop._special import hidden_truncation, skew_student
from tests.checks import assert_formula_gradient

DELTAS = np.array([[0.0], [0.3], [-0.7], [0.9], [-0.99]])
SCORES = np.linspace(-9, 9, 61) + 0 * DELTAS


def log_density(x, delta, tau, nu):
    slant = (tau + delta * x) * np.sqrt((nu + 1) / ((nu + x * x) * (1 - delta**2)))
    return stats.t.logpdf(x, nu) + np.log(special.stdtr(nu + 1, slant) / special.stdtr(nu, tau))


@pytest.mark.parametrize(
    ("x", "shape"),
    [
        (-3.0, (0.9, 0.0, 5.0)),
        (2.0, (0.7, -2.0, 3.0)),
        (0.3, (-0.5, 1.5, 40.0)),
        (-1e-4, (0.3, 0.0, 2.1)),
        (-5.0, (0.95, 0.5, 300.0)),
    ],
)
def test_the_exact_score_matches_quadrature_even_in_the_thin_tail(x, shape):
    def density(z):
        with np.errstate(divide="ignore"):
            return np.exp(log_density(z, *shape))

    expected = special.ndtri(integrate.quad(density, -np.inf, x, epsabs=0, epsrel=1e-11)[0])
    assert hidden_truncation.to_score(x, *shape).item() == pytest.approx(expected, abs=1e-10)


@given(st.floats(-20, 20), st.floats(-0.999, 0.999), st.floats(-8, 8), st.floats(2.01, 1000))
def test_the_exact_quantile_inverts_the_score(score, delta, tau, nu):
    x = hidden_truncation.from_score(score, delta, tau, nu)
    assert hidden_truncation.to_score(x, delta, tau, nu).item() == pytest.approx(score, abs=1e-8)


@pytest.mark.parametrize("nu", [2.01, 5.0, 25.0, 500.0])
def test_the_tables_match_the_exact_maps(nu):
    x, log_slope = skew_student.from_score(SCORES, DELTAS, nu)
    np.testing.assert_allclose(hidden_truncation.to_score(x, DELTAS, 0.0, nu), SCORES, atol=1e-9)
    np.testing.assert_allclose(skew_student.to_score(x, DELTAS, nu), SCORES, atol=1e-9)
    expected = stats.norm.logpdf(SCORES) - log_density(x, DELTAS, 0.0, nu)
    np.testing.assert_allclose(log_slope, expected, atol=2e-7)


@pytest.mark.parametrize("delta", [[[0.0]], [[-0.8], [0.4]]])
def test_gradients_within_the_table_and_beyond_it(delta):
    scores = np.array([[-8.0, -2.2, 0.1, 3.0], [-0.5, 1.0, 4.5, 7.5]])
    arguments = scores, np.array(delta), np.array([[30.0]])
    assert_formula_gradient(skew_student.from_score, *arguments, tolerance=1e-5)
