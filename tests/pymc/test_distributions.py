import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import pyvinecopulib as pv
from pymc.logprob.utils import ParameterValueError
from scipy import stats

import bayescop as bc
from bayescop._model.dependence.families import FAMILIES
from bayescop.distributions import Copula, Margin, normal_scores
from tests.checks import finite_differences, markets

pytestmark = pytest.mark.usefixtures("uncompiled")

U = np.random.default_rng(0).uniform(0.01, 0.99, (12, 3))
PARAMETERS = {
    "independence": {},
    "gaussian": {"rho": 0.5},
    "t": {"rho": 0.5, "copula_nu": 5.0},
    "skewt": {"rho": 0.5, "copula_nu": 5.0, "copula_skew": -0.5},
    "clayton": {"theta": 2.0},
    "gumbel": {"theta": 2.0},
    "frank": {"theta": 5.0},
    "sjc": {"tail_lower": 0.5, "tail_upper": 0.3},
}
GJR = {
    "mu": 0.05,
    "omega": 0.05,
    "alpha": 0.03,
    "gamma": 0.1,
    "beta": 0.85,
    "nu": 7.0,
    "skew": -0.1,
}


def assert_gradient(function, point):
    x = pt.dvector()
    total = (function(x) * np.linspace(1, 2, len(U))).sum()
    both = pytensor.function([x], [total, pt.grad(total, x)])
    expected = finite_differences(lambda x: both(x)[0], point, step=1e-5)
    np.testing.assert_allclose(both(point)[1], expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("family", ["clayton", "gumbel"])
def test_a_varying_parameter_matches_pyvinecopulib(family, rotation):
    theta = np.linspace(1.2, 6, len(U))
    peers = [pv.Bicop(getattr(pv.BicopFamily, family), rotation, np.array([[t]])) for t in theta]
    expected = [np.log(peer.pdf(u[None, :2]))[0] for peer, u in zip(peers, U, strict=True)]
    variable = Copula.dist(family, theta=theta, rotation=rotation)
    np.testing.assert_allclose(pm.logp(variable, U[:, :2]).eval(), expected, atol=1e-8)


def test_a_t_copula_with_everything_varying_matches_scipy():
    rho, nu = np.outer(np.linspace(-0.5, 1, len(U)), [0.6, 0.2, 0.4]), np.linspace(3, 9, len(U))
    expected = []
    for (a, b, c), df, u in zip(rho, nu, U, strict=True):
        x, joint = (
            stats.t.ppf(u, df),
            stats.multivariate_t(None, [[1, a, b], [a, 1, c], [b, c, 1]], df),
        )
        expected.append(joint.logpdf(x) - stats.t.logpdf(x, df).sum())
    variable = Copula.dist("t", rho=rho, copula_nu=nu, dimension=3)
    np.testing.assert_allclose(pm.logp(variable, U).eval(), expected, atol=1e-8)
    assert pm.draw(variable, random_seed=1).shape == U.shape
    assert_gradient(
        lambda x: pm.logp(Copula.dist("t", rho=x[0], copula_nu=x[1:], dimension=3), U),
        np.r_[0.3, nu],
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_a_gradient_and_draws(family):
    given = PARAMETERS[family]

    def terms(x):
        varying = {name: x[i] * np.linspace(0.8, 1.2, len(U)) for i, name in enumerate(given, 2)}
        return pm.logp(Copula.dist(family, **varying), x[:2] * U[:, :2])

    assert_gradient(terms, np.array([0.9, 0.95, *given.values()]))
    draws = pm.draw(Copula.dist(family, **given, size=4000), random_seed=1)
    tau = bc.Copula(family).fix(draws, given).dependence("tau")["mean"][0].item()
    assert stats.kendalltau(*draws.T).statistic == pytest.approx(tau, abs=0.035)
    assert min(stats.kstest(column, "uniform").pvalue for column in draws.T) > 1e-3


def test_draws_follow_each_observations_parameter():
    variable = Copula.dist("gaussian", rho=np.array([-0.8, 0.0, 0.6]), size=(3000, 3))
    scores = stats.norm.ppf(pm.draw(variable, random_seed=1))
    np.testing.assert_allclose(scores.prod(axis=-1).mean(axis=0), [-0.8, 0, 0.6], atol=0.08)
    first, second = pm.draw(variable, 2, random_seed=1)
    assert not np.array_equal(first, second)


def test_invalid_parameters_and_values_have_no_density():
    for variable, value in [
        (Copula.dist("gumbel", theta=0.5), U[:, :2]),
        (Copula.dist("gaussian", rho=[0.9, 0.9, -0.9], dimension=3), U),
        (Margin.dist(**{**GJR, "beta": 0.99}, size=len(U)), U[:, 0]),
    ]:
        with pytest.raises(ParameterValueError):
            pm.logp(variable, value).eval()
        with pytest.raises(ValueError, match="valid region"):
            pm.draw(variable)
    assert pm.logp(Copula.dist("gaussian", rho=0.5), [0.5, 1.5]).eval() == -np.inf


def test_a_margin_equals_a_plain_loop():
    y, h, expected = 3 * U[:, 0] - 1, 2.0, []
    for each in y:
        expected.append(stats.norm(0.1, np.sqrt(h)))
        h = 0.05 + 0.1 * (each - 0.1) ** 2 + 0.8 * h
    parameters = {"mu": 0.1, "omega": 0.05, "alpha": 0.1, "beta": 0.8}
    variable = Margin.dist("constant", "garch", "normal", 2.0, **parameters, size=len(y))
    pairs = list(zip(expected, y, strict=True))
    np.testing.assert_allclose(pm.logp(variable, y).eval(), [law.logpdf(x) for law, x in pairs])
    scores = [(x - law.mean()) / law.std() for law, x in pairs]
    np.testing.assert_allclose(normal_scores(variable, y).eval(), scores)


def test_margins_and_a_dynamic_copula_compose_to_the_joint_model():
    data, dcc = 100 * markets(len(U), 2), {"rho": 0.6, "dcc_a": 0.05, "dcc_b": 0.9}
    dependence = bc.Copula("gaussian", "dcc")

    def terms(x):
        margin = Margin.dist(**{name: x[i] for i, name in enumerate(GJR)}, size=len(data))
        columns = data.to_numpy().T
        scores = pt.stack([normal_scores(margin, y) for y in columns], axis=-1)
        copula = Copula.dist(dependence, scores=True, **dcc, size=len(data))
        return pm.logp(copula, scores) + sum(pm.logp(margin, y) for y in columns)

    point = np.array([*GJR.values()])
    expected = bc.Model(bc.Margin(), dependence).fix(data, GJR | dcc).log_likelihood
    np.testing.assert_allclose(terms(point).eval(), expected)
    assert_gradient(terms, point)


def test_a_margins_draws_start_from_its_stationary_law():
    variable = Margin.dist("zero", "garch", "normal", omega=2e-6, alpha=0.03, beta=0.95, size=40)
    draws = pm.draw(variable, 40, random_seed=1)
    assert draws.shape == (40, 40)
    assert draws.var() == pytest.approx(2e-6 / 0.02, rel=0.2)


def test_a_covariates_effect_is_recovered():
    x = np.linspace(-1, 1, 500)
    u = pm.draw(Copula.dist("clayton", theta=np.exp(0.3 + 0.8 * x)), random_seed=1)
    with pm.Model(coords={"date": range(500), "asset": ["A", "B"]}):
        b = pm.Normal("b", shape=2)
        theta = pm.math.exp(b[0] + b[1] * x)
        Copula("u", "clayton", theta=theta, observed=pd.DataFrame(u), dims=("date", "asset"))
        options = {"progressbar": False, "random_seed": 1}
        idata = pm.sample(100, tune=100, chains=1, nuts_sampler="pymc", **options)
        pm.compute_log_likelihood(idata, progressbar=False)
        predicted = pm.sample_posterior_predictive(idata, **options).posterior_predictive["u"]
    b = idata.posterior["b"][0]
    assert (abs(b.mean("draw") - [0.3, 0.8]) < 3.5 * b.std("draw")).all()
    assert b.std("draw").max() < 0.2
    assert idata.log_likelihood["u"].dims == ("chain", "draw", "date")
    assert predicted.shape == (1, 100, 500, 2)


def test_an_unobserved_copula_is_sampled_on_the_log_odds_scale():
    with pm.Model() as model:
        Copula("u", "independence", shape=(4, 2))
    x = np.arange(8.0).reshape(4, 2) - 3
    assert model.initial_point()["u_logodds__"].shape == (4, 2)
    assert model.compile_logp()({"u_logodds__": x}) == pytest.approx(stats.logistic.logpdf(x).sum())


def test_mistakes_are_named():
    for make, message in [
        (lambda: Copula.dist("clayton", teta=2), "Did you mean 'theta'"),
        (lambda: Copula.dist("t", rho=0.5), "needs a value for copula_nu"),
        (lambda: Copula.dist("gaussian", rho=[0.1, 0.2], dimension=3), "needs 3 entries"),
        (lambda: Copula.dist("frank", theta=2, dimension=3, shape=(5, 2)), "dimension is 3"),
        (lambda: Margin.dist(**GJR), "one axis of dates"),
        (lambda: Margin.dist(**{**GJR, "mu": np.zeros(5)}), "mu cannot vary by date"),
        (lambda: normal_scores(pm.Normal.dist(), U[:, 0]), "made by distributions.Margin"),
    ]:
        with pytest.raises(bc.SpecError, match=message):
            make()
    with pm.Model():
        with pytest.raises(bc.DataError, match="strictly between 0 and 1"):
            Copula("u", "frank", theta=2, observed=2 * U)
        with pytest.raises(bc.DataError, match="missing or infinite"):
            Margin("y", **GJR, observed=[0.1, np.nan, 0.2])
