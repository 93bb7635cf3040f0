"""Markov regimes: against every path of the chain, a plain filter, and the chain's own runs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import bayescop as bc
from bayescop._model.dependence.regimes import hamilton_filter, stationary
from tests.checks import assert_formula_gradient, markets, with_gaps
from tests.model import plain_gaps
from tests.model.dependence.cases import frame, noise

RHOS = [-0.2, 0.4, 0.8]
P = np.array([[0.9, 0.07, 0.03], [0.05, 0.8, 0.15], [0.24, 0.16, 0.6]])
THREE = bc.Mixture(["gaussian"] * 3, "markov")
VALUES = {
    **{f"c{k + 1}.rho": rho for k, rho in enumerate(RHOS)},
    **{f"stay[c{k + 1}]": P[k, k] for k in range(3)},
    **{"switch[c1,c2]": 0.7, "switch[c2,c1]": 0.25, "switch[c3,c1]": 0.6},
}
LONG_RUN = np.linalg.matrix_power(P, 1000)[0]
TWO = bc.Mixture(["gaussian"] * 2, "markov")


def densities_of(u):
    squares = (rho + (1 - rho) * np.eye(u.shape[1]) for rho in RHOS)
    return np.exp([plain_gaps.elliptical_terms(u.to_numpy(), [r] * len(u)) for r in squares]).T


def drawn_with_the_chain(squares, stay, length, seed):
    random, regimes = np.random.default_rng(seed), [0]
    for chance in random.random(length - 1):
        regimes.append(regimes[-1] if chance < stay[regimes[-1]] else 1 - regimes[-1])
    normals = random.standard_normal((length, len(squares[0]), 1))
    return frame((np.linalg.cholesky(squares)[regimes] @ normals)[..., 0].T), np.array(regimes)


def test_the_likelihood_is_the_sum_over_every_path():
    u = frame(noise(3, 7))
    u.iloc[2, 0] = u.iloc[4, :2] = np.nan
    paths = np.array(list(itertools.product(range(3), repeat=len(u))))
    chances = LONG_RUN[paths[:, 0]] * P[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    joint = chances * densities_of(u)[np.arange(len(u)), paths].prod(axis=1)
    fit = THREE.fix(u, VALUES, missing="skip")
    assert fit.log_likelihood.sum() == pytest.approx(np.log(joint.sum()), abs=1e-9)
    last = np.bincount(paths[:, -1], joint) / joint.sum()
    np.testing.assert_allclose(fit.dependence("filtered")["mean"][-1], last)


@pytest.mark.parametrize("gaps", [False, True])
def test_fit_update_and_file_equal_a_plain_filter(gaps, tmp_path):
    u = frame(noise(3, 90))
    u = with_gaps(u) if gaps else u
    predicted, filtered, densities = [LONG_RUN], [], densities_of(u)
    for density in densities:
        filtered.append(predicted[-1] * density / (predicted[-1] @ density))
        predicted.append(filtered[-1] @ P)
    THREE.fix(u.iloc[:60], VALUES, missing="skip").save(tmp_path / "fit.nc")
    fit = bc.load(tmp_path / "fit.nc").update(u.iloc[60:])
    np.testing.assert_allclose(fit.dependence("weights")["mean"], predicted[:-1])
    np.testing.assert_allclose(fit.dependence("filtered")["mean"], filtered)
    terms = np.log((densities * predicted[:-1]).sum(axis=1))
    np.testing.assert_allclose(fit.log_likelihood, terms, atol=1e-9)
    np.testing.assert_allclose(fit.params.filter(like="weight"), LONG_RUN)
    np.testing.assert_allclose(fit.params.filter(like="duration"), [10, 5, 2.5])


@settings(max_examples=30)
@given(st.integers(2, 5).flatmap(lambda k: arrays(float, (k, k), elements=st.floats(1e-9, 1))))
def test_the_stationary_law_is_left_as_it_is(sizes):
    chances = sizes / sizes.sum(axis=1, keepdims=True)
    law = np.array(stationary(chances.tolist()))
    np.testing.assert_allclose([*law @ chances, law.sum()], [*law, 1], rtol=1e-10)


def test_the_filters_adjoint():
    assert_formula_gradient(hamilton_filter, LONG_RUN[:, None], P, np.exp(noise(3, 9) / 2))


def test_simulated_crises_last_as_the_chain_says():
    rho, stay = np.array([0.0, 0.9]), [0.98, 0.9]
    values = {"c1.rho": rho[0], "c2.rho": rho[1], "stay[c1]": stay[0], "stay[c2]": stay[1]}
    fit = TWO.fix(frame(np.tile(noise(1, 40), (2, 1))), values)  # it ends deep in a crisis
    z = stats.norm.ppf(fit.simulate(30, paths=20_000, seed=1))
    products = z[..., 0] * z[..., 1]
    chances = np.array([[stay[0], 1 - stay[0]], [1 - stay[1], stay[1]]])
    now = fit.dependence("filtered")["mean"].to_numpy()[-1]
    ahead = np.array([now @ np.linalg.matrix_power(chances, step) for step in range(1, 31)])
    np.testing.assert_allclose(products.mean(axis=0), ahead @ rho, atol=0.035)
    # Regimes drawn afresh on each date would have those means too, but not this product.
    together = (ahead[9] * rho) @ np.linalg.matrix_power(chances, 2) @ rho
    assert np.mean(products[:, 9] * products[:, 11]) == pytest.approx(together, abs=0.035)
    assert together > (ahead[9] @ rho) * (ahead[11] @ rho) + 0.12


def test_regimes_are_found_and_ranked_though_the_first_pair_is_alike_in_both():
    calm = [[1, 0.55, 0.0], [0.55, 1, -0.1], [0.0, -0.1, 1]]
    crisis = [[1, 0.5, 0.8], [0.5, 1, 0.7], [0.8, 0.7, 1]]
    u, regimes = drawn_with_the_chain([calm, crisis], [0.98, 0.95], 800, seed=0)
    fit = TWO.fit(u, seed=1, progress=False)
    truth = pd.Series({"c1.rho[A,C]": 0, "c2.rho[A,C]": 0.8, "stay[c1]": 0.98, "stay[c2]": 0.95})
    found = fit.summary().loc[truth.index]
    assert fit.converged
    assert ((found["mean"] - truth).abs() < 3.5 * found["sd"]).all()
    assert 0.02 < (fit.draws["c1.rho[A,B]"] > fit.draws["c2.rho[A,B]"]).mean() < 0.98
    assert ((fit.dependence("filtered")["mean"][:, 1] > 0.5) == regimes).mean() > 0.8


def test_ml_finds_regimes_that_differ_in_shape_and_hardly_in_level():
    calm = [[1, 0.95, 0.0], [0.95, 1, 0.0], [0.0, 0.0, 1]]
    crisis = [[1, 0.0, 0.6], [0.0, 1, 0.6], [0.6, 0.6, 1]]
    u, regimes = drawn_with_the_chain([calm, crisis], [0.98, 0.98], 800, seed=0)
    fit = TWO.fit(u, "ml")
    assert ((fit.dependence("filtered")["mean"][:, 1] > 0.5) == regimes).mean() > 0.9


def test_the_catalogues_entry_survives_toml(tmp_path):
    model = bc.Model.named("t-regimes")
    assert model.dependence == bc.Mixture(["t", "t"], "markov")
    (tmp_path / "model.toml").write_text(model.to_toml())
    assert bc.Model.from_toml(tmp_path / "model.toml") == model


@pytest.mark.parametrize(
    ("priors", "message"),
    [({"weight[c1]": 0.5}, "fix stay"), ({"stay": 1.0}, "every regime must end")],
)
def test_mistakes_are_named(priors, message):
    model = bc.Model(dependence=bc.Mixture(["t", "clayton"], "markov", priors))
    with pytest.raises(bc.SpecError, match=message):
        model.fit(markets(100, 2), "ml")
