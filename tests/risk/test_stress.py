"""Stress tests, against closed forms and against plain rejection."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayescop as bc
from bayescop._posterior import forecasts
from bayescop._risk.stress.subset import Searched
from tests.checks import with_gaps
from tests.model.dependence.cases import mixture, static
from tests.model.dependence.factors.test_law import MANY
from tests.risk.cases import (
    ASSETS,
    DEVIATIONS,
    LEVELS,
    MEANS,
    WEIGHTS,
    Contaminated,
    R,
    assert_mean,
    assert_quantile,
    elliptical,
    growth_of,
    joined,
    loss_given,
    returns,
    with_draws,
    within,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*implausible fit")
QUICK = {"seed": 1, "paths": 2**16}
RHO = {"rho[A,B]": 0.7, "rho[A,C]": -0.3, "rho[B,C]": 0.1}


@pytest.fixture
def searching(monkeypatch):
    """Treat every law as one without a closed form."""
    monkeypatch.setattr(forecasts, "conditioned", Searched)


def assert_law(table, law, rtol):
    var = law.isf(LEVELS)
    assert (np.abs(table["VaR"] - var) < 5 * table["VaR_mcse"] + 1e-5).all()
    np.testing.assert_allclose(table["VaR"], var, rtol=rtol)
    es = [law.expect(lb=each, conditional=True) for each in var]
    np.testing.assert_allclose(table["ES"], es, rtol=2 * rtol)
    np.testing.assert_allclose(table["expected_loss"], law.mean(), rtol=rtol)


@pytest.mark.parametrize("nu", [None, 5.0])
@pytest.mark.parametrize("given", [{"B": -0.07}, {"C": 0.03, "A": -0.04}])
def test_values_in_one_step_have_the_elliptical_closed_form(nu, given):
    table, (law, means) = elliptical(nu).risk(WEIGHTS, given=given, **QUICK), loss_given(given, nu)
    assert table.attrs["method"] == "exact"
    assert_law(table, law, 0.005)
    np.testing.assert_allclose(list(table.attrs["expected_moves"].values()), means, atol=5e-5)


def test_the_probability_of_values_is_that_of_going_as_far():
    one = elliptical(5.0).risk(given={"B": -0.07}, **QUICK)
    assert one.attrs["probability"] == pytest.approx(stats.t.cdf(-5 / np.sqrt(0.6), 5), rel=1e-6)
    two = elliptical().risk(given={"A": -0.03, "C": 0.03}, **QUICK)
    corner = [(-0.03 - MEANS[0]) / DEVIATIONS[0], (MEANS[2] - 0.03) / DEVIATIONS[2]]
    expected = stats.multivariate_normal(cov=[[1, 0.3], [0.3, 1]], abseps=1e-9).cdf(corner)
    np.testing.assert_allclose(two["probability"], expected, rtol=0.005)


def assert_ten_normal_days(method, rtol):
    fit, given = elliptical(kind="log"), {"A": -0.15}
    table = fit.risk({"B": 1}, horizon=10, given=given, **QUICK)
    law = loss_given({"A": np.log(0.85)}, weights=np.eye(3)[1], steps=10)[0]
    assert table.attrs["method"] == method
    np.testing.assert_allclose(table["VaR"], -np.expm1(-law.isf(LEVELS)), rtol=rtol)
    chance = stats.norm.cdf(np.log(0.85), 10 * MEANS[0], np.sqrt(10) * DEVIATIONS[0])
    assert abs(table.attrs["probability"] - chance) < 5 * table.attrs["probability_mcse"] < chance
    # A Brownian bridge spreads the fall evenly, with a tenth of each day's variance gone.
    steps = fit.simulate(10, 4000, seed=1, given=given).sel(asset="A").to_numpy()
    np.testing.assert_allclose(np.expm1(steps.sum(axis=1)), -0.15, atol=1e-12)
    np.testing.assert_allclose(steps.mean(axis=0), np.log(0.85) / 10, atol=0.0015)
    np.testing.assert_allclose(steps.std(axis=0), np.sqrt(0.9) * DEVIATIONS[0], rtol=0.1)


def test_a_value_after_ten_normal_days():
    assert_ten_normal_days("importance sampling", 0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("searching")
def test_a_search_finds_the_same_value_after_ten_days():
    assert_ten_normal_days("subset simulation", 0.015)


@pytest.mark.slow
@pytest.mark.usefixtures("searching")
def test_a_search_reaches_values_far_in_a_t_tail():
    given = {"C": 0.05, "B": -0.12}
    table = elliptical(5.0).risk(WEIGHTS, given=given, **QUICK)
    assert table.attrs["probability"] < 1e-4
    assert_law(table, loss_given(given, 5.0)[0], 0.02)


@pytest.mark.parametrize("search", [False, True])
def test_a_crash_under_clayton_has_its_conditional_quantiles(search, request):
    if search:
        request.getfixturevalue("searching")
    margin, theta = bc.Margin("zero", "constant", "t"), 1.5
    params = {f"{stem}[{a}]": x for a in "AB" for stem, x in {"omega": 1e-4, "nu": 6}.items()}
    fit = bc.Model(margin, bc.Copula("clayton")).fix(returns(2), params | {"theta": theta})
    table = fit.risk([1, 0], given={"B": -0.1}, seed=1, paths=2**15)
    each = stats.t(6, scale=0.01 / 1.5**0.5)
    u = each.cdf(np.log(0.9))
    v = (1 + u**-theta * (LEVELS ** (-theta / (1 + theta)) - 1)) ** (-1 / theta)
    np.testing.assert_allclose(table["VaR"], -np.expm1(each.ppf(v)), rtol=0.03 if search else 0.003)
    assert table.attrs["probability"] == pytest.approx(u, rel=0.1 if search else 1e-6)


def vine():
    pairs = [[static("clayton"), static("gumbel", 180)], [static("clayton", 90, 0.2)]]
    return joined(bc.Vine(pairs, order=["B", "A", "C"]))


def blend():
    return joined(mixture(static("gaussian", tau=0.1), static("clayton", tau=0.6)))


def dcc(**options):
    params = RHO | {"copula_nu": 5.0, "dcc_a": 0.05, "dcc_b": 0.9}
    return joined(bc.Copula("t", "dcc"), params, **options)


SKEWED = RHO | {"copula_nu": 5.0, "copula_skew": -0.6}
FALL, RISE, FLAT = (None, -0.03), (0.01, None), (-0.01, 0.005)
BRUTE_FORCE = {
    "clayton": (lambda: joined(static("clayton")), {"B": FALL}, 1, "exact"),
    "clayton, two": (lambda: joined(static("clayton")), {"C": FALL, "A": FLAT}, 1, "importance"),
    "mixture": (blend, {"A": FALL}, 1, "exact"),
    "mixture, two": (blend, {"A": FALL, "B": (None, -0.02)}, 3, "importance"),
    "vine": (vine, {"A": FALL}, 1, "exact"),
    "vine, two": (vine, {"B": FALL, "C": FALL}, 1, "subset"),
    "dcc": (dcc, {"A": (None, -0.08)}, 5, "importance"),
    "dcc, all": (dcc, {"A": FALL, "B": FALL, "C": RISE}, 2, "importance"),
    "skew t": (lambda: joined(bc.Copula("skewt"), SKEWED), {"A": FALL, "B": FALL}, 2, "importance"),
    "zeros": (lambda: dcc(zeros=True), {"A": FLAT, "C": FALL}, 2, "importance"),
    "a user's": (lambda: joined(bc.Copula(Contaminated()), assets=2), {"B": FALL}, 2, "subset"),
}


@pytest.mark.parametrize("name", BRUTE_FORCE)
def test_ranges_agree_with_rejection(name):
    build, *event = BRUTE_FORCE[name]
    assert_rejection(build(), *event)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (bc.MGARCH("bekk"), "importance"),
        (bc.MGARCH("dcc", errors=bc.Copula("clayton")), "subset"),
        (bc.Model(spillover=True, lagged_means=True), "importance"),
        (bc.Model(dependence=bc.Mixture([bc.Copula("t"), bc.Copula("clayton")], "markov")), "imp"),
    ],
)
def test_fitted_models_agree_with_rejection(model, method):
    assert_rejection(model.fit(returns(2), method="ml"), {"B": (None, -0.06)}, 3, method)


@pytest.mark.parametrize("idle", ["A", "B"])
def test_an_asset_that_does_not_trade_says_nothing_about_the_others(idle):
    fit, falling = dcc(zeros=True), "B" if idle == "A" else "A"
    alone, beside = (
        fit.risk({"C": 1.0}, 0.05, given=given, seed=1, paths=2**15).iloc[0]
        for given in ({falling: -0.06}, {falling: -0.06, idle: 0.0})
    )
    for name in ("VaR", "expected_loss"):
        error = np.hypot(alone[f"{name}_mcse"], beside[f"{name}_mcse"])
        assert abs(alone[name] - beside[name]) < 4.5 * error


def assert_rejection(fit, given, horizon, method, paths=200_000):
    kept = within(growth_of(fit.simulate(horizon, paths, seed=2)), given)
    weights = WEIGHTS[: kept.shape[1]]
    table = fit.risk(weights, [0.05, 0.25], horizon, given=given, seed=1, paths=2**14)
    assert table.attrs["method"].startswith(method)
    losses = -kept @ weights
    for level, row in table.iterrows():
        assert_quantile(row["VaR"], row["VaR_mcse"], losses, level)
    assert_mean(row["expected_loss"], row["expected_loss_mcse"], losses)
    assert_mean(row["probability"], table.attrs["probability_mcse"], np.arange(paths) < len(kept))
    drawn = growth_of(fit.simulate(horizon, 1000, seed=3, given=given))
    assert len(within(drawn * (1 + 1e-12), given)) == 1000
    assert stats.ks_2samp(-drawn @ weights, losses).pvalue > 1e-5


def test_two_values_update_a_mixtures_weights():
    opposed = mixture(static("gaussian", tau=0.6), static("independence"))
    margins = {f"omega[{asset}]": 1e-4 for asset in ASSETS}
    fit = bc.Model(bc.Margin("zero", "constant", "normal"), opposed).fix(
        returns(), margins, kind="simple"
    )
    rho, x = np.sin(0.3 * np.pi), np.array([-2.0, -1.0])
    densities = [stats.multivariate_normal(cov=[[1, r], [r, 1]]).pdf(x) for r in (rho, 0)]
    share = 0.35 * densities[0] / np.dot([0.35, 0.65], densities)
    own = stats.norm(rho * x.sum() / (1 + rho), np.sqrt(1 - 2 * rho**2 / (1 + rho)))
    z = optimize.brentq(
        lambda z: share * own.cdf(z) + (1 - share) * stats.norm.cdf(z) - 0.05, -9, 0
    )
    table = fit.risk({"C": 1}, 0.05, given={"A": -0.02, "B": -0.01}, **QUICK)
    assert table.attrs["method"] == "exact"
    assert table.loc[0.05, "VaR"] == pytest.approx(-0.01 * z, rel=0.003)


def test_many_assets_follow_through_their_factors():
    random, names = np.random.default_rng(0), [f"A{i}" for i in range(MANY)]
    data = returns(1).iloc[:100, [0] * MANY].set_axis(names, axis=1) * 0
    data += random.normal(0, 0.01, data.shape)
    params = {f"_loading[{name},1]": 1.0 for name in names} | {f"omega[{n}]": 1e-4 for n in names}
    model = bc.Model(bc.Margin("zero", "constant", "normal"), bc.Copula("gaussian", factors=1))
    fit = model.fix(data, params, kind="simple")
    table = fit.risk({"A7": 1}, given={"A3": -0.04, "A50": -0.02}, seed=1, paths=2**14)
    assert_law(table, stats.norm(0.02, 0.01 * np.sqrt(2 / 3)), 0.01)


@pytest.mark.parametrize("horizon", [1, 2])
def test_draws_keep_equal_weights_and_give_the_intervals(horizon):
    # Were the fall data, it would all but rule out the calmer draws.
    deviations = 0.011 * np.exp(0.15 * stats.norm.ppf(np.arange(0.5, 64) / 64))
    draws = {"omega[A]": np.random.default_rng(0).permutation(deviations) ** 2}
    fit, fall = with_draws(elliptical(kind="log"), **draws), np.log(0.94)
    laws = [
        loss_given({"A": fall}, None, np.r_[each, DEVIATIONS[1:]], np.eye(3)[1], horizon)[0]
        for each in deviations
    ]
    row = fit.risk({"B": 1}, 0.05, horizon, given={"A": -0.06}, **QUICK).loc[0.05]
    pooled = optimize.brentq(lambda x: np.mean([law.sf(x) for law in laws]) - 0.05, 0, 1)
    assert row["VaR"] == pytest.approx(-np.expm1(-pooled), rel=0.005)
    for name, own in {
        "VaR": [-np.expm1(-law.isf(0.05)) for law in laws],
        "expected_loss": [-np.expm1(law.var() / 2 - law.mean()) for law in laws],
    }.items():
        ends = row[[f"{name}_lower", f"{name}_upper"]]
        np.testing.assert_allclose(ends, np.quantile(own, [0.05, 0.95]), rtol=0.015)


def test_resampling_noise_does_not_widen_the_intervals():
    fit, given = dcc(), {"A": (None, -0.1)}
    same = with_draws(fit, **{"mu[C]": np.linspace(3e-4, 3.001e-4, 64)})
    row = same.risk(levels=0.01, horizon=3, given=given, **QUICK).loc[0.01]
    assert row["VaR_upper"] - row["VaR_lower"] < 0.03 * row["VaR"]


def test_a_stack_keeps_its_weights_in_any_order_of_columns():
    wide = elliptical(5.0)
    calm = elliptical()
    params = {"rho[C,B]": R[1, 2], "rho[C,A]": R[0, 2], "rho[B,A]": R[0, 1]}
    params |= {name: x for name, x in calm.params.items() if "rho" not in name}
    turned = calm.model.fix(returns()[ASSETS[::-1]], params, kind="simple")
    stacked, given = bc.stack([wide, turned], weights=[0.3, 0.7]), {"A": -0.06}
    heavy, light = loss_given(given, 5.0)[0], loss_given(given)[0]
    var = optimize.brentq(lambda x: 0.3 * heavy.sf(x) + 0.7 * light.sf(x) - 0.01, 0, 1)
    table = stacked.risk(WEIGHTS, 0.01, given=given, **QUICK)
    assert table.loc[0.01, "VaR"] == pytest.approx(var, rel=0.005)
    np.testing.assert_allclose(stacked.simulate(1, 50, 1, given=given).sel(asset="A"), -0.06)


@pytest.mark.parametrize("given", [{"A": -0.05}, {"A": FALL, "C": RISE}])
def test_contributions_add_up_and_show_each_assets_move(given):
    fit = with_draws(elliptical(5.0), **{"rho[A,B]": np.linspace(0.6, 0.7, 16)})
    options = {
        "positions": {"A": 5e5, "B": 8e5, "cash": 1e5},
        "given": given,
        "seed": 1,
        "paths": 2**12,
    }
    table, risk = fit.contributions(**options), fit.risk(**options)
    totals = table.groupby("level")[["VaR", "ES", "expected_loss"]].sum()
    np.testing.assert_allclose(totals, risk[totals.columns], rtol=1e-7)
    assert table.loc[0.01, "expected_move"].to_dict() == risk.attrs["expected_moves"] | {"cash": 0}
    part = table.loc[0.01, "B"]
    assert part["ES_lower"] < part["ES"] < part["ES_upper"]


def test_a_portfolio_that_is_all_given_has_no_spread():
    fit = with_draws(elliptical(), **{"rho[A,B]": np.linspace(0.6, 0.7, 16)})
    options = {"weights": {"A": 1, "B": -1}, "given": {"A": -0.03, "B": -0.01}, "paths": 2**10}
    figures = ["VaR", "ES", "VaR_lower", "ES_upper"]
    np.testing.assert_allclose(fit.risk(**options)[figures], 0.02)
    np.testing.assert_allclose(fit.contributions(**options).loc[0.01, "A"][figures], 0.03)


def test_given_is_in_the_datas_units():
    decimal, percent = elliptical(), elliptical(scale=100, units="percent")
    table = percent.risk(given={"A": [-np.inf, -3]}, **QUICK)
    same = decimal.risk(given={"A": (None, -0.03)}, **QUICK)
    np.testing.assert_allclose(table["ES"], 100 * same["ES"], rtol=1e-8)
    assert "given A -3% or below" in table.attrs["note"]
    with pytest.warns(bc.DataWarning, match="in percent, so given means A -0.05%"):
        percent.risk(given={"A": -0.05}, **QUICK)


def test_one_series_with_gaps_and_no_name():
    series = with_gaps(returns(1))["A"].rename(None)
    margin = bc.Margin("zero", "constant", "normal")
    fit = margin.fix(series, {"omega": 1e-4}, kind="simple", missing="skip")
    table = fit.risk(given={"": (None, -0.02)}, **QUICK)
    expected = -0.01 * stats.norm.ppf(LEVELS * stats.norm.cdf(-2))
    np.testing.assert_allclose(table["VaR"], expected, rtol=0.002)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (-0.05, "must map assets"),
        ({"a": -0.05}, "Did you mean 'A'"),
        ({"A": "-5%"}, "must be a return, or a range"),
        ({"A": np.nan}, "must be a return, or a range"),
        ({"A": None}, "must be a return, or a range"),
        ({"A": (-0.1, 0, 0.1)}, "must be a return, or a range"),
        ({"A": (0.1, -0.1)}, "lower end first"),
        ({"A": (None, np.inf)}, "rules nothing out"),
        ({"A": -5}, "a fall of 5% is -0.05"),
        ({"A": np.inf}, "grows over 10-fold"),
        ({"A": -0.9}, "No scenario meets given"),
        ({"A": (None, -0.9), "B": FALL}, "No scenario meets given"),
    ],
)
def test_bad_events_are_refused(given, message):
    for ask in (elliptical().risk, elliptical().simulate):
        with pytest.raises(bc.SpecError, match=message):
            ask(given=given, paths=2**10)


@pytest.mark.usefixtures("searching")
def test_a_search_that_does_not_arrive_is_refused():
    with pytest.raises(bc.SpecError, match="Too few scenarios support given"):
        elliptical().risk(given={"A": -0.2})


def test_a_remote_event_is_answered_with_a_warning():
    with pytest.warns(bc.DataWarning, match="tails far beyond any data"):
        table = elliptical().risk(WEIGHTS, given={"A": -0.2}, **QUICK)
    assert_law(table, loss_given({"A": -0.2})[0], 0.002)
