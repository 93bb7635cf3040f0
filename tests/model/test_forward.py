"""A filter that resumes stretch by stretch must find what one pass from the start finds."""

import numpy as np
import pytest

import bayescop as bc
from bayescop._estimation.estimate import bind
from bayescop._model.forward import ForwardFilter
from bayescop._model.simulator import Simulator
from bayescop._model.timeline import History, Timeline
from tests.checks import markets, with_gaps
from tests.model.regressors.samples import JOINT

GARCH = bc.Margin("constant", "garch", "normal")
RETURNS = markets(200)
GAPS = with_gaps(RETURNS, share=0.1)
GAPS.iloc[139:141, 0] = np.nan  # where a stretch starts, and it is no late listing
SERIES = {"range": RETURNS.abs(), "signal": RETURNS.iloc[:, 0]}
CASES = {
    "t-dcc": (bc.Model(), RETURNS),
    "no state": (bc.Margin("constant", "constant", "normal"), RETURNS.iloc[:, 0]),
    "gaps": (bc.Model(), GAPS),
    "recommended": (bc.Model.named("recommended"), RETURNS),
    "regressors": (JOINT, RETURNS),
    "trailing mean": (bc.Model(GARCH, bc.Copula("gaussian", "patton")), RETURNS.iloc[:, :2]),
    "regimes": (bc.Model(GARCH, bc.Mixture(["gaussian"] * 2, "markov")), RETURNS),
    "full BEKK": (bc.Model.named("full-bekk"), RETURNS),
}


def assert_as_in_one_pass(model, returns):
    """Return the column at which each stretch started."""
    series = SERIES if model is JOINT else None
    table = model._table(returns, "decimal", "log", "skip", series)
    likelihood = bind(model._process(table.assets), table, 120)
    start = np.array([float(np.squeeze(likelihood.outline.values[n])) for n in likelihood.names])
    draws = np.array([start, 0.99 * start])
    forward = ForwardFilter(likelihood, draws, lambda law, data: law.volatility())
    volatility = likelihood.program(lambda law, data: law.volatility(), forecast=True)(start)[0]
    volatility = np.broadcast_to(volatility, (len(volatility), 201))
    simulator, firsts = Simulator(likelihood, 1), []
    for columns in np.arange(121, 201, 2).reshape(4, 10):
        first, states, paths, _ = forward.advance(columns)
        np.testing.assert_allclose(paths[0], volatility[:, first : columns[-1] + 1], rtol=1e-10)
        for values, own in zip(draws, states, strict=True):
            for found, expected in zip(own, simulator.states(values, columns), strict=True):
                np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-14)
        firsts.append(first)
    return firsts


@pytest.mark.parametrize("case", CASES)
def test_each_stretch_starts_where_the_last_ended(case):
    assert assert_as_in_one_pass(*CASES[case]) == [0, 139, 159, 179]


def test_a_recursion_that_ignores_where_to_resume_starts_again(monkeypatch):
    monkeypatch.setattr(Timeline, "recur_outer", _from_the_first_date(Timeline.recur_outer))
    assert assert_as_in_one_pass(*CASES["t-dcc"]) == [0, 0, 0, 0]


def _from_the_first_date(recur_outer):
    def forgetful(time, *arguments):
        view = time.seeing(*time.presence)
        view.start = lambda value: History.start(view, value)
        return recur_outer(view, *arguments)

    return forgetful
