"""The sampler's change of variables, on distributions whose best map is known."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayescop._estimation.nuts.transport import Transport
from tests.checks import finite_differences

COVARIANCE = np.array([[4.0, 1.7, 0.0], [1.7, 1.0, 0.1], [0.0, 0.1, 0.25]])
UNIT = Transport.normal(np.zeros(3), np.eye(3))


def bent(*bends, stretches=(1e-3,) * 3):
    plain = Transport.normal(np.array([1.0, -2.0, 0.0]), COVARIANCE)
    return replace(plain, bend=np.c_[list(bends)], stretch=np.c_[list(stretches)])


def jacobian(transport, z):
    steps = 1e-5 * np.eye(len(z))
    return (transport(z[:, None] + steps) - transport(z[:, None] - steps)) / 2e-5


@given(st.tuples(*[st.floats(-0.8, 0.8)] * 3), st.tuples(*[st.floats(-5, 5)] * 3))
def test_the_inverse_gives_the_point_and_the_jacobian(bends, z):
    transport, z = bent(*bends, stretches=(1e-3, 0.2, 0.5)), np.array(z)
    back, (ours,) = transport.inverse(transport(z[:, None]))
    np.testing.assert_allclose(back[:, 0], z, atol=1e-9)
    assert abs(ours - np.linalg.slogdet(jacobian(transport, z))[1]) < 1e-6


def refit_to(target, count):
    z = np.random.default_rng(0).standard_normal((3, count))

    def log_density(at):
        return stats.norm.logpdf(at).sum() - target.inverse(target(at[:, None]))[1].item()

    gradients = [
        np.linalg.solve(jacobian(target, each).T, finite_differences(log_density, each))
        for each in z.T
    ]
    return UNIT.refitted(target(z), np.array(gradients).T)


def test_a_few_draws_recover_a_normal_far_better_than_their_own_covariance():
    found = refit_to(bent(0.0, 0.0, 0.0), 300)
    root = found.scale * found.root
    # A sample covariance of 300 draws is off by about 8%.
    ratios = np.linalg.eigvals(np.linalg.solve(COVARIANCE, root @ root.T))
    np.testing.assert_allclose(ratios, 1, atol=0.04)
    np.testing.assert_allclose(found.bend, 0, atol=0.02)


def test_a_few_draws_recover_the_skewness():
    target = bent(0.6, -0.4, 0.0)
    np.testing.assert_allclose(refit_to(target, 300).bend, target.bend, atol=0.1)


def test_a_few_draws_recover_the_fat_tails():
    target = bent(0.6, -0.4, 0.0, stretches=(0.4, 1e-3, 0.3))
    np.testing.assert_allclose(refit_to(target, 300).stretch, target.stretch, atol=0.12)


def test_chains_that_did_not_move_leave_the_map_as_it_is():
    assert UNIT.refitted(np.ones((3, 50)), np.ones((3, 50))) is UNIT
