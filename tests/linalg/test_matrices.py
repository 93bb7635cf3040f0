import numpy as np
import pytest

from bayescop._linalg import matrices
from tests.checks import assert_formula_gradient

RANDOM = np.random.default_rng(0)


def packed_matrices(order, count):
    roots = RANDOM.normal(size=(count, order, order + 4))
    squares = roots @ roots.transpose(0, 2, 1) / order
    return squares, np.hstack([matrices.pack(square) for square in squares])


@pytest.mark.parametrize(("order", "count"), [(2, 1), (8, 1), (2, 200), (8, 200)])
@pytest.mark.parametrize("as_correlation", [False, True])
def test_quadratic_forms_match_linear_algebra(order, count, as_correlation):
    (squares, packed), x = packed_matrices(order, count), RANDOM.normal(size=(order, 200))
    if as_correlation:
        scale = np.sqrt(np.diagonal(squares, axis1=1, axis2=2))
        squares = squares / scale[:, :, None] / scale[:, None]
    log_determinant, form = matrices.quadratic_form(packed, x, as_correlation)
    np.testing.assert_allclose(log_determinant[0], np.linalg.slogdet(squares)[1], atol=1e-12)
    solved = np.linalg.solve(squares, x.T[..., None])[..., 0]
    np.testing.assert_allclose(form[0], (solved * x.T).sum(axis=1), rtol=1e-11)
    assert_formula_gradient(
        lambda q, v: matrices.quadratic_form(q, v, as_correlation), packed[:, :3], x[:, :3]
    )


def test_a_matrix_that_is_not_positive_definite_gives_nan():
    twice_negative = matrices.pack(np.diag([-1.0, -1.0, 1.0]))
    for packed in (twice_negative, np.tile(twice_negative, 2)):
        assert np.isnan(matrices.quadratic_form(packed, np.ones((3, 2)))[0]).all()


def test_cholesky_factors_multiply_and_solve():
    (squares, packed), x = packed_matrices(4, 5), RANDOM.normal(size=(4, 5))
    root = matrices.cholesky(packed)
    expected = (np.linalg.cholesky(squares) @ x.T[..., None])[..., 0].T
    np.testing.assert_allclose(matrices.lower_multiply(root, x), expected)
    np.testing.assert_allclose(matrices.lower_solve(root, expected), x)
