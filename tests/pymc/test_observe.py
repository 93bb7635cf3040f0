from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayescop as bc
from bayescop import parts
from bayescop._estimation.nuts.prior import prior_draws
from bayescop._model.objective import Objective
from tests.checks import finite_differences, likelihood_of, markets, with_gaps

pytestmark = pytest.mark.usefixtures("uncompiled")

CATALOGUE = Path(__file__).parents[2] / "models"
NORMAL = bc.Margin("constant", "constant", "normal")
GAUSSIAN = bc.Model(NORMAL, bc.Copula("gaussian"))
GARCH = bc.Margin("zero", "garch", "normal")


@pytest.fixture(scope="module")
def data():
    return markets(250, 2)


class Flattened:
    """A PyMC model as functions of one unconstrained vector."""

    def __init__(self, model):
        self.model, self.start = model, model.initial_point()
        self.centre = np.concatenate([np.ravel(x) for x in self.start.values()])
        named = model.free_RVs + model.deterministics
        self._names = [each.name for each in named]
        self._values = self.compiled(model.replace_rvs_by_values(named))
        # PyTensor's Python mode cannot add more than 32 terms at once.
        terms = self.compiled(model.logp(sum=False))
        self.logp = lambda z: sum(np.sum(each) for each in terms(z))

    def compiled(self, outputs):
        function = self.model.compile_fn(
            outputs, inputs=self.model.value_vars, on_unused_input="ignore"
        )
        ends = np.cumsum([x.size for x in self.start.values()])

        def call(z):
            parts = zip(self.start.items(), np.split(z, ends), strict=False)
            return function({name: part.reshape(x.shape) for (name, x), part in parts})

        return call

    def near(self, spread, seed=0):
        return self.centre + np.random.default_rng(seed).normal(0, spread, self.centre.size)

    def named(self, z):
        found = {}
        for stem, values in zip(self._names, self._values(z), strict=True):
            if dims := self.model.named_vars_to_dims.get(stem):
                labels = zip(self.model.coords[dims[0]], values, strict=True)
                found |= {f"{stem}[{label}]": float(value) for label, value in labels}
            else:
                found[stem] = float(values)
        return found


def observed(specification, data, **options):
    with pm.Model() as model:
        specification.observe(data, **options)
    return model


def assert_posterior_of_fit(specification, data, **options):
    """The density must be that of `fit`, times a Jacobian that is found by differences."""
    flat = Flattened(observed(specification, data, **options))
    table = specification._table(data, None, "log", **options)
    likelihood = specification._resolved(table)._binder(table)({})
    objective = Objective(likelihood, bayesian=True)
    program = objective.program()

    def coordinates(z):
        named = flat.named(z)
        return objective.locate(np.array([named[name] for name in likelihood.names]))

    def gap(z):
        slopes = [(coordinates(z + h) - coordinates(z - h)) / 2e-4 for h in 1e-4 * np.eye(len(z))]
        return flat.logp(z) - program.value(coordinates(z)) - np.linalg.slogdet(slopes)[1]

    np.testing.assert_allclose(flat.centre, 0, atol=1e-5)
    z = flat.near(0.5)
    assert gap(z) == pytest.approx(gap(flat.near(0.5, seed=1)), abs=1e-4)
    gradient = flat.compiled(flat.model.dlogp())(z)
    direction = np.random.default_rng(2).normal(size=len(z))
    slope = finite_differences(lambda t: flat.logp(z + t * direction), np.zeros(1), 1e-5)
    assert gradient @ direction == pytest.approx(slope[0], rel=1e-4, abs=1e-4)


def test_with_nothing_given_the_posterior_is_that_of_fit(data):
    priors = {"nu[NASDAQ]": 6.0, "skew": 0.0, "alpha": bc.Prior("Uniform", lower=0.01, upper=0.3)}
    assert_posterior_of_fit(bc.Model(priors=priors), data)


@pytest.mark.slow
@pytest.mark.parametrize("volatility", ["component", "beta-t-egarch"])
def test_margins_that_respond_to_each_other_have_the_posterior_of_fit(data, volatility):
    margin = bc.Margin("zero", volatility, "t")
    model = bc.Model(margin, bc.Copula("gaussian"), spillover=True, lagged_means=True)
    assert_posterior_of_fit(model, data)


def test_a_copula_on_its_own_has_the_posterior_of_fit():
    ranks = markets(250, 3).rank() / 251
    assert_posterior_of_fit(bc.Copula("gaussian", priors={"rho": bc.Prior("LKJ", eta=3)}), ranks)


def test_stems_that_share_a_region_share_a_variable(data):
    margin = bc.Margin("ar2", "constant", "normal")
    model = observed(margin, data["SP500"])
    assert {each.name for each in model.free_RVs} == {"mu", "ar1_ar2", "omega"}
    assert_posterior_of_fit(margin, data["SP500"])


def test_gaps_and_days_without_a_trade_are_those_of_fit(data):
    ragged = with_gaps(data).assign(NASDAQ=lambda x: x["NASDAQ"].mask(x["NASDAQ"].abs() < 1e-3, 0))
    model = bc.Model(bc.Margin(innovation="normal", zeros=True), bc.Copula("gaussian"))
    assert_posterior_of_fit(model, ragged, missing="skip")
    for built in (observed(model, ragged, missing="skip"), model.pymc(ragged, missing="skip")):
        assert [each.name for each in built.observed_RVs] == ["returns"]
        assert np.isfinite(built.compile_logp()(built.initial_point()))


OTHERS = {
    # Uncompiled, PyTensor adds at most 32 terms, and each variable has two.
    "pooled": bc.Model(bc.Margin("zero", "garch", "t"), bc.Copula("gaussian"), pooled=True),
    "like components": bc.Model(NORMAL, bc.Mixture([bc.Copula("gaussian")] * 2)),
    "three regimes": bc.Model(NORMAL, bc.Mixture(["gaussian", "frank", "clayton"], "markov")),
    "mixed": bc.Model({"SP500": bc.Margin("arma11", "egarch", "ged"), "NASDAQ": bc.Margin()}),
    "orders": bc.Model(bc.Margin(volatility=parts.GJR(2, 2), innovation="normal")),
    "shares": bc.Model(bc.Margin(volatility="zarch"), priors={"persistence": 0.97}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*sorted(p.stem for p in CATALOGUE.glob("*.toml")), *OTHERS])
def test_every_model_has_the_posterior_of_fit(name, data):
    specification = OTHERS.get(name) or bc.Model.named(name)
    assert_posterior_of_fit(specification, data)
    prior = pm.sample_prior_predictive(3, observed(specification, data), random_seed=1)
    assert np.isfinite(prior.prior_predictive["returns"]).all()


@pytest.mark.slow
def test_a_factor_copula_has_the_posterior_of_fit_but_no_prior_draws(data):
    specification = bc.Model(NORMAL, bc.Copula("t", "dcc", factors=1))
    assert_posterior_of_fit(specification, data)
    with pytest.raises(bc.SpecError, match="Copula with factors cannot be drawn"):
        pm.sample_prior_predictive(3, observed(specification, data), random_seed=1)


def test_the_model_reads_as_on_paper(data):
    model = observed(bc.Model(bc.Margin(innovation="t")), data)
    dims = {each.name: model.named_vars_to_dims.get(each.name) for each in model.free_RVs}
    assert dims == {
        **dict.fromkeys(["mu", "omega", "alpha", "gamma", "beta", "nu"], ("asset",)),
        **dict.fromkeys(["copula_nu", "dcc_a", "dcc_b"]),
        "rho": ("pair",),
    }
    parents = pm.model_graph.ModelGraph(model).make_compute_graph()
    assert parents["returns"] == set(dims)
    assert parents["omega"] == {"alpha", "gamma", "beta", "nu"}
    assert parents["dcc_b"] == {"dcc_a", "copula_nu"}
    assert not parents["nu"]


def test_each_date_has_the_term_of_fix(data):
    with pm.Model(coords={"asset": data.columns}) as model:
        excess = pm.Gamma("excess", 8, 2, dims="asset")
        returns = bc.Model().observe(data, nu=2 + excess, dcc_a=0.03, skew=pm.Normal("s", 0, 0.1))
    flat = Flattened(cloudpickle.loads(cloudpickle.dumps(model)))
    z = flat.near(0.05)
    named = {k: v for k, v in flat.named(z).items() if not k.startswith(("excess", "s"))}
    fixed = bc.Model().fix(data, named | {"skew": flat.named(z)["s"]})
    terms = flat.compiled(flat.model.logp(flat.model[returns.name], sum=False))(z)[0]
    np.testing.assert_allclose(terms, fixed.log_likelihood)
    assert named["nu[SP500]"] == pytest.approx(2 + flat.named(z)["excess[SP500]"])
    np.testing.assert_allclose(
        flat.compiled(flat.model.dlogp())(z), finite_differences(flat.logp, z), rtol=1e-4, atol=1e-5
    )


@pytest.mark.parametrize(
    "stems", [["alpha"], ["beta", "dcc_b"], ["gamma"], ["persistence", "fall_share"]], ids=str
)
def test_a_prior_on_a_constrained_parameter_meets_no_hard_boundary(data, stems):
    with pm.Model() as model:
        given = {stem: pm.Beta(f"my_{stem}", 2, 2) for stem in stems}
        if "gamma" in given:
            given["gamma"] = 1.6 * given["gamma"] - 0.8
        bc.Model().observe(data, **given)
    flat = Flattened(model)
    assert np.isfinite([flat.logp(flat.near(1.5, seed)) for seed in range(25)]).all()


@pytest.mark.parametrize("volatility", ["gjr", "zarch", "garch"])
def test_persistence_is_what_it_says(data, volatility):
    shares = {"persistence": 0.9, "shock_share": 0.2}
    shares |= {} if volatility == "garch" else {"fall_share": 0.75}
    margin = bc.Margin("zero", volatility, "normal", priors=shares)
    alpha, beta, gamma = map(
        margin.fix(data["SP500"], {"omega": 1e-5}).params.get,
        ["alpha[SP500]", "beta[SP500]", "gamma[SP500]"],
    )
    gamma = gamma or 0.0
    if volatility == "zarch":
        found = stats.norm.expect(lambda z: (beta + (alpha + gamma * (z < 0)) * abs(z)) ** 2)
    else:
        found = beta + alpha + gamma / 2
        assert beta == pytest.approx(0.72)
    assert found == pytest.approx(0.9)
    assert (alpha + gamma) / (2 * alpha + gamma) == pytest.approx(shares.get("fall_share", 0.5))


def test_values_outside_the_region_have_no_density(data):
    with pm.Model() as model:
        GARCH.observe(data["SP500"], alpha=pm.Uniform("a"), beta=0.9, omega=1e-5)
    logp = model.compile_logp()
    assert np.isfinite(logp({"a_interval__": -3.0}))
    assert logp({"a_interval__": -2.0}) == -np.inf


def test_initial_values_are_met(data):
    model = observed(bc.Model(), data)
    wanted = {"beta": [0.7, 0.8], "alpha": [0.1, 0.05], "rho": [0.3], "dcc_b": 0.5}
    for name, value in wanted.items():
        model.set_initval(model[name], np.array(value))
    flat = Flattened(model)
    found = flat.named(flat.centre)
    names = "beta[SP500]", "alpha[NASDAQ]", "rho[SP500,NASDAQ]", "dcc_b"
    np.testing.assert_allclose([found[name] for name in names], [0.7, 0.05, 0.3, 0.5])


def test_an_intervention_reaches_the_children_and_the_data(data):
    flat = Flattened(pm.do(observed(GARCH, data["SP500"]), {"beta": np.array([0.99])}))
    assert 0 < flat.named(flat.near(1.0))["alpha[SP500]"] < 0.01
    model = pm.do(observed(NORMAL, data["SP500"]), {"omega": [4.0], "mu": [1.0]})
    returns = pm.draw(model["returns"], 20, random_seed=1)
    assert stats.kstest(returns.ravel(), stats.norm(1, 2).cdf).pvalue > 0.001


def test_prior_draws_follow_the_joint_prior_and_not_each_density(data):
    likelihood = likelihood_of(GARCH, data["SP500"])
    expected = pd.DataFrame(prior_draws(likelihood, 2000, seed=1), columns=likelihood.names)
    model = observed(GARCH, data["SP500"])
    beta, alpha, omega = pm.draw([model[x] for x in ("beta", "alpha", "omega")], 200, random_seed=1)
    for stem, found in {"beta": beta, "alpha": alpha, "omega": omega}.items():
        assert stats.ks_2samp(found[:, 0], expected[f"{stem}[SP500]"]).pvalue > 0.001, stem
    assert stats.kstest(beta[:, 0], stats.beta(3, 1).cdf).pvalue < 0.001
    assert (alpha + beta < 1).all()


def test_labelled_values_and_matrices_are_put_in_order():
    data = markets(250, 3)
    matrix = np.array([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]])
    mu = pd.Series({"WTI": 3.0, "SP500": 1.0, "NASDAQ": 2.0})
    model = observed(GAUSSIAN, data, rho=matrix, mu=mu)
    np.testing.assert_array_equal(model["rho"].eval(), [0.1, 0.2, 0.3])
    np.testing.assert_array_equal(model["mu"].eval(), [1, 2, 3])


def test_the_listing_gives_dims_and_ranges(data):
    listed = bc.Model(priors={"skew": 0.0}).parameters(data)
    assert listed.loc["nu"].tolist()[:4] == [("asset",), (2,), 2, np.inf]
    assert listed.loc["persistence"].tolist()[:4] == [("asset",), (2,), 0, 1]
    assert listed.loc["dcc_b", "depends_on"] == ("dcc_a",)
    assert "skew" not in listed.index


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: {"nuu": 5}, "Did you mean 'nu'"),
        (lambda: {"nu": np.full(3, 5.0)}, r"nu has the shape \(3,\).*\(2,\)"),
        (lambda: {"nu": pm.HalfFlat("x", dims="sector")}, r"nu has the shape \(3,\)"),
        (lambda: {"dcc_a": pm.Beta("x", 1, 9, dims="stock")}, r"dcc_a has the shape \(2,\)"),
        (lambda: {"nu": 2 + pm.HalfFlat("x", dims="stock")}, "in the order SP500, NASDAQ"),
        (lambda: {"nu": {"SP500": 5, "WTI": 4}}, "needs SP500, NASDAQ"),
        (lambda: {"nu": "five"}, "PyTensor expression"),
        (lambda: {"nu": bc.Prior("HalfFlat")}, "belongs in the specification's priors"),
        (lambda: {"nu": 2 + pm.HalfFlat("nu")}, "call it something else"),
        (lambda: {"mu": 0.0}, r"priors fixes mu\[NASDAQ\]"),
        (lambda: {"alpha": 0.1, "persistence": 0.9}, "alpha follows from persistence"),
        (lambda: {"rho": np.array([[1, 0], [0.6, 0.8]])}, "Cholesky factor"),
        (lambda: {"nu": 1.5}, r"nu\[SP500\] = 1.5 is outside"),
    ],
)
def test_mistakes_are_named_and_leave_the_model_alone(data, given, message):
    with pm.Model(coords={"sector": list("abc"), "stock": data.columns[::-1]}) as model:
        arguments = given()
        before = set(model.named_vars), set(model.coords)
        with pytest.raises(bc.SpecError, match=message):
            bc.Model(priors={"mu[NASDAQ]": 0.0}).observe(data, **arguments)
    assert (set(model.named_vars), set(model.coords)) == before


def test_what_cannot_be_observed_is_refused(data):
    with pytest.raises(bc.SpecError, match=r"inside `with pm\.Model"):
        GAUSSIAN.observe(data)
    with pm.Model(coords={"asset": data.columns[::-1]}):
        with pytest.raises(bc.SpecError, match="in the same order"):
            GAUSSIAN.observe(data)
        with pytest.raises(bc.SpecError, match="no likelihood"):
            bc.Margin(innovation="gpd").observe(data["SP500"])
    with observed(GAUSSIAN, data), pytest.raises(bc.SpecError, match="'returns' already"):
        GAUSSIAN.observe(data)


@pytest.mark.parametrize("build", [observed, lambda specification, data: specification.pymc(data)])
def test_a_second_derivative_is_refused(data, build):
    model = build(NORMAL, data["SP500"])
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        pytensor.grad(model.dlogp().sum(), model.value_vars)
