"""The pooled prior, against the formulas of docs/reference/many-assets.md."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop import parts
from bayescop._estimation.nuts.prior import prior_draws
from bayescop._estimation.pooling.approximation import guided
from bayescop._model.margins.innovations import INNOVATIONS
from bayescop._model.margins.volatility import VOLATILITIES
from bayescop._model.objective import Objective
from tests.checks import assert_program_gradient, likelihood_of, markets

RETURNS = 100 * markets(120)
ALONE = bc.Copula("independence")
FOUR = RETURNS.assign(LAGGED=np.roll(RETURNS["WTI"], 7))


def bound(margin="", data=RETURNS, pooled=True, **options):
    return likelihood_of(bc.Model(margin or bc.Margin(), ALONE, pooled=pooled, **options), data)


def pooled_names(likelihood):
    parameters = likelihood.outline.parameters
    return {name for name in parameters if str(parameters[name].prior).startswith("pooled")}


def plain_log_prior(values, widths):
    """The density of a pooled GARCH(1, 1) with t innovations and no mean."""

    def scores(beta, alpha, nu):
        span = np.log(498 / 0.01)
        positions = np.array([beta, alpha / (1 - beta), np.log((nu - 2) / 0.01) / span])
        slopes = np.array([1, 1 / (1 - beta), 1 / (nu - 2) / span])
        return (s := stats.norm.ppf(positions)), slopes / stats.norm.pdf(s)

    stems = ("beta", "alpha", "nu")
    beta, alpha, nu = (values[f"typical_{stem}"] for stem in stems)
    spreads = np.array([values[f"spread_{stem}"] for stem in stems])
    total = stats.beta(3, 1).logpdf(beta) + stats.halfnorm(scale=0.25).logpdf(alpha)
    total += stats.gamma(2, scale=10).logpdf(nu - 2)
    total += stats.gamma(3, scale=1 / 8).logpdf(spreads).sum()
    population = stats.norm(scores(beta, alpha, nu)[0], spreads * [widths[s] for s in stems])
    for asset, series in RETURNS.items():
        own = [values[f"{stem}[{asset}]"] for stem in stems]
        score, slope = scores(*own)
        reversion = 1 - own[0] - own[1]
        omega = stats.lognorm(1.5, scale=series.var(ddof=0) * reversion)
        total += (population.logpdf(score) + np.log(slope)).sum()
        total += omega.logpdf(values[f"omega[{asset}]"])
        total += np.log(len(series) * reversion / (len(series) * reversion + 2))
    return total


@pytest.mark.parametrize("coordinates", [lambda likelihood: likelihood, guided])
def test_the_prior_is_the_stated_one_in_any_coordinates(coordinates):
    likelihood = coordinates(bound(bc.Margin("zero", "garch", "t")))
    objective = Objective(likelihood, bayesian=True)
    program, widths = objective.prior_program(), likelihood.process.pools[0].typical.widths
    differences = []
    for move in np.random.default_rng(0).normal(0, 0.4, (4, len(objective.free))):
        point, steps = objective.starts[0] + move, 1e-5 * np.eye(len(move))
        jacobian = objective.values(point + steps) - objective.values(point - steps)
        values = dict(zip(likelihood.names, objective.values(point), strict=True))
        expected = plain_log_prior(values, widths) + np.linalg.slogdet(jacobian)[1]
        differences.append(program.value(point) - expected)
        np.testing.assert_allclose(objective.locate(objective.values(point)), point, atol=1e-7)
    assert np.ptp(differences) < 1e-5


def test_a_width_is_the_spread_of_the_score_under_the_default_prior():
    widths = bound().process.pools[0].typical.widths
    scores = stats.norm.ppf(stats.beta(3, 1).ppf((np.arange(10**5) + 0.5) / 10**5))
    assert widths["beta"] == pytest.approx(scores.std(), rel=1e-3)


def test_coefficients_that_share_a_region_follow_their_populations():
    margin = bc.Margin("zero", parts.EGARCH(1, 2), "normal", initial_variance=1.0)
    centres = {"typical_beta": 0.5, "typical_beta2": 0.2, "spread_beta2": 0.3}
    likelihood = bound(margin, priors={**centres, "alpha": 0.3, "gamma": 0.0})
    draws = pd.DataFrame(prior_draws(likelihood, 400, seed=0), columns=likelihood.names)
    width = likelihood.process.pools[0].typical.widths["beta2"]
    scores = stats.norm.ppf((1 + draws["beta2[WTI]"]) / 2)
    assert stats.kstest(scores, stats.norm(stats.norm.ppf(0.6), 0.3 * width).cdf).pvalue > 0.001


MARGINS = {name: bc.Margin(volatility=name) for name in VOLATILITIES}
MARGINS |= {n: bc.Margin(innovation=n) for n, each in INNOVATIONS.items() if each.parametric}
MARGINS |= {"gjr22": bc.Margin("ar1", parts.GJR(2, 2)), "zeros": bc.Margin(zeros=True)}
MARGINS |= {"egarch22": bc.Margin(volatility=parts.EGARCH(2, 2))}


@pytest.mark.parametrize("name", MARGINS)
def test_every_parameter_without_units_is_pooled(name):
    likelihood = bound(MARGINS[name])
    own = {each for each in likelihood.free_names if each.endswith("[WTI]")}
    left = {each.partition("[")[0] for each in own - pooled_names(likelihood)}
    assert left <= {"mu", "ar1", "omega", "zero_prob", "catch_up"}
    assert likelihood.starts(bayesian=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", MARGINS)
def test_the_gradient_is_right(name):
    objective = Objective(guided(bound(MARGINS[name])), bayesian=True)
    point = objective.starts[0] + np.random.default_rng(0).normal(0, 0.1, len(objective.free))
    assert_program_gradient(objective.program(), point, step=1e-5, tolerance=1e-4)


def test_a_parameter_with_its_own_prior_or_value_leaves_the_pool():
    priors = {"nu[WTI]": 5.0, "skew": bc.Prior("Normal", sigma=0.1), "spread_beta": 0.2}
    likelihood = bound(priors=priors)
    assert {name for name in pooled_names(likelihood) if name.startswith(("nu", "skew"))} == {
        "nu[SP500]",
        "nu[NASDAQ]",
    }
    assert "typical_skew" not in likelihood.names
    assert "spread_beta" not in likelihood.free_names


def test_each_group_has_its_own_populations_and_may_have_its_own_margin():
    groups = {"SP500": "index", "NASDAQ": "index", "WTI": "oil", "LAGGED": "oil"}
    margins = {a: bc.Margin(innovation="t" if g == "oil" else "normal") for a, g in groups.items()}
    likelihood = bound(margins, FOUR, groups, priors={"typical_beta[oil]": 0.8})
    assert {"typical_nu[oil]", "typical_beta[index]"} <= set(likelihood.free_names)
    assert "typical_nu[index]" not in likelihood.names
    assert "typical_beta[oil]" in str(likelihood.outline.parameters["beta[WTI]"].prior)


def test_an_asset_alone_in_its_group_keeps_the_default_priors():
    likelihood = bound(pooled={"SP500": 1, "NASDAQ": 1, "WTI": 2})
    assert not any("WTI" in name for name in pooled_names(likelihood))
    assert bound(data=RETURNS[["WTI"]]).names == bound(data=RETURNS[["WTI"]], pooled=False).names


MIXED = {"SP500": bc.Margin(), "NASDAQ": bc.Margin(), "WTI": bc.Margin(volatility="egarch")}


@pytest.mark.parametrize(
    ("options", "method", "message"),
    [
        ({"pooled": "yes"}, "nuts", "True, False, or a group"),
        ({"pooled": {"SP500": None}}, "nuts", "group's name"),
        ({"pooled": {"SP500": 1, "NASDAQ": 1}}, "nuts", "no entry for the column 'WTI'"),
        ({"pooled": dict.fromkeys([*RETURNS, "WIT"], 1)}, "nuts", "WIT"),
        ({"margins": "auto"}, "nuts", "auto"),
        ({"margins": MIXED}, "nuts", "differ in their volatility"),
        ({"margins": bc.Margin(innovation="gpd")}, "two-stage", "semi-parametric"),
        ({"priors": {"typical_omega": 1.0}}, "nuts", "typical_omega"),
        ({"priors": {"spread_nu[banks]": 1.0}}, "two-stage", "banks"),
        *(({}, method, "ignores priors") for method in ("ml", "ifm", "cml", "tau")),
    ],
)
def test_what_cannot_be_pooled_is_refused(options, method, message):
    with pytest.raises(bc.SpecError, match=message):
        bc.Model(**{"pooled": True} | options).fit(RETURNS, method, progress=False)


@pytest.mark.parametrize("pooled", [True, False, {"type": "a", "b c": "a"}, pd.Series({"x": 1})])
def test_pooling_survives_toml(pooled):
    model = bc.Model(pooled=pooled, priors={"nu": 5.0})
    assert bc.Model.from_toml(model.to_toml()) == model
    assert ("pooled" in model.to_toml()) == (pooled is not False)
