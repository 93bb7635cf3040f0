"""Units that are stated, recorded or inferred."""

import numpy as np
import pytest

import bayescop as bc
from bayescop._data.table import returns_table
from tests.checks import with_gaps
from tests.faulty_data import simulated

CLEAN = simulated()
SMALL = {"levels": 0.01, "seed": 1, "paths": 2**12}
TABLE = {"window": 980, "method": "ml", "progress": False, **SMALL}


def read(deviation):
    return bc.read_returns(100 * np.exp(simulated(deviation=deviation).cumsum()), "prices")


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_basis_points_give_the_same_risk(kind):
    decimal, bp = (
        bc.Margin().fit(scale * CLEAN, "ml", units=units, kind=kind)
        for units, scale in (("decimal", 1), ("bp", 1e4))
    )
    risk = bp.risk(**SMALL)
    assert (risk.attrs["units"], bp.warnings) == ("bp", ())
    np.testing.assert_allclose(risk, 1e4 * decimal.risk(**SMALL), rtol=1e-4)
    np.testing.assert_allclose(*(f.risk(value=1e6, **SMALL) for f in (decimal, bp)), rtol=1e-4)


def test_a_backtest_in_basis_points_is_that_in_decimals():
    models = {"model": bc.Margin(), "ewma": bc.baselines.RiskMetrics()}
    decimal, bp = (
        bc.backtest(models, CLEAN, **TABLE),
        bc.backtest(models, 1e4 * CLEAN, units="bp", **TABLE),
    )
    numbers = ["VaR", "ES", "realised"]
    np.testing.assert_allclose(bp.forecasts[numbers], 1e4 * decimal.forecasts[numbers], rtol=1e-4)


@pytest.mark.parametrize(
    "data", [1e4 * CLEAN, (5000 * np.exp(CLEAN.cumsum())).diff()[1:]], ids=["bp", "index points"]
)
def test_large_numbers_are_not_taken_for_percent(data):
    with pytest.raises(bc.DataError, match=r'"bp".*index points'):
        returns_table(data).resolved_units()


@pytest.mark.parametrize(
    ("scale", "units"), [(100, "decimal"), (1e4, "decimal"), (1e4, "percent"), (1, "bp")]
)
def test_an_absurd_statement_is_refused(scale, units):
    for data in (CLEAN, with_gaps(CLEAN)):
        with pytest.raises(bc.DataError, match=f"'Acme' has a volatility .* {units!r}"):
            returns_table(scale * data, units, missing="skip")


def test_an_unlikely_statement_gives_a_warning():
    with pytest.warns(bc.DataWarning, match="hard to believe"):
        bc.Margin().fit(CLEAN, "ml", units="percent")


@pytest.mark.parametrize("deviation", [0.0002, 0.01, 0.08])
def test_recorded_units_are_trusted_and_follow_a_rescaling(deviation):
    returns = read(deviation)
    for data in (returns, returns[-200:], returns["Acme"], returns.set_axis(["new"], axis=1)):
        for units, scale in (("decimal", 1), ("percent", 100), ("bp", 1e4)):
            assert returns_table(scale * data).resolved_units() == units


def test_a_volatile_coin_needs_no_statement_after_reading():
    returns = read(0.08)
    stated = bc.Margin().fit(returns.to_numpy()[:, 0], "ml", units="decimal").risk(**SMALL)
    assert bc.Model().fit(returns, "ml").risk(**SMALL).equals(stated)
    assert bc.backtest(bc.Margin(), returns, **TABLE).settings["data_units"] == "decimal"


def test_a_statement_against_the_record_is_refused():
    with pytest.raises(bc.DataError, match=r"already turned .* into decimals"):
        returns_table(read(0.03), "percent")


def test_one_rescaled_column_voids_the_record():
    returns = read(0.01).assign(Bolt=lambda table: 100 * table["Acme"].shift(fill_value=0))
    assert returns_table(returns).units is None
