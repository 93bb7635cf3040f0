import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict, online_predict
from skfolio.optimization import MeanRisk, RiskBudgeting
from skfolio.prior import EntropyPooling
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks
from sklearn.utils.validation import check_is_fitted

import bayescop as bc
from bayescop.skfolio import PosteriorPrior
from tests.processes import run_python
from tests.report.samples import markets

X = np.expm1(markets())


def normal(**options):
    return PosteriorPrior(**{"model": "normal", "method": "ml", "random_state": 1} | options)


def test_scenarios_are_the_lognormal_simple_returns_of_a_normal_model():
    logs = 5 * markets()  # so wide that simple and log returns differ by far more than the noise
    count, horizon = 100_000, 10
    found = normal(horizon=horizon, n_samples=count).fit(np.expm1(logs)).return_distribution_
    mean, covariance = horizon * logs.mean().to_numpy(), horizon * logs.cov(ddof=0).to_numpy()
    growth = np.exp(mean + np.diag(covariance) / 2)
    expected = np.outer(growth, growth) * np.expm1(covariance)
    assert (np.abs(found.mu - (growth - 1)) < 4 * np.sqrt(np.diag(expected) / count)).all()
    deviations = np.sqrt(np.diag(expected))
    assert (np.abs(found.covariance - expected) < 0.03 * np.outer(deviations, deviations)).all()


def test_the_least_es_is_the_fits_own_and_no_other_portfolio_has_less():
    prior = PosteriorPrior(method="ifm", random_state=1)
    best = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9, prior_estimator=prior).fit(X)
    fit = best.prior_estimator_.fit_
    np.testing.assert_allclose(fit.data, markets(), atol=1e-15)

    def es(weights):
        return fit.risk(weights, 0.1, seed=1, paths=2**16)["ES"].item()

    assert best.problem_values_["risk"] == pytest.approx(es(best.weights_), rel=0.06)
    assert es(best.weights_) < 1.005 * min(es([w, 1 - w]) for w in np.linspace(0, 1, 11))


def test_risk_budgets_and_views():
    prior = normal(n_samples=2000)
    parity = RiskBudgeting(prior_estimator=prior).fit(X)
    inverse = 1 / np.sqrt(np.diag(parity.prior_estimator_.return_distribution_.covariance))
    np.testing.assert_allclose(parity.weights_, inverse / inverse.sum(), atol=1e-3)
    viewed = EntropyPooling(prior, mean_views=["WTI == -0.01"]).fit(X).return_distribution_
    assert viewed.mu[1] == pytest.approx(-0.01, abs=1e-5)


def test_walking_forward_uses_each_window_alone():
    optimiser = MeanRisk(prior_estimator=normal(n_samples=500))
    first, second = cross_val_predict(optimiser, X, cv=WalkForward(test_size=50, train_size=300))
    for portfolio, window in ((first, X[:300]), (second, X[50:350])):
        np.testing.assert_allclose(portfolio.weights, optimiser.fit(window).weights_, atol=1e-8)


@pytest.mark.parametrize("data", [X, X.to_numpy()], ids=["frame", "array"])
def test_partial_fit_is_update(data):
    prior = PosteriorPrior(method="ifm", n_samples=500, random_state=1)
    prior.partial_fit(data[:390]).partial_fit(data[390:399]).partial_fit(data[399:])
    fit = bc.Model().fit(np.log1p(X[:390]), "ifm", seed=1).update(np.log1p(X[390:]))
    expected = np.expm1(fit.simulate(1, 500, seed=1)[:, 0])
    np.testing.assert_allclose(prior.return_distribution_.returns, expected, atol=1e-8)


def test_online_validation_fits_once():
    optimiser = MeanRisk(prior_estimator=normal(n_samples=500))
    first, second = online_predict(optimiser, X, warmup_size=300, test_size=50)
    np.testing.assert_allclose(first.weights, second.weights, atol=1e-6)  # the model is static


def test_scikit_learns_conventions():
    prior = normal(model=bc.Model.named("normal"), n_samples=100, fit_options={"time_limit": 60})
    for check in ("no_attributes_set_in_init", "get_params_invariance", "set_params"):
        getattr(estimator_checks, f"check_{check}")("PosteriorPrior", prior)
    assert prior.fit(X) is prior
    assert (prior.n_features_in_, list(prior.feature_names_in_)) == (2, ["SP500", "WTI"])
    scenarios, fresh = prior.return_distribution_.returns, clone(prior)
    assert fresh.get_params() == prior.get_params()
    with pytest.raises(NotFittedError):
        check_is_fitted(fresh)
    assert pickle.loads(pickle.dumps(prior)).fit_.params.equals(prior.fit_.params)
    np.testing.assert_allclose(prior.fit(X.to_numpy()).return_distribution_.returns, scenarios)
    assert not hasattr(prior, "feature_names_in_")
    for state in (None, 2, np.random.RandomState(0), np.random.default_rng(0)):
        other = fresh.set_params(random_state=state).fit(X).return_distribution_.returns
        assert not np.allclose(other, scenarios)


def test_assets_that_cannot_be_held_get_no_weight():
    noise = pd.DataFrame(np.random.default_rng(0).normal(0, 1e-3, X.shape), X.index, ["new", "old"])
    noise.iloc[:-10, 0] = noise.iloc[-5:, 1] = np.nan
    ragged = pd.concat([noise, X], axis=1)
    prior = normal(missing="skip", n_samples=500)
    with pytest.warns(bc.DataWarning) as given:
        prior.fit(ragged)
    assert "too few to hold 'new'" in str(given[0].message)
    assert "last returns of 'old' are missing" in str(given[-1].message)
    with sklearn.config_context(enable_metadata_routing=True):
        optimiser = MeanRisk(prior_estimator=prior.set_fit_request(active_mask=True))
        with pytest.warns(bc.DataWarning, match="'new'"):
            optimiser.fit(ragged, active_mask=ragged.notna())
    alone = MeanRisk(prior_estimator=clone(prior)).fit(X)
    np.testing.assert_allclose(optimiser.weights_, [0, 0, *alone.weights_], atol=1e-8)


def test_regressors_are_routed_to_each_window():
    model = bc.Model(bc.Margin("zero", "constant", "normal", mean_regressors=["z"]))
    z = pd.DataFrame({"z": np.random.default_rng(0).normal(size=len(X))}, X.index)
    prior, cv = normal(model=model, method="ifm", n_samples=500), WalkForward(50, 300)
    with sklearn.config_context(enable_metadata_routing=True):
        optimiser = MeanRisk(prior_estimator=prior.set_fit_request(regressors=True))
        _, second = cross_val_predict(optimiser, X, cv=cv, params={"regressors": z})
        optimiser.fit(X[50:350], regressors=z[50:350])
    np.testing.assert_allclose(second.weights, optimiser.weights_, atol=1e-8)
    np.testing.assert_array_equal(optimiser.prior_estimator_.fit_.regressors, z[50:350])


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"horizon": 0}, X, "horizon must be"),
        ({"n_samples": 1.5}, X, "n_samples must be"),
        ({"random_state": "one"}, X, "random_state must be"),
        ({"model": "t-dc"}, X, "Did you mean 't-dcc'"),
        ({"model": bc.Copula("t")}, X, "not a Copula"),
        ({"fit_options": {"drawz": 1}}, X, "Did you mean 'draws'"),
        ({"fit_options": {"units": "percent"}}, X, "cannot set units"),
        ({}, 100 * X, "simple returns as decimals"),
        ({}, (1 + X).cumprod(), "prices"),
        ({}, X[::-1], "ascend"),
        ({}, X.where(X > -0.05), 'missing="skip"'),
    ],
)
def test_a_mistake_is_named_and_leaves_no_stale_scenarios(options, data, message):
    prior = normal(n_samples=10).fit(X).set_params(**options)
    with pytest.raises(ValueError, match=message):
        prior.fit(data)
    with pytest.raises(NotFittedError):
        check_is_fitted(prior)


def test_without_skfolio_only_this_module_fails():
    script = """
        import sys
        sys.modules["skfolio"] = None
        import bayescop
        assert "skfolio" not in bayescop.__all__
        try:
            bayescop.skfolio
        except ImportError as error:
            print(error)
    """
    assert 'pip install "bayescop[skfolio]"' in run_python(script).stdout


@pytest.mark.slow
def test_the_recommended_model_with_gaps():
    ragged = np.expm1(bc.datasets.markets()[-500:])
    ragged.iloc[:100, 0] = np.nan
    prior = PosteriorPrior(bc.Model.named("recommended"), random_state=1)
    best = MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior).fit(ragged)
    fit = best.prior_estimator_.fit_
    assert fit.converged
    es = fit.risk(best.weights_, 0.05, seed=1)["ES"].item()
    assert best.problem_values_["risk"] == pytest.approx(es, rel=0.08)
