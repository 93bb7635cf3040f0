import numpy as np
import pandas as pd
import pytest

import bayescop as bc

STEADY = bc.Margin("constant", "constant", "normal")


def noise(index):
    return pd.Series(np.random.default_rng(0).normal(0, 0.01, len(index)), index, name="x")


@pytest.mark.parametrize("kind", ["timestamp[us, tz=America/New_York]", "timestamp[s]", "date32"])
def test_an_arrow_index_keeps_its_local_dates_through_summer_time(kind):
    days = pd.bdate_range("2021-02-01", periods=250)
    stamps = days.tz_localize("America/New_York") if "tz" in kind else days
    fit = STEADY.fit(noise(stamps.astype(f"{kind}[pyarrow]")), "ml")
    assert list(fit.data.index) == list(days)


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Dublin", "America/New_York"])
@pytest.mark.parametrize("step", ["1h", "20min"])
def test_the_hour_that_autumn_repeats_keeps_its_returns_in_order(zone, step, tmp_path):
    returns = noise(pd.date_range("2021-10-28", "2021-11-09", freq=step, tz=zone, unit="s"))
    local = returns.index.tz_localize(None)
    whole, again = STEADY.fit(returns, "ml").data, local.duplicated()
    np.testing.assert_array_equal(np.ravel(whole), returns)
    assert whole.index.is_unique
    assert whole.index.is_monotonic_increasing
    assert list(whole.index[~again]) == list(local[~again])
    assert list(whole.index.floor("h")) == list(local.floor("h"))

    cut = int(again.argmax())
    STEADY.fit(returns.iloc[:cut], "ml").update(returns.iloc[cut:]).save(tmp_path / "fit.nc")
    assert list(bc.load(tmp_path / "fit.nc").data.index) == list(whole.index)
