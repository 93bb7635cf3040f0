"""A factor copula's density, against SciPy's with the whole matrix, on both of its routes."""

import _thread
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._engine.graph import Traced
from bayescop._engine.numpy_kernel import numpy_kernel
from bayescop._engine.program import Program
from bayescop._model.dependence.factors import static
from bayescop._model.dependence.factors.process import MOST_WITH_MATRICES
from tests.checks import assert_formula_gradient, assert_posterior_gradient, with_gaps
from tests.model import plain_gaps
from tests.model.dependence.plain import shocks, unit

MANY = MOST_WITH_MATRICES + 2
SCALARS = {"copula_nu": 6.0, "dcc_a": 0.03, "dcc_b": 0.9}


def case(family, dynamics, order, gaps=False, dates=40):
    """A fit at random loadings, its uniforms, its long-run matrix and its ν."""
    random = np.random.default_rng(order)
    loadings = random.normal([0.8, 0.0], 0.4, (order, 2))
    level = unit(loadings @ loadings.T + np.eye(order))
    u = pd.DataFrame(stats.norm.cdf(random.multivariate_normal(np.zeros(order), level, dates)))
    u = with_gaps(u.add_prefix("A"), 0.2 * gaps, 0.25 * gaps)
    params = {f"_loading[A{i},{j + 1}]": x for (i, j), x in np.ndenumerate(loadings)}
    names = ["copula_nu"] * (family == "t") + ["dcc_a", "dcc_b"] * bool(dynamics)
    params |= {name: SCALARS[name] for name in names}
    fit = bc.Copula(family, dynamics, factors=2).fix(u, params, missing="skip")
    return fit, u.to_numpy(), level, params.get("copula_nu")


def plain_path(u, level, nu, a, b):
    """Q by date and for the next one. With many assets, a gap is filled in under `level`."""
    path = [level]
    for x in shocks(u, nu):
        few = len(level) <= MOST_WITH_MATRICES
        news = plain_gaps.expected_outer(x, *((unit(path[-1]), nu) if few else (level, None)))
        path.append((1 - a - b) * level + a * news + b * path[-1])
    return path


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("order", [5, MANY])
@pytest.mark.parametrize("dynamics", [None, "dcc"])
@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_densities_and_correlations_are_those_of_the_whole_matrix(family, dynamics, order, gaps):
    fit, u, level, nu = case(family, dynamics, order, gaps)
    weights = (SCALARS["dcc_a"], SCALARS["dcc_b"]) if dynamics else (0, 0)
    path = np.array([unit(q) for q in plain_path(u, level, nu, *weights)])
    expected = plain_gaps.elliptical_terms(u, path[:-1], nu)
    np.testing.assert_allclose(fit.log_likelihood, expected, rtol=0, atol=1e-8)
    pairs = path[:-1, *np.triu_indices(order, 1)]
    np.testing.assert_allclose(fit.dependence()["mean"], pairs, atol=1e-9)
    tau = fit.dependence("tau", average=True)["mean"]
    np.testing.assert_allclose(tau, (2 / np.pi * np.arcsin(pairs)).mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(fit.correlation(), path[-1], atol=1e-9)
    np.testing.assert_allclose(fit.correlation(7), path[7], atol=1e-9)
    means = (level.sum(axis=1) - 1) / (order - 1)
    np.testing.assert_allclose(fit.params.filter(like="mean_rho"), means)
    assert not fit.params.index.str.contains("loading").any()


def test_the_average_of_very_many_pairs_is_near_that_of_all():
    fit, u, level, _ = case("gaussian", "dcc", 150)
    path = [unit(q) for q in plain_path(u, level, None, SCALARS["dcc_a"], SCALARS["dcc_b"])]
    expected = [(each.sum() - 150) / (150 * 149) for each in path[:-1]]
    np.testing.assert_allclose(fit.dependence(average=True)["mean"], expected, atol=0.005)


@pytest.mark.parametrize("dynamics", [None, "dcc"])
def test_simulated_scores_are_multivariate_t(dynamics):
    fit, u, level, nu = case("t", dynamics, MANY)
    q = plain_path(u, level, nu, *((SCALARS["dcc_a"], SCALARS["dcc_b"]) if dynamics else (0, 0)))[
        -1
    ]
    simulated = stats.t.ppf(fit.simulate(6, 4000, seed=0).to_numpy(), nu)
    for step in (0, 5):
        x, r = simulated[:, step], unit(level + 0.93**step * (q - level))
        distances = np.einsum("pi,ij,pj->p", x, np.linalg.inv(r), x) / MANY
        assert stats.kstest(distances, stats.f(MANY, nu).cdf).pvalue > 1e-3
        assert stats.kstest(x.sum(axis=1) / np.sqrt(r.sum()), stats.t(nu).cdf).pvalue > 1e-3


@pytest.mark.parametrize("gaps", [False, True])
def test_the_low_rank_forms_have_the_right_gradient(gaps):
    random = np.random.default_rng(0)
    observed = 1.0 * (random.random((5, 9)) > 0.4) if gaps else 1.0
    assert_formula_gradient(
        lambda loadings, y: static.factor_forms(loadings, y * observed, observed)[1:],
        random.normal(size=(5, 2)),
        random.normal(size=(5, 9)),
    )


@pytest.mark.parametrize(("dynamics", "order"), [("dcc", 5), (None, MANY)])
def test_the_posteriors_gradient(dynamics, order):
    data = case("t", dynamics, order, gaps=True)[0].data
    assert_posterior_gradient(bc.Copula("t", dynamics, factors=2), data, step=1e-5, tolerance=1e-5)


def test_an_error_in_a_numpy_kernel_reaches_the_caller():
    @numpy_kernel(lambda x: [x], work=lambda x: 1)
    def root(x, out):
        out[:] = np.linalg.cholesky(x)

    x = Traced()
    program = Program([x], [root(x)])
    with pytest.raises(np.linalg.LinAlgError):
        program([-1.0])
    assert program([4.0])[0].item() == 2


def test_an_interruption_is_not_lost_in_a_numpy_kernel(request):
    # A job in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    @numpy_kernel(lambda x: [x], work=lambda x: 1)
    def interrupted(x, out):
        _thread.interrupt_main()
        out[:] = x

    x = Traced()
    with pytest.raises(KeyboardInterrupt):
        Program([x], [interrupted(x)])([1.0])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: bc.Copula("clayton", factors=2), "gaussian"),
        (lambda: bc.Copula("t", "adcc", factors=2), "dcc"),
        (lambda: bc.Copula("t", "dcc", targeting=True, factors=2), "targeting"),
        (lambda: bc.Copula("t", factors=0), "factors"),
        (lambda: bc.Copula("t", factors="many"), "factors"),
        (
            lambda: bc.Mixture([bc.Copula("t", factors=2), bc.Copula("frank")]).bivariate(),
            "Mixture",
        ),
        (lambda: bc.Copula("t", factors=5).fit(np.random.default_rng(0).random((50, 5))), "more"),
        (lambda: (fit := case("t", "dcc", MANY)[0]).model.fit(fit.data, "ml"), "two-stage"),
        (lambda: (fit := case("t", None, 5)[0]).model.fix(fit.data, fit.params), "use update"),
    ],
)
def test_what_factors_cannot_do_is_refused_by_name(build, words):
    with pytest.raises(bc.SpecError, match=words):
        build()
