"""Each kind's likelihood and H, against plain loops, SciPy, rmgarch and multiarch."""

import json

import multiarch
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import bayescop as bc
from bayescop._model.objective import Objective
from bayescop._parameters.names import pair_labels
from tests.checks import assert_posterior_gradient, likelihood_of, markets
from tests.reference_data import reference_file, reference_table

RETURNS = (100 * markets(250)).set_axis(list("XYZ"), axis=1)
MU = np.array([0.05, 0.03, -0.02])
C = np.array([[0.2, 0, 0], [0.15, 0.1, 0], [0.05, -0.04, 0.3]])
A = np.array([[0.3, 0.05, -0.1], [0.02, 0.25, 0.08], [0.01, -0.02, 0.2]])
B = np.array([[0.9, -0.02, 0.03], [0.01, 0.92, -0.04], [0.0, 0.01, 0.94]])
ALL, LOWER, DIAGONAL = np.ones((3, 3)), np.tri(3), np.eye(3)


def named(stem, matrix, where):
    label = (lambda i, j: (j, i)) if where is LOWER else (lambda i, j: (i, j))
    return {
        "{}[{},{}]".format(stem, *RETURNS.columns[list(label(i, j))]): matrix[i, j]
        for i, j in np.argwhere(where)
    }


def params(c, a, b, where):
    means = {f"mu[{asset}]": mu for asset, mu in zip(RETURNS, MU, strict=True)}
    return means | named("cov_c", c, LOWER) | named("cov_a", a, where) | named("cov_b", b, where)


def plain_path(step):
    e = RETURNS.to_numpy() - MU
    path = [e.T @ e / len(e)]
    for row in e:
        path.append(step(np.outer(row, row), path[-1]))
    return np.array(path)


def bekk_path(a, b):
    return plain_path(lambda news, h: C @ C.T + a.T @ news @ a + b.T @ h @ b)


def vec_case():
    a, b = 0.05 * (0.8 + 0.2 * DIAGONAL), 0.9 * (0.98 + 0.02 * DIAGONAL)
    return params(C @ C.T, a, b, LOWER), plain_path(lambda news, h: C @ C.T + a * news + b * h)


CASES = {
    "vec": vec_case(),
    "bekk": (params(C, A, B, DIAGONAL), bekk_path(A * DIAGONAL, B * DIAGONAL)),
    "full-bekk": (params(C, A, B, ALL), bekk_path(A, B)),
}


@pytest.mark.parametrize("kind", CASES)
def test_direct_kinds_follow_their_formulas(kind):
    values, path = CASES[kind]
    normal = bc.MGARCH(kind).fix(RETURNS, values)
    heavy = bc.MGARCH(kind, "t").fix(RETURNS, values | {"error_nu": 6.0})
    np.testing.assert_allclose(normal.covariance()["mean"], path[:-1], rtol=1e-10)
    np.testing.assert_allclose(normal.covariance()["forecast"][0], path[-1], rtol=1e-10)
    dates = list(zip(RETURNS.to_numpy(), path, strict=False))
    expected = [stats.multivariate_normal(MU, h).logpdf(y) for y, h in dates]
    np.testing.assert_allclose(normal.log_likelihood, expected, rtol=1e-10)
    expected = [stats.multivariate_t(MU, h * 4 / 6, df=6).logpdf(y) for y, h in dates]
    np.testing.assert_allclose(heavy.log_likelihood, expected, rtol=1e-10)
    scale = np.sqrt(np.diagonal(path[:-1], axis1=1, axis2=2) * 4 / 6)
    np.testing.assert_allclose(heavy.uniforms(), stats.t.cdf(RETURNS, 6, MU, scale), atol=1e-10)


@given(arrays(float, (2, 3), elements=st.floats(-0.7, 0.7)))
def test_bekk_is_a_vec_with_weights_of_rank_one(weights):
    a, b = (row * (-1 if row[0] < 0 else 1) for row in weights)
    bekk = bc.MGARCH("bekk").fix(RETURNS, params(C, np.diag(a), np.diag(b), DIAGONAL))
    vec = bc.MGARCH("vec").fix(RETURNS, params(C @ C.T, np.outer(a, a), np.outer(b, b), LOWER))
    np.testing.assert_allclose(vec.log_likelihood, bekk.log_likelihood, rtol=1e-9)


@pytest.mark.parametrize("kind", ["ccc", "dcc", "adcc", "gdcc", "agdcc", *CASES])
def test_h_is_positive_definite_wherever_the_sampler_goes(kind):
    model = bc.MGARCH(kind)
    likelihood = likelihood_of(model, RETURNS)
    objective = Objective(likelihood, bayesian=True)
    program = likelihood.program(lambda law, data: law.moments.covariance())
    square = [[0, 1, 3], [1, 2, 4], [3, 4, 5]]
    for point in np.random.default_rng(0).uniform(-3, 3, (40, len(objective.free))):
        values = objective.values(point)
        h = program(values)[0].T[:, square]
        scale = np.sqrt(np.diagonal(h, axis1=1, axis2=2))
        assert np.linalg.eigvalsh(h / scale[:, :, None] / scale[:, None, :]).min() > 0
        model.fix(RETURNS, dict(zip(likelihood.names, values, strict=True)))  # inside the region


@pytest.mark.parametrize(
    "model",
    [
        bc.MGARCH("vec", "t"),
        bc.MGARCH("bekk", mean="ar1"),
        bc.MGARCH("full-bekk"),
        bc.MGARCH("dcc", bc.Copula("clayton")),
    ],
    ids=lambda model: model.kind,
)
def test_gradient(model):
    assert_posterior_gradient(model, RETURNS, step=2e-5, tolerance=1e-5)


def test_normal_dcc_is_normal_margins_and_a_gaussian_copula():
    mgarch = bc.MGARCH("dcc", volatility="gjr").fit(RETURNS, "ml")
    joint = bc.Model(bc.Margin(innovation="normal"), bc.Copula("gaussian", "dcc"))
    same = joint.fix(RETURNS, mgarch.params)
    np.testing.assert_allclose(same.log_likelihood, mgarch.log_likelihood, rtol=1e-12)
    np.testing.assert_allclose(same.covariance()["mean"], mgarch.covariance()["mean"], rtol=1e-12)


def test_stationarity_is_judged_under_the_errors():
    # E(alpha |z| + beta)² is 1.006 for a normal z, and 0.987 for a t with 4 degrees of freedom.
    values = {"mu": 0.0, "omega": 0.01, "alpha": 0.11, "beta": 0.913, "rho": 0.3}
    with pytest.raises(bc.SpecError, match="persistence"):
        bc.MGARCH("ccc", volatility="avgarch").fix(RETURNS, values)
    heavy = bc.MGARCH("ccc", "t", volatility="avgarch").fix(RETURNS, values | {"error_nu": 4.0})
    assert np.isfinite(heavy.log_likelihood).all()


def at_rmgarch_estimates(entry, kind, errors, targeting):
    reference = json.loads(reference_file("rmgarch_dcc.json").read_text())[entry]
    returns = 100 * reference_table("dji10_daily_logret.csv").iloc[:1000, :5]
    given = reference["marginal_coefs"]
    stems = {"mu": "mu", "omega": "omega", "alpha": "alpha1", "beta": "beta1"}
    values = {
        f"{k}[{asset}]": given[f"[{asset}].{v}"] for asset in returns for k, v in stems.items()
    }
    stems = {"dcca1": "dcc_a", "dccb1": "dcc_b", "dccg1": "dcc_g", "mshape": "error_nu"}
    values |= {stems[name]: value for name, value in reference["stage2"].items()}
    first = {asset: np.mean((y - values[f"mu[{asset}]"]) ** 2) for asset, y in returns.items()}
    if not targeting:
        level = np.array(reference["Qbar"])
        rho = (level / np.sqrt(np.outer(np.diag(level), np.diag(level))))[np.triu_indices(5, 1)]
        values |= {f"rho[{label}]": r for label, r in zip(pair_labels(returns), rho, strict=True)}
    model = bc.MGARCH(kind, errors, targeting=targeting, initial_variance=first)
    return model.fix(returns, values), reference


@pytest.mark.parametrize(
    ("case", "likelihood", "correlation"),
    [
        (("dcc_norm", "dcc", "normal", False), 0.1, 2e-4),
        (("dcc_t", "dcc", "t", False), 0.1, 2e-4),
        # rmgarch centres its targets. Means of up to 0.06 move S by 0.003, and N by far more.
        (("dcc_norm", "dcc", "normal", True), 0.1, 3e-3),
        (("adcc_norm", "adcc", "normal", True), 0.1, 1e-2),
    ],
)
def test_rmgarch(case, likelihood, correlation):
    fit, reference = at_rmgarch_estimates(*case)
    assert fit.log_likelihood.sum() == pytest.approx(reference["loglik"], abs=likelihood)
    paths = fit.covariance()
    forecast, expected = paths["forecast"][0].to_numpy(), np.array(reference["H1_forecast"])
    np.testing.assert_allclose(np.diag(forecast), np.diag(expected), rtol=1e-8)
    np.testing.assert_allclose(forecast, expected, rtol=3 * correlation)
    for h, name in (paths["mean"][-1].to_numpy(), "Rlast"), (forecast, "R1_forecast"):
        scale = np.sqrt(np.diag(h))
        np.testing.assert_allclose(h / np.outer(scale, scale), reference[name], atol=correlation)


def test_two_step_dcc_matches_multiarch():
    returns = 100 * markets(1500)
    peer = multiarch.DCC(returns, convention="tsmarch").fit(se=None)
    fit = bc.MGARCH("dcc", targeting=True).fit(returns, "ifm")
    assert fit.log_likelihood.sum() == pytest.approx(peer.loglik, abs=0.05)
    np.testing.assert_allclose(fit.params, pd.Series(peer.params), atol=1e-3)
    np.testing.assert_allclose(fit.covariance()["mean"], peer.conditional_covariance, atol=0.01)
