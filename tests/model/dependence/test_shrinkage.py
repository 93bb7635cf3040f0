"""The shrunk target: against NumPy, against the truth, and through a model."""

import numpy as np
import pytest

import bayescop as bc
from bayescop._linalg import matrices
from bayescop._model.dependence.dynamics.shrinkage import shrunk
from tests.checks import (
    assert_formula_gradient,
    assert_posterior_gradient,
    assert_simulation_follows_filter,
    markets,
    with_gaps,
)
from tests.model.dependence import plain
from tests.model.dependence.cases import frame, law_of, sample_of, static

UNIFORMS = frame(sample_of(law_of(static("t"), 3), 80))
PARAMS = {"dcc_a": 0.05, "dcc_b": 0.85, "copula_nu": 6.0}
COPULA = bc.Copula("t", "dcc", targeting="shrunk")


def plain_shrunk(sample, dates):
    d, n = len(sample), dates - 1
    sizes, axes = np.linalg.eigh(sample)
    c, inverse = d / n, 1 / sizes[max(d - n, 0) :]
    h = min(c**2, c**-2) ** 0.35 / d**0.35
    m = np.array([np.mean(inverse / (inverse - own - 1j * h * inverse)) for own in inverse])
    if d <= n:
        new = 1 / (inverse * ((1 - c) ** 2 + 2 * c * (1 - c) * m.real + c**2 * abs(m) ** 2))
    else:
        new = np.r_[np.full(d - n, 1 / ((c - 1) * inverse.mean())), 1 / (inverse * abs(m) ** 2)]
    return plain.unit(axes * new @ axes.T)


def truth_and_sample(assets, dates):
    rng = np.random.default_rng(assets + dates)
    loadings = rng.normal([0.8, 0, 0], 0.3, (assets, 3))
    truth = plain.unit(loadings @ loadings.T + np.eye(assets))
    return truth, rng.multivariate_normal(np.zeros(assets), truth, dates).T


def ours(x):
    packed = shrunk(matrices.pack(np.corrcoef(x)), x.shape[1])
    return packed[matrices.positions(len(x)), 0]


@pytest.mark.parametrize("shape", [(2, 50), (30, 90), (30, 31), (30, 30), (30, 12)])
def test_shrinkage_equals_a_plain_version(shape):
    _, x = truth_and_sample(*shape)
    np.testing.assert_allclose(ours(x), plain_shrunk(np.corrcoef(x), shape[1]), atol=1e-8)


@pytest.mark.parametrize("dates", [180, 90, 30])
def test_shrinkage_comes_nearer_the_truth_than_the_sample_or_one_common_correlation(dates):
    truth, x = truth_and_sample(60, dates)

    def divergence(estimate):
        ratios = np.linalg.eigvals(np.linalg.solve(estimate + 1e-9 * np.eye(60), truth)).real
        return np.sum(ratios - np.log(ratios) - 1)

    assert divergence(ours(x)) < 0.5 * divergence(np.corrcoef(x))
    common = np.where(np.eye(60), 1, truth.mean())
    assert dates < 60 or divergence(ours(x)) < divergence(common)


@pytest.mark.parametrize("shape", [(4, 12), (7, 4)])
def test_the_gradient_follows_eigenvalues_and_axes(shape):
    def target(x):
        return shrunk(matrices.correlation(matrices.mean_outer(x, shape[1])), shape[1])

    assert_formula_gradient(target, truth_and_sample(*shape)[1])


def test_the_copula_equals_a_loop_on_the_shrunk_target():
    u = UNIFORMS.to_numpy()
    x = plain.shocks(u, 6.0)
    target = plain_shrunk(plain.unit(x.T @ x), len(x))
    expected = plain.elliptical_terms(u, plain.dcc(x, 0.05, 0.85, level=target, start=target), 6.0)
    np.testing.assert_allclose(COPULA.fix(UNIFORMS, PARAMS).log_likelihood, expected, atol=1e-8)


@pytest.mark.parametrize("data", [UNIFORMS, with_gaps(UNIFORMS)], ids=["whole", "gaps"])
@pytest.mark.parametrize("dynamics", ["dcc", "adcc"])
def test_the_posteriors_gradient(dynamics, data):
    assert_posterior_gradient(bc.Copula("t", dynamics, targeting="shrunk"), data)


def test_the_target_is_kept_through_simulating_updating_and_saving(tmp_path):
    fit = COPULA.fix(UNIFORMS[:60], PARAMS)
    assert_simulation_follows_filter(fit)
    fit.update(UNIFORMS[60:]).save(tmp_path / "fit.nc")
    later = bc.load(tmp_path / "fit.nc")
    assert later.model == COPULA == bc.Copula.from_toml(COPULA.to_toml())
    assert "a shrunk target" in repr(later)
    np.testing.assert_allclose(later.log_likelihood[:60], fit.log_likelihood)


def test_a_normal_mgarch_is_the_same_model():
    mgarch = bc.MGARCH("dcc", targeting="shrunk").fit(markets(), "ifm")
    margins = bc.Margin("constant", "garch", "normal")
    model = bc.Model(margins, bc.Copula("gaussian", "dcc", targeting="shrunk"))
    same = model.fix(markets(), mgarch.params)
    np.testing.assert_allclose(same.log_likelihood, mgarch.log_likelihood, atol=1e-7)


def test_other_uses_are_refused_by_name():
    with pytest.raises(bc.SpecError, match="shrunk"):
        bc.Copula("t", "dcc", targeting="shrink")
    with pytest.raises(bc.SpecError, match="targeting"):
        bc.Copula("t", targeting="shrunk")
