import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bayescop as bc
from bayescop._posterior.traces import Trace
from bayescop._support.pymc_versions import container
from tests.checks import markets

NORMAL = bc.Margin("constant", "constant", "normal")
GAUSSIAN = bc.Model(NORMAL, bc.Copula("gaussian"))
QUIET = {"progressbar": False, "random_seed": 1, "compute_convergence_checks": False}


@pytest.fixture(scope="module")
def data():
    return markets(300, 3).iloc[:250]


@pytest.fixture(scope="module")
def own(data):
    return GAUSSIAN.fit(data, draws=1000, seed=1, progress=False)


@pytest.fixture
def groups(own):
    """A trace with other variables, as a PyMC model's would have."""
    trace, random = Trace(own.idata), np.random.default_rng(0)
    posterior = trace.posterior.drop_vars(["parameters", "parameter"]).assign(
        {
            "level €": (("chain", "draw"), random.normal(size=(4, 1000))),
            "score": 100 * trace.posterior["mu"],
            "count": (("chain", "draw", "day"), random.integers(9, size=(4, 1000, 2))),
            "score_log__": trace.posterior["mu"],
        }
    )
    posterior = posterior.assign_coords(day=pd.to_datetime(["2020-01-02", "2020-01-03"]))
    kept = {name: trace.group(name).copy(deep=True) for name in ("sample_stats", "observed_data")}
    return {"posterior": posterior, **kept}


def test_a_trace_is_matched_by_label(own, data, groups):
    groups["posterior"] = groups["posterior"].isel(asset=[1, 2, 0], pair=[2, 0, 1])
    groups["posterior"] = groups["posterior"].transpose("asset", "draw", ...)
    fit = GAUSSIAN.from_trace(data, container(groups))
    pd.testing.assert_frame_equal(fit.summary(), own.summary())
    pd.testing.assert_frame_equal(fit.risk(seed=1), own.risk(seed=1))
    assert fit.converged
    assert fit.priors["mu[WTI]"] == "as in the PyMC model"

    reordered = GAUSSIAN.from_trace(data[["WTI", "SP500", "NASDAQ"]], container(groups))
    assert reordered.params["rho[WTI,NASDAQ]"] == own.params["rho[NASDAQ,WTI]"]
    np.testing.assert_allclose(reordered.log_likelihood, own.log_likelihood)


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_other_variables_survive_saving_stacking_and_reweighting(own, data, groups, tmp_path):
    fit = GAUSSIAN.from_trace(data[data.columns[::-1]], container(groups))
    fit.save(tmp_path / "fit.nc")
    bc.stack({"mine": fit, "again": fit}, weights=[0.5, 0.5]).save(tmp_path / "stack.nc")
    for each in (fit, bc.load(tmp_path / "fit.nc"), bc.load(tmp_path / "stack.nc").fits["mine"]):
        posterior = Trace(each.idata).posterior
        for name in ("level €", "count"):
            xr.testing.assert_equal(posterior[name], groups["posterior"][name])
        assert "score_log__" not in posterior
        np.testing.assert_array_equal(posterior["score"], 100 * posterior["mu"])
    later = Trace(fit.update(markets(300, 3).iloc[250:260], reweight=True).idata).posterior
    assert not np.array_equal(later["mu"], posterior["mu"])
    np.testing.assert_array_equal(later["score"], 100 * later["mu"])


def test_it_is_compared_and_reported_like_any_fit(own, data, groups, tmp_path):
    fit = GAUSSIAN.from_trace(data, container(groups))
    table = bc.compare({"mine": fit, "own": own})
    assert table.loc["mine", "elpd"] == pytest.approx(table.loc["own", "elpd"])
    fit.report(tmp_path / "fit.html", seed=1)
    assert "as in the PyMC model" in (tmp_path / "fit.html").read_text()
    assert "PyMC trace" in repr(fit)


@pytest.mark.parametrize(
    ("name", "message"), [("level €", "R-hat .* for level €"), ("diverging", "1 of 4000")]
)
def test_convergence_is_checked_in_every_variable(data, groups, name, message):
    if name == "diverging":
        groups["sample_stats"][name][0, 0] = True
    else:
        groups["posterior"][name][0] += 1
    with pytest.warns(bc.ConvergenceWarning, match=message):
        assert not GAUSSIAN.from_trace(data, container(groups)).converged


def test_a_matrix_and_a_shared_number_are_read(own, data, groups):
    posterior = groups["posterior"]
    matrix = np.ones((4, 1000, 3, 3))
    first, second = np.triu_indices(3, 1)
    matrix[..., first, second] = matrix[..., second, first] = posterior["rho"]
    posterior = posterior.assign(rho=(("chain", "draw", "asset", "other"), matrix[..., ::-1]))
    posterior = posterior.assign(mu=0 * posterior["level €"]).assign_coords(
        other=data.columns[::-1]
    )
    fit = GAUSSIAN.from_trace(data, container({**groups, "posterior": posterior}))
    assert fit.converged
    pd.testing.assert_series_equal(fit.params.filter(like="rho"), own.params.filter(like="rho"))
    assert not fit.params.filter(like="mu").any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.drop_vars("omega"), "lacks omega"),
        (lambda p: p.drop_vars("asset"), "matched by label"),
        (lambda p: p.assign_coords(asset=["A", "B", "C"]), "matched by label"),
        (lambda p: p.assign(omega=-p["omega"]), r"Draw 0 of chain 0 .* omega\[SP500\]"),
        (lambda p: p.assign(mu=p["mu"].where(p["draw"] != 7)), "Draw 7 of chain 0"),
        (lambda p: p.assign(rho=0 * p["rho"] - 0.9), "positive definite"),
        (lambda p: p.isel(draw=slice(0)), "no draws"),
    ],
)
def test_a_trace_that_does_not_fit_is_refused(data, groups, change, message):
    with pytest.raises(bc.SpecError, match=message):
        GAUSSIAN.from_trace(data, change(groups["posterior"]))


def test_other_data_and_other_fixed_values_are_refused(data, groups):
    trace = container(groups)
    with pytest.raises(bc.DataError, match="other units"):
        GAUSSIAN.from_trace(100 * data, trace)
    with pytest.raises(bc.DataError, match="250 dates"):
        GAUSSIAN.from_trace(data.iloc[1:], trace)
    with pytest.raises(bc.SpecError, match="sets it to 0"):
        bc.Model(NORMAL, bc.Copula("gaussian"), {"mu": 0.0}).from_trace(data, trace)
    with pytest.raises(bc.SpecError, match=r"what pm\.sample returns"):
        GAUSSIAN.from_trace(data, data)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_any_sampler_and_a_named_model_will_do_but_not_another_likelihood(data):
    ranks = data.iloc[:, :2].rank() / 251
    with pm.Model(name="mine"):
        bc.Copula("clayton").observe(ranks, theta=pm.Gamma("theta", 20, 5))
        trace = pm.sample(20, tune=20, chains=2, cores=1, step=pm.Metropolis(), **QUIET)
    fit = bc.Copula("clayton").from_trace(ranks, trace, name="mine")
    assert fit.params["theta"] == pytest.approx(float(trace.posterior["mine::theta"].mean()))
    assert not fit.converged
    with pytest.raises(bc.SpecError, match="another likelihood"):
        bc.Copula("gumbel").from_trace(ranks, trace, name="mine")
