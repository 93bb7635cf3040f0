"""A date's likelihood is the density of what was observed on it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayescop as bc
from bayescop._model.margins.means import ARMA
from bayescop._model.margins.volatility import EGARCH, GJR, VOLATILITIES, ZARCH
from tests.checks import (
    assert_posterior_gradient,
    assert_simulation_follows_filter,
    likelihood_of,
    markets,
    with_gaps,
)
from tests.model import plain, plain_gaps
from tests.model.dependence import cases
from tests.model.dependence import plain as plain_dependence

RETURNS = with_gaps(markets(200))
SCORES = cases.sample_of(cases.law_of(cases.static("gaussian"), 4), 150)
UNIFORMS = with_gaps(cases.frame(SCORES), 0.3)
SYMMETRIC = bc.Margin("ar1", "gjr", "t")


def fixed(model, data):
    return model.fix(data, plain.plausible(model, data), missing="skip")


def at_start(specification, data):
    likelihood = likelihood_of(specification, data)
    values = {name: float(v) for name, v in likelihood.outline.values.items()}
    return specification.fix(data, values, missing="skip")


@pytest.mark.parametrize("family", ["gaussian", "t"])
@pytest.mark.parametrize("dynamics", [None, "dcc"])
def test_each_dates_density_equals_scipys(family, dynamics):
    fit = fixed(bc.Model(SYMMETRIC, bc.Copula(family, dynamics, targeting=False)), RETURNS)
    expected = plain_gaps.joint(RETURNS, fit.params.to_dict())
    np.testing.assert_allclose(fit.log_likelihood, expected, rtol=0, atol=1e-8)


@given(st.integers(0, 2**32), st.floats(0.02, 0.7))
def test_any_pattern_of_gaps_gives_scipys_density(seed, share):
    u = with_gaps(cases.frame(SCORES[:, :40]), share, late=0, seed=seed).fillna({"A": 0.3}, limit=2)
    u.iloc[-2:] = [[0.2, 0.4, 0.6, 0.7], [0.9, 0.8, 0.3, 0.5]]
    params = {"rho": 0.4, "dcc_a": 0.1, "dcc_b": 0.8, "copula_nu": 5.0}
    fit = bc.Copula("t", "dcc", targeting=False).fix(u, params, missing="skip")
    path = plain_gaps.dcc(u.to_numpy(), 0.1, 0.8, 0.4 + 0.6 * np.eye(4), 5.0)
    expected = plain_gaps.elliptical_terms(u.to_numpy(), path, 5.0)
    np.testing.assert_allclose(fit.log_likelihood, expected, rtol=0, atol=1e-8)


def test_a_missing_shock_of_a_skewed_margin_counts_at_its_expectation():
    fit = fixed(bc.Margin(), RETURNS.iloc[:, 2])
    p = plain.own(fit.params.to_dict(), RETURNS.columns[2])
    downside = integrate.quad(
        lambda z: z * z * np.exp(plain.density_and_tails(z, p)[0]), -np.inf, 0, epsabs=1e-12
    )[0]
    terms, u, h = plain_gaps.margin(RETURNS.iloc[:, 2].to_numpy(), p, downside)
    np.testing.assert_allclose(fit.log_likelihood, terms, rtol=0, atol=1e-8)
    np.testing.assert_allclose(fit.uniforms().iloc[:, 0], u, atol=1e-9)
    listed = RETURNS.iloc[:, 2].notna().cummax()
    expected = np.where(listed, np.sqrt(h), np.nan)
    np.testing.assert_allclose(fit.volatility()["mean"][:, 0], expected, rtol=1e-8)


MARGINS = [
    *(bc.Margin("constant", name) for name in VOLATILITIES),
    *(bc.Margin(ARMA(2, 2), kind(2, 2)) for kind in (GJR, ZARCH, EGARCH)),
]


@pytest.mark.parametrize("margin", MARGINS, ids=lambda m: f"{m.mean}-{m.volatility}")
def test_a_late_listing_is_the_shorter_history(margin):
    y = 100 * markets(200).iloc[:, 0]
    short = at_start(margin, y.iloc[50:])
    padded = margin.fix(y.where(y.index >= y.index[50]), short.params, missing="skip")
    assert (padded.log_likelihood.iloc[:50] == 0).all()
    np.testing.assert_allclose(padded.log_likelihood.iloc[50:], short.log_likelihood, atol=1e-10)
    np.testing.assert_allclose(padded.simulate(3, 8, seed=1), short.simulate(3, 8, seed=1))
    assert_posterior_gradient(margin, with_gaps(y), step=1e-6, tolerance=1e-4)


STATIC = {
    "clayton": cases.static("clayton"),
    "gumbel": cases.static("gumbel"),
    "survival gumbel": cases.static("gumbel", 180),
    "frank": cases.static("frank"),
    "t+clayton": cases.mixture(cases.static("t"), cases.static("clayton")),
}


@pytest.mark.parametrize("name", STATIC)
def test_a_copula_of_some_assets_is_that_of_the_lower_dimension(name):
    terms = STATIC[name].fix(UNIFORMS, {}, missing="skip").log_likelihood
    counts = UNIFORMS.notna().sum(axis=1)
    assert (terms[counts < 2].abs() < 1e-12).all()
    for count in (2, 3, 4):
        rows = UNIFORMS[counts == count]
        packed = pd.DataFrame([row[~np.isnan(row)] for row in rows.to_numpy()], rows.index)
        expected = STATIC[name].fix(packed, {}).log_likelihood
        np.testing.assert_allclose(terms[rows.index], expected, rtol=0, atol=1e-9)


def test_a_vine_counts_the_complete_dates():
    vine, u = bc.Vine("clayton", order=list("ABC")), with_gaps(cases.frame(SCORES[:3]), 0.1)
    fit = at_start(vine, u)
    expected = vine.fix(u.dropna(), fit.params).log_likelihood.reindex(u.index, fill_value=0.0)
    np.testing.assert_allclose(fit.log_likelihood, expected, rtol=0, atol=1e-10)


def test_a_forcing_term_takes_its_mean_in_a_gap():
    u = with_gaps(cases.frame(SCORES[:2]))
    params = {"weight_omega": 0.3, "weight_alpha": 0.5, "weight_beta": -2.0}
    mixture = bc.Mixture([cases.static("gaussian"), cases.static("clayton")], weights="logistic")
    fit = mixture.fix(u, params, missing="skip")
    term = (u["A"] - u["B"]).abs()
    expected = plain_dependence.forced(
        stats.logistic.cdf, *params.values(), term.fillna(term.mean()).to_numpy()
    )
    np.testing.assert_allclose(fit.dependence("weights")["mean"][:, 0], expected, atol=1e-9)


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_an_mgarch_scores_the_sub_matrix(errors):
    model = bc.MGARCH("dcc", errors=errors)
    fit = fixed(model, RETURNS)
    covariances = np.nan_to_num(fit.covariance()["mean"].to_numpy())
    means, expected = fit.params.filter(like="mu[").to_numpy(), []
    for y, h in zip(RETURNS.to_numpy() - means, covariances, strict=True):
        seen = ~np.isnan(y)
        y, h = y[seen], h[np.ix_(seen, seen)]
        if not seen.any():
            expected.append(0.0)
        elif errors == "normal":
            expected.append(stats.multivariate_normal.logpdf(y, cov=h))
        else:
            nu = fit.params["error_nu"]
            expected.append(stats.multivariate_t.logpdf(y, shape=h * (nu - 2) / nu, df=nu))
    np.testing.assert_allclose(fit.log_likelihood, expected, rtol=0, atol=1e-8)


DYNAMIC = {
    "t": bc.Copula("t"),
    "t-dcc": bc.Copula("t", "dcc"),
    "t-adcc": bc.Copula("t", "adcc"),
    "gaussian-agdcc": bc.Copula("gaussian", "agdcc", targeting=False),
    "gumbel-distance": bc.Copula("gumbel", "distance"),
    "frank": bc.Copula("frank"),
    "mixture": bc.Mixture([bc.Copula("t", "dcc"), bc.Copula("clayton")], weights="likelihood"),
    "regimes": bc.Mixture(["t", "t"], weights="markov"),
    "vine": bc.Vine("t", order=list(RETURNS)),
}


@pytest.mark.parametrize("name", DYNAMIC)
def test_gradients_and_simulation(name):
    model = bc.Model(bc.Margin("zero", "garch", "normal"), DYNAMIC[name])
    assert_posterior_gradient(model, RETURNS, step=1e-5, tolerance=1e-5)
    assert_simulation_follows_filter(at_start(model, RETURNS))


@pytest.mark.parametrize("name", ["t-dcc", "t-adcc", "mixture"])
def test_a_later_gap_changes_nothing_before_it(name):
    whole = markets(200)
    fit = at_start(bc.Model(SYMMETRIC, DYNAMIC[name]), whole.iloc[:150])
    later = whole.iloc[150:].copy()
    later.iloc[30:, 1] = np.nan
    ragged, complete = fit.update(later), fit.update(whole.iloc[150:])
    np.testing.assert_allclose(
        ragged.log_likelihood[:180], complete.log_likelihood[:180], atol=1e-9
    )
    assert np.isfinite(ragged.log_likelihood).all()


@pytest.mark.parametrize(
    ("model", "instead"),
    [
        (bc.MGARCH("bekk"), "dcc"),
        (bc.MGARCH("vec"), "dcc"),
        (bc.MGARCH("dcc", errors=bc.Copula("clayton")), "Model"),
    ],
)
def test_a_model_without_a_rule_names_one_that_has(model, instead):
    with pytest.raises(bc.SpecError, match=f"cannot pass through gaps.*{instead}"):
        model.fit(RETURNS, "ml", missing="skip")


def test_a_pair_that_never_overlaps_is_named():
    u = cases.frame(SCORES[:3])
    u.iloc[:75, 1], u.iloc[75:, 2] = np.nan, np.nan
    with pytest.warns(UserWarning, match="never overlap: 'B' and 'C'"):
        bc.Copula("gaussian").fit(u, "ml", missing="skip")
    with pytest.raises(bc.DataError, match="'B' and 'C' share fewer"):
        bc.Copula("gaussian").fit(u, "tau", missing="skip")


@pytest.mark.parametrize("method", ["ml", "ifm", "cml", "tau"])
def test_every_point_method_recovers_a_pair_from_its_common_dates(method):
    u = with_gaps(cases.frame(cases.sample_of(cases.law_of(cases.static("gaussian"), 2), 3000)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ragged = bc.Copula("gaussian").fit(u, method, missing="skip").summary().iloc[0]
    common = bc.Copula("gaussian").fit(u.dropna(), method).summary().iloc[0]
    assert abs(ragged["estimate"] - common["estimate"]) < common["std_error"]
    assert ragged["std_error"] == pytest.approx(common["std_error"], rel=0.15)


def test_a_fit_with_gaps_survives_saving(tmp_path):
    fit = fixed(bc.Model(), RETURNS)
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.data, fit.data)
    pd.testing.assert_series_equal(loaded.log_likelihood, fit.log_likelihood)
    assert loaded.residuals().isna().equals(RETURNS.isna())
