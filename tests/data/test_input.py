import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._engine.program import Program
from tests.checks import markets

RETURNS = markets()


def with_cell(value):
    changed = RETURNS.copy()
    changed.loc["2018-06-01", "WTI"] = value
    return changed


@pytest.fixture
def nothing_compiles(monkeypatch):
    monkeypatch.setattr(Program, "__init__", lambda *a, **k: pytest.fail("a program was linked"))


BAD = {
    "'WTI' is missing or infinite .nan. at 2018-06-01": with_cell(np.nan),
    "'WTI' is missing or infinite .inf. at 2018-06-01": with_cell(np.inf),
    "'SP500' looks like prices": 100 * np.exp(RETURNS.cumsum()),
    "looks like prices, not returns": 1 + RETURNS,
    "'cash' is constant": RETURNS.assign(cash=0.001),
    "'WTI' and 'copy' are duplicates": RETURNS.assign(copy=-2 * RETURNS["WTI"]),
    "exactly collinear": RETURNS.assign(total=RETURNS.sum(axis=1)),
    "name 'WTI' is duplicated": RETURNS[["WTI", "WTI"]],
    "Too few rows: the data has 12": RETURNS[:12],
    "Too few rows: the data has 0": RETURNS[:0],
    "not sorted": RETURNS[::-1],
    "2018-12-28 is repeated": pd.concat([RETURNS, RETURNS[-1:]]),
    "'date' holds datetime": RETURNS.reset_index(),
    "must hold dates": RETURNS.set_axis([f"day {i}" for i in range(300)]),
    "read_returns": "prices.csv",
}


@pytest.mark.usefixtures("nothing_compiles")
@pytest.mark.parametrize("message", BAD)
def test_bad_data_is_named_before_anything_compiles(message):
    with pytest.raises(bc.DataError, match=message):
        bc.Model().fit(BAD[message])


@pytest.mark.usefixtures("nothing_compiles")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bc.Margin(volatility="gjrr"), "Did you mean 'gjr'"),
        (lambda: bc.Copula("t", targeting=True), "targeting needs"),
        (lambda: bc.Model(dependence="t"), "must be a Copula"),
        (
            lambda: bc.Model({"SP500": bc.Margin()}).fit(RETURNS[["SP500", "WTI"]]),
            "no entry .* 'WTI'",
        ),
        (lambda: bc.Model().fit(RETURNS, "mle"), "Did you mean 'ml'"),
        (lambda: bc.Model().fit(RETURNS, units="pct"), "units"),
        (lambda: bc.Model().fit(RETURNS, draws=0), "draws"),
        (lambda: bc.Model(priors={"nuu": 5}).fit(RETURNS), "Did you mean 'nu'"),
        (lambda: bc.Model.named("t-dc"), "Did you mean 't-dcc'"),
        (lambda: bc.Margin().fit(RETURNS), "one series"),
        (lambda: bc.Copula("t").fit(RETURNS), "takes uniforms"),
    ],
)
def test_bad_options_are_named_before_anything_compiles(call, message):
    with pytest.raises((bc.SpecError, bc.DataError), match=message):
        call()


@pytest.mark.parametrize(
    "form",
    [
        RETURNS.tz_localize("Asia/Tokyo"),
        RETURNS.to_period("D"),
        RETURNS.set_axis(RETURNS.index.strftime("%Y-%m-%d")),
        RETURNS.astype("Float64"),
        RETURNS.astype(object),
    ],
    ids=["time zone", "periods", "text dates", "nullable", "objects"],
)
def test_other_forms_of_a_table_are_read_alike(form):
    data = bc.Model.named("normal").fit(form, "ifm").data
    assert (data.index == RETURNS.index).all()
    np.testing.assert_array_equal(data, RETURNS)


def test_the_bundled_returns_are_those_of_arch():
    from arch.data import sp500

    returns, closes = bc.datasets.markets(), sp500.load()["Adj Close"]
    assert list(returns) == ["SP500", "NASDAQ", "WTI"]
    assert returns["SP500"].sum() == pytest.approx(
        np.log(closes[returns.index[-1]] / closes.iloc[0])
    )


@pytest.mark.parametrize(
    ("assets", "limit", "message"),
    [(200, 3600, "too many to estimate"), (90, 3600, "would take about"), (15, 10, '"ifm"')],
)
def test_a_hopeless_request_is_refused_with_a_way_out(assets, limit, message):
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (2000, assets)))
    with pytest.raises(bc.SpecError, match=message) as refusal:
        bc.Model(bc.Margin(innovation="normal")).fit(returns, time_limit=limit)
    assert "two-stage" in str(refusal.value)
