"""A VEC with some entries fixed: the others must leave them room."""

import numpy as np
import pytest
from scipy import stats

import bayescop as bc
from tests.checks import assert_posterior_gradient, markets

pytestmark = pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
RETURNS = (100 * markets(400)).set_axis(list("XYZ"), axis=1)
PAIRS = ["X,Y", "X,Z", "Y,Z"]


def fit(priors):
    return bc.MGARCH("vec", priors=priors).fit(RETURNS, "ml", units="percent")


def matrix(params, stem):
    return np.array([[params[f"{stem}[{min(i, j)},{max(i, j)}]"] for j in "XYZ"] for i in "XYZ"])


@pytest.mark.parametrize(
    "fixed",
    [
        {"cov_a[X,Y]": 0.2},
        {"cov_b[X,Y]": 0.97},
        {"cov_c[X,Y]": 0.3},
        {"cov_a[Y,Z]": 0.0, "cov_b[Y,Z]": 0.0},
        {"cov_a[X,Y]": 0.1, "cov_a[Y,Y]": 0.06},
        {"cov_a[X,Y]": 0.2, "cov_b[X,Y]": 0.79},
        {"cov_a[X,Y]": 0.2, "cov_b[X,Z]": 0.85},
        {"cov_a[X,Y]": 0.05, "cov_a[X,Z]": 0.05, "cov_a[Y,Z]": -0.02},
    ],
    ids=str,
)
def test_values_far_from_the_usual_starts_are_fitted_inside_the_region(fixed):
    found = fit(fixed)
    assert found.converged
    assert found.params[list(fixed)].to_dict() == fixed
    a, b, c = (matrix(found.params, f"cov_{x}") for x in "abc")
    assert np.linalg.eigvalsh([a, b, c]).min() > -1e-12
    assert np.diag(a + b).max() < 1
    residuals = RETURNS.to_numpy() - found.params[[f"mu[{i}]" for i in "XYZ"]].to_numpy()
    h, total = residuals.T @ residuals / len(residuals), 0.0
    for e in residuals:
        total += stats.multivariate_normal.logpdf(e, cov=h)
        h = c + a * np.outer(e, e) + b * h
    again = found.model.fix(RETURNS, found.params, units="percent")
    for each in (found, again):
        assert each.log_likelihood.sum() == pytest.approx(total, rel=1e-8)


@pytest.mark.parametrize("pairs", [PAIRS[:1], PAIRS[2:], PAIRS[1:], PAIRS], ids=str)
def test_fixing_entries_at_their_estimates_keeps_the_maximum(pairs):
    free = fit({})
    held = fit(free.params[[f"cov_{x}[{pair}]" for x in "abc" for pair in pairs]].to_dict())
    assert held.log_likelihood.sum() == pytest.approx(free.log_likelihood.sum(), abs=0.01)


def test_the_posterior_has_its_gradient_with_fixed_entries_and_a_distant_prior():
    priors = {f"cov_b[{pair}]": 0.7 for pair in PAIRS}
    priors["cov_a[X,Y]"] = bc.Prior("Uniform", lower=0.16, upper=0.2)
    assert_posterior_gradient(bc.MGARCH("vec", priors=priors), RETURNS, step=1e-5, tolerance=1e-5)


@pytest.mark.parametrize(
    "fixed",
    [{"cov_a[X,Y]": 0.2, "cov_b[X,Y]": 0.81}, {"cov_a": 0.1, "cov_a[X,Y]": 0.2}],
    ids=str,
)
def test_values_that_no_valid_matrix_has_are_refused(fixed):
    with pytest.raises(bc.SpecError, match="semi-definite"):
        fit(fixed)
