"""Prices, returns or yields, their units, and what is suspicious in them."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bayescop._data.reading import read_returns
from bayescop._support.errors import DataError, DataWarning, SpecError
from tests.data.reading.samples import assert_same, bars, log_returns, prices

TABLE = prices(rows=60)
RETURNS = log_returns(TABLE)
YIELDS = (TABLE[["Acme"]] / 400).round(4).set_axis(["10Y"], axis=1)


def test_decimal_returns_are_assumed_log_and_the_note_says_so(read):
    for kind in ("auto", "returns"):
        result = read(RETURNS.to_csv(), kind=kind)
        np.testing.assert_array_equal(result, RETURNS)
        assert "log returns in decimal" in result.attrs["note"]
        assert "--kind simple" in result.attrs["note"]


def test_percent_returns_are_assumed_simple(read):
    simple = 100 * np.expm1(RETURNS)
    assert_same(read(simple.to_csv()), RETURNS)
    assert_same(read(simple.map("{!r}%".format).to_csv()), RETURNS)


def test_a_title_can_say_log_or_simple(read):
    assert_same(read("Simple returns\n" + np.expm1(RETURNS).to_csv()), RETURNS)
    assert_same(read("Log returns\n" + (100 * RETURNS).to_csv()), RETURNS)


def test_units_depend_on_frequency(read):
    with pytest.raises(DataError, match=r"--units decimal.*--units percent"):
        read((8 * RETURNS).to_csv())
    assert_same(read((8 * RETURNS).to_csv(), kind="log", units="percent"), 0.08 * RETURNS)
    monthly = (8 * RETURNS).set_axis(pd.date_range("2010-01", periods=len(RETURNS), freq="ME"))
    assert_same(read(monthly.to_csv()), monthly)


def test_yields(read):
    expected = -7 * YIELDS.diff().iloc[1:] / 100
    assert_same(read(YIELDS.to_csv(), kind="yields", duration=7), expected)
    assert_same(read((YIELDS - 3.7).to_csv(), duration=7, units="percent"), expected)
    assert_same(read((YIELDS * 100).to_csv(), duration=7, units="bp"), expected)
    with pytest.raises(DataError, match="--units"):
        read((YIELDS / 100).to_csv(), duration=7)
    assert_same(read(TABLE.join(YIELDS).to_csv(), duration={"10Y": 7}), RETURNS.join(expected))


def test_a_file_of_prices_with_a_file_of_returns(save):
    table = TABLE.copy()
    table.iloc[7, 0] = np.nan
    paths = [save(table[["Acme"]].to_csv(), "a.csv"), save(RETURNS[["Bolt"]].to_csv(), "b.csv")]
    assert_same(read_returns(paths), log_returns(table).iloc[1:])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (YIELDS, {}, "'10Y' may be yields.*--duration"),
        (1 + RETURNS, {}, "prices or returns.*--kind prices"),
        (RETURNS.abs(), {}, "prices or returns"),
        (RETURNS.assign(Cato=TABLE["Acme"]), {}, r"mix returns.*prices or yields \('Cato'\)"),
        (TABLE, {"kind": "log"}, "must be prices"),
        (TABLE, {"units": "percent"}, "units is for returns and yields"),
        (RETURNS, {"kind": "prices"}, "Prices must be above zero"),
        (RETURNS * 100, {"kind": "simple", "units": "decimal"}, "leaves a price of zero or less"),
        (TABLE, {"duration": {"Cato": 2}}, "Unknown asset in duration 'Cato'"),
    ],
)
def test_doubtful_meanings(read, table, options, message):
    with pytest.raises(DataError, match=message):
        read(table.to_csv(), **options)


@pytest.mark.parametrize("price", [0, -37.63])
def test_a_price_of_zero_or_less_is_named(read, price):
    table = TABLE.copy()
    table.loc["2024-01-10", "Bolt"] = price
    with pytest.raises(DataError, match=f"'Bolt' has a price of {price} on 2024-01-10"):
        read(table.to_csv())


@pytest.mark.parametrize(
    ("rows", "change", "message"),
    [
        (slice(20, 21), lambda price: price * 100, "rises 100-fold on 2024-01-30 and comes back"),
        (slice(20, None), lambda price: price / 100, "falls 100-fold on 2024-01-30"),
        (slice(20, None), lambda price: price / 2, "on 2024-01-30: an unadjusted 2-for-1 split"),
        (slice(20, None), lambda price: price * 10, "2024-01-30: an unadjusted 10-for-1 reverse"),
        (slice(20, 35), lambda price: price.iloc[0], "not move for 14 dates, from 2024-01-31"),
    ],
)
def test_anomalies_are_reported_once_and_not_repaired(read, rows, change, message):
    table = TABLE.copy()
    table.iloc[rows, 1] = change(table.iloc[rows, 1])
    with pytest.warns(DataWarning, match=f"'Bolt'.*{message}") as caught:
        result = read(table.to_csv())
    assert len(caught) == 1
    assert_same(result, log_returns(table))


def test_a_crash_is_not_an_anomaly(read):
    table = TABLE.copy()
    table.iloc[20:] *= 0.78
    with warnings.catch_warnings(action="error"):
        assert_same(read(table.to_csv()), log_returns(table))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (slice(45, None), "'Bolt' ends early"),
        (slice(0, 40), "drops 40 dates and keeps 20"),
        (slice(20, 40), "No date between 2024-01-29 and 2024-02-27"),
    ],
)
def test_dates_lost_in_joining_are_reported(read, rows, message):
    table = TABLE.copy()
    table.iloc[rows, 1] = np.nan
    with pytest.warns(DataWarning, match=message):
        assert_same(read(table.to_csv()), log_returns(table))


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "price"},
        {"kind": "yields"},
        {"units": "%"},
        {"duration": -1},
        {"duration": 5, "kind": "log"},
        {"dayfirst": "yes"},
        {"decimal": ";"},
        {"encoding": "base64"},
        {"timezone": "Tokyo"},
        {"columns": []},
        {"sheet": 1.5},
    ],
)
def test_invalid_options_are_named(read, options):
    with pytest.raises(SpecError, match=f"(?i){next(iter(options))}|duration"):
        read(TABLE.to_csv(), **options)


def test_a_file_name_can_announce_yields(save):
    quotes = bars(YIELDS["10Y"]).to_csv()
    with pytest.raises(DataError, match="may be yields"):
        read_returns(save(quotes, "10-Year Bond Yield.csv"))
    assert "as prices" in read_returns(save(quotes, "Acme_5y.csv")).attrs["note"]


@pytest.mark.parametrize("fields", [["Open"], ["Open", "Volume"], ["High", "Volume"]])
def test_another_quote_stands_in_for_the_close_only_with_a_warning(read, fields):
    quotes = pd.DataFrame({fields[0]: TABLE["Acme"], "Volume": 1000 + 7 * np.arange(60)})[fields]
    with pytest.warns(DataWarning, match=f"no closing prices, so '{fields[0]}' was read"):
        unasked = read(quotes.to_csv())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_array_equal(read(quotes.to_csv(), value_column=fields[0]), unasked)


def test_a_long_table_of_opens_warns_and_a_ticker_called_low_does_not(read):
    long = TABLE.rename_axis(columns="Ticker").stack().rename("Open")
    with pytest.warns(DataWarning, match="no closing prices for 'Acme'"):
        read(long.to_csv())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read(TABLE.rename(columns={"Acme": "LOW"}).to_csv())
        read(TABLE["Acme"].rename("OPEN").to_csv())
