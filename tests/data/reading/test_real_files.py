import numpy as np
import pandas as pd
import pytest

from bayescop._data.reading import read_returns
from bayescop._support.errors import DataError
from tests.data.reading.samples import assert_same, log_returns
from tests.reference_data import reference_file, reference_table

pytestmark = pytest.mark.filterwarnings("ignore::bayescop.DataWarning")


@pytest.mark.parametrize(
    ("name", "options", "count", "date", "value"),
    [
        ("yfinance_multiheader", {}, 596, "2017-05-16", -0.001478),
        ("yahoo_classic_n225_null", {}, 590, "2020-10-07", -0.000466),
        ("stooq_nkx", {}, 598, "2010-06-16", 0.017967),
        ("investing_sp500", {}, 598, "2021-01-29", -0.019500),
        ("ecb_eurofxref_hist", {"columns": ["USD"]}, 598, "2026-04-13", -0.002308),
        ("nbp_fx_semicolon", {"columns": ["1USD"]}, 240, "2019-12-13", -0.007063),
        ("french_factors_daily", {}, 593, "2021-02-26", np.log(1 - 0.0028)),
        ("fred_dgs10_dot", {"kind": "yields", "duration": 1}, 574, "2010-04-19", -0.0004),
    ],
)
def test_downloads(name, options, count, date, value):
    returns = read_returns(reference_file(f"downloads/{name}.csv"), **options)
    assert len(returns) == count
    assert returns.index[-1] == pd.Timestamp(date)
    assert returns.iloc[-1, 0] == pytest.approx(value, abs=5e-7)


def test_indices_with_different_holidays():
    name = "indices_daily_levels.csv"
    assert_same(read_returns(reference_file(name)), log_returns(reference_table(name)))


def test_log_returns_come_back_as_they_are():
    name = "lpp2005_daily.csv"
    assert_same(read_returns(reference_file(name)), reference_table(name))


def test_percent_returns_without_dates():
    path = reference_file("dmbp.csv")
    assert_same(read_returns(path, "log", ["ret_pct"]), pd.read_csv(path)[["ret_pct"]] / 100)


def test_yields_are_not_taken_for_prices():
    with pytest.raises(DataError, match=r"'ZCB_1y'.*may be yields"):
        read_returns(reference_file("us_stock_yields_commod_daily.csv"))
