"""Correlations that rise after joint falls."""

import numpy as np
import pytest
from scipy.special import ndtri

import bayescop as bc
from tests.checks import assert_posterior_gradient, assert_simulation_follows_filter, with_gaps
from tests.model.dependence.test_dynamics import LEVEL, UNIFORMS, by_pair, path

COPULA = bc.Copula("gaussian", "dcc", contagion=True)
STILL = {"dcc_a": 0.0, "dcc_b": 0.5, **by_pair("rho", LEVEL)}
RAGGED = with_gaps(UNIFORMS, 0.4)


def plain_correlations(u, strength):
    stress, with_sum, found = 1.0, LEVEL.sum(axis=1), []
    for z in ndtri(u):
        growth = (0.25 + 0.75 * stress) ** strength - 1
        q = LEVEL + growth * np.outer(with_sum, with_sum) / LEVEL.sum()
        found.append((q / np.sqrt(np.outer(np.diag(q), np.diag(q))))[np.triu_indices(3, 1)])
        seen = ~np.isnan(z)
        fall = 2 * min(z[seen].sum(), 0) ** 2 / LEVEL[np.ix_(seen, seen)].sum() if any(seen) else 1
        stress = 0.9 * stress + 0.1 * fall
    return np.array(found)


@pytest.mark.parametrize("u", [UNIFORMS, RAGGED], ids=["complete", "gaps"])
def test_it_equals_a_plain_loop(u):
    fit = COPULA.fix(u, STILL | {"contagion": 0.7}, missing="skip")
    np.testing.assert_allclose(path(fit, "correlation"), plain_correlations(u.to_numpy(), 0.7))
    assert_simulation_follows_filter(fit)


def test_the_gradient_is_right_with_gaps():
    assert_posterior_gradient(COPULA, RAGGED)


def test_a_joint_fall_raises_the_next_correlations_and_a_rise_does_not():
    def after(last):
        u = UNIFORMS.copy()
        u.iloc[-2] = last
        return path(COPULA.fix(u, STILL | {"contagion": 0.3}), "correlation")[-1]

    assert (after(0.001) > after(0.5) + 0.05).all()
    np.testing.assert_allclose(after(0.999), after(0.5))


def test_it_is_saved_and_refused_by_name():
    model = bc.Model(dependence=COPULA)
    assert bc.Model.from_toml(model.to_toml()) == model
    assert "contagion" not in bc.Model().to_toml()
    for make in (
        lambda: bc.Copula("t", contagion=True),
        lambda: bc.Copula("t", "patton", contagion=True),
        lambda: bc.Copula("t", "dcc", contagion="yes"),
        lambda: bc.Copula("t", "dcc", rotation=180, contagion=True),
        lambda: bc.Copula("t", "dcc", factors=2, contagion=True),
        lambda: bc.Vine(COPULA).fit(UNIFORMS, "ml"),
    ):
        with pytest.raises(bc.SpecError, match="contagion"):
            make()
