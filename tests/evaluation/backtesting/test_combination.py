"""Combinations of a backtest's models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayescop as bc
from bayescop._evaluation.backtesting.protocol import Forecaster
from tests.evaluation.backtesting.samples import BASELINES, Scripted, assert_identical, noise, run

RIVALS = {name: BASELINES[name] for name in ("historical", "delta-normal", "ewma")}
MODELS = {"mean": bc.Combination(), **RIVALS}


@dataclass(frozen=True)
class Normal(Forecaster):
    """Always the VaR and ES of one normal law."""

    deviation: float

    def _forecast(self, fitted, table, window, design):
        levels = np.array(design.levels)
        z = stats.norm.isf(levels)
        for _ in window.origins:
            yield self.deviation * np.array([z, stats.norm.pdf(z) / levels])


def weights_of(test, model="mean"):
    own = test.combination_weights.query("model == @model")
    return own.pivot(index="date", columns="member", values="weight")


def figures(test, measure, level=0.05):
    own = test.forecasts.query("level == @level")
    return own.pivot(index="date", columns="model", values=measure)


@pytest.mark.parametrize("decay", [1.0, 0.97])
def test_weights_are_the_mean_of_the_quasi_posterior(decay):
    models = {"low": Normal(0.004), "high": Normal(0.012), "mean": bc.Combination(decay=decay)}
    test = run(models, noise(500))
    grid = (np.arange(100) + 0.5) / 100  # for two models the prior is uniform
    loss = 0
    for level in (0.01, 0.05):
        var, es, gain = (figures(test, name, level) for name in ("VaR", "ES", "realised"))
        mixed = (([w, 1 - w] @ x[["low", "high"]].T for x in (var, es)) for w in grid)
        own = [bc.var_losses(gain["low"], v, level, e)["fz0"] for v, e in mixed]
        loss = loss + 3 * level * np.transpose(own) / 2
    past = [decay ** np.arange(t)[::-1] @ loss[:t] for t in range(len(loss))]
    expected = special.softmax(-np.array(past), axis=1) @ grid
    assert np.ptp(expected) > 0.15
    np.testing.assert_allclose(weights_of(test)["low"], expected, atol=0.01)


def test_forecasts_are_the_weighted_means():
    test = run({**MODELS, "plain": bc.Combination(["ewma", "historical"], "equal")}, noise(330))
    weights = weights_of(test)
    np.testing.assert_allclose(weights.iloc[0], 1 / 3)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    for measure in ("VaR", "ES"):
        own = figures(test, measure)
        np.testing.assert_allclose(own["mean"], (own[list(RIVALS)] * weights).sum(axis=1))
        np.testing.assert_allclose(own["plain"], (own["ewma"] + own["historical"]) / 2)
    assert list(test.summary().index.unique("model")) == [*MODELS, "plain"]
    assert test.converged


def test_two_wrong_models_combine_into_a_right_one():
    models = {"low": Normal(0.005), "high": Normal(0.025), "mean": bc.Combination()}
    test = run(models, noise(2250), refit_every=None)
    implied = weights_of(test).iloc[-1] @ pd.Series({"low": 0.005, "high": 0.025})
    assert implied == pytest.approx(0.007 * np.sqrt(1.5), rel=0.08)
    assert test.losses().mean().idxmin() == "mean"


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
@pytest.mark.parametrize(("horizon", "missing"), [(1, "raise"), (10, "raise"), (10, "skip")])
def test_weights_use_finished_periods_only(horizon, missing):
    returns, row = noise(400), 320
    if missing == "skip":
        returns.iloc[272:275, 0] = np.nan
    changed = returns.iloc[:-17].copy()
    changed.iloc[row:] = -0.03
    tests = [run(MODELS, data, horizon=horizon, missing=missing) for data in (returns, changed)]
    date, following = returns.index[[row, row + horizon]]
    for one, other in (map(weights_of, tests), (figures(test, "ES") for test in tests)):
        pd.testing.assert_frame_equal(one.loc[:date], other.loc[:date], check_exact=True)
        assert one.index.equals(figures(tests[0], "VaR").index)
        assert (one.loc[following] != other.loc[following]).any()


def test_models_without_a_forecast_leave_their_weight_to_the_others():
    models = {"late": Scripted("eeg"), "early": Scripted("egg"), "mean": bc.Combination()}
    test = run(models, noise(400).reset_index(drop=True))
    assert figures(test, "VaR")["mean"].loc[[300, 350]].tolist() == pytest.approx([2, 3])
    assert weights_of(test).loc[[300, 350], "late"].tolist() == pytest.approx([0, 0.5])
    own = test.windows.query("model == 'mean'")
    assert own["status"].tolist() == ["failed", "ok", "ok"]
    assert own["missing"].tolist() == [50, 0, 0]


def test_a_combination_joins_a_checkpoint_and_is_saved_and_shown(tmp_path):
    returns = noise(300)
    run(RIVALS, returns, checkpoint=tmp_path / "run")
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "run").iterdir()}
    test = run(MODELS, returns, checkpoint=tmp_path / "run")
    assert written == {path: path.stat().st_mtime_ns for path in (tmp_path / "run").iterdir()}
    test.save(tmp_path / "test.nc")
    for other in (run(MODELS, returns), bc.load(tmp_path / "test.nc")):
        assert_identical(test, other)
        pd.testing.assert_frame_equal(test.combination_weights, other.combination_weights)
    legend = bc.plot.combination_weights(test).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == list(RIVALS)
    test.report(tmp_path / "test.html")
    assert "Weights in mean" in (tmp_path / "test.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bc.Combination("ewma"), "names of two or more"),
        (lambda: bc.Combination(["ewma", "ewma"]), "different models"),
        (lambda: bc.Combination([bc.Model(), bc.Margin()]), "names"),
        (lambda: bc.Combination(decay=0), "decay"),
        (lambda: bc.Combination(weights="equal", decay=0.9), "no effect"),
        (lambda: run(bc.Combination(), noise(260)), "two other models"),
        (lambda: run({**RIVALS, "m": bc.Combination(["ewma", "emwa"])}, noise(260)), "Did you"),
        (lambda: bc.plot.combination_weights(run(RIVALS, noise(260))), "put a Combination"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(bc.SpecError, match=message):
        call()
