"""Regressors in the likelihood, against plain recursions, arch and finite differences."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri

import bayescop as bc
from bayescop._linalg import matrices
from bayescop._model.dependence.regressors import tilted
from tests.checks import assert_posterior_gradient, with_gaps
from tests.model.regressors.samples import JOINT, MARGIN, fixed, returns_and_regressors

RETURNS, REGRESSORS = returns_and_regressors()
SIGNAL = REGRESSORS[["signal"]]
UNIFORMS = RETURNS.rank() / (len(RETURNS) + 1)


def test_a_margin_matches_a_plain_recursion_that_lags_by_one_date():
    y, (x, _, s) = RETURNS.iloc[:, 0], REGRESSORS.to_numpy().T
    margin = bc.Margin("constant", "gjr", "normal", 1e-4, None, False, "range", "signal")
    values = MARGIN | {"variance_coef": 0.1, "mean_coef": 1e-3}
    fit = margin.fix(y, values, regressors=REGRESSORS)
    h, mean, terms = 1e-4, 3e-4, []
    for t, value in enumerate(y):
        terms.append(stats.norm.logpdf(value, mean, np.sqrt(h)))
        e = value - mean
        h = 4e-6 + (0.03 + 0.08 * (e < 0)) * e**2 + 0.8 * h + 0.1 * x[t]
        mean = 3e-4 + 1e-3 * (s[t] - s.mean())
    np.testing.assert_allclose(fit.log_likelihood, terms, rtol=1e-10)
    var = -np.expm1(stats.norm.ppf(0.01, mean, np.sqrt(h)))
    assert fit.risk(levels=0.01, seed=1, paths=2**16)["VaR"].item() == pytest.approx(var, rel=2e-3)


def test_a_mean_regressor_agrees_with_arch():
    from arch import arch_model

    returns, regressors = returns_and_regressors(1500, 1)
    x = regressors["signal"]
    y = 100 * returns.iloc[:, 0] + 0.5 * x.shift(fill_value=x.mean())
    lagged = x.shift(fill_value=x.mean()).to_frame()
    theirs = arch_model(y, lagged, mean="ARX", rescale=False).fit(disp="off", backcast=y.var())
    margin = bc.Margin("constant", "garch", "normal", mean_regressors="signal")
    ours = margin.fit(y, "ml", regressors=x).params
    slope = ours["mean_coef[signal]"]
    assert slope == pytest.approx(theirs.params["signal"], abs=0.05 * theirs.std_err["signal"])
    assert ours["mu"] - slope * x.mean() == pytest.approx(
        theirs.params["Const"], abs=0.05 * theirs.std_err["Const"]
    )


def test_dcc_matches_a_plain_recursion():
    values = {"rho": 0.4, "dcc_a": 0.03, "dcc_b": 0.9, "copula_coef": -1.5}
    fit = bc.Copula("gaussian", "dcc", regressors="signal").fix(UNIFORMS, values, regressors=SIGNAL)
    s = SIGNAL["signal"]
    level = q = np.array([[1, 0.4], [0.4, 1]])
    shift, path = 0.0, []
    for x, value in zip(ndtri(UNIFORMS.to_numpy()), s, strict=True):
        moved = q + np.expm1(shift) * np.outer(q.sum(0), q.sum(0)) / q.sum()
        path.append(moved[0, 1] / np.sqrt(moved[0, 0] * moved[1, 1]))
        q, shift = 0.07 * level + 0.03 * np.outer(x, x) + 0.9 * q, -1.5 * (value - s.mean())
    np.testing.assert_allclose(fit.dependence()["mean"].squeeze(), path, rtol=1e-9)


def test_a_tilt_keeps_any_matrix_positive_definite():
    random = np.random.default_rng(0)
    for order in (2, 3, 8):
        for shift in (-1e6, *random.normal(0, 3, 20), 1e6):
            root = random.normal(size=(order, order + 1))
            q = tilted(matrices.pack(root @ root.T), shift)[matrices.positions(order), 0]
            assert np.linalg.eigvalsh(q)[0] > 0
            assert q.sum() == pytest.approx((root @ root.T).sum() * np.exp(np.clip(shift, -5, 5)))


def test_pattons_recursion_takes_the_regressor_inside_its_link():
    values = {"dyn_omega": 0.3, "dyn_beta": 0.8, "dyn_alpha": 0.0, "copula_coef": 0.7}
    copula = bc.Copula("gaussian", "patton", regressors="signal")
    rho = copula.fix(UNIFORMS, values, regressors=SIGNAL).dependence()["mean"].squeeze().to_numpy()
    centred = (SIGNAL - SIGNAL.mean())["signal"].to_numpy()
    np.testing.assert_allclose(rho[1:], np.tanh((0.3 + 0.8 * rho + 0.7 * centred) / 2)[:-1])


@pytest.mark.parametrize(
    "copula",
    [
        pytest.param(bc.Copula(family, dynamics, regressors="signal"), marks=pytest.mark.slow)
        for family, dynamics in [("t", "agdcc"), ("sjc", "patton"), ("gumbel", "distance")]
    ],
)
def test_the_gradient_of_other_dynamics(copula):
    assert_posterior_gradient(copula, with_gaps(UNIFORMS), SIGNAL, tolerance=1e-5)


def test_the_gradient_of_a_joint_model():
    assert_posterior_gradient(JOINT, RETURNS, REGRESSORS, tolerance=1e-5)


def test_a_row_moves_the_next_date_and_none_before():
    def terms(regressors):
        fit = fixed(RETURNS[:200], regressors)
        return fit.update(RETURNS[200:], regressors=regressors).log_likelihood.to_numpy()

    for column in REGRESSORS:
        changed = REGRESSORS.copy()
        changed.loc[RETURNS.index[250] :, column] *= 1.5
        same = terms(changed) == terms(REGRESSORS)
        assert same[:251].all()
        assert not same[251]


def test_the_regressors_units_change_nothing_but_their_coefficients():
    margin, y = bc.Margin(variance_regressors="range", mean_regressors="signal"), RETURNS["SP500"]
    one, other = (margin.fit(y, "ml", regressors=k * REGRESSORS) for k in (1.0, 1e8))
    np.testing.assert_allclose(one.log_likelihood, other.log_likelihood, atol=1e-4)
    priors = [
        fit._estimate.likelihood.outline.parameters["variance_coef[SP500|range]"].start
        for fit in (one, other)
    ]
    assert priors[0] == pytest.approx(1e8 * priors[1])


def test_an_assets_own_column_takes_the_place_of_a_common_one():
    own, common = REGRESSORS["range[SP500]"], REGRESSORS.iloc[:, 1]
    mixed = pd.DataFrame({"range": common, "range[SP500]": own, "signal": REGRESSORS["signal"]})
    expected = fixed(RETURNS, REGRESSORS).log_likelihood
    pd.testing.assert_series_equal(fixed(RETURNS, mixed).log_likelihood, expected)


def test_in_an_assets_gaps_its_own_regressor_keeps_its_last_value():
    returns = with_gaps(RETURNS)
    holes = REGRESSORS.copy()
    holes.iloc[:, :2] = holes.iloc[:, :2].mask(returns.isna().to_numpy())
    filled = holes.ffill().fillna(holes.mean())
    one, other = (fixed(returns, x, missing="skip").log_likelihood for x in (holes, filled))
    np.testing.assert_allclose(one, other, rtol=1e-12)
