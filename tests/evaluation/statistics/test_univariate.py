import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.stattools import acf, adfuller

from bayescop._evaluation.statistics import describe
from bayescop._evaluation.statistics.distances import distances, kolmogorov_smirnov
from bayescop._evaluation.statistics.residuals import residual_tests, transform_correlograms
from bayescop._support.errors import DataError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::FutureWarning")


def peer_tests(z, lags, arma_terms=0):
    pairs = {
        "ljung_box": acorr_ljungbox(z, [lags], model_df=arma_terms).iloc[0],
        "ljung_box_squared": acorr_ljungbox(z**2, [lags]).iloc[0],
        "arch_lm": het_arch(z, lags)[:2],
        "jarque_bera": stats.jarque_bera(z),
    }
    return {
        name + suffix: value
        for name, pair in pairs.items()
        for suffix, value in zip(["", "_p"], pair, strict=True)
    }


@given(st.integers(0, 1000), st.integers(50, 2000), st.integers(3, 12), st.integers(0, 2))
def test_residual_tests_equal_statsmodels_and_scipy(seed, days, lags, arma_terms):
    z = np.random.default_rng(seed).standard_t(20, days)
    result, peer = residual_tests(z, z, lags, arma_terms), peer_tests(z, lags, arma_terms)
    assert {name: result[name] for name in peer} == pytest.approx(peer, rel=1e-8)
    exact = stats.kstest(z, "norm", method="exact")
    assert result["ks"] == pytest.approx(exact.statistic)
    assert result["ks_p"] == pytest.approx(exact.pvalue, abs=1e-3)


@pytest.mark.parametrize("z", [np.full(50, 0.1), np.r_[np.nan, 1:50], np.r_[np.inf, 1:50]])
def test_a_failed_candidate_gives_nan_and_does_not_raise(z):
    assert np.isnan(list(residual_tests(z, z * np.nan).values())).all()


def test_too_few_dates_or_lags_give_nan():
    z = np.random.default_rng(0).standard_normal(50)
    assert np.isnan([residual_tests(z[:8], z[:8])[name] for name in ("ljung_box", "arch_lm")]).all()
    assert np.isnan(residual_tests(z, z, lags=2, arma_terms=2)["ljung_box_p"])


def test_distances_equal_a_plain_loop():
    scores = np.random.default_rng(0).standard_t(8, 200)
    cdf = stats.norm.cdf(scores)
    gaps = np.array([max((cdf <= u).mean() - u, u - (cdf < u).mean()) for u in cdf])
    weighted = gaps / np.sqrt(cdf * (1 - cdf))
    expected = {"ks": gaps.max(), "aks": gaps.mean(), "ad": weighted.max(), "aad": weighted.mean()}
    assert distances(scores) == pytest.approx(expected)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=30))
def test_distances_are_finite_and_treat_both_tails_alike(scores):
    scores = np.array(scores)
    result = distances(scores)
    assert np.isfinite(list(result.values())).all()
    assert result == pytest.approx(distances(-scores))
    assert 0 <= kolmogorov_smirnov(scores).p_value <= 1


def test_an_upper_outlier_keeps_its_precision():
    scores = np.r_[np.linspace(-2, 2, 99), 12]
    assert distances(scores)["ad"] == pytest.approx(0.01 / np.sqrt(stats.norm.sf(12)))


def test_correlograms_equal_statsmodels():
    u = np.random.default_rng(0).random(400)
    correlograms, band = transform_correlograms(stats.norm.ppf(u), lags=15)
    expected = [acf((u - u.mean()) ** power, nlags=15)[1:] for power in range(1, 5)]
    assert np.allclose(correlograms, expected)
    assert band == pytest.approx(1.96 / 20, rel=1e-4)


@pytest.fixture
def returns():
    noise = 0.01 * np.random.default_rng(0).standard_t(6, (300, 2))
    table = pd.DataFrame(noise, pd.date_range("2020-01-01", periods=300), ["A", "walk"])
    return table.assign(walk=table["walk"].cumsum())


def test_describe_equals_its_peers(returns):
    table = describe(returns, lags=7)
    for name, x in returns.items():
        adf, adf_p, *_ = adfuller(x)
        expected = peer_tests((x - x.mean()).to_numpy(), 7) | {"adf": adf, "adf_p": adf_p}
        expected |= x.agg(["count", "mean", "min", "median", "max"]).to_dict()
        expected |= {"sd": x.std(), "skewness": stats.skew(x), "kurtosis": stats.kurtosis(x) + 3}
        assert table.loc[name].to_dict() == pytest.approx(expected)
    assert table.loc["A", "adf_p"] < 0.01 < table.loc["walk", "adf_p"]
    assert describe(returns["A"], lags=7).equals(table.loc[["A"]])


def test_describe_takes_the_shortest_series_and_a_stale_one(returns):
    assert describe(returns["A"][:12], lags=1).notna().all(axis=None)
    stale = describe(np.r_[np.zeros(99), 0.01])
    assert np.isnan(stale["adf"].item())
    assert stale["max"].item() == 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(cash=0.1), "'cash' of returns is constant"),
        (lambda table: table.diff(), "'A' of returns has 1 missing .* 2020-01-01"),
        (lambda table: table.reset_index(names="date"), "'date' of returns holds datetime"),
        (lambda table: table[:29], "at least 30 rows"),
        (lambda table: table[["A", "A"]], "two columns named 'A'"),
    ],
)
def test_describe_refuses_bad_data(returns, change, message):
    with pytest.raises(DataError, match=message):
        describe(change(returns))
