"""Screening the common paths must leave each draw's own VaR and ES as they were."""

from dataclasses import replace

import numpy as np
import pytest

import bayescop as bc
from bayescop._api.fit import Fit
from bayescop._risk import screening, simulation
from tests.evaluation.backtesting.samples import GARCH, noise

ENDS = ["VaR_lower", "VaR_upper", "ES_lower", "ES_upper"]


def posterior(spread):
    """Draws whose volatilities differ, so that a hedge's tail moves from one asset to the other."""
    fit = bc.Model(GARCH, bc.Copula("gaussian")).fit(noise(300), "ifm", progress=False)
    estimate, random = fit._estimate, np.random.default_rng(0)
    draws = np.tile(estimate.values, (1, 64, 1))
    for column, name in enumerate(estimate.likelihood.names):
        if name.startswith("omega"):
            draws[..., column] *= np.exp(spread * random.standard_normal(64))
    return Fit(fit.model, fit._table, replace(estimate, method="nuts", draws=draws))


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
@pytest.mark.parametrize(("spread", "some_escape"), [(0.05, False), (2.0, True)])
def test_intervals_are_those_of_all_the_paths(spread, some_escape, monkeypatch):
    fit, held, holds_tail = posterior(spread), [], screening.Screen.holds_tail

    def noted(screen, growth):
        held.append(holds_tail(screen, growth))
        return held[-1]

    monkeypatch.setattr(screening.Screen, "holds_tail", noted)
    monkeypatch.setattr(simulation, "PILOTS", 1)  # which leaves the guard more to do
    request = {"weights": [1, -1], "paths": 2**12, "seed": 1}
    screened = fit.risk(**request)
    assert held
    assert (not all(held)) == some_escape
    monkeypatch.setattr(simulation, "screen_for", lambda *_: None)
    whole = fit.risk(**request)
    np.testing.assert_array_equal(screened[["VaR", "ES"]], whole[["VaR", "ES"]])
    np.testing.assert_allclose(screened[ENDS], whole[ENDS], rtol=2e-3)
