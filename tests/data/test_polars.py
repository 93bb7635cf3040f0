"""Whatever takes a pandas table gives the same answer for a polars one."""

import pandas as pd
import polars as pl
import pytest

import bayescop as bc

RETURNS = bc.datasets.markets()[["SP500", "WTI"]].iloc[-300:]


def polars(table):
    return pl.from_pandas(table.reset_index())


@pytest.mark.parametrize("statistic", ["describe", "doornik_hansen", "exceedance_correlations"])
def test_statistics(statistic):
    result, expected = (getattr(bc, statistic)(each) for each in (polars(RETURNS), RETURNS))
    assert result.equals(expected)


def test_series_are_matched_by_date_if_they_have_dates():
    realised, var = RETURNS["SP500"], RETURNS["WTI"].abs() + 0.005
    expected = bc.var_tests(realised, var, 0.05)
    assert bc.var_tests(polars(realised), polars(var), 0.05).equals(expected)
    assert bc.var_tests(realised, pl.from_pandas(var), 0.05).equals(expected)
    with pytest.raises(bc.DataError):
        bc.var_tests(polars(realised[1:]), polars(var[:-1]), 0.05)


def test_write_csv_keeps_the_order_of_columns(tmp_path):
    table = RETURNS.reset_index()[["WTI", "date", "SP500"]]
    bc.write_csv(table, tmp_path / "a.csv")
    bc.write_csv(pl.from_pandas(table), tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


def test_weights_are_matched_by_name():
    fit = bc.Model().fit(RETURNS, method="ml")
    expected = fit.risk({"SP500": 0.9, "WTI": 0.1}, seed=1)
    for weights in ({"WTI": [0.1], "SP500": [0.9]}, {"name": ["WTI", "SP500"], "w": [0.1, 0.9]}):
        pd.testing.assert_frame_equal(fit.risk(pl.DataFrame(weights), seed=1), expected)
