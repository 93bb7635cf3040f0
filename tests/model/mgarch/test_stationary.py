"""The map onto a full BEKK's stationary region."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bayescop._model.mgarch.stationary import Stationary

REGION = Stationary((1.0, 3.0))


def radius(values):
    a, b = np.reshape(values, (2, 2, 2))
    return np.abs(np.linalg.eigvals(np.kron(a, a) + np.kron(b, b))).max()


@given(arrays(float, (8, 1), elements=st.floats(-0.99, 0.99)))
def test_every_point_is_stationary_with_settled_signs(cube):
    values = REGION.forward(cube)[0]
    assert radius(values) < 1
    assert min(values[0], values[4]) > 0


@pytest.mark.parametrize("persistence", [0.5, 0.99, 0.999])
def test_inverse_and_jacobian(persistence):
    values = np.array([0.3, 0.2, -0.02, 0.25, 0.9, -0.1, 0.01, 0.95])
    values *= np.sqrt(persistence / radius(values))
    cube = REGION.inverse(values)[:, None]
    found, log_jacobian = REGION.forward(cube)
    np.testing.assert_allclose(found[:, 0], values, rtol=1e-9)
    steps = 1e-7 * np.eye(8)[:, :, None]
    slopes = [
        (REGION.forward(cube + h)[0] - REGION.forward(cube - h)[0])[:, 0] / 2e-7 for h in steps
    ]
    constant = 8 * np.log(np.sqrt(2 * np.pi) / 2) - 2 * np.log(2)
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(log_jacobian.item() + constant, abs=1e-4)
