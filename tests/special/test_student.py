import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bayescop._special import student
from tests.checks import assert_formula_gradient


@pytest.mark.parametrize("nu", [2.0, 2.3, 5.0, 30.0, 500.0])
def test_t_scores_match_arbitrary_precision(nu):
    x = np.geomspace(0.01, 1e4, 15)
    with mpmath.workdps(40):
        tails = [mpmath.betainc(nu / 2, 0.5, 0, nu / (nu + mpmath.mpf(v) ** 2), True) for v in x]
        expected = [float(mpmath.log(tail / 2)) for tail in tails]
    np.testing.assert_allclose(special.log_ndtr(student.to_score(-x, nu)), expected, rtol=1e-13)


@given(st.floats(2, 1e5), st.floats(-30, 30))
def test_t_scores_and_quantiles_invert_each_other(nu, score):
    returned = student.to_score(student.from_score(np.array([score]), nu), nu)
    np.testing.assert_allclose(returned, score, rtol=1e-13, atol=1e-300)


@pytest.mark.parametrize("nu", [2.2, 7.0, 80.0])
def test_t_maps_have_gradients_inside_and_beyond_their_tables(nu):
    x = np.array([[0.0, 0.3, -1.7, 3.0, -9.0, 60.0]])
    assert_formula_gradient(student.to_score, x, nu)
    assert_formula_gradient(lambda s, n: np.log1p(student.from_score(s, n) ** 2), x / 3, nu)
    np.testing.assert_allclose(student.log_density(x, nu), stats.t.logpdf(x, nu), rtol=1e-12)
