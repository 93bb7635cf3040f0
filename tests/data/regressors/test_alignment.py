"""Regressors are matched by date, and every mismatch is named."""

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._data.regressors.series import Regressor
from bayescop._data.table import returns_table

DATES = pd.bdate_range("2020-01-01", periods=60, name="date")
RANDOM = np.random.default_rng(0)
RETURNS = pd.DataFrame(RANDOM.normal(0, 0.01, (60, 2)), DATES, ["A", "B"])
RANGES = pd.DataFrame(RANDOM.uniform(1, 2, (60, 2)), DATES, ["A", "B"])
VIX = pd.Series(RANDOM.uniform(10, 20, 60), DATES, name="VIX")
COMMON = [Regressor("VIX", nonnegative=True)]
OWN = [Regressor("range", "A"), Regressor("range", "B")]


def table(given, wanted=COMMON, returns=RETURNS):
    return returns_table(returns, missing="skip").with_regressors(given, wanted)


def changed(value):
    return VIX.where(DATES != "2020-01-15", value)


@pytest.mark.parametrize(
    "given",
    [
        VIX,
        VIX.to_frame(),
        VIX[::-1],
        VIX.rename(None),
        {"VIX": VIX.to_numpy()},
        VIX.tz_localize("America/New_York"),
        VIX.set_axis(DATES.as_unit("s")),
        VIX.asfreq("D"),
        VIX.reindex(pd.bdate_range("2019", "2021"), fill_value=-1.0),
    ],
)
def test_each_form_gives_the_same_values(given):
    np.testing.assert_array_equal(table(given).regressors.values, [VIX])


def test_polars_is_matched_by_its_dates():
    pl = pytest.importorskip("polars")
    given = pl.from_pandas(VIX[::-1].reset_index())
    np.testing.assert_array_equal(table(given).regressors.values, [VIX])


@pytest.mark.parametrize(
    "given",
    [
        {"range": RANGES[["B", "A"]].assign(C=np.nan)},
        pd.concat({"range": RANGES}, axis=1),
        RANGES.rename(columns="range[{}]".format),
    ],
)
def test_each_asset_gets_its_own_column(given):
    own = table(given, OWN)
    np.testing.assert_array_equal(own.regressors.values, RANGES.T)
    part = own.select([1]).window(5, 9).regressors
    assert part.columns == ["range[B]"]
    np.testing.assert_array_equal(part.values, [RANGES["B"].iloc[5:9]])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (changed(np.nan), r"missing on 1 of the returns' dates \(2020-01-15\).*ffill"),
        (VIX.drop("2020-01-15"), "missing on 1 of"),
        (VIX.shift(), "Do not lag or shift it"),
        (VIX.shift(-1), "Do not lag or shift it"),
        (VIX.shift(16, freq="h"), "missing on 60 .* runs from 2020-01-01 16:00"),
        (VIX.asfreq("D").ffill(), "another calendar: it has 24 dates.*2020-01-04"),
        (changed(np.inf), "infinite at 2020-01-15"),
        (changed(-1.0), r"negative \(-1\) at 2020-01-15"),
        (0 * VIX + 3, "'VIX' is constant"),
        (VIX.rename("vix"), "Unknown regressor 'VIX'. Did you mean 'vix'"),
        (VIX.to_frame().assign(oil=1.0), "does not use the regressor 'oil'"),
        (pd.concat([VIX, VIX], axis=1), "given twice"),
        (pd.concat([VIX, VIX[-1:]]), "regressor 'VIX': The date .* is repeated"),
        (VIX.astype(str), "not numbers"),
        (VIX.reset_index(drop=True), "indexed as the returns are"),
        ({"VIX": VIX.to_numpy()[1:]}, "59 values for 60 returns"),
        (VIX.to_numpy(), "must be a DataFrame"),
    ],
)
def test_a_mismatch_is_named(given, message):
    with pytest.raises((bc.DataError, bc.SpecError), match=message):
        table(given)


def test_an_asset_without_its_own_column_is_named():
    with pytest.raises(bc.DataError, match=r"'range' for 'B', and there is only range\[A\]"):
        table({"range": RANGES[["A"]]}, OWN)


def test_a_regressor_may_be_missing_only_where_its_returns_are():
    gap = RETURNS.assign(A=RETURNS["A"].mask(DATES == "2020-01-15"))
    assert table({"range": RANGES.mask(gap.isna())}, OWN, gap).regressors
    with pytest.raises(bc.DataError, match="'VIX' is missing"):
        table(changed(np.nan), COMMON, gap)


def test_later_dates_must_continue_the_earlier_ones():
    early = table(VIX, returns=RETURNS[:50])
    for new, given in ((RETURNS, VIX), (RETURNS[50:], VIX[50:]), (RETURNS[50:], VIX)):
        np.testing.assert_array_equal(early.extended(new, None, given).regressors.values, [VIX])
    assert early.extended(RETURNS[:50]).regressors is early.regressors
    with pytest.raises(bc.DataError, match="differs from the value that the fit holds"):
        early.extended(RETURNS[50:], None, VIX.shift())
    for scale in (1e-4, 100):
        with pytest.warns(bc.DataWarning, match="check their units"):
            early.extended(RETURNS[50:], None, scale * VIX[50:])
