import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayescop as bc
from bayescop._model.objective import Objective
from bayescop._parameters.densities import DENSITIES
from tests.checks import likelihood_of, markets
from tests.model import plain

SERIES = markets()["SP500"]
PEERS = {
    "Beta": ({"alpha": 2, "beta": 3}, stats.beta(2, 3)),
    "Cauchy": ({"alpha": 1, "beta": 2}, stats.cauchy(1, 2)),
    "ChiSquared": ({"nu": 3}, stats.chi2(3)),
    "Exponential": ({"lam": 2}, stats.expon(scale=0.5)),
    "Gamma": ({"mu": 4, "sigma": 2}, stats.gamma(4)),
    "HalfCauchy": ({"beta": 2}, stats.halfcauchy(scale=2)),
    "HalfNormal": ({"sigma": 2}, stats.halfnorm(scale=2)),
    "HalfStudentT": ({"nu": 1, "sigma": 2}, stats.halfcauchy(scale=2)),
    "InverseGamma": ({"alpha": 3, "beta": 2}, stats.invgamma(3, scale=2)),
    "Laplace": ({"mu": 1, "b": 2}, stats.laplace(1, 2)),
    "LogNormal": ({"mu": 1, "sigma": 2}, stats.lognorm(2, scale=np.e)),
    "Logistic": ({"mu": 1, "s": 2}, stats.logistic(1, 2)),
    "LogitNormal": ({"mu": 1, "sigma": 2}, stats.johnsonsb(-0.5, 0.5)),
    "Normal": ({"mu": 1, "sigma": 2}, stats.norm(1, 2)),
    "StudentT": ({"nu": 4, "mu": 1, "sigma": 2}, stats.t(4, 1, 2)),
    "TruncatedNormal": ({"mu": 1, "sigma": 2}, stats.norm(1, 2)),
    "Uniform": ({}, stats.uniform()),
    "Weibull": ({"alpha": 2, "beta": 3}, stats.weibull_min(2, scale=3)),
}


@pytest.mark.parametrize("name", sorted(DENSITIES.keys() - {"Flat", "HalfFlat", "LKJ"}))
def test_each_density_matches_scipy(name):
    (arguments, peer), x = PEERS[name], np.array([0.1, 0.5, 0.9])
    prior = bc.Prior(name, **arguments)
    np.testing.assert_allclose(prior._log_density(x), peer.logpdf(x), atol=1e-12)
    assert prior._support() == peer.support()


def test_the_log_prior_is_the_product_of_the_priors_times_the_jacobian():
    returns = markets()
    user = {
        "ar2[WTI]": bc.Prior("Laplace", mu=0, b=0.1),
        "omega": bc.Prior("Exponential", lam=1e5),
        "nu": bc.Prior("Uniform", lower=4, upper=9),
        "rho[NASDAQ,WTI]": bc.Prior("Normal", mu=0.2, sigma=0.3),
        "gamma[WTI]": 0.05,
    }
    likelihood = likelihood_of(bc.Model(bc.Margin("ar3"), priors=user), returns)
    objective = Objective(likelihood, bayesian=True)
    free = [likelihood.names.index(parameter.name) for parameter in objective.free]

    def expected(x):
        p = dict(zip(likelihood.names, objective.values(x), strict=True))
        total = stats.norm(0.2, 0.3).logpdf(p["rho[NASDAQ,WTI]"])
        total += stats.gamma(2, scale=10).logpdf(p["copula_nu"] - 2)
        total += stats.halfnorm(scale=0.1).logpdf(p["dcc_a"])
        total += stats.beta(4, 1.5, scale=1 - p["dcc_a"]).logpdf(p["dcc_b"])
        for asset in returns:
            own = plain.own(p, asset)
            total += (
                stats.norm(0, returns[asset].std(ddof=0)).logpdf(own["mu"]) - 1e5 * own["omega"]
            )
            total += stats.norm(0, 0.3).logpdf([own["ar1"], own["ar3"]]).sum()
            total += (stats.laplace(0, 0.1) if asset == "WTI" else stats.norm(0, 0.3)).logpdf(
                own["ar2"]
            )
            total += stats.norm(0, 0.25).logpdf([own["alpha"], own["gamma"], own["skew"]]).sum()
            total += stats.beta(3, 1).logpdf(own["beta"])
        steps = 1e-5 * np.eye(len(x))
        jacobian = (objective.values(x + steps) - objective.values(x - steps))[:, free] / 2e-5
        return total + np.linalg.slogdet(jacobian)[1]

    points = np.random.default_rng(0).normal(0, 0.7, (4, len(free)))
    program = objective.prior_program()
    assert np.ptp([program(x)[0].item() - expected(x) for x in points]) < 1e-6


SKEWED = Objective(likelihood_of(bc.Margin(), SERIES), bayesian=True)


@given(st.lists(st.floats(-2.5, 2.5), min_size=7, max_size=7))
def test_every_coordinate_gives_a_stationary_model_and_can_be_recovered(point):
    values = SKEWED.values(np.array(point))
    p = plain.own(dict(zip(SKEWED.likelihood.names, values, strict=True)), "SP500")
    assert min(p["alpha"], p["alpha"] + p["gamma"], p["beta"], p["omega"]) > 0
    if p["nu"] < 200:  # beyond, the plain gamma functions overflow
        upside = integrate.quad(lambda z: z * z * np.exp(plain.density_and_tails(z, p)[0]), 0, 50)
        assert p["alpha"] + p["beta"] + min(p["gamma"], 0) * (1 - upside[0]) < 1
    np.testing.assert_allclose(SKEWED.locate(values), point, atol=1e-7)


@pytest.mark.parametrize("name", likelihood_of(bc.Model(bc.Margin("ar2")), markets()).names[-14:])
def test_any_parameter_can_be_fixed(name):
    model, returns = bc.Model(bc.Margin("ar2")), markets()
    value = plain.plausible(model, returns)[name]
    fit = bc.Model(model.margins, priors={name: value}).fit(returns, "ifm")
    assert fit.params[name] == value
    assert fit.summary().loc[name, "std_error"] == 0
    assert fit.log_likelihood.notna().all()


def test_a_label_beats_a_stem_and_a_model_beats_its_parts():
    margin = bc.Margin(innovation="t", priors={"nu": 5.0, "mu": 0.0})
    model = bc.Model(margin, bc.Copula("gaussian"), priors={"nu[WTI]": 9.0, "mu": 1e-4})
    params = model.fit(markets(), "ifm").params
    assert list(params[["nu[SP500]", "nu[WTI]", "mu[NASDAQ]"]]) == [5, 9, 1e-4]


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"copula_mu": 5.0}, "Did you mean 'copula_nu'"),
        ({"alpha[SP50]": 0.1}, r"Did you mean 'alpha\[SP500\]'"),
        ({"copula_nu": 1.5}, "finite variance"),
        ({"alpha": 0.3, "gamma": 0.0, "beta": 0.8}, "persistence must be below 1"),
        ({"dcc_a": 0.3, "dcc_b": 0.8}, "below 1"),
        ({"nu": bc.Prior("Beta", alpha=2, beta=2)}, "allows no value of nu"),
        ({"rho": 0.9, "rho[NASDAQ,WTI]": -0.9}, "positive definite"),
        ({"nu": "five"}, "Prior or a finite number"),
    ],
)
def test_bad_settings_are_named(priors, message):
    with pytest.raises(bc.SpecError, match=message):
        bc.Model(priors=priors).fit(markets())


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("Gama", {}, "Did you mean 'Gamma'"),
        ("Normal", {"sd": 1}, "Unknown argument"),
        ("Gamma", {"alpha": 2}, "needs beta"),
        ("Normal", {"sigma": -1}, "must be positive"),
        ("Uniform", {"lower": 2, "upper": 1}, "allows no value"),
    ],
)
def test_bad_priors_are_named(name, arguments, message):
    with pytest.raises(bc.SpecError, match=message):
        bc.Prior(name, **arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta[SP500]": 0.99}, "persistence"),
        ({"omega[SP500]": 0.0}, r"omega\[SP500\] = 0 is outside"),
        ({"nu[SP500]": np.nan}, "finite number"),
        ({"alfa": 0.1}, "Did you mean 'alpha'"),
    ],
)
def test_fix_refuses_invalid_values(change, message):
    with pytest.raises(bc.SpecError, match=message):
        bc.Margin().fix(SERIES, plain.plausible(bc.Margin(), SERIES) | change)
    with pytest.raises(bc.SpecError, match=r"lacks a value for .*omega"):
        bc.Margin().fix(SERIES, {"mu": 0.0})


def test_the_priors_in_words_include_the_factor_of_egarch():
    y, margin = markets()["WTI"], {"volatility": bc.parts.EGARCH(2, 1), "innovation": "normal"}
    words = bc.Margin(**margin).fit(y, "ml").priors
    assert list(words.index[words.str.contains("× exp(−(0.02 / c)²)", regex=False)]) == [
        "alpha2[WTI]"
    ]
    own = bc.Prior("Normal", mu=0, sigma=1)
    words = bc.Margin(**margin, priors={"alpha2": own}).fit(y, "ml").priors
    assert words["alpha2[WTI]"] == str(own)
