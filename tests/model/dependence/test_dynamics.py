"""Every dynamic model: against a plain loop, through time, and on data that it generated."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import bayescop as bc
from bayescop._linalg.definite import shortfall
from bayescop._linalg.matrices import pack
from bayescop._model.dependence.dynamics import DYNAMICS
from bayescop._model.dependence.families import FAMILIES
from bayescop._model.dependence.weights import WEIGHTS
from bayescop._special.fixed_point import fixed_point
from tests.checks import (
    assert_formula_gradient,
    assert_posterior_gradient,
    assert_simulation_follows_filter,
    likelihood_of,
    with_gaps,
)
from tests.model.dependence import plain
from tests.model.dependence.cases import frame, law_of, noise, sample_of, simulate, static

UNIFORMS = frame(sample_of(law_of(static("t"), 3), 80))
PAIR = UNIFORMS.iloc[:, :2]
LEVEL = np.array([[1, 0.5, 0.3], [0.5, 1, 0.2], [0.3, 0.2, 1]])
FORCED = {"dyn_omega": 0.4, "dyn_beta": 0.7, "dyn_alpha": -0.8}
BOTH = [bc.Copula("t", "dcc"), bc.Copula("clayton", "distance")]


def path(fit, measure):
    return fit.dependence(measure)["mean"].to_numpy()


def by_pair(stem, square):
    return {f"{stem}[{'ABC'[i]},{'ABC'[j]}]": square[i, j] for i, j in ((0, 1), (0, 2), (1, 2))}


def by_asset(**weights):
    return {f"{k}[{a}]": w for k, each in weights.items() for a, w in zip("ABC", each, strict=True)}


def every_dynamic():
    cases = {}
    for name, dynamics in DYNAMICS.items():
        for family in (each for each in FAMILIES if dynamics.suits(FAMILIES[each])):
            data = PAIR if dynamics.only_pairs(FAMILIES[family]) else UNIFORMS
            cases[f"{family}-{name}"] = bc.Copula(family, name), data
        if dynamics.can_target:
            cases[f"t-{name}-targeted"] = bc.Copula("t", name, targeting=True), UNIFORMS
    cases["survival-adcc"] = bc.Copula("gumbel", "adcc", rotation=180), PAIR
    cases["frank-distance-pair"] = bc.Copula("frank", "distance"), PAIR
    cases |= {w: (bc.Mixture(BOTH, w), UNIFORMS) for w in WEIGHTS}
    cases["gains"] = bc.Copula("t", "adcc", asymmetry="gains"), UNIFORMS
    cases["contagion"] = bc.Copula("skewt", "dcc", contagion=True), UNIFORMS
    cases["alike"] = bc.Mixture([BOTH[1], BOTH[1], BOTH[0], BOTH[0]], "likelihood"), UNIFORMS
    return cases


CASES = every_dynamic()


@pytest.mark.parametrize("targeting", [False, True])
@pytest.mark.parametrize("name", ["dcc", "adcc", "gdcc", "agdcc"])
@pytest.mark.parametrize("nu", [None, 6.0])
def test_the_dcc_family_equals_a_loop(name, nu, targeting):
    weights = {"dcc_a": 0.05, "dcc_b": 0.85, "dcc_g": 0.06}
    if "g" in name:
        weights = {
            "dcc_a": [0.05, 0.03, 0.06],
            "dcc_b": [0.85, 0.9, 0.8],
            "dcc_g": [0.06, 0.02, 0.1],
        }
    if not name.startswith("a"):
        del weights["dcc_g"]
    params = by_asset(**weights) if "g" in name else dict(weights)
    params |= {} if targeting else by_pair("rho" if name == "dcc" else "intercept_corr", LEVEL)
    params |= {"copula_nu": nu} if nu else {}
    fit = bc.Copula("t" if nu else "gaussian", name, targeting=targeting).fix(UNIFORMS, params)
    level, u = None if targeting else LEVEL, UNIFORMS.to_numpy()
    start = level if name == "dcc" else None
    expected = plain.dcc(plain.shocks(u, nu), *weights.values(), level=level, start=start)
    np.testing.assert_allclose(path(fit, "correlation"), expected[:, [0, 0, 1], [1, 2, 2]])
    np.testing.assert_allclose(
        fit.log_likelihood, plain.elliptical_terms(u, expected, nu), atol=1e-8
    )


@pytest.mark.parametrize(
    ("family", "rotation"), [("clayton", 0), ("gumbel", 180), ("gumbel", 90), ("frank", 0)]
)
def test_adcc_on_an_archimedean_pair_maps_rho_through_tau(family, rotation):
    params = {"intercept_corr": 0.1, "dcc_a": 0.2, "dcc_b": 0.6, "dcc_g": 0.1}
    fit = bc.Copula(family, "adcc", rotation).fix(PAIR, params)
    sign = -1 if rotation == 90 else 1
    level = np.array([[1, 0.1 * sign], [0.1 * sign, 1]])
    rho = sign * plain.dcc(plain.shocks(PAIR.to_numpy()), 0.2, 0.6, 0.1, level)[:, 0, 1]
    rho = rho if family == "frank" else np.logaddexp(0, 50 * rho) / 50
    tau = sign * 2 / np.pi * np.arcsin(rho)
    np.testing.assert_allclose(path(fit, "tau")[:, 0], tau, atol=1e-9)
    last = bc.Copula.from_tau(family, tau[-1], rotation).bivariate()
    assert fit.log_likelihood.iloc[-1] == pytest.approx(last.log_density(*PAIR.iloc[-1]), abs=1e-8)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("targeting", [False, True])
@pytest.mark.parametrize("name", ["adcc", "agdcc"])
def test_asymmetry_on_gains_is_that_on_the_losses_of_the_mirrored_data(name, targeting, gaps):
    u = with_gaps(UNIFORMS) if gaps else UNIFORMS
    params = {"dcc_a": 0.03, "dcc_b": 0.8, "dcc_g": 0.15}
    params |= {} if targeting else by_pair("intercept_corr", LEVEL)

    def correlations(data, **options):
        copula = bc.Copula("gaussian", name, targeting=targeting, **options)
        return path(copula.fix(data, params, missing="skip"), "correlation")

    on_gains = correlations(u, asymmetry="gains")
    np.testing.assert_allclose(on_gains, correlations(1 - u), atol=1e-9)
    np.testing.assert_allclose(on_gains, correlations(u, asymmetry="gains", rotation=180))
    assert np.abs(on_gains - correlations(u)).max() > 0.05


def test_an_mgarch_takes_asymmetry_on_gains():
    returns = noise(2, 60).T
    params = {"omega": 0.1, "alpha": 0.1, "beta": 0.8, "intercept_corr": 0.3}
    params |= {"dcc_a": 0.03, "dcc_b": 0.8, "dcc_g": 0.15}
    gains, losses = (bc.MGARCH("adcc", mean="zero", asymmetry=x) for x in ("gains", "losses"))
    terms = gains.fix(returns, params).log_likelihood, losses.fix(-returns, params).log_likelihood
    np.testing.assert_allclose(*terms)
    assert 'asymmetry = "gains"' in gains.to_toml()
    for make in (bc.MGARCH, lambda kind, **side: bc.Copula("t", kind, **side)):
        with pytest.raises(bc.SpecError, match='is for "adcc" and "agdcc"'):
            make("dcc", asymmetry="gains")


@settings(max_examples=60)
@given(st.floats(0.05, 0.95), st.floats(-1, 1), st.floats(-1, 1))
def test_signed_coefficients_are_those_that_keep_a_weight_within_its_range(level, p, r):
    corners = (1 - p - r) * level + np.array([0, p, r, p + r])
    room = min(corners.min(), 1 - corners.max())
    assume(abs(room) > 1e-6)
    values = {"weight[c1]": level, "weight_persistence": p, "weight_response": r, **TWO_AT}
    likelihood = likelihood_of(bc.Mixture(TWO, "signed-likelihood"), PAIR)
    assert bool(likelihood.locate(values, False, None).violations) == (room < 0)


@pytest.mark.parametrize("nu", [None, 6.0])
def test_patton_correlation_equals_a_loop(nu):
    params = {"dyn_omega": 0.1, "dyn_beta": 1.5, "dyn_alpha": 0.4} | (
        {"copula_nu": nu} if nu else {}
    )
    fit = bc.Copula("t" if nu else "gaussian", "patton").fix(PAIR, params)
    term = plain.shocks(PAIR.to_numpy(), nu).prod(axis=1)
    expected = plain.forced(lambda z: np.tanh(z / 2), 0.1, 1.5, 0.4, term)
    np.testing.assert_allclose(path(fit, "correlation")[:, 0], expected)


def test_patton_tails_equal_a_loop():
    params = {"dyn_omega[lower]": 1.0, "dyn_omega[upper]": -0.5, "dyn_beta": 1.5, "dyn_alpha": -6.0}
    fit = bc.Copula("sjc", "patton").fix(PAIR, params)
    for tail, omega in (("lower_tail", 1.0), ("upper_tail", -0.5)):
        expected = plain.logistic(omega, 1.5, -6.0, PAIR.to_numpy())
        np.testing.assert_allclose(path(fit, tail)[:, 0], expected)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
def test_distance_equals_a_loop_even_with_ties(family, order):
    data = frame(np.round(noise(order, 60), 1))
    fit = bc.Copula(family, "distance").fix(data, FORCED)
    f = plain.forced(lambda z: z, *FORCED.values(), plain.spread(data.to_numpy()))
    expected = f if (family, order) == ("frank", 2) else np.exp(f) + (family == "gumbel")
    theta = fit._estimate.likelihood.program(lambda law, data: law.theta)(fit._estimate.values)[0]
    np.testing.assert_allclose(theta[0], expected)


@pytest.mark.parametrize("weights", ["static", "likelihood", "signed-likelihood", "logistic"])
def test_a_dynamic_mixture_equals_a_loop(weights):
    u = UNIFORMS.to_numpy()
    correlations = plain.dcc(plain.shocks(u, 6), 0.05, 0.9, level=LEVEL, start=LEVEL)
    theta = np.exp(plain.forced(lambda z: z, *FORCED.values(), plain.spread(u)))
    densities = np.exp(
        [plain.elliptical_terms(u, correlations, 6), plain.clayton_terms(u, theta)]
    ).T
    first = plain.logistic(-1.0, 2.0, 1.5, u)
    own, expected = {
        "static": ({"weight[c1]": 0.7}, np.tile([0.7, 0.3], (len(u), 1))),
        "likelihood": (
            {"weight[c1]": 0.7, "weight_persistence": 0.6, "weight_response": 0.3},
            plain.likelihood_weights(densities, [0.7, 0.3], 0.6, 0.3),
        ),
        "signed-likelihood": (
            {"weight[c1]": 0.7, "weight_persistence": -0.1, "weight_response": -0.3},
            plain.likelihood_weights(densities, [0.7, 0.3], -0.1, -0.3),
        ),
        "logistic": (
            {"weight_omega": -1.0, "weight_alpha": 2.0, "weight_beta": 1.5},
            np.column_stack([first, 1 - first]),
        ),
    }[weights]
    params = {"c1.copula_nu": 6, "c1.dcc_a": 0.05, "c1.dcc_b": 0.9, **by_pair("c1.rho", LEVEL)}
    params |= {f"c2.{name}": value for name, value in FORCED.items()}
    fit = bc.Mixture(BOTH, weights).fix(UNIFORMS, params | own)
    np.testing.assert_allclose(path(fit, "weights"), expected)
    np.testing.assert_allclose(
        fit.log_likelihood, np.log((expected * densities).sum(axis=1)), atol=1e-8
    )
    # Each date's measures are those of the static mixture at that date's values.
    today = {"c1.copula_nu": 6, "c1.rho": correlations[-1, 1, 2], "c2.theta": theta[-1]}
    pair = bc.Mixture(["t", "clayton"]).bivariate(today | {"weight[c1]": expected[-1, 0]})
    for measure in ("tau", "spearman", "lower_tail", "upper_tail"):
        assert path(fit, measure)[-1, -1] == pytest.approx(getattr(pair, measure), abs=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_gradient_simulation_and_no_look_ahead(name):
    specification, data = CASES[name]
    assert_posterior_gradient(specification, data, tolerance=1e-5)
    start = likelihood_of(specification, data).outline
    params = {p.name: start.values[p.name] for p in start.free}
    params |= {name: -0.3 for name in params if "dyn_alpha" in name or name == "weight_beta"}
    fit = specification.fix(data.iloc[:50], params)
    assert_simulation_follows_filter(fit)
    changed = data.copy()
    changed.iloc[65:] = ndtr(noise(15, data.shape[1], seed=1))
    before, after = (path(fit.update(each), "tau") for each in (data, changed))
    np.testing.assert_allclose(before[:66], after[:66], rtol=1e-12)
    assert not np.allclose(before[66], after[66])


def test_an_indefinite_targeted_intercept_is_raised_with_a_warning():
    weights = {"dcc_a": [0.01, 0.4, 0.01], "dcc_b": [0.985, 0.1, 0.985]}
    data = frame(sample_of(law_of(static("gaussian", tau=0.8), 3), 80))
    copula = bc.Copula("gaussian", "gdcc", targeting=True, priors=by_asset(**weights))
    with pytest.warns(bc.DataWarning, match="not positive definite"):
        fit = copula.fit(data, "ml")
    expected = plain.dcc(plain.shocks(data.to_numpy()), *weights.values())
    np.testing.assert_allclose(path(fit, "correlation")[:, 0], expected[:, 0, 1])
    assert np.isfinite(fit.simulate(50, 100, seed=1)).all()
    assert_formula_gradient(shortfall, pack(LEVEL - 0.9 * np.eye(3)))


def test_targeted_adcc_keeps_its_intercept_definite():
    params = {"dcc_a": 0.05, "dcc_b": 0.74, "dcc_g": 0.4}
    with pytest.raises(bc.SpecError, match="dcc_b"):
        bc.Copula("gaussian", "adcc", targeting=True).fix(UNIFORMS, params)


@pytest.mark.parametrize("guess", [0.02, 0.45, 0.55, 0.98])
@pytest.mark.parametrize(("intercept", "slope"), [(-3, 6), (-2, 6), (-4.5, 6), (1, -3)])
def test_a_recursion_starts_where_iteration_from_the_guess_settles(intercept, slope, guess):
    p = guess
    for _ in range(500):
        p = 1 / (1 + np.exp(-intercept - slope * p))
    assert fixed_point(float(intercept), float(slope), guess).item() == pytest.approx(p)


RESPONSIVE = {"dcc_a": 0.06, "dcc_b": 0.88}
OWN = {"dcc_a": [0.04, 0.08, 0.06], "dcc_b": [0.9, 0.84, 0.87]}
TWO = [bc.Copula("gaussian"), bc.Copula("clayton")]
TWO_AT = {"c1.rho[A,B]": -0.3, "c2.theta": 5.0}
TRUTHS = {
    "dcc": (bc.Copula("t", "dcc"), 3, {"copula_nu": 6, **by_pair("rho", LEVEL), **RESPONSIVE}),
    "adcc": (
        bc.Copula("gaussian", "adcc"),
        3,
        {**by_pair("intercept_corr", LEVEL), **RESPONSIVE, "dcc_g": 0.06},
    ),
    "gdcc": (bc.Copula("gaussian", "gdcc"), 3, by_pair("intercept_corr", LEVEL) | by_asset(**OWN)),
    "agdcc": (
        bc.Copula("gaussian", "agdcc"),
        3,
        by_pair("intercept_corr", LEVEL) | by_asset(**OWN, dcc_g=[0.04, 0.08, 0.06]),
    ),
    "gumbel-dcc": (bc.Copula("gumbel", "dcc"), 2, {"rho[A,B]": 0.6, **RESPONSIVE}),
    "patton": (
        bc.Copula("gaussian", "patton"),
        2,
        {"dyn_omega": 0.2, "dyn_beta": 1.0, "dyn_alpha": 0.5},
    ),
    "sjc": (
        bc.Copula("sjc", "patton", priors={"dyn_beta": 0.5}),
        2,
        {
            "dyn_omega[lower]": 1.5,
            "dyn_omega[upper]": 0.5,
            "dyn_alpha[lower]": -8,
            "dyn_alpha[upper]": -6,
        },
    ),
    **{f: (bc.Copula(f, "distance"), 3, FORCED) for f in ("clayton", "gumbel")},
    "frank": (
        bc.Copula("frank", "distance"),
        2,
        {"dyn_omega": 3, "dyn_beta": 0.7, "dyn_alpha": -8},
    ),
    "likelihood": (
        bc.Mixture(TWO, "likelihood"),
        2,
        TWO_AT | {"weight[c1]": 0.4, "weight_persistence": 0.5, "weight_response": 0.45},
    ),
    "markov": (bc.Mixture(TWO, "markov"), 2, TWO_AT | {"stay[c1]": 0.97, "stay[c2]": 0.9}),
    "logistic": (
        bc.Mixture(TWO, "logistic"),
        2,
        TWO_AT | {"weight_omega": -2.2, "weight_alpha": 1.0, "weight_beta": 7.0},
    ),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_parameters_and_paths_are_recovered(name):
    specification, order, truth = TRUTHS[name]
    # Weights are seen only through the components, so normal errors need a longer sample.
    measure, length = ("weights", 12000) if isinstance(specification, bc.Mixture) else ("tau", 4000)
    data = simulate(specification, truth, order, length, seed=1)
    fit, true = specification.fit(data, "ml"), specification.fix(data, truth)
    found = fit.summary().loc[list(truth)]
    assert fit.converged
    assert ((found["estimate"] - list(truth.values())).abs() < 4 * found["std_error"]).all()
    assert 0 <= fit.log_likelihood.sum() - true.log_likelihood.sum() < len(truth) + 6
    error = path(fit, measure)[:, 0] - path(true, measure)[:, 0]
    assert np.sqrt(np.mean(error**2)) < 0.5 * path(true, measure)[:, 0].std()


@pytest.mark.parametrize("name", ["dcc", "adcc", "gdcc", "agdcc"])
def test_targeting_leaves_the_number_of_parameters_as_it_is(name):
    weights = {"dcc_a": 0.03, "dcc_b": 0.9} | ({"dcc_g": 0.02} if name[0] == "a" else {})
    level = {"rho" if name == "dcc" else "intercept_corr": 0.3}
    targeted = bc.Copula("gaussian", name, targeting=True).fix(UNIFORMS, weights)
    free = bc.Copula("gaussian", name).fix(UNIFORMS, weights | level)
    assert targeted.bic - targeted.aic == pytest.approx(free.bic - free.aic)
