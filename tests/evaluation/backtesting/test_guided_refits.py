"""Bayesian refits that start from an earlier one."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._estimation import methods
from bayescop._estimation.nuts.target import Guide, Target
from bayescop._estimation.options import Options
from tests.checks import likelihood_of, markets

MARGIN = bc.Margin("zero", "garch", "normal")
RETURNS = markets(540)["SP500"]


def run(returns=RETURNS, **options):
    sizes = {"window": 500, "refit_every": 10, "paths": 1024}
    return bc.backtest(MARGIN, returns, **sizes, seed=1, progress=False, **options)


@pytest.fixture(scope="module")
def serial():
    return run()


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.forecasts, other.forecasts, check_exact=True)


def test_only_the_first_refit_and_those_without_shared_dates_start_afresh(monkeypatch):
    followed, follow = [], Target.follow
    monkeypatch.setattr(Target, "follow", lambda *given: followed.append(1) or follow(*given))
    assert not run().warnings
    assert len(followed) == 3
    bc.backtest(MARGIN, RETURNS, window=200, refit_every=170, paths=1024, seed=1, progress=False)
    run(RETURNS.iloc[:520], draws=500)
    assert len(followed) == 3


def test_the_order_of_work_changes_nothing(serial, tmp_path):
    with ThreadPoolExecutor(3) as executor:
        assert_same(run(executor=executor, checkpoint=tmp_path), serial)
    for lost in (1, 3):  # which start from the saved 0 and 2
        (tmp_path / f"model0-window{lost}.npz").unlink()
    assert_same(run(checkpoint=tmp_path), serial)


def test_later_dates_change_nothing(serial):
    shorter = run(RETURNS.iloc[:525])
    both = serial.forecasts[serial.forecasts["date"] < RETURNS.index[525]]
    np.testing.assert_array_equal(shorter.forecasts, both)


@pytest.mark.parametrize(
    ("model", "method"),
    [(MARGIN, "nuts"), (bc.Model(MARGIN, bc.Copula("gaussian")), "two-stage")],
    ids=["nuts", "two-stage"],
)
def test_a_guide_changes_the_work_and_not_the_posterior(model, method):
    returns = markets(550)[["SP500", "WTI"]] if method == "two-stage" else markets(550)["SP500"]
    earlier = methods.estimate(likelihood_of(model, returns[:500]), method, Options(1, guides={}))
    later = likelihood_of(model, returns[50:])
    cold = methods.estimate(later, method, Options(2))
    assert not cold.guides
    warm = methods.estimate(later, method, Options(3, guides=earlier.guides))
    assert not warm.problems
    assert warm.guides.keys() == earlier.guides.keys()
    assert not np.array_equal(warm.draws, methods.estimate(later, method, Options(3)).draws)
    spread = cold.pooled.std(axis=0)
    assert (np.abs(warm.values - cold.values) < 4 * spread * np.sqrt(2 / 600)).all()
    assert stats.ks_2samp(warm.pooled[::5], cold.pooled[::5]).pvalue.min() > 1e-3


@pytest.mark.parametrize("fault", ["far", "narrow"])
def test_a_bad_guide_gives_exactly_the_fit_from_scratch(fault):
    likelihood = likelihood_of(MARGIN, RETURNS)
    cold = methods.estimate(likelihood, "nuts", Options(1, guides={}))
    ((key, packed),) = cold.guides.items()
    guide = Guide.unpacked(packed)
    if fault == "far":
        guide = guide._replace(mode=guide.mode - 1)
    else:
        narrow = replace(guide.transport, scale=guide.transport.scale / 1000)
        guide = guide._replace(transport=narrow)
    again = methods.estimate(likelihood, "nuts", Options(1, guides={key: guide.packed()}))
    np.testing.assert_array_equal(again.draws, cold.draws)
