import numpy as np
import pytest
from scipy.stats import qmc

from bayescop._special import sobol


@pytest.mark.parametrize(
    ("dimensions", "counts"), [(1, [1, 1, 2]), (7, [4096, 4096, 2**16]), (1024, [16, 16])]
)
@pytest.mark.parametrize("moved", [False, True], ids=["table", "no table"])
def test_the_points_are_scipys(dimensions, counts, moved, monkeypatch, tmp_path):
    if moved:
        monkeypatch.setattr(sobol, "_TABLE", tmp_path / "absent.npz")
    ours = sobol.sobol(dimensions, np.random.default_rng(dimensions))
    theirs = qmc.Sobol(dimensions, rng=np.random.default_rng(dimensions))
    for count in counts:
        np.testing.assert_array_equal(ours(count), theirs.random(count).T)


def test_every_direction_number_is_scipys():
    theirs = qmc.Sobol(sobol.MOST_DIMENSIONS, scramble=False)._sv
    np.testing.assert_array_equal(sobol._directions(sobol._TABLE), theirs)
