import numpy as np
import pytest
from scipy import stats

import bayescop as bc
from bayescop._estimation.nuts.prior import prior_draws
from bayescop._model.objective import Objective
from tests.checks import likelihood_of, markets

LKJ = bc.Prior("LKJ", eta=4)
MARGIN = bc.Margin("zero", "constant", "normal")


def bound(dependence, priors, returns=None):
    model = bc.Model(MARGIN, dependence, priors=priors)
    return likelihood_of(model, markets() if returns is None else returns)


def test_each_correlation_is_a_stretched_beta():
    likelihood = bound(bc.Copula("gaussian"), {"rho": LKJ})
    draws = prior_draws(likelihood, 1000, seed=0)
    shape = 4 - 1 + 3 / 2
    pairs = [i for i, name in enumerate(likelihood.names) if name.startswith("rho")]
    assert len(pairs) == 3
    for i in pairs:
        assert stats.kstest(draws[:, i], stats.beta(shape, shape, -1, 2).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("dependence", "stem", "others"),
    [
        (bc.Copula("t", dynamics="dcc"), "rho", {}),
        (bc.Copula("t", dynamics="adcc"), "intercept_corr", {}),
        (bc.Copula("gaussian"), "rho", {"rho[SP500,WTI]": bc.Prior("Normal", sigma=0.2)}),
        (bc.Copula("gaussian"), "rho", {"rho[SP500,WTI]": 0.1}),
    ],
)
def test_it_multiplies_the_prior_by_a_power_of_the_determinant(dependence, stem, others):
    flat, peaked = (
        Objective(bound(dependence, others | own), bayesian=True) for own in ({}, {stem: LKJ})
    )
    point = flat.starts[0] + 0.1
    named = zip(flat.likelihood.names, flat.values(point), strict=True)
    matrix = np.eye(3)
    matrix[np.triu_indices(3, 1)] = [value for name, value in named if name.startswith(stem)]
    gain = peaked.prior_program().value(point) - flat.prior_program().value(point)
    assert gain == pytest.approx(3 * np.linalg.slogdet(matrix + np.triu(matrix, 1).T)[1])


@pytest.mark.parametrize(
    ("name", "message"),
    [("rho[SP500,WTI]", "whole matrix"), ("copula_nu", "not part of one")],
)
def test_it_is_refused_elsewhere(name, message):
    with pytest.raises(bc.SpecError, match=message):
        _ = bound(bc.Copula("t"), {name: LKJ}).outline


def test_it_survives_toml():
    model = bc.Model(priors={"rho": LKJ})
    assert bc.Model.from_toml(model.to_toml()) == model
