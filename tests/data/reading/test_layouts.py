import numpy as np
import pandas as pd
import pytest

from bayescop._data.reading import read_returns
from bayescop._support.errors import DataError, DataWarning
from tests.data.reading.samples import assert_same, bars, log_returns, long, prices

TABLE = prices()
RETURNS = log_returns(TABLE)
QUOTES = pd.concat({name: bars(TABLE[name]) for name in TABLE}, axis=1)
HEADER, BODY = TABLE.to_csv(lineterminator="\n").split("\n", 1)
LINES = BODY.splitlines(keepends=True)
DAYS = TABLE.index


def flat(pattern):
    return QUOTES.set_axis([pattern.format(*pair) for pair in QUOTES], axis=1).to_csv()


SAME_TABLE = {
    "units row": f"{HEADER}\n,USD,EUR\n{BODY}",
    "group row": f",Shares,\n{HEADER}\n{BODY}",
    "details above": f"Source,Exchange\n2024-03-01,40\n{HEADER}\n{BODY}",
    "totals below": f"{HEADER}\n{BODY}Average,1500,214\n",
    "header repeated": f"{HEADER}\n{''.join(LINES[:20])}{HEADER}\n{''.join(LINES[19:])}",
    "remark": f"{HEADER}\n{''.join(LINES[:20])}# checked up to here\n{''.join(LINES[20:])}",
    "declared separator": "sep=;\n" + TABLE.to_csv(sep=";"),
    "whole lines quoted": "".join(f'"{line}"\n' for line in [HEADER, *BODY.splitlines()]),
    "aligned with spaces": TABLE.reset_index().to_string(index=False),
    "row names of R": TABLE.to_csv(index_label=False),
    "row numbers": TABLE.reset_index().to_csv(),
    "unnamed dates": TABLE.rename_axis(None).to_csv(),
    "dates last": TABLE.assign(Date=DAYS).to_csv(index=False),
    "shuffled": TABLE.sample(frac=1, random_state=0).to_csv(),
    "dates across": TABLE.T.to_csv(),
    "year, month, day": TABLE.assign(Year=DAYS.year, Month=DAYS.month, Day=DAYS.day).to_csv(
        index=False
    ),
    "date and its parts": TABLE.assign(Year=DAYS.year, Month=DAYS.month).to_csv(),
    "text and flag": TABLE.assign(Remark="ok", Monday=(DAYS.day_of_week == 0) * 1).to_csv(),
    "ticker over field": QUOTES.to_csv(),
    "field over ticker": QUOTES.swaplevel(axis=1).to_csv(),
    "dotted names": flat("{}.{}"),
    "field first": flat("{1}_{0}"),
    "tuples": flat("('{1}', '{0}')"),
    "long, unknown words": long(TABLE, "Papier", "Notierung").to_csv(index=False),
    "long, other text": long(TABLE).assign(Currency="USD").to_csv(),
    "long, another case": long(TABLE).to_csv(index=False).replace("Acme", "ACME", 1),
}


@pytest.mark.parametrize("layout", SAME_TABLE)
def test_layouts_of_one_table(read, layout):
    assert_same(read(SAME_TABLE[layout]), RETURNS)


def test_the_result_describes_itself(read):
    table = TABLE.copy()
    table.iloc[3, 1] = np.nan
    result = read(table.to_csv())
    assert (result.index.name, result.index.tz, result.attrs["units"]) == ("date", None, "decimal")
    assert "Acme, Bolt as prices" in result.attrs["note"]
    assert "1 within the span (2024-01-05)" in result.attrs["note"]


def test_adjusted_close_is_preferred_and_columns_overrides_it(read):
    text = bars(TABLE["Acme"]).assign(ADJ_CLOSE=TABLE["Bolt"]).to_csv()
    assert_same(read(text), RETURNS[["Bolt"]], ["prices"])
    assert_same(read(text, columns="close"), RETURNS[["Acme"]], ["Close"])


def test_columns_choose_assets_and_fields(read):
    assert_same(read(TABLE.to_csv(), columns=["Bolt", "Acme"]), RETURNS[["Bolt", "Acme"]])
    assert_same(read(long(TABLE).to_csv(), columns=["Bolt"]), RETURNS[["Bolt"]])
    highs = log_returns(QUOTES.xs("High", axis=1, level=1))
    assert_same(read(QUOTES.to_csv(), columns=["High"]), highs)
    assert_same(read(QUOTES.to_csv(), columns=["Bolt", "High"]), highs[["Bolt"]])
    with pytest.raises(DataError, match="Did you mean 'Bolt'"):
        read(TABLE.to_csv(), columns=["Blot"])


@pytest.mark.parametrize("names", [["Open", "High", "Low", "Fin", "Volume"], list("ABCDE")])
def test_quotes_with_unknown_names_are_not_taken_for_assets(read, names):
    text = bars(TABLE["Acme"]).set_axis(names, axis=1).to_csv()
    with pytest.raises(DataError, match=r"closing price.*--columns"):
        read(text)
    assert_same(read(text, columns=[names[3]]), RETURNS[["Acme"]], [names[3]])


def test_tickers_that_are_also_words(read):
    table = prices(["LOW", "DAY", "NA", "FUND"], level=15_000)
    assert_same(read(table.to_csv()), log_returns(table))


def test_each_asset_with_its_own_dates(read):
    table = TABLE.copy()
    table.iloc[3, 1] = np.nan
    pairs = pd.concat([table[name].dropna().reset_index() for name in table], axis=1)
    text = "Acme,,Bolt,\nDate,PX_LAST,Date,PX_LAST\n" + pairs.to_csv(index=False, header=False)
    assert_same(read(text), log_returns(table))


@pytest.mark.parametrize("header", ["Close", "Fixing"])
def test_one_file_for_each_asset(save, tmp_path, header):
    table = TABLE.copy()
    table.iloc[3, 0] = table.iloc[9, 1] = np.nan
    paths = [save(table[name].dropna().rename(header).to_csv(), f"{name}.csv") for name in table]
    assert_same(read_returns(paths), log_returns(table))
    assert_same(read_returns(tmp_path / "*.csv"), log_returns(table))


def test_one_file_for_each_period(save):
    paths = [save(TABLE[18:].to_csv(), "late.csv"), save(TABLE[:20].to_csv(), "early.csv")]
    assert_same(read_returns(paths), RETURNS)


def test_no_dates(read):
    for text in (TABLE.to_csv(index=False), TABLE.reset_index(drop=True).to_csv()):
        result = read(text)
        assert isinstance(result.index, pd.RangeIndex)
        assert "no dates" in result.attrs["note"]
        assert_same(result, RETURNS.reset_index(drop=True))
    result = read(pd.DataFrame(RETURNS.to_numpy()).to_csv())
    assert_same(result, RETURNS.reset_index(drop=True), ["0", "1"])


def test_no_header(read):
    assert_same(read(BODY), RETURNS, ["column 2", "column 3"])


def test_a_second_table_is_reported(read):
    with pytest.warns(DataWarning, match="line 43 begins another table"):
        result = read(f"{HEADER}\n{BODY}\nUnadjusted\n{(TABLE + 5).to_csv()}")
    assert_same(result, RETURNS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n{BODY}2024-01-03,1,2\n", "'Acme' has two values for 2024-01-03"),
        (f"Date,Acme\n{BODY}", "line 2 has more cells than the header"),
        (f"{HEADER}\n{BODY}Date,Bolt,Acme\n2024-03-01,1,2\n", "line 42 is a header unlike"),
        (f'{HEADER}\n2024-01-01,"1,2\n{BODY}', "line 2: a quotation mark is not closed"),
        ("Date,A,B\n2024-01-02,1,\n2024-01-03,,2\n", "too few dates in common"),
        ("Date,Ticker,A,B\n" + "2024-01-02,x,1,2\n2024-01-02,y,1,2\n" * 2, "closing price"),
        (HEADER, "no rows of numbers"),
    ],
    ids=range(7),
)
def test_faulty_tables(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)
