import doctest

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from bayescop._evaluation.statistics import battery, shortfall, var_tests
from bayescop._support.errors import DataError, DataWarning, SpecError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TEXT = ["traffic_light", "verdict", "notes"]


def from_hits(hits, level=0.01, **options):
    return var_tests(np.where(hits, -0.03, 0.01), 0.02, level, **options)


def normal_forecasts(days, level, seed=0):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2001-01-01", periods=days)
    sd = pd.Series(0.01 * np.exp(0.3 * np.sin(np.arange(days) / 40)), dates)
    z = stats.norm.ppf(level)
    return sd * rng.standard_normal(days), -z * sd, sd * stats.norm.pdf(z) / level


def assert_finite_or_explained(row):
    numbers = row.drop(TEXT).astype(float)
    assert not np.isinf(numbers).any()
    explained = {
        name for note in row["notes"].split(". ") for name in note.split(": ")[0].split(", ")
    }
    missing = {name.removesuffix("_p") for name in numbers.index[numbers.isna()]}
    assert missing == explained - {""}
    assert ("undefined" in row["notes"]) == bool(missing)
    assert numbers.filter(regex="_p$").dropna().between(0, 1).all()


@pytest.mark.parametrize(
    ("days", "level", "count", "published"),
    [
        (249, 0.05, 11, 0.6674),  # Kvašňáková 2009, Table B.4
        (249, 0.05, 15, 0.4719),
        (249, 0.05, 20, 0.0428),
        (750, 0.01, 7, 0.8528),  # Grziska 2013, Table 5.4
        (750, 0.01, 10, 0.3827),
    ],
)
def test_published_kupiec_values(days, level, count, published):
    row = from_hits(np.arange(days) < count, level)
    assert (row["breaches"], row["rate"]) == (count, count / days)
    assert row["kupiec_p"] == pytest.approx(published, abs=5e-5)


def test_the_docstring_example_runs():
    assert doctest.testmod(battery) == (0, 2)


def test_breach_tests_equal_their_textbook_forms():
    realised, var, _ = normal_forecasts(800, 0.1)
    hits = (realised < -var).to_numpy().astype(int)
    row = var_tests(realised, var, 0.1)

    def log_likelihood(sample, p=None):
        return stats.bernoulli.logpmf(sample, sample.mean() if p is None else p).sum()

    after = hits[1:]
    markov = log_likelihood(after[hits[:-1] == 0]) + log_likelihood(after[hits[:-1] == 1])
    timing = 2 * (markov - log_likelihood(after))
    count = 2 * (log_likelihood(hits) - log_likelihood(hits, 0.1))
    assert row["independence_p"] == pytest.approx(stats.chi2.sf(timing, 1))
    assert row["christoffersen_p"] == pytest.approx(stats.chi2.sf(timing + count, 2))
    assert row["ljung_box_p"] == pytest.approx(acorr_ljungbox(hits, [5])["lb_pvalue"].item())
    assert row["means_p"] == pytest.approx(sm.stats.proportions_ztest(hits.sum(), 800, 0.1)[1])

    centred = pd.Series(hits - 0.1, var.index)
    design = pd.concat([var, *(centred.shift(lag) for lag in range(1, 5))], axis=1).to_numpy()
    fitted = sm.OLS(centred, np.c_[np.ones(800), design], missing="drop").fit().fittedvalues
    assert row["dynamic_quantile_p"] == pytest.approx(stats.chi2.sf(fitted @ fitted / 0.09, 6))


def test_sizes_of_breaches_by_hand():
    # The loss of exactly 2 on the last date is no breach.
    row = var_tests([-3.0, 1.0, -6.0, 0.0, -2.0], var=2.0, level=0.2, es=4.0)
    assert row["breaches"] == 2
    assert row[["largest_excess", "es_residual_min", "es_residual_mean"]].tolist() == [4, -2, -0.5]
    assert row["z2"] == pytest.approx(1 - (3 / 4 + 6 / 4) / (5 * 0.2))


@pytest.mark.parametrize(
    ("count", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_basel_zones(count, zone):
    assert from_hits(np.arange(250) < count)["traffic_light"] == zone


def test_no_breach_is_green_however_short_the_sample():
    assert from_hits(np.zeros(10, bool), 0.001)["traffic_light"] == "green"


@pytest.mark.parametrize("days", [1, 2, 250, 50_000])
@pytest.mark.parametrize("where", [slice(0), slice(1), slice(-1, None), slice(None)])
def test_extreme_sequences(days, where):
    hits = np.zeros(days, bool)
    hits[where] = True
    row = from_hits(hits, es=0.025, resamples=20)
    assert_finite_or_explained(row)
    assert np.isfinite(row[["kupiec_p", "christoffersen_p", "pinball", "fz0"]].tolist()).all()


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=60), st.sampled_from([None, 1.0, 2.0]))
def test_every_entry_is_finite_or_explained(realised, es):
    assert_finite_or_explained(var_tests(realised, 1.0, 0.05, es, resamples=20))


def test_a_long_run_of_a_right_model_has_every_entry():
    realised, var, es = normal_forecasts(50_000, 0.01)
    row = var_tests(realised, var, 0.01, es)
    assert row["notes"] == ""
    assert row.filter(regex="_p$").min() > 0.001


def test_units_and_the_spelling_of_the_level_change_no_test():
    realised, var, es = normal_forecasts(600, 0.05)
    decimal = var_tests(realised, var, 0.05, es, resamples=200).filter(regex="_p$")
    money = var_tests(1e9 * realised, 1e9 * var, 0.95, 1e9 * es, resamples=200)
    assert money[decimal.index].tolist() == pytest.approx(decimal.tolist())


def test_bootstraps_follow_the_seed():
    realised, var, es = normal_forecasts(600, 0.05)
    first, again, other = (var_tests(realised, var, 0.05, es, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert set(first.index[first != other]) - {"verdict"} == {"mcneil_frey_p", "z2_p"}


@pytest.mark.parametrize("runs", [300, pytest.param(5000, marks=pytest.mark.slow)])
def test_es_tests_hold_their_size(runs):
    rng, level = np.random.default_rng(0), 0.025
    z = stats.norm.ppf(level)
    es, p_values = stats.norm.pdf(z) / level, []
    for returns in rng.standard_normal((runs, 1000)):
        severities = -returns[returns < z] / es
        p_values.append(
            [
                shortfall.mcneil_frey(severities, 99, rng).p_value,
                shortfall.acerbi_szekely(severities, 1000, level, 99, rng).p_value,
            ]
        )
    rates = (np.array(p_values) <= 0.05).mean(axis=0)
    assert rates == pytest.approx(0.05, abs=0.01 + 3 * np.sqrt(0.05 * 0.95 / runs))


def test_the_verdict_names_what_is_wrong():
    realised, var, es = normal_forecasts(3000, 0.05)
    assert "Too many breaches" in var_tests(realised, 0.7 * var, 0.05)["verdict"]
    assert "Too few breaches" in var_tests(realised, 1.4 * var, 0.05)["verdict"]
    assert "ES understates the losses" in var_tests(realised, var, 0.05, 0.85 * es)["verdict"]
    assert "units" in var_tests(realised, 100 * var, 0.05)["verdict"]
    assert "units" in var_tests(100 * realised, var, 0.05)["verdict"]
    days = np.arange(1000)
    clustered = from_hits(days < 10)["verdict"]
    assert "fits the level: 10 in 1,000 against 10 expected" in clustered
    assert "Breaches cluster" in clustered
    assert "evenly spread" in from_hits(days % 10 == 0, 0.1)["verdict"]
    assert "predictable" in from_hits(np.isin(days % 200, [0, 2]))["verdict"]
    assert "no sign that breaches cluster" in from_hits(days % 100 == 0)["verdict"]
    assert "can detect little" in from_hits(days[:100] == 50)["verdict"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r, v, e: (r, v.shift(1, freq="D"), e), "not aligned: 2001-01-01 is only in real"),
        (lambda r, v, e: (r.to_numpy(), v, e.reset_index(drop=True)), "var and es are not aligned"),
        (lambda r, v, e: (r, v.to_numpy()[1:], e), "realised has 30 values but var has 29"),
        (lambda r, v, e: (r, v.shift(1), e), "var has 1 missing .* at 2001-01-01"),
        (lambda r, v, e: (r, v, e * np.inf), "es has 30 missing or infinite"),
        (lambda r, v, e: (r, -v, e), "positive losses: pass -var"),
        (lambda r, v, e: (r, v, -e), "positive losses: pass -es"),
        (lambda r, v, e: (r, e, v), "es is below var at 2001-01-01"),
        (lambda r, v, e: (r[::-1], v[::-1], e[::-1]), "go backwards"),
        (lambda r, v, e: (pd.concat([r, r], axis=1), v, e), "one series, but has 2 columns"),
        (lambda r, v, e: (r.astype(str), v, e), "holds string values"),
        (lambda r, v, e: (r < -v, v, e), "holds boolean values"),
        (lambda r, v, e: (r[:0], v[:0], e[:0]), "realised is empty"),
        (lambda r, v, e: ([], [], None), "realised is empty"),
        (lambda r, v, e: (r, None, e), "var is empty"),
        (lambda r, v, e: (0.01, v, e), "realised must be a Series"),
    ],
)
def test_bad_data_is_refused(change, message):
    realised, var, es = change(*normal_forecasts(30, 0.05))
    with pytest.raises(DataError, match=message):
        var_tests(realised, var, 0.05, es)


@pytest.mark.parametrize(
    "option", [{"level": 99}, {"level": [0.01, 0.05]}, {"resamples": 0}, {"significance": 5}]
)
def test_bad_options_are_refused(option):
    with pytest.raises(SpecError, match=next(iter(option))):
        var_tests([0.01], 0.02, **{"level": 0.01} | option)


def test_a_rare_forecast_of_a_gain_warns_and_leaves_fz0_undefined():
    with pytest.warns(DataWarning, match="negative on 1 of 3 dates"):
        row = var_tests([-2.0, 0.5, 0.1], [1, -0.2, 1], 0.1, [2, -0.1, 2])
    assert "fz0: undefined, as the ES at row 1 is not positive" in row["notes"]
    assert_finite_or_explained(row)
