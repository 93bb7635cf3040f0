from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayescop as bc
from bayescop._estimation.nuts.prior import prior_draws
from bayescop._pymc.tensor_ops import Linked
from bayescop._support.pymc_versions import arviz
from tests.checks import finite_differences, likelihood_of, markets

pytestmark = pytest.mark.filterwarnings("error:.*object mode")

CATALOGUE = Path(__file__).parents[2] / "models"
QUIET = {"progressbar": False, "random_seed": 1}
WHITENED = "parameters_whitened__"
NORMAL = bc.Margin("constant", "constant", "normal")


@pytest.fixture(scope="module")
def data():
    return markets(250, 2)


@pytest.fixture(scope="module")
def fit(data):
    return bc.Model().fit(data, seed=1, progress=False)


@pytest.fixture
def model(data):
    return bc.Model().pymc(data)


def assert_same_posterior(found, expected):
    az = arviz()
    # Nutpie also keeps the transformed variable, under a name that ends in two underscores.
    named = {name for name in found.posterior.data_vars if not name.endswith("__")}
    assert named == set(expected.posterior.data_vars)
    for name, ours in expected.posterior.data_vars.items():
        theirs = found.posterior[name]
        assert theirs.dims == ours.dims
        for dim in ours.dims[2:]:
            assert theirs[dim].to_numpy().tolist() == ours[dim].to_numpy().tolist()
        for a, b in zip(
            *(np.atleast_3d(x).transpose(2, 0, 1) for x in (ours, theirs)), strict=True
        ):
            error = np.hypot(az.mcse(a), az.mcse(b))
            assert abs(a.mean() - b.mean()) < 4.5 * error, name
            assert stats.iqr(b) == pytest.approx(stats.iqr(a), rel=0.15), name


def test_plain_sampling_finds_the_posterior_of_fit(model, fit):
    with model:
        idata = pm.sample(1500, tune=300, chains=2, cores=2, nuts_sampler="pymc", **QUIET)
    assert_same_posterior(idata, fit.idata)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"nuts_sampler": "nutpie"}, {"mp_ctx": "spawn"}, {}], ids=str)
def test_other_samplers_find_it_too(model, fit, options):
    options = {"nuts_sampler": "pymc", **options} if options else {}
    with model:
        idata = pm.sample(1500, tune=400, chains=2, cores=2, **options, **QUIET)
    assert_same_posterior(idata, fit.idata)


@pytest.mark.usefixtures("uncompiled")
def test_the_log_likelihood_and_predictions_have_a_term_for_each_date(model, data):
    with model:
        idata = pm.sample(15, tune=15, chains=1, nuts_sampler="pymc", **QUIET)
        pm.compute_log_likelihood(idata, progressbar=False)
        predicted = pm.sample_posterior_predictive(idata, **QUIET).posterior_predictive["returns"]
    terms, last = idata.log_likelihood["returns"], idata.posterior.isel(chain=0, draw=-1)
    params = {}
    for stem in set(last.data_vars) - {"parameters"}:
        values = last[stem].to_series() if last[stem].ndim else None
        params |= (
            {stem: last[stem].item()} if values is None else values.rename(f"{stem}[{{}}]".format)
        )
    assert terms.dims == ("chain", "draw", "date")
    assert pd.Index(terms["date"]).equals(data.index)
    np.testing.assert_allclose(terms[0, -1], bc.Model().fix(data, params).log_likelihood)

    assert predicted.dims == ("chain", "draw", "date", "asset")
    assert np.corrcoef(predicted.to_numpy().reshape(-1, 2).T)[0, 1] > 0.8


@pytest.mark.usefixtures("uncompiled")
def test_predictions_have_the_size_that_the_parameters_imply(data):
    margin = bc.Margin("zero", "garch", "normal", 1e-4, {"alpha": 0.1, "beta": 0.8})
    with margin.pymc(data["SP500"]):
        idata = pm.sample(200, tune=20, chains=1, nuts_sampler="pymc", **QUIET)
        predicted = pm.sample_posterior_predictive(idata, **QUIET).posterior_predictive["returns"]
    omega = idata.posterior["omega"].to_numpy().reshape(-1, 1)
    level = omega / (1 - 0.1 - 0.8)
    variance = level + (1e-4 - level) * 0.9 ** np.arange(len(data))
    squares = predicted.to_numpy().reshape(variance.shape) ** 2
    assert np.mean(squares / variance) == pytest.approx(1, abs=0.05)


def few_draws(fit):
    return fit.idata.isel(chain=[0], draw=slice(0, 20))


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("origin", ["nuts", "two-stage", "loaded"])
def test_a_fit_has_its_log_likelihood_under_a_model_of_other_data(fit, data, origin, tmp_path):
    if origin == "two-stage":
        fit = bc.Model().fit(data, origin, seed=1, progress=False)
    if origin == "loaded":
        fit.save(tmp_path / "fit.nc")
        fit = bc.load(tmp_path / "fit.nc")
    idata, other = few_draws(fit), 1.5 * markets(400, 2)
    options = {"extend_inferencedata": False, "progressbar": False}
    same, found = (
        pm.compute_log_likelihood(idata, model=fit.model.pymc(each), **options)["returns"]
        for each in (data, other)
    )
    np.testing.assert_allclose(same, idata.log_likelihood["returns"])
    expected = fit.model.fix(other, fit.draws.loc[0, 7]).log_likelihood
    np.testing.assert_allclose(found[0, 7], expected)


@pytest.mark.usefixtures("uncompiled")
def test_predictions_from_a_fit_follow_its_draws_and_not_the_data_of_the_model(data):
    fit = NORMAL.fit(data["SP500"], seed=1, progress=False)
    idata = few_draws(fit)
    with NORMAL.pymc(0.01 + 3 * markets(2000, 2)["SP500"]):
        predicted = pm.sample_posterior_predictive(idata, **QUIET).posterior_predictive["returns"]
    shocks = (predicted - idata.posterior["mu"]) / np.sqrt(idata.posterior["omega"])
    assert shocks.size == 20 * 2000
    assert stats.kstest(shocks.to_numpy().ravel(), stats.norm.cdf).pvalue > 0.001


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("use", [pm.sample_posterior_predictive, pm.compute_log_likelihood])
def test_the_fit_of_a_smaller_model_is_refused(fit, data, use):
    larger = bc.Model(bc.Margin("ar1")).pymc(data)
    with larger, pytest.raises(TypeError, match=r"(?s)shape.*parameters|parameters.*shape"):
        use(few_draws(fit), extend_inferencedata=False, progressbar=False)


@pytest.mark.usefixtures("uncompiled")
def test_the_free_vector_has_the_density_of_the_priors(data):
    priors = {
        "mu": bc.Prior("Normal", mu=0, sigma=0.01, lower=0),
        "omega": bc.Prior("Gamma", alpha=2, beta=1e4),
    }
    model = bc.Margin("constant", "constant", "normal", priors=priors).pymc(data["SP500"])
    assert model.coords["parameter"] == ("mu[SP500]", "omega[SP500]")
    points = np.array([[0.001, 1e-4], [0.02, 3e-4], [-0.001, 1e-4]])
    found = [pm.logp(model["parameters"], point).eval() for point in points]
    expected = stats.halfnorm(0, 0.01).logpdf(points[:, 0])
    expected += stats.gamma(2, scale=1e-4).logpdf(points[:, 1])
    np.testing.assert_allclose(found - found[0], expected - expected[0])
    np.testing.assert_allclose(model.initial_point()[WHITENED], 0, atol=1e-6)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("scale", [1, pytest.param(100, marks=pytest.mark.slow)])
def test_default_priors_give_sensible_returns(data, scale):
    with bc.Model().pymc(scale * data):
        returns = pm.sample_prior_predictive(100, random_seed=1).prior_predictive["returns"][0]
    ratios = (returns.std("date") / (scale * data.std()).to_numpy()).to_numpy()
    low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95])
    assert np.isfinite(returns).all()
    assert 0.1 < low < 0.6 < middle < 1.6 < high < 10
    assert 0 < np.median(stats.kurtosis(returns, axis=1)) < 10


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("part", ["model", "margin", "copula"])
def test_the_gradient_is_right_after_pickling(data, part):
    specification, given = {
        "model": (bc.Model(priors={"nu": 6.0}), data),
        "margin": (bc.Margin(), data["SP500"]),
        "copula": (bc.Copula("gaussian"), data.rank() / (len(data) + 1)),
    }[part]
    model = cloudpickle.loads(cloudpickle.dumps(specification.pymc(given)))
    logp, gradient = model.compile_logp(), model.compile_dlogp()
    z = np.random.default_rng(0).normal(0, 0.5, len(model.coords["parameter"]))
    expected = finite_differences(lambda z: logp({WHITENED: z}), z)
    np.testing.assert_allclose(gradient({WHITENED: z}), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.usefixtures("uncompiled")
def test_threads_do_not_disturb_each_other(model):
    points = np.random.default_rng(0).normal(size=(2, 150, len(model.coords["parameter"])))

    def run(function, own):
        return [function({WHITENED: z}) for z in own]

    functions = [model.compile_dlogp() for _ in points]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, functions, points))
    np.testing.assert_array_equal(together, list(map(run, functions, points)))


def test_a_new_thread_reuses_an_idle_program():
    """To Python, each call from one of nutpie's threads comes from a new thread."""
    traces = []
    double = Linked(lambda x: traces.append(x) or 2 * x)
    for value in (1.0, 2.0):
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(double, np.array([[value]])).result()[0] == 2 * value
    assert len(traces) == 1


@pytest.mark.usefixtures("uncompiled")
def test_an_intervention_on_a_named_parameter_reaches_the_data(data):
    with pm.do(NORMAL.pymc(data["SP500"]), {"omega": np.array([4.0]), "mu": np.array([1.0])}) as m:
        returns = pm.draw(m["returns"], 20, random_seed=1)
    assert stats.kstest(returns.ravel(), stats.norm(1, 2).cdf).pvalue > 0.001


def test_prior_draws_follow_the_truncated_priors(data):
    priors = {
        "mu": bc.Prior("Normal", mu=3.0, sigma=0.01, lower=3.0),
        "nu": bc.Prior("Uniform", lower=4, upper=9),
        "omega": bc.Prior("Gamma", alpha=2, beta=1e4),
    }
    model = bc.Model(bc.Margin("constant", "constant", "t"), bc.Copula("gaussian"), priors)
    likelihood = likelihood_of(model, markets(250, 3))
    draws = pd.DataFrame(prior_draws(likelihood, 1001, seed=1), columns=likelihood.names)
    assert len(draws) == 1001
    for name, law in {
        "mu[WTI]": stats.halfnorm(3, 0.01),
        "nu[SP500]": stats.uniform(4, 5),
        "omega[NASDAQ]": stats.gamma(2, scale=1e-4),
        "rho[NASDAQ,WTI]": stats.beta(1.5, 1.5, -1, 2),  # a margin of LKJ(1) in three dimensions
    }.items():
        assert stats.kstest(draws[name], law.cdf).pvalue > 0.001, name


def test_an_improper_prior_cannot_be_drawn_from(data):
    margin = bc.Margin("constant", "constant", "normal", priors={"mu": bc.Prior("Flat")})
    with pytest.raises(bc.SpecError, match=r"mu\[SP500\] has the improper prior"):
        prior_draws(likelihood_of(margin, data["SP500"]), 10, seed=1)


@pytest.mark.slow
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("path", sorted(CATALOGUE.glob("*.toml")), ids=lambda path: path.stem)
def test_every_catalogue_model_has_the_log_posterior_of_fit(path):
    specification, data = bc.Model.named(path.stem), markets(250, 2)
    try:
        model = specification.pymc(data)
    except bc.SpecError as error:
        pytest.skip(str(error))
    whitened = model.rvs_to_transforms[model["parameters"]]._whitened
    z = np.random.default_rng(0).normal(0, 0.3, len(whitened.centre))
    point = whitened.centre + whitened.root @ z
    value, gradient = whitened.objective.program().value_and_gradient(point)
    gradient = gradient @ whitened.root
    assert model.compile_logp()({WHITENED: z}) == pytest.approx(value)
    np.testing.assert_allclose(model.compile_dlogp()({WHITENED: z}), gradient, atol=1e-6)
    values = Linked(whitened.free_values)(z[:, None])[0][:, 0]
    np.testing.assert_allclose(whitened.locate(values), z, atol=1e-5)
    given = pm.do(model, {"parameters": values})
    assert np.isfinite(pm.draw(given["returns"], random_seed=1)).all()
