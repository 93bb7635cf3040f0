"""The quick way with many margins: against closed forms, against NUTS, and on any executor."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._engine import ops
from bayescop._engine.graph import Traced
from bayescop._engine.program import Program
from bayescop._estimation import feasibility, methods
from bayescop._estimation.nuts.transport import Transport
from bayescop._estimation.options import Options
from bayescop._estimation.two_stage import coupling, metropolis, sampler
from bayescop._model.objective import Objective
from bayescop._posterior import importance
from tests.checks import likelihood_of, markets, with_gaps

QUIET = {"seed": 1, "progress": False}
INDEPENDENT = bc.Copula("independence")
VARIANCE = bc.Margin(
    "zero", "constant", "normal", priors={"omega": bc.Prior("InverseGamma", alpha=3, beta=1e-3)}
)
POOLED = bc.Model(bc.Margin("constant", "constant", "t"), INDEPENDENT, pooled=True)


def returns(dates, assets, nu=np.inf, rho=0.5):
    random = np.random.default_rng(0)
    common, own = random.standard_normal((dates, 1)), random.standard_normal((dates, assets))
    uniforms = stats.norm.cdf(np.sqrt(rho) * common + np.sqrt(1 - rho) * own)
    return pd.DataFrame(stats.t.ppf(uniforms, nu) / 100).add_prefix("S")


@pytest.fixture
def all_are_many(monkeypatch):
    monkeypatch.setattr(sampler, "FEW_ASSETS", 1)


def assert_same_posterior(fit, reference):
    ours, theirs = fit.summary(), reference.summary()
    errors = np.hypot(*(each["sd"] / np.sqrt(each["ess_bulk"]) for each in (ours, theirs)))
    assert (np.abs(ours["mean"] - theirs["mean"]) < 6 * errors).all()
    widths = [each["upper"] - each["lower"] for each in (ours, theirs)]
    np.testing.assert_allclose(*widths, rtol=0.2)


def test_a_program_at_many_points_is_the_program_at_each():
    x = Traced(3)
    program = Program([x], [ops.total(np.exp(x) * np.arange(6.0).reshape(3, 2))], gradient=True)
    points = np.random.default_rng(0).standard_normal((3, 5)).T
    slopes = np.exp(points) * [1, 5, 9]
    np.testing.assert_allclose(program.at_each(points)[:, 0], slopes.sum(axis=1))
    np.testing.assert_allclose(program.gradient_at_each(points), slopes)


def test_the_weights_of_a_bent_and_patched_proposal_are_right():
    x = Traced(2)
    target = Program([x], [-0.5 * ops.total(np.square(x))])
    column = np.array([[1.0], [-0.5]])
    bulk = Transport(
        column, 2 + column, 0.6 * column, 0.1 + 0 * column, np.array([[1.0, 0.0], [0.4, 0.5]])
    )
    proposal = metropolis.Proposal(bulk, (Transport.normal(-column[:, 0], np.eye(2) / 4),))
    random = np.random.default_rng(0)
    points, log_weights = proposal.weighed(target, 200_000, random)
    draws = points[metropolis._chains(log_weights, 4, random).ravel()[::40]]
    assert stats.kstest(np.square(draws).sum(axis=1), stats.chi2(2).cdf).pvalue > 1e-3
    np.testing.assert_allclose(draws.mean(axis=0), 0, atol=0.06)


def test_more_assets_than_dates_with_gaps_have_their_conjugate_posteriors():
    data = with_gaps(returns(40, 44), share=0.1, late=0)
    likelihood = likelihood_of(bc.Model(VARIANCE, INDEPENDENT), data)
    estimate = methods.estimate(likelihood, "two-stage", Options(seed=1))
    assert not estimate.problems
    exact = stats.invgamma(3 + data.count() / 2, scale=1e-3 + (data**2).sum() / 2)
    assert stats.kstest(exact.cdf(estimate.pooled[::5]).ravel(), "uniform").statistic < 0.015


@pytest.mark.usefixtures("all_are_many")
def test_nuts_takes_over_where_metropolis_sticks(monkeypatch):
    def stuck(log_weights, count, random):
        return np.zeros((count, len(log_weights) // count), dtype=int)

    monkeypatch.setattr(metropolis, "_chains", stuck)
    data = returns(40, 2)
    fit = bc.Model(VARIANCE, INDEPENDENT).fit(data, "two-stage", **QUIET)
    assert fit.converged
    np.testing.assert_allclose(fit.params, (1e-3 + (data**2).sum() / 2) / 22, rtol=0.03)
    with pytest.warns(bc.ConvergenceWarning, match="in the margin of 'S1'"):
        bc.Model(VARIANCE, INDEPENDENT).fit(data, "two-stage", draws=20, **QUIET)


def test_default_margins_agree_with_nuts(monkeypatch):
    model, data = bc.Model(bc.Margin(), INDEPENDENT), markets(1000, 2)
    reference = model.fit(data, "two-stage", **QUIET)
    monkeypatch.setattr(sampler, "FEW_ASSETS", 1)
    fit = model.fit(data, "two-stage", **QUIET)
    assert fit.converged
    assert_same_posterior(fit, reference)


def test_a_large_pool_with_an_outlier_agrees_with_joint_nuts():
    data = returns(300, 24, nu=np.r_[np.linspace(5, 9, 23), 2.3], rho=0)
    fit = POOLED.fit(data, "two-stage", **QUIET)
    assert fit.converged
    assert_same_posterior(fit, POOLED.fit(data, "nuts", **QUIET))


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
@pytest.mark.parametrize("few", [1, 20])
def test_the_draws_do_not_depend_on_where_they_are_made(few, monkeypatch):
    monkeypatch.setattr(sampler, "FEW_ASSETS", few)

    def draws(**how):
        return POOLED.fit(returns(200, 3, nu=6), "two-stage", draws=100, **QUIET, **how).draws

    alone = draws(cores=1)
    pd.testing.assert_frame_equal(draws(cores=3), alone, check_exact=True)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(draws(executor=pool), alone, check_exact=True)


@pytest.mark.slow
def test_dask_gives_the_same_draws():
    distributed = pytest.importorskip("distributed")
    data = returns(200, 22, nu=6)
    private = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.Client(n_workers=2, **private) as client:
        fit = POOLED.fit(data, "two-stage", executor=client, **QUIET)
    alone = POOLED.fit(data, "two-stage", **QUIET)
    pd.testing.assert_frame_equal(fit.draws, alone.draws, check_exact=True)


def test_an_executor_that_is_of_no_use_is_named():
    with pytest.raises(bc.SpecError, match="Dask client"):
        POOLED.fit(returns(100, 2), "two-stage", executor=4)
    with ProcessPoolExecutor(1) as pool, pytest.warns(UserWarning, match="executor is ignored"):
        bc.Margin("zero", "constant", "normal").fit(returns(100, 1)["S0"], "ml", executor=pool)


def test_low_rank_coupling_gives_a_mean_of_estimates_its_sampling_error():
    dates, assets, random = 600, 500, np.random.default_rng(0)
    data = 100 * returns(dates, assets).to_numpy().T
    posteriors = [
        coupling.Posterior(
            random.normal(0, row.std() / np.sqrt(dates), (2000, 1)),
            (row - row.mean())[None] / row.var(),
            False,
            np.zeros(1, dtype=bool),
        )
        for row in data
    ]
    draws = np.hstack(coupling.coupled(posteriors, random))
    before = np.hstack([each.draws for each in posteriors])
    np.testing.assert_array_equal(np.sort(draws, axis=0), np.sort(before, axis=0))
    for weights in (np.ones(assets), np.resize([1.0, -1.0], assets)):
        error = (weights @ data).std() / np.sqrt(dates)
        assert (draws @ weights).std() == pytest.approx(error, rel=0.1)


def test_too_many_assets_are_refused_before_anything_is_traced(monkeypatch):
    monkeypatch.delattr(Objective, "__init__")
    with pytest.raises(bc.SpecError, match="1,501 assets are more than the 1,500"):
        POOLED.fit(returns(60, feasibility.MOST_ASSETS + 1), "two-stage")


def test_a_few_margins_stand_for_the_rest_in_the_cost(monkeypatch):
    likelihood = likelihood_of(bc.Model(bc.Margin(), bc.Copula("gaussian")), returns(300, 24))
    options = Options(seed=0)
    quick = feasibility.Workload(likelihood).cost("nuts", options)
    monkeypatch.setattr(feasibility, "FEW_ASSETS", 24)
    np.testing.assert_allclose(quick, feasibility.Workload(likelihood).cost("nuts", options), 0.3)


def test_costly_dates_are_scored_with_fewer_draws(monkeypatch):
    data = returns(60, 2)
    fit = bc.Model(VARIANCE, INDEPENDENT).fit(data[:40], "two-stage", **QUIET)
    monkeypatch.setattr(importance, "_AFFORDABLE_WORK", 1)
    deviations = np.sqrt(fit.draws.to_numpy()[:: len(fit.draws) // 100, None])
    densities = stats.norm.pdf(data[40:], scale=deviations).prod(axis=2)
    np.testing.assert_allclose(fit.log_predictive(data[40:]), np.log(densities.mean(axis=0)))
