"""Vines as components of a mixture."""

import numpy as np
import pytest
from scipy import stats

import bayescop as bc
from bayescop._model.dependence.concordance import sample_tau
from tests.checks import assert_posterior_gradient, assert_simulation_follows_filter, with_gaps
from tests.model.dependence.cases import frame, law_of, noise, sample_of

ORDER = list("CAB")
CLAYTON = bc.Vine("clayton", order=ORDER, priors={"theta": 2.0, "theta[C,B|A]": 0.4})
GAUSSIAN = bc.Copula("gaussian", priors={"rho[A,B]": -0.3, "rho[A,C]": 0.2, "rho[B,C]": 0.6})
MIXTURE = bc.Mixture([GAUSSIAN, CLAYTON], priors={"weight[c1]": 0.4})


@pytest.fixture(scope="module")
def scores():
    return sample_of(law_of(MIXTURE, 3), 20_000)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_density_is_the_weighted_sum_on_complete_dates(scores, gaps):
    u = with_gaps(frame(scores[:, :80]), share=0.05) if gaps else frame(scores[:, :80])
    own = (np.exp(each.fix(u.dropna(), {}).log_likelihood) for each in (GAUSSIAN, CLAYTON))
    expected = np.log(0.4 * next(own) + 0.6 * next(own)).reindex(u.index, fill_value=0)
    found = MIXTURE.fix(u, {}, missing="skip").log_likelihood
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_rosenblatt_transform_has_the_density_as_its_jacobian(scores):
    law, x, step = law_of(MIXTURE, 3), scores[:, :30], 1e-5 * np.eye(3)[..., None]
    slopes = [(law.rosenblatt(x + h) - law.rosenblatt(x - h))[i] / 2e-5 for i, h in enumerate(step)]
    normal = stats.norm.logpdf(law.rosenblatt(x)) - stats.norm.logpdf(x)
    expected = (np.log(slopes) + normal).sum(axis=0)
    np.testing.assert_allclose(law.log_density(x)[0], expected, atol=1e-6)
    np.testing.assert_allclose(np.cov(law.rosenblatt(scores)), np.eye(3), atol=0.03)


def test_rank_correlations_are_those_of_a_sample(scores):
    fit, pairs = MIXTURE.fix(frame(noise(3, 40)), {}), np.triu_indices(3, 1)
    samples = {"tau": sample_tau(scores), "spearman": stats.spearmanr(scores.T).statistic}
    for measure, sample in samples.items():
        np.testing.assert_allclose(fit.dependence(measure)["mean"][0], sample[pairs], atol=0.015)


def test_vines_share_the_order_that_the_first_chooses_and_keep_it(scores):
    u = with_gaps(frame(scores[:, :300]), share=0.02)
    mixture = bc.Mixture([bc.Vine("gaussian"), bc.Vine("clayton"), "independence"], "markov")
    fit = mixture.fit(u, "ml", missing="skip")
    order = bc.Vine("gaussian").fit(u, "ml", missing="skip").model.order
    assert [each.order for each in fit.model.components[:2]] == [order] * 2
    assert (
        mixture.fix(u[::-1].reset_index(drop=True), fit.params, missing="skip").model == fit.model
    )
    assert_posterior_gradient(fit.model, u, tolerance=1e-5)
    assert_simulation_follows_filter(fit)


def test_vines_in_different_orders_are_refused():
    with pytest.raises(bc.SpecError, match="share one order"):
        bc.Mixture([CLAYTON, bc.Vine("t", order=list("ABC"))])
