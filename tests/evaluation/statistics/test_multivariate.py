import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from scipy.spatial.distance import cdist

from bayescop._evaluation.statistics import (
    doornik_hansen,
    engle_sheppard,
    exceedance_correlations,
    hong_tu_zhou,
    mahalanobis,
)
from bayescop._evaluation.statistics.copula_fit import (
    chi_square_scores,
    copula_distances,
    empirical_cdf,
    rosenblatt_distances,
)
from bayescop._support.errors import DataError, SpecError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RUNS = [200, pytest.param(4000, marks=pytest.mark.slow)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def elliptical(rng, days, assets=2, rho=0.5, nu=None):
    common, own = rng.standard_normal((days, 1)), rng.standard_normal((days, assets))
    normal = np.sqrt(rho) * common + np.sqrt(1 - rho) * own
    return normal if nu is None else normal / np.sqrt(rng.chisquare(nu, (days, 1)) / nu)


def clayton(rng, days, assets=2, theta=1.0):
    frailty = rng.gamma(1 / theta, size=(days, 1))
    return stats.norm.ppf((1 + rng.exponential(size=(days, assets)) / frailty) ** (-1 / theta))


def rejection_rate(test, draw, runs):
    return np.mean([np.asarray(test(draw())["p_value"]) < 0.05 for _ in range(runs)])


def nominal(runs):
    """Allow three standard errors of the simulation, and one point for a finite sample."""
    return pytest.approx(0.05, abs=0.01 + 3 * np.sqrt(0.05 * 0.95 / runs))


@pytest.mark.parametrize("runs", RUNS)
@pytest.mark.parametrize(
    ("test", "draw"),
    [
        (doornik_hansen, lambda rng: elliptical(rng, 50, 4)),
        (doornik_hansen, lambda rng: elliptical(rng, 1000, 3)),
        (engle_sheppard, lambda rng: elliptical(rng, 1000, 3)),
        (engle_sheppard, lambda rng: elliptical(rng, 1000, 5, nu=5)),
        (engle_sheppard, lambda rng: clayton(rng, 1000, 5, theta=2)),
        (hong_tu_zhou, lambda rng: elliptical(rng, 1000, rho=0.2)),
        (hong_tu_zhou, lambda rng: elliptical(rng, 1000, rho=0.8, nu=5)),
    ],
)
def test_size_is_nominal(rng, test, draw, runs):
    assert rejection_rate(test, lambda: draw(rng), runs) == nominal(runs)


@pytest.mark.parametrize(
    ("test", "draw"),
    [
        (doornik_hansen, lambda rng: elliptical(rng, 500, 3, nu=6)),
        (hong_tu_zhou, lambda rng: clayton(rng, 1000)),
        (
            engle_sheppard,
            lambda rng: elliptical(rng, 1000, 3, np.repeat([0.1, 0.8], 500)[:, None]),
        ),
    ],
)
def test_power(rng, test, draw):
    assert rejection_rate(test, lambda: draw(rng), 30) >= 0.8


def test_doornik_hansen_on_iris_setosa():
    path = Path(scipy.__file__).parent / "spatial" / "tests" / "data" / "iris.txt"
    if not path.exists():
        pytest.skip("this SciPy does not ship the iris data")
    setosa = np.loadtxt(path)[:50]
    # The widely copied file misprints two of Fisher's rows.
    setosa[34], setosa[37] = [4.9, 3.1, 1.5, 0.2], [4.9, 3.6, 1.4, 0.1]
    assert doornik_hansen(setosa).tolist() == pytest.approx([24.4145, 8, 0.0020], abs=1e-4)


@given(st.permutations(range(3)), st.floats(1e-4, 1e4))
def test_order_scale_and_location_change_nothing(order, scale):
    data = elliptical(np.random.default_rng(0), 100, 3, nu=8)
    moved = (data * [scale, 1, 1] + 2)[:, order]
    for test in (doornik_hansen, engle_sheppard):
        assert test(moved).tolist() == pytest.approx(test(data).tolist())


def test_engle_sheppard_equals_its_regressions(rng):
    data = elliptical(rng, 200, 3)
    white = stats.zscore(data) @ linalg.inv(linalg.sqrtm(np.corrcoef(data.T)))
    products = [white[:, i] * white[:, j] for i, j in [(0, 1), (0, 2), (1, 2)]]
    rows = np.array([[y[t], 1, y[t - 1], y[t - 2]] for y in products for t in range(2, 200)])
    wald = 3 * sm.OLS(rows[:, 0], rows[:, 1:]).fit().f_test(np.eye(3)).fvalue
    expected = [wald, 3, stats.chi2.sf(wald, 3)]
    assert engle_sheppard(data, lags=2, robust=False).tolist() == pytest.approx(expected)
    scores = (rows[:, :1] * rows[:, 2:]).reshape(3, 198, 2).sum(axis=0)
    score_test = 198 - sm.OLS(np.ones(198), scores).fit().ssr
    assert engle_sheppard(data, lags=2)["statistic"] == pytest.approx(score_test)


def test_hong_tu_zhou_equals_a_plain_loop(rng):
    data = pd.DataFrame(clayton(rng, 400, 3), columns=list("ABC"))
    pair = stats.zscore(data[["A", "C"]].to_numpy())
    correlations, xi = np.zeros((2, 2)), np.zeros((400, 2))
    for k, cut in enumerate([0, 0.5]):
        for side, sign in enumerate([-1, 1]):
            inside = (sign * pair[:, 0] > cut) & (sign * pair[:, 1] > cut)
            x, y = stats.zscore(pair[inside]).T
            correlations[k, side] = rho = stats.pearsonr(x, y).statistic
            xi[inside, k] = sign * 400 / inside.sum() * (x * y - rho)
    bartlett = np.maximum(1 - linalg.toeplitz(np.arange(400)) / 4, 0)
    gap = correlations[:, 1] - correlations[:, 0]
    statistic = 400 * gap @ linalg.inv(xi.T @ bartlett @ xi / 400) @ gap

    table = hong_tu_zhou(data, [0, 0.5], lags=3, robust=False)
    assert table.index.tolist() == [("A", "B"), ("A", "C"), ("B", "C")]
    expected = [statistic, 2, stats.chi2.sf(statistic, 2), *correlations.mean(axis=0), ""]
    assert table.loc["A", "C"].tolist() == pytest.approx(expected)
    by_threshold = exceedance_correlations(data, [0, 0.5]).loc["A", "C"]
    assert np.allclose(by_threshold[["lower", "upper"]], correlations)


def test_the_robust_hong_tu_zhou_equals_a_plain_jackknife(rng):
    data = stats.zscore(clayton(rng, 200))
    gap, variance, counts = 0, 0, []
    for sign in (-1, 1):
        points = data[(sign * data > 0.5).all(axis=1)]
        n = len(points)
        without = [np.corrcoef(np.delete(points, i, axis=0).T)[0, 1] for i in range(n)]
        gap += sign * np.arctanh(np.corrcoef(points.T)[0, 1])
        variance += (n - 1) ** 2 / n * np.arctanh(without).var()
        counts.append(n)
    expected = 2 * stats.t.sf(abs(gap) / np.sqrt(variance), min(counts))
    assert hong_tu_zhou(data, [0.5], lags=0)["p_value"].item() == pytest.approx(expected)


def test_an_asset_and_its_copy_are_symmetric(rng):
    copies = rng.standard_normal((300, 1)) * [1, 2]
    assert hong_tu_zhou(copies)["p_value"].item() == pytest.approx(1)


def test_thresholds_that_add_nothing_are_left_out(rng):
    data = elliptical(rng, 300)
    alone, padded = (hong_tu_zhou(data, cuts).iloc[0] for cuts in ([0], [0, 1e-12, 4]))
    assert (padded["df"], padded["p_value"]) == (1, pytest.approx(alone["p_value"]))
    assert padded["notes"] == "left out: too few joint exceedances at 4"
    empty = hong_tu_zhou(data, [4]).iloc[0]
    assert np.isnan(empty["p_value"])
    assert empty["notes"].startswith("undefined")


def test_mahalanobis_equals_scipy(rng):
    data = elliptical(rng, 60, 3) * [1, 10, 0.01]
    table = mahalanobis(data)
    expected = cdist(data, [data.mean(axis=0)], "mahalanobis", VI=linalg.inv(np.cov(data.T)))
    assert np.allclose(table["squared_distance"].sort_index(), expected.ravel() ** 2)
    assert table["squared_distance"].is_monotonic_increasing
    assert np.allclose(table["chi_square"], stats.chi2.ppf((np.arange(60) + 0.5) / 60, 3))


def test_bad_input_is_refused(rng):
    data = pd.DataFrame(elliptical(rng, 100), columns=["A", "B"])
    for test in (doornik_hansen, engle_sheppard, mahalanobis):
        with pytest.raises(DataError, match=r"'sum' .* linear combination"):
            test(data.assign(sum=data["A"] + data["B"]))
    for test in (engle_sheppard, hong_tu_zhou):
        with pytest.raises(DataError, match="at least 2 columns"):
            test(data["A"])
    with pytest.raises(DataError, match="more rows than its 12 columns"):
        doornik_hansen(elliptical(rng, 10, 12))
    with pytest.raises(SpecError, match="thresholds"):
        hong_tu_zhou(data, [-1, 1])
    with pytest.raises(SpecError, match="lags"):
        engle_sheppard(data, lags=0)


def test_rosenblatt_distances_compare_with_chi_square(rng):
    scores = rng.standard_normal((500, 3))
    peer = stats.kstest((scores**2).sum(axis=1), stats.chi2(3).cdf)
    result = rosenblatt_distances(scores)
    assert result["ks"] == pytest.approx(peer.statistic)
    assert result["ks_p"] == pytest.approx(peer.pvalue, abs=1e-3)
    assert rosenblatt_distances(elliptical(rng, 500, 3, rho=0.8))["ks_p"] < 0.001


def test_chi_square_scores_keep_both_tails():
    # With two degrees of freedom the survival function is exp(−x / 2).
    low, high = chi_square_scores(np.array([[1e-10, 1e-10], [10.0, 10.0]]))
    assert [low, high] == pytest.approx([stats.norm.ppf(1e-20), stats.norm.isf(np.exp(-100))])


@given(st.integers(0, 1000), st.integers(1, 4))
def test_the_empirical_cdf_equals_a_plain_loop(seed, assets):
    sample, points = np.random.default_rng(seed).integers(5, size=(2, 30, assets))
    expected = [(sample <= point).all(axis=1).mean() for point in points]
    assert empirical_cdf(sample, points).tolist() == expected


def test_copula_distances_approach_the_closed_form_in_bounded_memory(rng):
    data, sample = clayton(rng, 500), elliptical(rng, 100_000, rho=0)
    tracemalloc.start()
    result = copula_distances(data, sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * 100_000 / 4
    u = stats.rankdata(data, axis=0) / 501
    gaps = np.abs([(u <= point).all(axis=1).mean() - point.prod() for point in u])
    assert [result["ks"], result["aks"]] == pytest.approx([gaps.max(), gaps.mean()], abs=0.003)
    right = copula_distances(data, clayton(rng, 20_000))
    assert all(right[name] < result[name] for name in result)
    assert set(copula_distances(data, np.exp(data)).values()) == {0}
