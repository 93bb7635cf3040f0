"""Maximum likelihood beside arch and published values, and on awkward series."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import bayescop as bc
from bayescop._model.margins.innovations import INNOVATIONS
from bayescop._model.margins.volatility import AVGARCH, EGARCH, GARCH, GJR, ZARCH
from tests.checks import markets, simulated
from tests.reference_data import gold, reference_table

PERCENT = 100 * markets(2500)
SP500 = PERCENT.iloc[:, 0].rename(None)
IN_ARCH = {
    GARCH: {},
    GJR: {"o": 1},
    AVGARCH: {"power": 1.0},
    ZARCH: {"o": 1, "power": 1.0},
    EGARCH: {"vol": "EGARCH", "o": 1},
}
SHARED_INNOVATIONS = ["normal", "t", "skewt", "ged"]


def arch_estimate(returns, volatility, innovation, lags):
    """arch's estimate under our names, started from the same pre-sample variance."""
    options = IN_ARCH[type(volatility)]
    orders = {"p": volatility.p, "q": volatility.q, "o": volatility.p * options.get("o", 0)}
    padded = np.r_[[returns.mean()] * lags, returns]
    model = arch_model(padded, mean="AR", lags=lags, dist=innovation, **{**options, **orders})
    result = model.fit(disp="off", backcast=returns.var(), tol=1e-10, show_warning=False)
    renamed = {"eta": "nu", "lambda": "skew", "Const": "mu"}
    values = {}
    for name, value in result.params.items():
        name = name.replace("y[", "ar") if name[0] == "y" else name.replace("[1]", "")
        values[renamed.get(name, name.replace("[", "").rstrip("]"))] = value
    values["mu"] /= 1 - sum(values[f"ar{i + 1}"] for i in range(lags))
    return pd.Series(values), result.loglikelihood


def assert_agrees_with_arch(returns, volatility, innovation, lags=0):
    """arch's region is alpha + gamma / 2 + beta ≤ 1 for every model, and differs from ours."""
    margin = bc.Margin(f"ar{lags}" if lags else "constant", volatility, innovation)
    fit = margin.fit(returns, "ml")
    theirs, their_height = arch_estimate(returns, volatility, innovation, lags)
    assert fit.converged
    inside = fit._estimate.likelihood.locate(theirs.to_dict(), bayesian=False, margin=1e-9).values
    inside = pd.Series(inside)[theirs.index]
    assert fit.log_likelihood.sum() > margin.fix(returns, inside).log_likelihood.sum() - 1e-4
    weights = (
        fit.params.filter(regex="alpha|beta").sum() + fit.params.filter(like="gamma").sum() / 2
    )
    shared = np.allclose(inside, theirs, atol=1e-5) and (weights < 1 or type(volatility) is EGARCH)
    return fit, theirs, their_height if shared else None


@pytest.mark.parametrize(
    ("kind", "innovation"), list(itertools.product(IN_ARCH, SHARED_INNOVATIONS))
)
def test_ml_agrees_with_arch(kind, innovation):
    assert_agrees_with_arch(SP500, kind(), innovation)
    # In these years neither region binds.
    calm = 100 * bc.datasets.markets().loc["2011":"2016"].iloc[:, 1].rename(None)
    fit, theirs, their_height = assert_agrees_with_arch(calm, kind(), innovation)
    assert fit.log_likelihood.sum() == pytest.approx(their_height, abs=0.1)
    np.testing.assert_allclose(fit.params, theirs[fit.params.index], rtol=0.01, atol=0.002)


@pytest.mark.parametrize("kind", IN_ARCH)
@pytest.mark.parametrize("order", [(2, 0), (2, 2)])
def test_higher_orders_end_no_worse_than_arch(kind, order):
    assert_agrees_with_arch(PERCENT.iloc[:, 2].rename(None), kind(*order), "t", lags=2)


AT_A_KINK = pytest.mark.xfail(reason="ZARCH stops one kink of |e| from the top, 1.3e-4 below it")


@pytest.mark.slow
@pytest.mark.parametrize("column", [pytest.param(0, marks=AT_A_KINK), *range(1, 10)])
def test_no_stock_ends_worse_than_arch(column):
    returns = 100 * reference_table("dji10_daily_logret.csv").iloc[-2000:, column].rename(None)
    for kind, innovation in itertools.product(IN_ARCH, SHARED_INNOVATIONS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bc.DataWarning)
            assert_agrees_with_arch(returns, kind(), innovation, lags=1)


@pytest.mark.parametrize("volatility", ["zarch", "egarch"])
def test_units_change_only_the_scale(volatility):
    margin = bc.Margin("ar1", volatility, "nig")
    percent, decimal = margin.fit(SP500, "ml"), margin.fit(SP500 / 100, "ml")
    np.testing.assert_allclose(percent.residuals(), decimal.residuals(), atol=1e-4)


@pytest.mark.parametrize("innovation", [n for n, each in INNOVATIONS.items() if each.parametric])
def test_every_innovation_works_from_fit_to_risk(innovation, tmp_path):
    returns = markets(600, 2)
    model = bc.Model(bc.Margin("constant", "zarch", innovation), bc.Copula("gaussian"))
    fit = model.fit(returns.iloc[:-20], "ml")
    assert fit.converged
    fit.save(tmp_path / "fit.nc")
    later = bc.load(tmp_path / "fit.nc").update(returns.iloc[-20:])
    np.testing.assert_allclose(later.log_likelihood.iloc[:-20], fit.log_likelihood, rtol=1e-12)
    var = later.risk([1, 0], levels=0.05, paths=2**12, seed=1)["VaR"].item()
    losses = -np.expm1(later.simulate(1, 20_000, seed=1)[:, 0, 0])
    assert float((losses > var).mean()) == pytest.approx(0.05, abs=0.006)


@pytest.mark.parametrize("seed", range(4))
def test_arma_on_white_noise_warns_that_the_roots_cancel(seed):
    noise = pd.Series(np.random.default_rng(seed).normal(0, 0.01, 1000), name="noise")
    with pytest.warns(bc.DataWarning, match="roots of 'noise' nearly cancel"):
        bc.Margin("arma11", "constant", "normal").fit(noise, "ml")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("ar", "ma"), [(0.5, 0.3), (0.97, -0.88)])
def test_a_real_arma_is_found_without_a_warning(ar, ma):
    margin = bc.Margin("arma11", "garch", "normal")
    truth = pd.Series({"mu": 0.1, "ar1": ar, "ma1": ma, "omega": 0.05, "alpha": 0.1, "beta": 0.85})
    summary = margin.fit(simulated(margin, SP500, truth, 3000, seed=1), "ml").summary()
    assert (abs(summary["estimate"] - truth) < 3.5 * summary["std_error"]).all()


@pytest.mark.parametrize(("volatility", "sign"), [("gjr", -1), ("zarch", -1), ("egarch", 1)])
def test_gold_has_its_asymmetry_reversed(volatility, sign):
    fit = bc.Margin(volatility=volatility, innovation="t").fit(gold(), "ml")
    assert fit.converged
    gamma = fit.summary().loc["gamma[gold]"]
    assert sign * gamma["estimate"] > 2 * gamma["std_error"]


def test_a_nearly_integrated_series_stays_inside_the_region():
    margin = bc.Margin("zero", "garch", "t")
    truth = {"omega": 0.002, "alpha": 0.1, "beta": 0.8999, "nu": 7.0}
    fit = margin.fit(simulated(margin, SP500, truth, 2000, seed=1), "ml")
    assert fit.converged
    assert 0.98 < fit.params["alpha"] + fit.params["beta"] < 1


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
@pytest.mark.parametrize("innovation", ["ged", "vg"])
def test_stale_prices_under_a_cusp_are_pointed_out(innovation):
    stale = SP500.mask(np.arange(len(SP500)) % 20 == 0, 0.0).rename("stale")
    with pytest.warns(bc.DataWarning, match="5% of the returns of 'stale' are exactly zero"):
        fit = bc.Margin(innovation=innovation).fit(stale, "ml")
    assert np.isfinite(fit.log_likelihood).all()
    sound = bc.Margin(innovation="t").fit(stale, "ml")
    ours, theirs = (each.risk(paths=2**12, seed=1)["VaR"] for each in (fit, sound))
    np.testing.assert_allclose(ours, theirs, rtol=0.15)


@pytest.mark.filterwarnings("ignore:.*exactly zero")
@pytest.mark.parametrize(("innovation", "shape"), [("ged", "nu"), ("vg", "lam")])
def test_a_shape_held_at_its_limit_is_pointed_out(innovation, shape):
    stale = SP500.mask(np.arange(len(SP500)) % 3 == 0, 0.0)
    with pytest.warns(bc.DataWarning, match=f"{shape} is held at its limit"):
        bc.Margin("zero", "constant", innovation).fit(stale, "ml")


def test_egarch_is_estimated_only_where_its_filter_forgets():
    rates = reference_table("fx_oanda_daily.csv")["EUR_USD"].rename(None)
    returns = np.log(rates[rates.index.day_of_week < 5]).diff().iloc[-1000:]
    margin = bc.Margin("ar2", "egarch", "normal")
    with pytest.warns(bc.DataWarning, match="must forget"):
        alpha, beta = margin.fit(returns, "ml").params[["alpha", "beta"]]
    assert 1 - beta + alpha * np.sqrt(2 / np.pi) / 2 == pytest.approx(0, abs=1e-6)
