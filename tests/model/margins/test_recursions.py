"""One suite for every mean and volatility recursion, against plain loops."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import bayescop as bc
from bayescop._model.margins.innovations.skewt import HansenT
from bayescop._model.margins.means import ARMA, MEANS
from bayescop._model.margins.volatility import AVGARCH, EGARCH, GARCH, GJR, VOLATILITIES, ZARCH
from bayescop._model.objective import Objective
from bayescop._model.simulator import Simulator
from tests.checks import assert_posterior_gradient, likelihood_of, markets
from tests.model.margins import plain_volatility

RETURNS = 100 * markets(250).iloc[:, 0].rename(None)
RECURSIONS = [GARCH, GJR, AVGARCH, ZARCH, EGARCH]
MARGINS = [
    *(bc.Margin("constant", name) for name in VOLATILITIES),
    *(bc.Margin("zero", kind(*order)) for kind in RECURSIONS for order in [(2, 0), (2, 2)]),
    *(bc.Margin("ar1", kind(), initial_variance=2.0) for kind in (GJR, ZARCH, EGARCH)),
    *(bc.Margin(mean, "garch") for mean in ("ar3", "arma11", ARMA(0, 2), ARMA(2, 2))),
]
every_margin = pytest.mark.parametrize("margin", MARGINS, ids=lambda m: f"{m.mean}-{m.volatility}")


def some_values(margin, spread=0.3, seed=0):
    objective = Objective(likelihood_of(margin, RETURNS), bayesian=True)
    point = objective.starts[0] + np.random.default_rng(seed).normal(0, spread, len(objective.free))
    return dict(zip(objective.likelihood.names, objective.values(point), strict=True))


def by_lag(values, stem):
    names = (stem if i == 1 and stem not in ("ar", "ma") else f"{stem}{i}" for i in range(1, 9))
    return [values[name] for name in names if name in values]


def plain_residuals(y, values):
    mu, e = values.get("mu", 0.0), []
    for t in range(len(y)):
        ar = sum(a * (y[t - i] - mu) for i, a in enumerate(by_lag(values, "ar"), 1) if t >= i)
        ma = sum(m * e[t - j] for j, m in enumerate(by_lag(values, "ma"), 1) if t >= j)
        e.append(y[t] - mu - ar - ma)
    return np.array(e)


def plain_deviations(e, values, volatility, first):
    v, s = np.mean(e**2), []
    logarithmic, power = isinstance(volatility, EGARCH), 1 + (not isinstance(volatility, AVGARCH))
    shocks = list(
        itertools.zip_longest(by_lag(values, "alpha"), by_lag(values, "gamma"), fillvalue=0)
    )
    for t in range(len(e)):
        x = values["omega"]
        for i, (alpha, gamma) in enumerate(shocks, 1):
            if logarithmic and t >= i:
                z = e[t - i] / s[t - i]
                x += alpha * (abs(z) - np.sqrt(2 / np.pi)) + gamma * z
            elif t >= i:
                x += (alpha + gamma * (e[t - i] < 0)) * abs(e[t - i]) ** power
            elif not logarithmic:
                x += (alpha + gamma / 2) * v ** (power / 2)
        for j, beta in enumerate(by_lag(values, "beta"), 1):
            h = s[t - j] ** 2 if t >= j else v
            x += beta * (np.log(h) if logarithmic else h ** (power / 2))
        h = np.exp(x) if logarithmic else x ** (2 / power)
        s.append(np.sqrt(first if t == 0 and first else h))
    return np.array(s)


@every_margin
def test_the_filter_equals_a_plain_loop(margin):
    values = some_values(margin)
    fit = margin.fix(RETURNS, values)
    e = plain_residuals(RETURNS.to_numpy(), values)
    if margin.volatility in ("component", "beta-t-egarch"):
        s = plain_volatility.deviations(margin.volatility, e, values)
    else:
        s = plain_deviations(e, values, margin._process(("",)).volatility, margin.initial_variance)
    np.testing.assert_allclose(fit.volatility()["mean"][:, 0], s, rtol=1e-11)
    np.testing.assert_allclose(fit.residuals().iloc[:, 0], e / s, rtol=1e-9, atol=1e-12)


@every_margin
def test_filtering_a_simulated_path_returns_its_shocks(margin):
    estimate = margin.fix(RETURNS, some_values(margin))._estimate
    likelihood, values = estimate.likelihood, estimate.values
    noise = np.random.default_rng(1).standard_normal((40, 1, 2))
    simulator, limits = Simulator(likelihood, 2), np.array([[-np.inf, np.inf]])
    path = [y[0, 1] for y in simulator.run(values, simulator.states(values), noise, 40, limits)]
    longer = type(likelihood)(likelihood.process, ("",), np.r_[RETURNS, path][None], len(RETURNS))
    scores = longer.program(lambda law, y: law.scores(y))(values)[0]
    np.testing.assert_allclose(scores[0, -40:], noise[:, 0, 1], atol=1e-9)


@every_margin
def test_the_gradient_is_right(margin):
    assert_posterior_gradient(margin, RETURNS, step=1e-6, tolerance=1e-5)


def test_the_named_means_have_their_orders():
    assert [MEANS[f"ar{p}"] for p in range(1, 6)] == [ARMA(p, 0) for p in range(1, 6)]


def persistence(values, power):
    law = HansenT(values["nu"], values["skew"])
    alpha, gamma, beta = (sum(by_lag(values, stem)) for stem in ("alpha", "gamma", "beta"))

    def term(z):
        factor = beta + (alpha + gamma * (z < 0)) * np.abs(z) ** power
        return factor ** (2 / power) * np.exp(law.log_density(z))

    ends = np.sort([-np.inf, 0.0, -law.a / law.b, np.inf])
    return integrate.tanhsinh(term, ends[:-1], ends[1:]).integral.sum()


@pytest.mark.parametrize("kind", [GARCH, GJR, AVGARCH, ZARCH])
@pytest.mark.parametrize("order", [(1, 1), (2, 2)])
def test_the_coordinates_fill_the_region_and_no_more(kind, order):
    margin = bc.Margin("zero", kind(*order), priors={"nu": 6.0, "skew": -0.4})
    objective = Objective(likelihood_of(margin, RETURNS), bayesian=False)
    random, power = np.random.default_rng(0), kind._power
    last = [p.name for p in objective.free].index("omega") - 1
    for edge in (False, True):
        point = random.uniform(0.1, 0.6, len(objective.free))
        point[last] = 1.0 if edge else point[last]
        values = dict(zip(objective.likelihood.names, objective.values(point), strict=True))
        found = persistence(values, power)
        assert found == pytest.approx(1, abs=1e-8) if edge else found < 1


@pytest.mark.parametrize("kind", [GJR, ZARCH])
@given(gamma=st.floats(-0.6, 0.6), beta=st.floats(0.0, 0.6))
def test_alpha_leaves_exactly_the_room_that_a_fixed_gamma_needs(kind, gamma, beta):
    fixed = {"nu": 6.0, "skew": -0.2, "gamma": gamma, "beta": beta}
    likelihood = likelihood_of(bc.Margin("zero", kind(), priors=fixed), RETURNS)
    alpha = likelihood.outline.parameters["alpha"]
    assert alpha.lower == max(-gamma, 0)
    assert persistence({**fixed, "alpha": alpha.upper}, kind._power) == pytest.approx(1, abs=1e-8)


RESTRICTED = [
    bc.Margin(ARMA(2, 2), GJR(2, 2), "t"),
    bc.Margin("ar1", ZARCH(2, 2), "skewt"),
    bc.Margin("zero", EGARCH(2, 2), "sgh"),
]


@pytest.mark.parametrize("margin", RESTRICTED, ids=["gjr", "zarch", "egarch"])
def test_every_name_can_be_fixed_or_bounded(margin):
    for name, value in some_values(margin).items():
        low, high = sorted([0.9 * value, 1.1 * value])
        for setting in (value, bc.Prior("Uniform", lower=low, upper=high)):
            restricted = bc.Margin(
                margin.mean, margin.volatility, margin.innovation, priors={name: setting}
            )
            objective = Objective(likelihood_of(restricted, RETURNS), bayesian=True)
            start, column = objective.starts[0], objective.likelihood.names.index(name)
            height, gradient = objective.program().value_and_gradient(start)
            assert np.isfinite([height, *gradient]).all(), name
            found = objective.values(start + np.array([[-2.0], [0.0], [2.0]]))[:, column]
            assert (found == value if setting is value else (low <= found) & (found <= high)).all()


@pytest.mark.parametrize(
    ("volatility", "values", "message"),
    [
        ("garch", {"alpha": 0.3, "beta": 0.8}, "persistence must be below 1"),
        ("zarch", {"alpha": 0.05, "gamma": -0.1, "beta": 0.8}, "must not be negative"),
        ("avgarch", {"alpha": 0.3, "beta": 0.8}, "persistence must be below 1"),
        ("egarch", {"alpha": 0.1, "gamma": 0.0, "beta": 1.0}, "stationary"),
        (EGARCH(1, 2), {"alpha": 0.1, "gamma": 0.0, "beta": 0.6, "beta2": 0.5}, "stationary"),
    ],
)
def test_values_outside_the_region_are_refused(volatility, values, message):
    with pytest.raises(bc.SpecError, match=message):
        bc.Margin("zero", volatility, "normal").fix(RETURNS, {"omega": 0.1, **values})


@pytest.mark.parametrize("kind", [*RECURSIONS, ARMA])
def test_orders_are_checked_and_survive_toml(kind):
    for order in [(-1, 1), (1, 1.5), (1, True)]:
        with pytest.raises(bc.SpecError, match="order"):
            kind(*order)
    margin = bc.Margin(**{"mean" if kind is ARMA else "volatility": kind(2, 0)})
    assert bc.Margin.from_toml(margin.to_toml()) == margin
