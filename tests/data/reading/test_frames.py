"""Tables of pandas and polars in place of files."""

import subprocess
import sys

import pandas as pd
import polars as pl
import pytest

from bayescop._data.frames import as_pandas
from bayescop._data.reading import read_returns
from tests.data.reading.samples import assert_same, log_returns, long, prices

TABLE = prices()
RETURNS = log_returns(TABLE)
POLARS = pl.from_pandas(TABLE.reset_index())

SAME_PRICES = {
    "wide": TABLE,
    "dates in a column": TABLE.reset_index()[::-1],
    "zoned": TABLE.tz_localize("Asia/Tokyo"),
    "periods": TABLE.to_period("D"),
    "objects": TABLE.astype(object),
    "nullable": TABLE.convert_dtypes(),
    "long": long(TABLE),
    "stacked series": TABLE.stack(),
    "list of series": [TABLE["Acme"], TABLE["Bolt"]],
    "polars": POLARS,
    "polars, lazy, with days": POLARS.lazy().with_columns(pl.col("Date").cast(pl.Date)),
    "polars, with text": pl.read_csv(TABLE.to_csv().encode()),
    "polars, with decimals": POLARS.with_columns(pl.col("Acme").cast(pl.Decimal(12, 2))),
    "polars, long": pl.from_pandas(long(TABLE)),
}


@pytest.mark.parametrize("form", SAME_PRICES)
def test_tables_of_prices(form):
    assert_same(read_returns(SAME_PRICES[form]), RETURNS)


def test_series_and_tables_without_dates():
    assert_same(read_returns(TABLE["Acme"].rename(None)), RETURNS[["Acme"]], ["data"])
    undated = RETURNS.reset_index(drop=True)
    numbered = TABLE.reset_index(drop=True).set_axis([7203, 6758], axis=1)
    assert_same(read_returns(numbered), undated, ["7203", "6758"])
    assert_same(read_returns(POLARS["Acme"]), undated[["Acme"]])


@pytest.mark.parametrize("form", [form for form in SAME_PRICES if "polars" in form][:4])
def test_the_dates_of_a_polars_table_become_its_index(form):
    result = as_pandas(SAME_PRICES[form])
    assert isinstance(result.index, pd.DatetimeIndex)
    assert_same(result, TABLE)


def test_polars_is_not_imported_for_other_tables():
    code = (
        "import sys, bayescop._data.frames as f; f.as_pandas([1]); print('polars' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
