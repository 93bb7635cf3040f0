"""R-hat and the effective sample sizes, against ArviZ."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from bayescop._estimation.nuts import convergence
from bayescop._support.pymc_versions import arviz


def by_arviz(chains):
    az = arviz()
    several = chains if len(chains) > 1 else chains[0, : chains.size // 2 * 2].reshape(2, -1)
    tail = az.ess(chains, method="tail", prob=(0.05, 0.95))
    return [az.ess(chains, method="bulk"), tail, az.rhat(several)]


@settings(max_examples=25)
@given(st.integers(1, 4), st.integers(8, 300), st.floats(-0.9, 0.99), st.integers(0, 99))
def test_they_are_arvizs(chains, length, memory, seed):
    random = np.random.default_rng(seed)
    draws = lfilter([1], [1, -memory], random.standard_t(3, (chains, length, 4)), axis=1)
    draws[0, :, 1] += 2
    draws[-1, :, 2] *= 3
    draws[..., 3] = np.round(draws[..., 3] * 4)  # ties, as a Metropolis chain has
    expected = [by_arviz(draws[..., i]) for i in range(4)]
    np.testing.assert_allclose(convergence.diagnose(draws, "abcd"), expected, rtol=1e-9)


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    draws = np.random.default_rng(0).standard_normal((2, 50, 7))
    draws[..., 2] = 1.0
    whole = convergence.diagnose(draws, "abcdefg")
    monkeypatch.setattr(convergence, "_DRAWS_AT_ONCE", 200)
    np.testing.assert_allclose(convergence.diagnose(draws, "abcdefg"), whole)
    assert whole.isna().all(axis=1).tolist() == [name == "c" for name in "abcdefg"]


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_draw_that_is_not_a_number_is_a_problem(fault):
    draws = np.random.default_rng(0).standard_normal((4, 500, 1))
    draws[1, 7] = fault
    assert convergence.problems(convergence.diagnose(draws, "a"), np.zeros(1, bool))
