"""The selection grid."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pandas as pd
import pytest

import bayescop as bc
from bayescop._model.margins.innovations import Innovation
from bayescop._model.margins.volatility import GARCH
from tests.checks import markets, simulated

RETURNS = markets(600, 2)
SMALL = {"means": "constant", "volatilities": ["garch", "gjr"], "innovations": ["normal", "t"]}


@dataclass(frozen=True)
class Broken(Innovation):
    def declare(self, space):
        raise RuntimeError("no such <law>")


@pytest.fixture(scope="module")
def selection():
    return bc.select_margins(RETURNS, **SMALL, progress=False)


def test_each_row_is_that_margins_own_fit(selection):
    for (asset, rank), row in selection.table.iterrows():
        margin = bc.Margin(row["mean"], row["volatility"], row["innovation"])
        fit = margin.fit(RETURNS[asset], "ml")
        assert (row["bic"], row["aic"]) == pytest.approx((fit.bic, fit.aic))
        assert (selection[asset] == margin) == (rank == 1)


@pytest.mark.parametrize("criterion", ["bic", "aic", "ks", "aks", "ad", "aad"])
def test_the_ranking_follows_the_criterion(criterion):
    found = bc.select_margins(RETURNS.iloc[:, 0], **SMALL, criterion=criterion, progress=False)
    assert found.table[criterion].is_monotonic_increasing


def test_a_model_takes_the_selection(selection):
    model = bc.Model(selection, bc.Copula("gaussian"))
    assert dict(model.fit(RETURNS, "ifm").model.margins) == selection.margins
    assert bc.Model.from_toml(model.to_toml()) == model
    assert pickle.loads(pickle.dumps(selection)) == selection


def test_an_executor_changes_nothing(selection):
    with ThreadPoolExecutor(2) as pool:
        pooled = bc.select_margins(RETURNS, **SMALL, executor=pool, progress=False)
    pd.testing.assert_frame_equal(pooled.table, selection.table)


def test_the_default_grid_finds_the_true_margin_and_auto_uses_it():
    margin = bc.Margin("ar2", "egarch", "skewt")
    truth = {"mu": 0, "ar1": 0.1, "ar2": 0.2, "nu": 6, "skew": -0.3}
    truth |= {"omega": -0.9, "alpha": 0.3, "gamma": -0.2, "beta": 0.9}
    returns = simulated(margin, RETURNS.iloc[:, 0], truth, 3000, seed=1)
    found = bc.select_margins(returns, progress=False)
    assert len(found.table) == 100
    assert found.failures.empty
    assert found.margins == {returns.name: margin}
    assert dict(bc.Model("auto").fit(returns, "ml").model.margins) == found.margins


def test_a_failure_is_listed_and_does_not_stop_the_rest():
    options = {"means": "zero", "volatilities": GARCH(2, 0), "progress": False}
    found = bc.select_margins(
        RETURNS.iloc[:, 0].rename("<b>"), innovations=[Broken(), "t"], **options
    )
    assert found["<b>"] == bc.Margin("zero", GARCH(2, 0), "t")
    assert found.failures["failure"].to_dict() == {("<b>", 2): "no such <law>"}
    assert "1 failed" in repr(found)
    assert "<b>" not in found._repr_html_()
    with pytest.raises(bc.DataError, match="No margin could be fitted to SP500: no such"):
        bc.select_margins(RETURNS, innovations=Broken(), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "waic"}, "Unknown criterion"),
        ({"means": []}, "means is empty"),
        ({"volatilities": ["figarch"]}, "Unknown volatility"),
        ({"innovations": ["gpd"]}, "quasi-likelihood"),
        ({"lags": 0}, "lags"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bc.SpecError, match=message):
        bc.select_margins(RETURNS, **options)
