"""Whatever takes a pandas table gives the same answer for a polars one."""

import pandas as pd
import polars as pl
import pytest

import bayescop as bc

RETURNS = bc.datasets.markets()[["SP500", "WTI"]].iloc[-300:]
NORMAL = bc.Model(bc.Margin("constant", "constant", "normal"), bc.Copula("gaussian"))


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
    fit = NORMAL.fit(RETURNS, method="ml")
    expected = fit.risk({"SP500": 0.9, "WTI": 0.1}, seed=1)
    for weights in ({"WTI": [0.1], "SP500": [0.9]}, {"name": ["WTI", "SP500"], "w": [0.1, 0.9]}):
        pd.testing.assert_frame_equal(fit.risk(pl.DataFrame(weights), seed=1), expected)


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
@pytest.mark.parametrize("dated", [True, False])
def test_fit_fix_and_update(dated):
    returns = RETURNS if dated else RETURNS.reset_index(drop=True)
    returns = returns.mask(returns > 0.03)
    table = polars(returns) if dated else pl.from_pandas(returns)
    expected = NORMAL.fit(returns[:250], "ml", missing="skip").update(returns[250:])
    fit = NORMAL.fit(table[:250], "ml", missing="skip").update(table[250:, ::-1])
    assert fit.params.equals(expected.params)
    pd.testing.assert_frame_equal(fit.data, expected.data, check_freq=False)
    fixed = NORMAL.fix(table, polars(fit.params), missing="skip")
    assert fixed.params.equals(fit.params)


def test_backtests_and_selection():
    grid = {"means": "constant", "volatilities": "constant", "innovations": "normal"}
    for result in (
        lambda x: bc.backtest(bc.baselines.RiskMetrics(), x, window=250, progress=False).forecasts,
        lambda x: bc.select_margins(x, **grid, progress=False).table,
        lambda x: bc.select_copula(x, ["gaussian"], margins=NORMAL.margins, seed=1)[["bic"]],
        lambda x: bc.moving_window(NORMAL, x, 250, 50, paths=1024, progress=False).params,
    ):
        pd.testing.assert_frame_equal(result(polars(RETURNS)), result(RETURNS))


def test_a_fund():
    def returns(form):
        fund, factors = form(RETURNS["SP500"]), {"oil": form(RETURNS[["WTI"]])}
        return bc.applications.Fund(fund, factors, kind="log").returns

    pd.testing.assert_frame_equal(returns(polars), returns(lambda x: x), check_freq=False)
