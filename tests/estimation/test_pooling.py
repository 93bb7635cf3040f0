import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._engine.graph import ancestry
from bayescop._engine.program import evaluate
from bayescop._estimation.pooling.normal_evidence import NormalEvidence
from bayescop._estimation.pooling.reweighting import Reweighting
from bayescop._model.objective import Objective
from bayescop._model.pooling.process import Pool
from bayescop._parameters.hierarchy import Population
from benchmarks import calibration
from tests.checks import likelihood_of, markets, simulated

RETURNS = 100 * markets(170)
EARLIER, LATER = RETURNS.iloc[:150], RETURNS.iloc[150:]
ALONE = bc.Copula("independence")
SMALL = bc.Margin("zero", "garch", "t")
QUIET = {"seed": 0, "progress": False, "units": "percent"}
SHORT = {"draws": 100, "chains": 2, **QUIET}
short_chains = pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")


def stocks(assets, days):
    """Real returns, from stretches that do not overlap if there are too few stocks."""
    prices = pytest.importorskip("skfolio.datasets").load_sp500_dataset()
    returns = 100 * np.log(prices).diff()
    blocks = [returns.iloc[len(returns) - days - 1000 * k :][:days].values for k in range(3)]
    return pd.DataFrame(np.hstack(blocks)[:, :assets], returns.index[-days:]).add_prefix("S")


@pytest.fixture(scope="module")
def fit():
    return bc.Model(SMALL, ALONE, pooled=True).fit(EARLIER, **QUIET)


def test_the_summary_leads_with_the_common_parameters(fit):
    common = {
        f"{kind}_{stem}" for kind in ("typical", "spread") for stem in ("alpha", "beta", "nu")
    }
    assert fit.converged
    assert set(fit.summary().index[:6]) == common
    assert common <= set(fit.idata.posterior)


def test_two_stages_give_the_same_posterior_of_independent_assets(fit):
    staged = fit.model.fit(EARLIER, "two-stage", **QUIET)
    assert staged.converged
    for name, draws in fit.draws.items():
        shares = [(staged.draws[name] < cut).mean() for cut in draws.quantile([0.1, 0.5, 0.9])]
        np.testing.assert_allclose(shares, [0.1, 0.5, 0.9], atol=0.06, err_msg=name)


def test_a_pooled_fit_does_what_any_fit_does(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    pd.testing.assert_frame_equal(loaded.draws, fit.draws)
    unpooled = bc.Model(SMALL, ALONE).fix(EARLIER, fit.params.filter(like="["), units="percent")
    np.testing.assert_allclose(
        loaded.update(LATER).log_likelihood, unpooled.update(LATER).log_likelihood
    )
    same = fit.model.fix(EARLIER, fit.params, units="percent")
    pd.testing.assert_frame_equal(
        same.risk(seed=0, paths=2**12), unpooled.risk(seed=0, paths=2**12)
    )
    assert fit.update(LATER, reweight=True).pareto_k < 0.7


def test_reweighted_draws_give_the_evidence_and_posterior_of_normal_data():
    random, seen, error = np.random.default_rng(0), np.array([-0.5, 0.2, 0.9]), 0.5
    variance = 1 / (1 + error**-2)
    draws = random.normal(variance * seen / error**2, variance**0.5, (4000, 3))
    scores = dict(zip("012", draws.T, strict=True))
    pool = Pool(None, [0, 1, 2], None, {"x": {0: "0", 1: "1", 2: "2"}})
    weights = Reweighting(pool, {"x": Population(0.0, 1.0)}, scores)

    def ours(centre, spread):
        return evaluate(
            lambda *both: weights.log_evidence([{"x": Population(*both)}]), centre, spread
        ).item()

    def exact(centre, spread):
        return stats.norm(centre, np.hypot(spread, error)).logpdf(seen).sum()

    for population in [(0.3, 0.5), (-0.4, 0.8)]:
        gain = exact(*population) - exact(0.0, 1.0)
        assert ours(*population) - ours(0.0, 1.0) == pytest.approx(gain, abs=0.1)
    given = Population(np.full((2000, 1), 0.3), np.full((2000, 1), 0.5))
    chosen = scores["2"][weights.chosen({"x": given}, random)[2].draws]
    assert (chosen.mean(), chosen.std()) == pytest.approx((0.6, 0.125**0.5), abs=0.04)


def test_normal_posteriors_give_the_evidence_of_normal_data():
    seen, error = np.array([[-0.5, 0.2], [0.9, 1.4]]), np.array([[0.3, 0.2], [0.2, 0.5]])
    interim = {"x": Population(0.1, 0.8), "y": Population(0.5, 1.5)}
    centres, spreads = np.array([each[:2] for each in interim.values()]).T
    covariance = np.linalg.inv(np.linalg.inv(error) + np.diag(spreads**-2))
    means = (seen @ np.linalg.inv(error) + centres / spreads**2) @ covariance
    pool = Pool(None, [0, 1], None, {stem: {0: stem, 1: stem} for stem in interim})
    evidence = NormalEvidence(pool, interim, lambda asset, names: (means[asset], covariance))

    def error_at(*given):
        ours = evaluate(
            lambda a, b, c, d: evidence.log_evidence(
                [{"x": Population(a, c), "y": Population(b, d)}]
            ),
            *given,
        )
        exact = stats.multivariate_normal(given[:2], error + np.diag(np.square(given[2:])))
        return ours.item() - exact.logpdf(seen).sum()

    assert error_at(0.3, -0.4, 0.05, 2.0) == pytest.approx(error_at(0.0, 1.0, 1.0, 0.4))


@pytest.mark.slow
def test_two_stages_give_the_same_posterior_of_many_stems():
    model = bc.Model(bc.Margin(volatility="component"), ALONE, pooled=True, spillover=True)
    joint, staged = (model.fit(stocks(4, 250), method, **QUIET) for method in ("nuts", "two-stage"))
    assert joint.converged
    assert staged.converged
    for name, draws in joint.draws.items():
        shares = [(staged.draws[name] < cut).mean() for cut in draws.quantile([0.1, 0.5, 0.9])]
        np.testing.assert_allclose(shares, [0.1, 0.5, 0.9], atol=0.1, err_msg=name)


def test_the_graph_grows_in_proportion_to_the_assets():
    def nodes(assets):
        noise = pd.DataFrame(np.random.default_rng(0).normal(size=(100, assets))).add_prefix("A")
        objective = Objective(likelihood_of(bc.Model(dependence=ALONE, pooled=True), noise), True)
        return len(ancestry([objective._trace.total(None)]))

    few, more, most = nodes(4), nodes(8), nodes(16)
    assert most - more <= 2 * (more - few)


@pytest.mark.slow
@short_chains
@pytest.mark.parametrize("method", ["nuts", "two-stage"])
@pytest.mark.parametrize(
    "options",
    [
        {"margins": bc.Margin("ar1", bc.parts.EGARCH(1, 2), "ged")},
        {"margins": bc.Margin(volatility="constant", innovation="t")},
        {"margins": bc.Margin(zeros=True)},
        {"pooled": {"SP500": "index", "NASDAQ": "index", "WTI": "oil"}},
        {"priors": {"nu[WTI]": 5.0, "beta[SP500]": bc.Prior("Beta", alpha=9, beta=1)}},
        {"priors": {"persistence": 0.97, "spread_nu": bc.Prior("HalfNormal", sigma=0.1)}},
        {"priors": {"typical_nu": 6.0, "spread_nu": 0.3, "skew": 0.0, "beta": 0.8, "alpha": 0.1}},
    ],
)
def test_other_options_work(options, method):
    model = bc.Model(**{"dependence": bc.Copula("gaussian"), "pooled": True} | options)
    idle = model.margins.zeros & (np.random.default_rng(0).random(EARLIER.shape) < 0.3)
    fit = model.fit(EARLIER.mask(idle, 0.0), method, **SHORT)
    assert np.isfinite(fit.log_predictive(LATER)).all()
    for name, value in model.priors.items():
        if isinstance(value, float) and name in fit.params:
            assert (fit.draws[name] == value).all()


@pytest.mark.slow
@short_chains
def test_comparison_backtest_and_report(fit, tmp_path):
    alone = bc.Model(SMALL, ALONE).fit(EARLIER, **QUIET)
    table = bc.compare({"pooled": fit, "alone": alone})
    assert np.isfinite(table["elpd"]).all()
    fit.report(tmp_path / "fit.html", paths=2**12)
    assert "typical_beta" in (tmp_path / "fit.html").read_text("utf-8")
    model = bc.Model(SMALL, bc.Copula("gaussian"), pooled=True)
    for refit in ("all", "margins"):
        test = bc.backtest(model, RETURNS, window=150, refit_every=10, refit=refit, **SHORT)
        assert test.parameters.query("parameter == 'typical_beta'")["estimate"].nunique() == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("assets", "days", "method"),
    [
        *((assets, days, "nuts") for assets, days in [(3, 100), (3, 5000), (10, 250), (50, 100)]),
        *((assets, days, "two-stage") for assets, days in [(3, 100), (50, 100), (50, 5000)]),
    ],
)
def test_it_converges_by_default(assets, days, method):
    fit = bc.Model(dependence=ALONE, pooled=True).fit(stocks(assets, days), method, **QUIET)
    assert fit.converged


@pytest.mark.slow
@short_chains
def test_a_new_listing_borrows_its_tails_and_has_a_wide_interval():
    truth = {"omega": 0.05, "alpha": 0.1, "beta": 0.85, "nu": 5.0}
    returns = simulated(bc.Model(SMALL, ALONE), stocks(6, 100), truth, 1000, seed=0)
    returns.iloc[:-40, 0] = np.nan
    pooled, alone = (
        bc.Model(SMALL, ALONE, pooled=each).fit(returns, missing="skip", **QUIET)
        for each in (True, False)
    )
    assert pooled.converged
    for name in ("nu[S0]", "beta[S0]"):
        assert pooled.draws[name].std() < 0.5 * alone.draws[name].std()
    new, old = (pooled.risk({asset: 1.0}, 0.01, seed=0).iloc[0] for asset in ("S0", "S1"))
    assert new["VaR_upper"] / new["VaR_lower"] > old["VaR_upper"] / old["VaR_lower"]


@pytest.mark.slow
@short_chains
def test_the_ranks_of_the_truth_are_uniform():
    results = calibration.replications_of("pooled", 30)
    assert calibration.band_p_values(results.drop(columns=calibration.FACTS).values)[1] > 0.01
