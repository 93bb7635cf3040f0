"""--regressors, --ranges and --carry-forward."""

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500, vix

import bayescop as bc

QUOTES = sp500.load()[-400:]
VIX2 = vix.load()["vix"].rename("VIX2") ** 2
ML = "--method", "ml", "--json"


@pytest.fixture
def run(run):
    QUOTES.to_csv("SPX.csv")
    VIX2.to_csv("vix.csv")
    return run


def test_the_files_give_the_fit_that_python_does(run):
    found = run("fit", "SPX.csv", "--ranges", "--regressors", "vix.csv", *ML).json
    model = bc.Model(bc.Margin(variance_regressors=["VIX2", "range"]))
    regressors = {"VIX2": VIX2, "range": bc.read_ranges("SPX.csv")}
    fit = model.fit(bc.read_returns("SPX.csv"), "ml", regressors=regressors)
    assert found["bic"] == pytest.approx(fit.bic)
    assert "with VIX2, range in the variance" in found["model"]


def test_a_saved_fit_is_updated_with_its_regressors(run):
    QUOTES[:-20].to_csv("early.csv")
    given = "--ranges", "--regressors", "vix.csv"
    assert run("fit", "early.csv", *given, *ML, "--save", "fit.nc").status == 0
    assert "give it with --regressors" in run("risk", "SPX.csv", "--fit", "fit.nc").err
    assert "no use here" in run("risk", "--fit", "fit.nc", "--ranges").err
    assert run("risk", "SPX.csv", "--fit", "fit.nc", *given, "--save", "later.nc").status == 0
    expected = pd.concat([VIX2[QUOTES.index[1:]], bc.read_ranges("SPX.csv")], axis=1)
    np.testing.assert_allclose(bc.load("later.nc").regressors, expected)


def test_a_model_takes_the_columns_that_it_names(run):
    VIX2.to_frame().assign(Friday=1 * (VIX2.index.day_of_week == 4)).to_csv("both.csv")
    bc.Margin(mean_regressors="Friday").to_toml("dummy.toml")
    bc.Margin().to_toml("plain.toml")
    given = "SPX.csv", "--regressors", "both.csv", "--model", "dummy.toml", "--model", "plain.toml"
    fits = run("compare", *given, *ML).json["fits"]
    assert [" in the " in fits[name]["model"] for name in ("dummy", "plain")] == [True, False]
    assert run("backtest", *given, "--model", "historical", "--window", "380", *ML).status == 0


def test_a_missing_value_is_carried_forward_only_on_request(run):
    VIX2.drop(QUOTES.index[100]).to_csv("vix.csv")
    given = "fit", "SPX.csv", "--regressors", "vix.csv", *ML
    assert "--carry-forward" in run(*given).err
    assert "carried forward: 1." in run(*given, "--carry-forward").err
    assert "no column for" in run("fit", "prices.csv", "--ranges").err
