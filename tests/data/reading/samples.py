"""Prices to write to files, and their returns worked out plainly."""

import numpy as np
import pandas as pd
import typer
from typer.testing import CliRunner

from bayescop._cli.groups import add_command
from bayescop._cli.inputs import Input


def prices(names=("Acme", "Bolt"), rows=40, seed=0, start="2024-01-02", level=1500.0):
    steps = np.random.default_rng(seed).normal(0, 0.012, (rows, len(names)))
    levels = level / 7.0 ** (np.arange(len(names)) % 3) * np.exp(steps.cumsum(axis=0))
    dates = pd.bdate_range(start, periods=rows, name="Date")
    return pd.DataFrame(levels.round(2), dates, list(names))


def log_returns(table):
    complete = table.dropna()
    return np.log(complete / complete.shift()).iloc[1:]


def bars(close):
    opening = close.shift().bfill()
    high, low = np.maximum(close, opening) + 1, np.minimum(close, opening) - 1
    columns = {"Open": opening, "High": high, "Low": low, "Close": close}
    return pd.DataFrame(columns).assign(Volume=np.arange(len(close)) * 7919 % 1000 + 100_000)


def long(table, ticker="Ticker", price="Price"):
    return table.rename_axis(columns=ticker).stack().dropna().rename(price).reset_index()


def on_the_command_line(path, flags):
    tables = []

    def show(data: Input):
        tables.append(data.read())

    add_command(app := typer.Typer(), show)
    CliRunner().invoke(app, [str(path), *flags], catch_exceptions=False)
    return tables[0]


def assert_same(result, expected, names=None):
    assert list(result.columns) == list(names or expected.columns)
    assert list(result.index) == list(expected.index)
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-13)
