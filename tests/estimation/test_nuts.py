import json
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayescop as bc
from bayescop._estimation.nuts import convergence, transition
from tests.checks import markets
from tests.model import plain
from tests.reference_data import european_indices, reference_file, us_stocks

QUICK = {"draws": 100, "chains": 2, "progress": False}
quietly = pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")


def assert_means_agree(table, expected, other_error=0.0):
    error = np.hypot(table["sd"] / np.sqrt(table["ess_bulk"]), other_error)
    assert (np.abs(table["mean"] - expected) < 4 * error).all()


def test_a_conjugate_posterior():
    y = markets(40)["WTI"]
    priors = {"omega": bc.Prior("InverseGamma", alpha=3, beta=1e-3)}
    fit = bc.Margin("zero", "constant", "normal", priors=priors).fit(y, seed=1, progress=False)
    exact = stats.invgamma(3 + len(y) / 2, scale=1e-3 + (y**2).sum() / 2)
    assert fit.converged
    assert_means_agree(fit.summary(), exact.mean())
    assert stats.kstest(fit.draws.iloc[::10, 0], exact.cdf).pvalue > 1e-3


def test_the_posteriordb_garch_posterior():
    reference = json.loads(reference_file("posteriordb_garch11.json").read_text())
    flat = dict.fromkeys(["mu", "omega", "alpha", "beta"], bc.Prior("Flat"))
    margin = bc.Margin("constant", "garch", "normal", reference["data"]["sigma1"] ** 2, flat)
    fit = margin.fit(pd.Series(reference["data"]["y"]), draws=5000, seed=1, progress=False)
    published = reference["published_mean"]
    assert_means_agree(fit.summary(), published["mean_value"], published["mcse_mean"])


def test_a_garch_posterior_against_quadrature():
    y = 100 * markets(250)["SP500"].to_numpy()
    flat = dict.fromkeys(["omega", "alpha", "beta"], bc.Prior("Flat"))
    margin = bc.Margin("zero", "garch", "normal", 1.0, flat)
    table = margin.fit(
        pd.Series(y), draws=4000, target_accept=0.95, seed=1, progress=False
    ).summary()
    middles = (np.arange(80) + 0.5) / 80
    omega, beta, share = np.meshgrid(0.3 * middles, middles, middles, sparse=True)
    alpha, h, log_density = share * (1 - beta), 1.0, np.log(1 - beta)
    for square in y**2:
        log_density = log_density - 0.5 * (np.log(h) + square / h)
        h = omega + alpha * square + beta * h
    weights = special.softmax(log_density)
    means = [np.sum(weights * x) for x in (omega, alpha, beta)]
    assert_means_agree(table.loc[list(flat)], means)


@pytest.mark.parametrize(
    "returns",
    [
        pytest.param(lambda: markets(250), id="one year"),
        pytest.param(lambda: markets(750), id="three years"),
        pytest.param(bc.datasets.markets, marks=pytest.mark.slow),
        pytest.param(european_indices, marks=pytest.mark.slow),
        pytest.param(us_stocks, marks=pytest.mark.slow),
    ],
)
def test_the_default_model_converges_on_real_data(returns):
    fit = bc.Model().fit(returns(), seed=1, progress=False)
    table = fit.summary()
    assert list(table) == ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert fit.converged
    assert table["r_hat"].max() <= 1.01
    assert table[["ess_bulk", "ess_tail"]].min(axis=None) >= 400
    assert not fit.idata.sample_stats["diverging"].any()


@quietly
def test_the_seed_alone_sets_the_draws():
    def draws(**options):
        return bc.Margin(innovation="t").fit(markets()["WTI"], **QUICK, **options).draws

    pd.testing.assert_frame_equal(draws(seed=3, cores=1), draws(seed=3, cores=2), check_exact=True)
    assert not draws(seed=3).equals(draws(seed=4))


def test_short_chains_warn_and_their_container_matches_the_fit():
    with pytest.warns(bc.ConvergenceWarning, match="ESS is"):
        fit = bc.Model(priors={"mu[WTI]": 0.0}).fit(markets(), seed=1, **QUICK)
    assert not fit.converged
    posterior, row = fit.idata.posterior, fit.draws.loc[1, 7]
    assert posterior["beta"].sel(chain=1, draw=7, asset="WTI") == row["beta[WTI]"]
    assert posterior["rho"].sel(chain=1, draw=7, pair="SP500,WTI") == row["rho[SP500,WTI]"]
    terms = fit.idata.log_likelihood["returns"].sel(chain=1, draw=7)
    np.testing.assert_allclose(terms, fit.model.fix(markets(), row).log_likelihood)

    y, rows = markets()["WTI"].to_numpy(), fit.draws.to_dict("records")
    each = [np.sqrt(plain.mean_and_variance(y, plain.own(row, "WTI"))[1][-2]) for row in rows]
    band = fit.volatility(interval=0.8).sel(asset="WTI").isel(date=-1)
    np.testing.assert_allclose([band["lower"], band["upper"]], np.quantile(each, [0.1, 0.9]))


def test_an_interrupt_gives_no_fit_and_stops_the_chains(monkeypatch):
    made, run = [], transition.run_transitions

    def run_and_interrupt(program, transport, depth, states, facts):
        run(program, transport, depth, states, facts)
        if len(states) > 10**4:  # not the warm-up
            made.append(len(facts))
            if len(made) == 1:
                signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(transition, "run_transitions", run_and_interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threads = threading.active_count()
    try:
        with pytest.raises(KeyboardInterrupt):
            bc.Margin().fit(markets()["WTI"], draws=2 * 10**5, cores=1, progress=False)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 0 < sum(made) < 10**5
    assert threading.active_count() <= threads


def test_sampling_stops_once_it_is_precise_enough_unless_its_length_is_given():
    margin, y = bc.Margin("constant", "garch", "normal"), markets(500)["SP500"]
    fit = margin.fit(y, seed=1, progress=False)
    assert fit.converged
    assert 2000 <= len(fit.draws) < 4000
    assert fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None) >= 600
    assert len(margin.fit(y, draws=700, seed=1, progress=False).draws) == 2800
    assert len(margin.fit(y, target_accept=0.9, seed=1, progress=False).draws) == 4000


def test_chains_that_are_too_short_are_continued_whatever_the_cores(monkeypatch):
    margin, y = bc.Margin("zero", "garch", "normal"), markets(500)["SP500"]

    def chains(**options):
        return margin.fit(y, seed=1, progress=False, **options)._estimate.draws

    usual = chains()
    monkeypatch.setattr(convergence, "_AMPLE_ESS", 2500)
    longer = chains(cores=1)
    assert longer.shape[1] > usual.shape[1]
    np.testing.assert_array_equal(longer[:, :500], usual[:, :500])
    np.testing.assert_array_equal(longer, chains(cores=2))
