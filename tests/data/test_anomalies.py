"""What is pointed out in a table, wherever it came from."""

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._data.anomalies import data_warnings
from bayescop._data.table import returns_table
from tests.checks import markets, with_gaps
from tests.faulty_data import (
    ROWS,
    accruing,
    over_weekends,
    quoted_on,
    seldom_traded,
    simulated,
    stale,
)

CLEAN = simulated()
THIN = seldom_traded(CLEAN, 0.5)


def found(data, with_zeros=(), **options):
    table = returns_table(
        data, missing="skip" if data.isna().any(axis=None) else "raise", **options
    )
    return data_warnings(table, frozenset(with_zeros))


def day(row):
    return f"{CLEAN.index[row]:%Y-%m-%d}"


def moved(changes):
    return CLEAN + np.array([changes.get(row, 0.0) for row in ROWS])


FAULTS = {
    "zeros": (THIN, f"exactly zero on {(THIN == 0).mean():.0%} of its dates", "zeros=True"),
    "centred zeros": (THIN - 0.001, "exactly -0.001 on", "zeros=True"),
    "recent zeros": (CLEAN.where(ROWS < 900, THIN), "of its last 60 dates", "zeros=True"),
    "early zeros": (CLEAN.where(ROWS > 250, THIN), "of the 250 dates to", "zeros=True"),
    "weekly price": (quoted_on(CLEAN, ROWS % 5 == 3), "zero on 80%", "zeros=True"),
    "monthly price": (quoted_on(CLEAN, ROWS % 20 == 19), "zero on 95%", "zeros=True"),
    "stale": (stale(CLEAN, 300, 340), f"40 dates, from {day(300)} to {day(339)}", "mark_stale"),
    "stale end": (stale(CLEAN, 994, 1000), f"6 dates, from {day(994)}", "NaN"),
    "interpolated": (CLEAN.mask(ROWS // 30 == 9, 0.002), "repeats one return for 30", "NaN"),
    "weekends": (over_weekends(CLEAN), "zero on Saturdays and Sundays", "mark_stale"),
    "cash": (accruing(CLEAN).mask(ROWS % 7 == 0, 0).rename("Acme"), "never falls", '"cash"'),
    "split": (moved({500: -np.log(2)}), f"{day(500)}: an unadjusted 2-for-1", "adjusted"),
    "tick": (moved({500: 0.3, 501: -0.3}), f"spike on {day(500)}", "correct it"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("units", "scale"), [(None, 1), ("percent", 100), ("bp", 1e4)])
def test_a_fault_is_named_with_its_column_and_cure(fault, units, scale):
    data, symptom, cure = FAULTS[fault]
    beside = simulated(1, days=len(data), name="Bolt").set_axis(data.index)
    (warning,) = found(scale * pd.concat([beside, data], axis=1), units=units)
    assert warning.startswith("Column 'Acme'")
    assert cure in warning
    assert symptom.replace("-0.001", f"{-0.001 * scale:g}") in warning


@pytest.mark.parametrize("fault", ["zeros", "stale", "weekends", "cash"])
def test_gaps_hide_no_fault(fault):
    (warning,) = found(with_gaps(FAULTS[fault][0], share=0.1))
    assert FAULTS[fault][2] in warning


@pytest.mark.parametrize("fault", ["zeros", "monthly price", "stale", "weekends"])
def test_only_chance_zeros_pass_where_the_margin_models_them(fault):
    expected = found(FAULTS[fault][0]) if fault in ("stale", "weekends") else []
    assert found(FAULTS[fault][0], with_zeros=["Acme"]) == expected


def test_such_a_margin_does_not_excuse_an_interpolated_price():
    assert "repeats one return" in found(FAULTS["interpolated"][0], with_zeros=["Acme"])[0]


def test_real_returns_pass():
    everything = bc.datasets.markets()
    for data in (everything, with_gaps(everything), markets(60), everything.resample("ME").sum()):
        assert found(data) == []


def test_sound_simulated_returns_pass_at_any_size_and_rounding():
    for seed in range(30):
        prices = 50 * np.exp(simulated(seed, 0.005 * (1 + seed % 6), days=40 + 20 * seed).cumsum())
        assert found(np.log(prices.round(2)).diff().dropna(), units="decimal") == []


def test_a_crash_in_a_nervous_market_is_not_a_split():
    assert found(moved({499: -0.1, 500: -np.log(1.5), 502: 0.15})) == []


def test_hundreds_of_faulty_columns_make_one_short_warning():
    (warning,) = found(pd.DataFrame({i: seldom_traded(CLEAN, 0.4, i) for i in range(200)})[1:])
    assert "and 187 more" in warning
    assert len(warning) < 600


def test_missing_months_are_named():
    (warning,) = found(CLEAN[(ROWS < 400) | (ROWS >= 500)])
    assert f"no date between {day(399)} and {day(500)}" in warning


@pytest.mark.parametrize("rate", [0.0, np.linspace(0, 1e-4, 1000)], ids=["fixed", "floating"])
def test_unrounded_interest_is_refused_as_cash_and_not_as_prices(rate):
    with pytest.raises(bc.DataError, match=r"'Deposit' .* no risk to model: drop it"):
        returns_table(pd.concat([CLEAN, accruing(CLEAN, 12) + rate], axis=1))
