"""Tables that keep their gaps."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayescop._data.reading import read_returns
from bayescop._support.errors import DataError, DataWarning, SpecError
from tests.data.reading.samples import assert_same, log_returns, on_the_command_line, prices
from tests.reference_data import reference_file, reference_table

pytestmark = pytest.mark.filterwarnings("ignore::bayescop._support.errors.DataWarning")

TABLE = prices(["Acme", "Bolt", "Cato"], rows=300, level=1e6)
EVERY_DAY = pd.date_range(TABLE.index[0], periods=300, name="Date")


def plain(table):
    """Each asset's return from one row of the table to the next."""
    return np.log(table).diff().dropna(how="all")


def blanked(table=TABLE, **rows):
    table = table.copy()
    for name, places in rows.items():
        table.iloc[places, table.columns.get_loc(name)] = np.nan
    return table


def test_listings_suspensions_and_delistings_cut_nobody_else():
    table = blanked(Acme=np.r_[100:105], Bolt=np.r_[:120, 200:230], Cato=np.r_[260:300])
    result = read_returns(table, missing="keep")
    assert_same(result, plain(table))
    assert "Missing returns: 'Bolt' 151, 'Cato' 40, 'Acme' 6." in result.attrs["note"]
    assert result.attrs["units"] == "decimal"


def test_assets_that_never_overlap():
    table = blanked(Acme=np.r_[150:300], Bolt=np.r_[:150])
    with pytest.raises(DataError, match="--missing keep"):
        read_returns(table, columns=["Acme", "Bolt"])
    pair = table[["Acme", "Bolt"]]
    assert_same(read_returns(pair, missing="keep"), plain(pair))


def test_a_suspension_of_the_only_asset_is_no_return():
    table = blanked(Acme=np.r_[100:130])[["Acme"]]
    assert_same(read_returns(table, missing="keep"), plain(table))


@pytest.mark.parametrize("listing", [0, 150])
def test_mondays_survive_beside_coins(listing):
    table = TABLE.set_axis(EVERY_DAY)
    weekend = EVERY_DAY.day_of_week > 4
    table = blanked(table, Cato=np.r_[:listing, np.flatnonzero(weekend)])
    assert_same(read_returns(table, missing="keep"), plain(table[~weekend]))


def test_the_holidays_of_one_market_are_dropped_and_those_of_many_are_kept():
    one = blanked(Acme=np.r_[10:300:30])
    assert_same(read_returns(one, missing="keep"), log_returns(one))
    each = blanked(Acme=np.r_[10:300:30], Bolt=np.r_[20:300:30], Cato=np.r_[25:300:30])
    assert_same(read_returns(each, missing="keep"), plain(each))


def test_a_thinly_quoted_asset_imposes_no_calendar():
    table = blanked(Cato=np.flatnonzero(np.random.default_rng(0).random(300) < 0.3))
    assert_same(read_returns(table, missing="keep"), plain(table))


def test_a_monthly_asset_among_daily_ones_is_named():
    table = blanked(Cato=np.flatnonzero(np.arange(300) % 21))
    with pytest.raises(DataError, match=r"'Cato' has no values on two dates.*--missing drop"):
        read_returns(table, missing="keep")
    assert_same(read_returns(table, missing="auto"), log_returns(table))


@st.composite
def ragged_tables(draw, whole_lives=False):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    table = prices(list("ABCDE")[: draw(st.integers(2, 5))], 200, level=1e6).set_axis(
        EVERY_DAY[:200]
    )
    for name in table:
        closed = np.zeros(200, dtype=bool)
        weekdays = np.flatnonzero(table.index.day_of_week < 5)[5:-5:3]
        closed[rng.choice(weekdays, draw(st.sampled_from([0, 1, 3, 10])), replace=False)] = True
        if draw(st.booleans()):
            closed |= table.index.day_of_week > 4
        if not whole_lives:
            start = draw(st.integers(0, 180))
            closed[start : start + draw(st.integers(0, 40))] = True
            closed[: draw(st.sampled_from([0, 1, 70]))] = True
        table.loc[closed, name] = np.nan
    return table.dropna(how="all")


@settings(max_examples=40)
@given(ragged_tables())
def test_every_return_spans_one_date_of_the_table(table):
    result = read_returns(table, missing="keep")
    assert result.notna().any(axis=1).all()
    levels, places = np.log(table.to_numpy()), table.index.get_indexer(result.index)
    for previous, place, row in zip([0, *places], places, result.to_numpy(), strict=False):
        # Some earlier date, not before the row above, gives every return of the row.
        moves = levels[place] - levels[previous:place]
        assert np.isclose(moves, row, rtol=0, atol=1e-13, equal_nan=True).all(axis=1).any()
    for name in table:
        own = table[name].dropna().index
        assert result[name].count() >= 0.6 * (own.day_of_week < 5).sum()


@settings(max_examples=40)
@given(ragged_tables(whole_lives=True))
def test_calendars_cost_no_asset_more_than_a_plain_join(table):
    assert read_returns(table, missing="keep").count().min() >= len(log_returns(table))


@settings(max_examples=25)
@given(ragged_tables())
def test_returns_with_gaps_read_as_their_prices_do(table):
    # A file of returns does not say where an asset's first return begins.
    start = table.bfill().iloc[[0, 0]].set_axis(pd.to_datetime(["2023-12-29", "2024-01-01"]))
    table = pd.concat([start.mul([1.01, 1.02], axis=0), table])
    returns = pd.concat([log_returns(table[[name]]) for name in table], axis=1, sort=True)
    result = read_returns(io.StringIO(returns.to_csv()), missing="keep")
    assert_same(result, read_returns(table, missing="keep"))


def test_a_late_series_of_returns_keeps_its_first():
    returns = plain(blanked(Bolt=np.r_[:100]))
    assert_same(read_returns(returns, missing="keep"), returns)


@pytest.mark.parametrize(("late", "costly"), [(25, False), (35, True)])
def test_dropping_over_a_tenth_warns_and_the_command_line_keeps_the_gaps(save, late, costly):
    table = blanked(Bolt=np.r_[:late])
    path = save(table.to_csv())
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        assert_same(read_returns(path), log_returns(table))
    assert ["missing='keep'" in str(each.message) for each in caught] == [True] * costly
    result = on_the_command_line(path, [])
    assert_same(result, plain(table) if costly else log_returns(table))
    assert ("Kept the gaps" in result.attrs["note"]) == costly
    assert_same(on_the_command_line(path, ["--missing", "drop"]), log_returns(table))
    assert_same(on_the_command_line(path, ["--missing", "keep"]), plain(table))
    with pytest.raises(SpecError, match="missing 'skip'"):
        read_returns(path, missing="skip")


@pytest.mark.parametrize("missing", ["keep", "drop"])
@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ({"Bolt": np.r_[100:140]}, "stale runs: 'Bolt' on 40 dates from 2024-05-21."),
        ({"Acme": np.r_[10:300:30]}, "filled holidays: 'Acme' on 10 dates from 2024-01-16."),
        (dict.fromkeys(TABLE, np.r_[50, 200]), "filled holidays: 'Acme' on 2 dates"),
        ({"Cato": np.r_[3:300:5]}, "filled holidays: 'Cato' on 60 dates"),
    ],
    ids=["stale run", "one market", "every market", "a day of each week"],
)
def test_marking_undoes_filling(rows, note, missing):
    table = blanked(**rows)
    result = read_returns(table.ffill(), missing=missing, mark_stale=True)
    assert_same(result, read_returns(table, missing=missing))
    assert note in result.attrs["note"]


def test_zeros_from_coarse_ticks_are_not_marked():
    table = (TABLE / TABLE.iloc[0] * 4).round(2)
    assert (plain(table) == 0).sum().min() > 10
    assert_same(read_returns(table, missing="keep", mark_stale=True), plain(table))


@pytest.mark.parametrize("step", [1, -1])
def test_a_date_that_summer_time_repeats(step):
    midnights = EVERY_DAY.tz_localize("Europe/London").tz_convert("UTC")
    table = TABLE.set_axis(midnights.tz_localize(None).normalize())
    with pytest.warns(DataWarning, match="two rows for 2024-03-31, when the clocks changed"):
        result = read_returns(table[::step], missing="keep")
    assert_same(result, plain(table[~table.index.duplicated(keep="last")]))


def test_holidays_are_dropped_where_some_assets_are_missing():
    table = blanked(Acme=[20], Bolt=[20]).ffill().assign(Cato=TABLE["Cato"][100:])
    result = read_returns(table, missing="keep", drop_holidays=True)
    assert_same(result, plain(table).drop(TABLE.index[20]))


@pytest.mark.parametrize("name", ["eurostoxx50_daily_prices.csv.gz", "crypto_daily_prices.csv"])
def test_real_ragged_tables_keep_their_one_day_returns(name):
    table = reference_table(name)
    exist = plain(table[~table.index.duplicated(keep="last")])
    result = read_returns(reference_file(name), missing="keep")
    assert ((result - exist).abs() < 1e-12).sum().sum() >= 0.95 * exist.count().sum()


def test_real_indices_lose_less_than_in_a_plain_join():
    table = reference_table("indices_daily_levels.csv").loc["1992":]
    assert read_returns(table, missing="keep").count().min() >= len(log_returns(table))


@pytest.mark.parametrize("first", [0, 247])
def test_a_calendar_keeps_a_last_date_that_turns_out_to_be_a_holiday(first):
    table = blanked(Bolt=np.r_[50, 120, 250])
    earlier = read_returns(table[:251], missing="keep")
    assert table.index[250] in earlier.index.difference(read_returns(table, missing="keep").index)
    later = read_returns(table[first:], missing="keep", calendar=earlier.index)
    assert_same(later.loc[: earlier.index[-1]], earlier.loc[later.index[0] :])
    assert_same(later.loc[table.index[251] :], plain(table).loc[table.index[251] :])


def test_a_calendar_needs_dates_and_kept_gaps():
    with pytest.raises(SpecError, match='missing="keep"'):
        read_returns(TABLE, calendar=TABLE.index)
    with pytest.raises(SpecError, match="must be dates"):
        read_returns(TABLE, missing="keep", calendar=[1, 2])
