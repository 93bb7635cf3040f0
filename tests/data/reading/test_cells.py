"""Spellings of dates and numbers."""

import numpy as np
import pandas as pd
import pytest

from bayescop._support.errors import DataError
from tests.data.reading.samples import assert_same, log_returns, prices

DAYS = ["2024-01-02", "2024-01-03", "2024-01-04"]


def table(dates=DAYS, values=(100, 101, 102, 103), header="Date;Acme"):
    return "\n".join([header, *(f"{a};{b}" for a, b in zip(dates, values, strict=False))])


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("30. März 2024", "2. Mai 2024", "2024-05-02"),
        ("1er févr. 2024", "2 févr. 2024", "2024-02-02"),
        ("1 de enero de 2024", "2 de enero de 2024", "2024-01-02"),
        ("March 1st, 2024", "Sept. 2nd, 2024", "2024-09-02"),
        ("Tue Jan 02 16:00:00 EST 2024", "Wed Jan 03 16:00:00 EST 2024", "2024-01-03"),
        ("24-01-31", "24-02-01", "2024-02-01"),
        ("30/01/24", "31/01/24", "2024-01-31"),
        ("12/30/62", "12/31/62", "1962-12-31"),
        ("2024. 1. 2.", "2024. 1. 3.", "2024-01-03"),
        ("45293.6667", "45294.6667", "2024-01-03"),
        ("1704153600", "1704240000", "2024-01-03"),
        ("2024-01", "2024-02", "2024-02-29"),
        ("202401", "202402", "2024-02-29"),
        ("2024M01", "2024M02", "2024-02-29"),
        ("Jan-24", "Feb-24", "2024-02-29"),
        ("01/2024", "02/2024", "2024-02-29"),
        ("2024Q1", "2024Q2", "2024-06-30"),
        ("2023", "2024", "2024-12-31"),
    ],
)
def test_dates(read, first, second, expected):
    assert list(read(table([first, second])).index) == [pd.Timestamp(expected)]


def test_day_or_month_first(read):
    text = table(["01/02/2024", "01/03/2024"])
    with pytest.raises(DataError, match=r"line 2.*dayfirst=True \(--dayfirst\).*--monthfirst"):
        read(text)
    assert read(text, dayfirst=True).index[0] == pd.Timestamp("2024-03-01")
    assert read(text, dayfirst=False).index[0] == pd.Timestamp("2024-01-03")


def test_local_midnight_written_in_utc(read):
    tokyo = prices()
    text = tokyo.tz_localize("Asia/Tokyo").tz_convert("UTC").to_csv()
    with pytest.raises(DataError, match="--timezone"):
        read(text)
    assert_same(read(text, timezone="Asia/Tokyo"), log_returns(tokyo))


def test_the_last_price_of_a_day_is_its_close(read):
    times = ["2024-01-03 4:00 PM", "2024-01-03 9:00 AM", "2024-01-02 4:00 PM"]
    result = read(table(times))
    assert result["Acme"].tolist() == pytest.approx([np.log(100 / 102)])
    assert "last of several times" in result.attrs["note"]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["2024-02-28", "2024-02-30", "2024-03-01"], "line 3: '2024-02-30' is not a date"),
        (["2024-02-27", "2024-02-28", "2024-02-2x9"], "line 4: '2024-02-2x9' is not a date"),
        (["2024-02-27", "", "2024-02-29"], "line 3: there are numbers but no date"),
        (["13/01/2024", "01/14/2024"], "is not a date with the"),
        (["2024-11-01", "2024-12-01", "15/01/2024", "16/01/2024"], "swapped some days and months"),
        (["2024-W01", "2024-W02"], "no known spelling"),
    ],
)
def test_faulty_dates(read, dates, message):
    with pytest.raises(DataError, match=message):
        read(table(dates))


@pytest.mark.parametrize(
    "cell", ["-1.25%", "−1,25 %", "(1.25%)", "1.25-", "- 1.25", "-１.２５", "-125e-2", "'-1.25"]
)
def test_negative_numbers(read, cell):
    result = read(table(values=[cell, "0"]), kind="log", units="percent")
    assert result.iloc[0, 0] == -0.0125


@pytest.mark.parametrize("cell", ["1,23,456.5", "R$ 123.456,5", "123 456,5 zł", "123’456.5"])
def test_grouped_numbers(read, cell):
    assert read(table(values=["123456", cell])).iloc[0, 0] == pytest.approx(
        np.log(123456.5 / 123456)
    )


def test_a_mark_that_may_be_either(read):
    text = table(values=["998", "1.002"])
    with pytest.raises(DataError, match=r"'1\.002'.*--decimal"):
        read(text)
    assert read(text, decimal=",").iloc[0, 0] == pytest.approx(np.log(1002 / 998))
    # The scale of prices does not matter, but that of yields does.
    text = table(values=["4,125", "4,250"])
    assert read(text).iloc[0, 0] == pytest.approx(np.log(4250 / 4125))
    with pytest.raises(DataError, match="--decimal"):
        read(text, duration=1)


def test_another_column_shows_the_decimal_mark(read):
    result = read(table(values=["998;5,5", "1.002;5,6"], header="Date;Acme;Bolt"))
    assert result.iloc[0, 0] == pytest.approx(np.log(1002 / 998))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["10.5", "about 11", "10.7"], "line 3: 'about 11' in column 'Acme'"),
        (["10.5", "inf", "10.7"], "line 3: 'inf'"),
        (["10.5", "1e999", "10.7"], "line 3: '1e999'"),
        (["10.5", "10,6", "10.7"], "line 3: '10,6'.*decimal mark"),
        (["$10.5", "€10.6", "$10.7"], "several currencies"),
        (["1.5%", "0.02", "-1%"], "line 3.*percent signs"),
    ],
)
def test_faulty_numbers(read, values, message):
    with pytest.raises(DataError, match=message):
        read(table(values=values))


def test_a_column_of_unreadable_numbers_is_not_dropped(read):
    with pytest.raises(DataError, match=r"'5\.5 oz' in column 'Gold'"):
        read(table(values=["10;5.5 oz", "11;5.6 oz"], header="Date;Acme;Gold"))


def test_times_in_their_own_column(read):
    times = [f"{day};{clock}" for day in DAYS[:2] for clock in ("16:00", "09:30")]
    result = read(table(times, header="Date;Time;Acme"))
    assert result.to_dict("list") == {"Acme": pytest.approx([np.log(102 / 100)])}


def test_missing_codes_that_the_title_declares(read):
    text = "Missing data are shown as -99.99 or -999.\n" + table(values=[-99.99, 1.5, -2.5])
    assert read(text)["Acme"].tolist() == pytest.approx(np.log([1.015, 0.975]))


@pytest.mark.parametrize(
    ("spelling", "frequency"),
    [
        *[(each, "Y") for each in ("%Y", "FY%Y", "FY %y", "%Y [YR%Y]", "X%Y", "%Y年")],
        *[(each, "Q") for each in ("%YQ%q", "%Y-Q%q", "Q%q %Y", "%qQ%y", "%YQ%q [YR%YQ%q]")],
        *[(each, "M") for each in ("%YM%m", "%Y-M%m", "%Y%m", "%YM%m [YR%YM%m]")],
    ],
)
@pytest.mark.parametrize("across", [False, True])
def test_periods_down_or_across(read, spelling, frequency, across):
    periods = pd.period_range("1985-01", periods=12, freq=frequency)
    levels = prices(rows=12).set_axis(periods.strftime(spelling))
    expected = log_returns(levels.set_axis(periods.end_time.normalize()))
    assert_same(
        read(levels.T.rename_axis("Name").to_csv() if across else levels.to_csv()), expected
    )


@pytest.mark.parametrize(
    "clocks",
    [
        *[("1600", "0930"), ("1600", "930"), ("160000", "93000"), ("16", "9"), ("16.00", "09.30")],
        *[("09:30:00.750", "09:30:00.000"), ("4:00 PM", "9:30 AM"), ("4 PM", "9 AM")],
        *[("16h00", "9h30"), ("4:00 p.m.", "9:30 a.m."), ("16:00 ET", "09:30 ET")],
    ],
    ids=str,
)
def test_times_in_other_spellings(read, clocks):
    layouts = [(";", "Date;Time;Acme")] + [(" ", "Date;Acme")] * (
        len(clocks[1]) > 3 and clocks[1] != "93000"
    )
    for gap, header in layouts:
        times = [f"{day}{gap}{clock}" for day in DAYS[:2] for clock in clocks]
        result = read(table(times, header=header))
        assert result.to_dict("list") == {"Acme": pytest.approx([np.log(102 / 100)])}


@pytest.mark.parametrize("pattern", ["%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%Y%m%d %H%M"])
def test_dates_and_times_run_together(read, pattern):
    levels = prices()
    assert_same(read(levels.shift(9, "h").to_csv(date_format=pattern)), log_returns(levels))


def test_years_and_quarters_in_two_columns(read):
    periods = pd.period_range("1985Q1", periods=12, freq="Q")
    levels = prices(rows=12).set_axis(periods.end_time.normalize())
    text = levels.assign(Year=periods.year, Quarter=periods.quarter).to_csv(index=False)
    assert_same(read(text), log_returns(levels))


def test_times_without_colons_or_a_header(read):
    times = [f"{day};{clock}" for day in DAYS[:2] for clock in ("1600", "0930")]
    assert read(table(times, header="")).squeeze() == pytest.approx(np.log(102 / 100))
