"""`observe` and `fit` must agree within Monte Carlo error."""

import numpy as np
import pymc as pm
import pytest

import bayescop as bc
from tests.checks import markets

pytestmark = pytest.mark.filterwarnings("error:.*object mode")

MODELS = [
    pytest.param(bc.Margin(), ["SP500"], id="margin"),
    pytest.param(bc.Model(), ["SP500", "WTI"], id="t-dcc", marks=pytest.mark.slow),
    pytest.param(
        bc.Model.named("t-clayton"), ["SP500", "NASDAQ"], id="mixture", marks=pytest.mark.slow
    ),
]


@pytest.mark.parametrize(("model", "columns"), MODELS)
@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_observe_and_fit_agree(model, columns):
    data = markets(500)[columns]
    with pm.Model():
        model.observe(data)
        trace = pm.sample(chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    fits = model.from_trace(data, trace), model.fit(data, seed=1, progress=False)
    theirs, ours = (fit.summary() for fit in fits)
    assert theirs["r_hat"].max() < 1.01
    assert trace.sample_stats["diverging"].mean() < 0.005

    error = np.sqrt(sum(each["sd"] ** 2 / each["ess_bulk"] for each in (theirs, ours)))
    assert ((theirs["mean"] - ours["mean"]).abs() < 4 * error).all()
    error = np.sqrt(sum(0.05 * 0.95 / each["ess_tail"] for each in (theirs, ours)))
    for beyond in (fits[0].draws < ours["lower"], fits[0].draws > ours["upper"]):
        assert ((beyond.mean() - 0.05).abs() < 4 * error).all()
