import csv
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescop as bc
from bayescop._report import formats
from bayescop._report.export import as_json
from tests.report.samples import ODD_NAMES


def cells(path, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


def test_names_stay_text_and_numbers_stay_exact(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 5)), ODD_NAMES, ODD_NAMES)
    bc.write_csv(table.rename_axis("asset"), tmp_path / "t.csv")
    back = pd.read_csv(tmp_path / "t.csv", index_col=0, dtype=str).map(float)
    expected = [name.replace("=", "'=") for name in ODD_NAMES]
    assert list(back.index) == list(back.columns) == expected
    np.testing.assert_array_equal(back, table)
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")


@given(st.text(alphabet="=+-@;,\t\r\n\" 'a1", max_size=6))
def test_no_cell_starts_a_formula(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    bc.write_csv(pd.DataFrame({name: [name]}, pd.Index([name], name="name")), path)
    for delimiter in ",;\t":
        found = [cell.lstrip() for row in cells(path, delimiter) for cell in row]
        assert not any(cell.startswith(tuple("=+-@")) for cell in found)
    assert cells(path)[1][0].replace("'", "") == name.replace("'", "")


def test_any_result_can_be_written(odd_fit, backtest, tmp_path):
    path = tmp_path / "t.csv"
    bc.write_csv(odd_fit.volatility(), path)
    assert cells(path)[0] == ["date", "asset", "mean", "lower", "upper"]
    assert cells(path)[2][:2] + cells(path)[2][3:] == ["2020-01-01", "'=SUM(A1)", "", ""]
    bc.write_csv(odd_fit.simulate(paths=2, seed=1), path)
    assert cells(path)[0] == ["path", "step", "asset", "returns"]
    bc.write_csv(odd_fit.params, path)
    assert cells(path)[0] == ["parameter", "value"]
    bc.write_csv(backtest.forecasts, path)
    assert cells(path)[0] == list(backtest.forecasts)
    with pytest.raises(bc.SpecError, match="not Fit"):
        bc.write_csv(odd_fit, path)
    assert cells(path)[0] == list(backtest.forecasts)


def test_json_is_strict():
    table = pd.DataFrame({"x": [np.nan, np.inf], "ok": [True, False], "n": [1, 2]})
    table.index = pd.DatetimeIndex(["2020-01-02", None], name="date")
    assert json.loads(as_json({"rows": table})) == {
        "rows": [
            {"date": "2020-01-02", "x": None, "ok": True, "n": 1},
            {"date": None, "x": None, "ok": False, "n": 2},
        ]
    }


@given(st.floats(1e-12, 1e18), st.sampled_from([-1, 1]))
def test_a_written_number_keeps_three_digits(size, sign):
    written = formats.number(sign * size)
    assert float(written.replace(",", "")) == pytest.approx(sign * size, rel=5.1e-3)


@pytest.mark.parametrize(
    ("units", "value", "written"),
    [
        ("decimal", 0.04281, "4.28%"),
        ("percent", 4.281, "4.28%"),
        ("decimal", 0.0000123, "0.00123%"),
        ("money", 1234567.8, "1,234,568"),
        ("money", 12.345678, "12.35"),
    ],
)
def test_losses_are_written_in_their_units(units, value, written):
    assert formats.amounts(units, [value, np.nan])(value) == written


@pytest.mark.parametrize(
    ("frequency", "name"),
    [("B", "trading day"), ("W", "week"), ("ME", "month"), ("h", "period"), ("2W", "period")],
)
def test_the_step_is_named(frequency, name):
    assert formats.step_name(pd.date_range("2020-01-01", periods=40, freq=frequency)) == name
