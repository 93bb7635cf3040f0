"""A vine's density, transforms and measures, against pyvinecopulib, closed forms and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special, stats

import bayescop as bc
from bayescop._model.dependence.vine.structure import edges
from bayescop._parameters.names import pair_labels
from tests.checks import assert_posterior_gradient, assert_simulation_follows_filter, simulated

ORDER = list("CAEBD")
PAIRS = [  # family, rotation and parameters, tree by tree
    ("t", 0, {"rho": 0.6, "copula_nu": 4.5}),
    ("clayton", 0, {"theta": 1.4}),
    ("gumbel", 90, {"theta": 1.7}),
    ("frank", 0, {"theta": -3.0}),
    ("gumbel", 180, {"theta": 1.3}),
    ("gaussian", 0, {"rho": -0.3}),
    ("clayton", 270, {"theta": 0.6}),
    ("clayton", 180, {"theta": 0.5}),
    ("gumbel", 0, {"theta": 1.2}),
    ("t", 0, {"rho": 0.2, "copula_nu": 9.0}),
]
DYNAMIC = {
    **{"rho[A,B]": 0.6, "rho[B,C]": -0.4, "rho[A,C|B]": 0.3},
    **{"copula_nu": 6.0, "dcc_a": 0.06, "dcc_b": 0.9},
}


def uniforms(columns, dates=200):
    values = np.random.default_rng(1).uniform(0.01, 0.99, (dates, len(columns)))
    return pd.DataFrame(values, pd.bdate_range("1990-01-01", periods=dates), list(columns))


def mixed_vine(truncate=None):
    kept = dict(zip((edge.label(ORDER) for edge in edges(5, truncate or 4)), PAIRS, strict=False))
    families = [bc.Copula(family, rotation=turn) for family, turn, _ in kept.values()]
    values = {f"{k}[{label}]": v for label, pair in kept.items() for k, v in pair[2].items()}
    return bc.Vine(families, order=ORDER, truncate=truncate).fix(uniforms("ABCDE"), values)


def rosenblatt(fit):
    program = fit._estimate.likelihood.program(lambda law, data: law.rosenblatt(data))
    return special.ndtr(program(fit._estimate.values)[0]).T


@pytest.mark.parametrize("truncate", [None, 2])
def test_density_and_rosenblatt_match_pyvinecopulib(truncate):
    pv = pytest.importorskip("pyvinecopulib")
    fit, depth = mixed_vine(truncate), truncate or 4
    # The peer's Rosenblatt transform starts from the end of its order, so its vine is the mirror
    # image of this one. That swaps each pair's arguments, and with them 90 and 270 degrees.
    trees = [[] for _ in range(depth)]
    for edge, (family, turn, values) in zip(edges(5, depth), PAIRS, strict=False):
        kind = getattr(pv.BicopFamily, "student" if family == "t" else family)
        trees[edge.tree].insert(0, pv.Bicop(kind, -turn % 360, np.c_[list(values.values())]))
    structure = pv.DVineStructure([1 + "ABCDE".index(asset) for asset in ORDER[::-1]], depth)
    peer = pv.Vinecop.from_structure(structure, pair_copulas=trees)
    u = np.asfortranarray(fit.data)
    np.testing.assert_allclose(fit.log_likelihood, np.log(peer.pdf(u)), rtol=0, atol=1e-7)
    np.testing.assert_allclose(rosenblatt(fit), peer.rosenblatt(u), rtol=0, atol=1e-7)


def partial_correlations(correlation, assets):
    found = {}
    for edge in edges(len(assets), len(assets)):
        inside = slice(edge.first, edge.second + 1)
        precision = np.linalg.inv(correlation[inside, inside])
        found[edge] = -precision[0, -1] / np.sqrt(precision[0, 0] * precision[-1, -1])
    return found


def elliptical_pair_of_fits(correlation, nu=None):
    """An elliptical copula, and the vine that equals it: for the t, tree k has ν + k."""
    family, data = "t" if nu else "gaussian", uniforms("ABCD", 50)
    names = [f"rho[{label}]" for label in pair_labels("ABCD")]
    whole = dict(zip(names, correlation[np.triu_indices(4, 1)], strict=True))
    by_edge = {}
    for edge, rho in partial_correlations(correlation, "ABCD").items():
        by_edge[f"rho[{edge.label('ABCD')}]"] = rho
        if nu:
            by_edge[f"copula_nu[{edge.label('ABCD')}]"], whole["copula_nu"] = nu + edge.tree, nu
    return bc.Copula(family).fix(data, whole), bc.Vine(family).fix(data, by_edge)


@given(arrays(float, (4, 4), elements=st.floats(-2, 2)))
def test_gaussian_vine_is_the_gaussian_copula(factor):
    covariance = factor @ factor.T + np.eye(4)
    scale = np.sqrt(np.diag(covariance))
    copula, vine = elliptical_pair_of_fits(covariance / np.outer(scale, scale))
    np.testing.assert_allclose(vine.log_likelihood, copula.log_likelihood, atol=1e-9)
    np.testing.assert_allclose(rosenblatt(vine), rosenblatt(copula), atol=1e-10)
    np.testing.assert_allclose(vine.dependence()["mean"], copula.dependence()["mean"], atol=1e-10)


@pytest.mark.parametrize("measure", ["correlation", "tau", "spearman", "lower_tail", "upper_tail"])
def test_a_t_copula_written_as_a_vine_has_its_measures(measure):
    correlation = np.array([[10, 7, 5, -2], [7, 10, 4, 1], [5, 4, 10, 3], [-2, 1, 3, 10]]) / 10
    copula, vine = elliptical_pair_of_fits(correlation, nu=4.0)
    np.testing.assert_allclose(vine.log_likelihood, copula.log_likelihood, atol=1e-8)
    found, exact = (fit.dependence(measure)["mean"] for fit in (vine, copula))
    np.testing.assert_allclose(found, exact, atol=0.003)


def test_measures_are_unconditional_and_in_column_order():
    fit = mixed_vine()
    sample = fit.simulate(1, 60_000, seed=1).to_numpy()[:, 0].T
    for measure, statistic in ("tau", stats.kendalltau), ("spearman", stats.spearmanr):
        expected = [statistic(*pair)[0] for pair in itertools.combinations(sample, 2)]
        np.testing.assert_allclose(fit.dependence(measure)["mean"][0], expected, atol=0.015)


def test_a_dynamic_vine_has_each_dates_measures():
    vine = bc.Vine("t", "dcc")
    fit = vine.fix(uniforms("ABC", 30), DYNAMIC)
    program = fit._estimate.likelihood.program(
        *(lambda law, data, edge=edge: law.pairs[edge].correlation() for edge in edges(3, 2))
    )
    last = [path[0, -1] for path in program(fit._estimate.values)]
    frozen = bc.Vine("t").fix(fit.data, dict(zip(DYNAMIC, [*last, 6.0], strict=False)))
    for measure in "tau", "lower_tail":
        found, expected = (each.dependence(measure)["mean"][-1] for each in (fit, frozen))
        np.testing.assert_allclose(found, expected, atol=0.01)


def test_gradient_flows_through_the_h_functions():
    families = ["t", bc.Copula("gumbel", rotation=180), "clayton"]
    vine = bc.Vine(families, "dcc", order=list("BAC"))
    assert_posterior_gradient(vine, uniforms("ABC", 80), tolerance=1e-5)


def test_simulation_follows_the_filter():
    fit = bc.Vine("t", "adcc", order=list("CAB")).fit(uniforms("ABC"), "ifm")
    assert_simulation_follows_filter(fit)


def test_a_dynamic_vines_own_data_is_uniform_and_gives_back_its_parameters():
    vine = bc.Vine("t", "dcc", order=list("ABC"))
    data = simulated(vine, uniforms("ABC"), DYNAMIC, 4000, seed=1)
    truth = vine.fix(data, DYNAMIC)
    transformed = rosenblatt(truth)
    assert min(stats.kstest(column, "uniform").pvalue for column in transformed.T) > 0.001
    scores = special.ndtri(transformed).T
    features = np.vstack([scores, scores**2])
    np.testing.assert_allclose(np.corrcoef(features)[3:, 3:], np.eye(3), atol=0.055)
    np.testing.assert_allclose(np.corrcoef(scores), np.eye(3), atol=0.055)
    for method in "ifm", "ml":
        summary = vine.fit(data, method).summary()
        errors = (summary["estimate"] - truth.params) / summary["std_error"]
        assert errors.abs().max(skipna=False) < 3.5
