"""Risk as of past dates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from tests.checks import with_gaps
from tests.model import plain
from tests.risk.cases import WEIGHTS, returns, with_draws
from tests.risk.test_stress import QUICK, dcc

pytestmark = pytest.mark.filterwarnings("ignore:.*implausible fit")
SERIES, PARAMS = returns()["A"].iloc[-80:], {"omega": 4e-6, "alpha": 0.1, "beta": 0.87}


def garch():
    return bc.Margin("zero", "garch", "normal").fix(SERIES, PARAMS, kind="simple")


def closed_form(**params):
    """The 1% VaR at the close of each date."""
    variance = plain.mean_and_variance(SERIES.to_numpy(), PARAMS | params)[1][1:]
    return pd.Series(np.sqrt(variance) * stats.norm.isf(0.01), SERIES.index)


def test_the_path_its_bands_and_its_worst_period():
    alphas = np.linspace(0.05, 0.12, 32)
    table = with_draws(garch(), **{"alpha[A]": alphas}).risk_history(levels=[0.05, 0.01], seed=1)
    path, own = table.xs(0.01, level="level"), np.array([closed_form(alpha=a) for a in alphas])
    np.testing.assert_allclose(
        path[["VaR_lower", "VaR_upper"]].T, np.quantile(own, [0.05, 0.95], axis=0), rtol=0.01
    )
    rates = stats.norm.sf(path["VaR"].to_numpy() / own * stats.norm.isf(0.01)).mean(axis=0)
    np.testing.assert_allclose(rates, 0.01, rtol=0.06)
    worst = table.attrs["worst"]
    assert (worst["date"], worst["VaR"]) == (closed_form().idxmax(), path["VaR"].max())
    halfway = (worst["VaR"] + path["VaR"].median()) / 2
    assert path.loc[worst["start"] : worst["end"], "VaR"].min() >= halfway
    assert path["VaR"].shift()[worst["start"]] < halfway
    assert "parameters have seen later data" in table.attrs["note"]
    lines = bc.plot.risk_history(table).axes[0].lines
    np.testing.assert_allclose(lines[1].get_ydata(), path["VaR"])


def test_few_dates_keep_the_peak_and_the_last():
    fit, expected = garch(), closed_form()
    var = fit.risk_history(levels=0.01, seed=1, dates=8)["VaR"].droplevel("level")
    assert len(var) <= 8
    assert {expected.idxmax(), SERIES.index[-1]} <= set(var.index)
    np.testing.assert_allclose(var, expected[var.index], rtol=0.003)


@pytest.mark.parametrize("options", [{}, {"horizon": 2, "given": {"A": -0.05}}])
def test_as_of_is_the_risk_before_an_update(options):
    data = returns()
    earlier = dcc(data=data.iloc[:-30])
    then = earlier.update(data).risk(WEIGHTS, as_of=data.index[-31], **QUICK, **options)
    expected = earlier.risk(WEIGHTS, **QUICK, **options)
    pd.testing.assert_frame_equal(then, expected)
    assert then.attrs["note"] == expected.attrs["note"]


def test_a_stack_and_a_pricing_function_agree_with_as_of():
    fit = dcc()
    options = {"revalue": lambda r: r["A"] - 9 * r["C"] ** 2, "levels": 0.05, "horizon": 2, **QUICK}
    stacked = bc.stack([fit, fit], weights=[0.5, 0.5])
    table = stacked.risk_history(dates=["2018-11-04", "2018-03-01"], **options)
    assert list(table.index.levels[0]) == list(pd.to_datetime(["2018-03-01", "2018-11-02"]))
    then = fit.risk(as_of="2018-11-04", **options)
    assert "after 2018-11-02" in then.attrs["note"]
    assert "seen later data" in then.attrs["note"]
    np.testing.assert_allclose(table["VaR"].iloc[1], then["VaR"], rtol=0.02)


def test_an_asset_that_was_not_yet_listed():
    data = with_gaps(returns(), share=0).iloc[:90]
    known = dcc()
    fit = known.model.fix(data, known.params, missing="skip")
    first = fit.risk_history(levels=0.05, seed=1).index[0][0]
    assert first == data["C"].first_valid_index()
    with pytest.warns(bc.DataWarning, match="no return of 'C' up to"):
        fit.risk(as_of=data.index[5], **QUICK)


@pytest.mark.parametrize("date", ["1990-01-01", "2030-01-01", "soon", 5, pd.NaT, ["2018-12-03"]])
def test_a_date_outside_the_fit_is_refused(date):
    with pytest.raises(bc.SpecError, match="as_of must lie within the fit's dates"):
        garch().risk(as_of=date)
