"""Dates on which a source repeats every price."""

import io
import warnings

import numpy as np
import pytest

import bayescop as bc
from tests.checks import markets

NORMAL = bc.Model.named("normal")


def with_holidays():
    returns = markets(400).copy()
    returns.iloc[10::40] = 0.0
    return returns


def test_a_fit_and_a_backtest_name_them():
    returns = with_holidays()
    message = f"exactly zero on 10 dates, first on {returns.index[10]:%Y-%m-%d}"
    with pytest.warns(bc.DataWarning, match=message):
        NORMAL.fit(returns, "ml")
    with pytest.warns(bc.DataWarning, match=message):
        bc.backtest({"ewma": bc.baselines.RiskMetrics()}, returns, window=300, progress=False)


def test_zeros_that_coincide_by_chance_pass():
    returns = markets(1000, 2)
    stale = returns.mask(np.random.default_rng(0).random(returns.shape) < 0.15, 0.0)
    assert (stale == 0).all(axis=1).sum() > 10
    with warnings.catch_warnings():
        warnings.simplefilter("error", bc.DataWarning)
        NORMAL.fit(stale, "ml")


def test_they_are_dropped_only_on_request_and_no_return_is_lost():
    text = (100 * np.exp(with_holidays().cumsum())).to_csv()
    kept = bc.read_returns(io.StringIO(text))
    dropped = bc.read_returns(io.StringIO(text), drop_holidays=True)
    assert (len(kept), len(dropped)) == (399, 389)
    np.testing.assert_allclose(dropped.sum(), kept.sum())
    assert "with every return zero: 10." in dropped.attrs["note"]
