"""Daily variances from open-high-low-close files."""

import io

import numpy as np
import pandas as pd
import pytest

import bayescop as bc

DAY = "2020-01-15"


def bars(days=40, seed=0, steps=50):
    """The quotes of a Brownian motion with a variance of 10⁻⁴ a day."""
    moves = np.random.default_rng(seed).normal(0, 0.01 / np.sqrt(steps), (days, steps))
    path = 100 * np.exp(moves.cumsum().reshape(days, steps))
    quotes = {"Open": path[:, 0], "High": path.max(1), "Low": path.min(1), "Close": path[:, -1]}
    return pd.DataFrame(quotes, pd.bdate_range("2020-01-01", periods=days, name="Date"))


def garman_klass(quotes):
    width, move = np.log(quotes["High"] / quotes["Low"]), np.log(quotes["Close"] / quotes["Open"])
    return width**2 / 2 - (2 * np.log(2) - 1) * move**2


def as_file(frame, **options):
    return io.StringIO(frame.to_csv(**options))


def long(**by_ticker):
    return pd.concat(by_ticker, names=["Ticker"]).swaplevel()


@pytest.mark.parametrize("estimator", ["garman-klass", "parkinson"])
def test_each_estimator_finds_the_variance_of_a_brownian_motion(estimator):
    ranges = bc.read_ranges(bars(1000, steps=4000), estimator=estimator)
    assert ranges.mean().item() == pytest.approx(1e-4, rel=0.08)


def test_splits_and_dividends_leave_the_ranges():
    quotes = bars()
    raw = quotes.mul(np.where(quotes.index < DAY, 4.0, 1.0), axis=0)
    ranges = bc.read_ranges(as_file(raw.assign(**{"Adj Close": 0.9 * quotes["Close"]})[::-1]))
    np.testing.assert_allclose(ranges.iloc[:, 0], garman_klass(quotes)[1:])
    with pytest.raises(bc.DataError, match="close outside its range on 40 of 40"):
        bc.read_ranges(
            as_file(raw.drop(columns="Close").assign(**{"Adj Close": quotes["Close"] / 2}))
        )


@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_ranges_span_what_the_returns_span(missing):
    a, b = bars(), bars(seed=1).drop(pd.Timestamp(DAY))[3:]
    ranges, returns = (
        read(long(A=a, B=b), missing=missing) for read in (bc.read_ranges, bc.read_returns)
    )
    pd.testing.assert_frame_equal(ranges.isna(), returns.isna())
    summed = garman_klass(a).cumsum()[ranges.index].diff()
    np.testing.assert_allclose(ranges["A"].iloc[1:], summed.iloc[1:])


def test_wide_files_and_a_file_for_each_year_agree():
    a, b = bars(), bars(seed=1)
    wide = pd.concat({"A": a, "B": b}, axis=1).swaplevel(axis=1)
    years = [long(A=a[own], B=b[own]) for own in (slice(25), slice(20, None))]
    pd.testing.assert_frame_equal(bc.read_ranges(wide), bc.read_ranges(years))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda bar: {"High": bar["Low"], "Low": bar["High"]}, "a high below its low"),
        (lambda bar: {"Open": np.nan}, "no open"),
        (lambda bar: {"Open": 0.0}, "no open"),
        (lambda bar: {"Open": 1.1 * bar["High"]}, "outside its range"),
        (lambda bar: dict.fromkeys(bar.index, bar["Close"]), "range of zero, although"),
    ],
)
def test_a_faulty_bar_is_named_and_not_repaired(fault, message):
    quotes = bars()
    for field, value in fault(quotes.loc[DAY].copy()).items():
        quotes.loc[DAY, field] = value
    with pytest.warns(bc.DataWarning, match=f"{message}.* on 1 of 40 dates \\({DAY}\\)"):
        ranges = bc.read_ranges(as_file(quotes)).iloc[:, 0]
    assert list(ranges.index[ranges.isna()]) == [pd.Timestamp(DAY)]


def test_a_day_without_a_trade_has_no_variance():
    quotes = bars()
    quotes.loc[DAY] = quotes["Close"].shift()[DAY]
    with pytest.warns(bc.DataWarning, match="a range of zero on 1 of 40 dates.* is 0"):
        assert bc.read_ranges(quotes).loc[DAY].item() == 0


def test_a_missing_column_is_named():
    with pytest.raises(bc.DataError, match=r"no column for 'open'.*parkinson"):
        bc.read_ranges(bars().drop(columns="Open"))
    assert bc.read_ranges(bars().drop(columns="Open"), estimator="parkinson").notna().all(axis=None)
    with pytest.raises(bc.DataError, match="no column for 'open', 'high', 'low'"):
        bc.read_ranges(bars()[["Close"]])
