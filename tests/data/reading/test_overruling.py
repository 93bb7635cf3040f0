"""Naming the columns oneself, and following the advice of an error."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from bayescop._support.errors import DataError, SpecError
from tests.data.reading.samples import (
    assert_same,
    bars,
    log_returns,
    long,
    on_the_command_line,
    prices,
)

TABLE = prices()
RETURNS = log_returns(TABLE)
ACME = RETURNS[["Acme"]]
QUOTES = bars(TABLE["Acme"])
YIELDS = (TABLE[["Bolt"]] / 50).set_axis(["SOFR"], axis=1)
SIDES = pd.concat([TABLE.add_suffix(" Bid"), (TABLE + 1).add_suffix(" Ask")], axis=1)
CODED = long(TABLE.set_axis([700, 941], axis=1), "Papier", "Notierung")


def test_the_three_columns_can_be_named(read, save):
    rows = long(TABLE, "Paper", "Fixing").rename(columns={"Date": "Struck"})
    rows = rows.assign(Date=rows["Struck"] + pd.Timedelta(days=2), Ticker="X", Close=1.5)
    text = rows.to_csv(index=False)
    names = {"date_column": "struck", "asset_column": "Paper", "value_column": "Fixing"}
    assert_same(read(text, **names), RETURNS)
    assert_same(read(text, **names, columns="Bolt"), RETURNS[["Bolt"]])
    flags = ["--date-column", "column 1", "--asset-column", "2", "--value-column", "Fixing"]
    assert_same(on_the_command_line(save(text), flags), RETURNS)
    for argument in names:
        with pytest.raises(DataError, match=f"Unknown {argument} 'Papr'. .*Fixing"):
            read(text, **names | {argument: "Papr"})
        with pytest.raises(SpecError, match=argument):
            read(text, **{argument: 3})
    with pytest.raises(DataError, match="no known spelling"):
        read(text, date_column="Paper")


def test_the_names_can_be_chosen_where_dates_run_across(read):
    text = TABLE.T.rename_axis("Name").assign(ISIN=["X1", "X2"]).set_index("ISIN", append=True)
    assert_same(read(text.to_csv(), asset_column="Name"), RETURNS)
    assert_same(read(text.to_csv(), asset_column="isin"), RETURNS, ["X1", "X2"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (QUOTES.set_axis(list("ABCDE"), axis=1).to_csv(), ACME),
        (QUOTES[["Close", "High", "Low", "Open"]].to_csv(header=False), ACME),
        (QUOTES.set_axis(list("PPPPV"), axis=1).to_csv(), ACME),
        (TABLE.set_axis(["Bid", "Offer"], axis=1).to_csv(), ACME),
        (SIDES[["Acme Ask", "Bolt Ask", "Acme Bid", "Bolt Bid"]].to_csv(), RETURNS),
        (CODED.to_csv(index=False), RETURNS),
        (long(TABLE, "Ticker", "Weight").to_csv(index=False), RETURNS),
        (YIELDS.to_csv(), -0.07 * YIELDS.diff()[1:]),
        (TABLE[["Acme"]].join(YIELDS).to_csv(), ACME.join(-0.07 * YIELDS.diff())),
        (TABLE[["Acme"]].join(RETURNS["Bolt"]).to_csv(), ACME),
        (TABLE[:8].to_csv(date_format="%d/%m/%Y"), RETURNS[:7]),
        ((5 * RETURNS).to_csv(), 5 * RETURNS),
    ],
    ids=range(12),
)
def test_the_first_suggestion_of_an_error_works(read, save, text, expected):
    with pytest.raises(DataError) as error:
        read(text)
    advice = re.split(r",? or (?=\w+=)| if 1%", str(error.value))[0]
    settings = re.findall(r"(\w+)=(\S.*?) \((--.*?)\)", advice)
    assert settings
    in_python = read(text, **{name: ast.literal_eval(value) for name, value, _ in settings})
    flags = [word for *_, flag in settings for word in shlex.split(flag)]
    for result in (in_python, on_the_command_line(save(text), flags)):
        np.testing.assert_allclose(result, expected, atol=1e-13)


def test_quotes_without_a_header_in_the_usual_order(read):
    assert_same(read(QUOTES.to_csv(header=False)), ACME, ["prices"])


def test_long_numeric_codes_need_no_known_header(read):
    text = CODED.assign(Papier=CODED["Papier"] + 600_060).to_csv(index=False)
    assert_same(read(text), RETURNS, ["600760", "601001"])
