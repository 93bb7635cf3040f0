"""The arguments of a backtest, and its tables and files."""

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from tests.checks import markets
from tests.evaluation.backtesting.samples import (
    BASELINES,
    GARCH,
    Scripted,
    assert_identical,
    noise,
    run,
)
from tests.reference_data import reference_file


@pytest.fixture(scope="module")
def result():
    return run(BASELINES, markets(750), levels=[0.99, 0.05], refit_every=250)


def test_the_summary_is_var_tests_on_each_series(result):
    forecasts, summary = result.forecasts, result.summary()
    assert list(forecasts) == ["date", "model", "level", "VaR", "ES", "realised", "breach"]
    assert list(summary.index) == [(name, level) for name in BASELINES for level in (0.01, 0.05)]
    for key, rows in forecasts.groupby(["model", "level"]):
        expected = bc.var_tests(rows["realised"], rows["VaR"], key[1], rows["ES"])
        pd.testing.assert_series_equal(
            summary.loc[key, expected.index], expected, check_names=False
        )
        assert rows["breach"].sum() == expected["breaches"]
        assert result.by_period(4).sort_index().loc[key]["breaches"].sum() == expected["breaches"]


def test_scores_and_rankings_follow_from_the_summary(result):
    summary = result.summary()
    errors = (1 - summary["rate"] / summary.index.get_level_values("level")) ** 2
    np.testing.assert_allclose(result.scores()["score"], errors.groupby("model", sort=False).sum())
    means = summary["fz0"].groupby("model").mean().sort_values()
    pd.testing.assert_series_equal(result.ranking()["loss"], means, check_names=False)
    losses, ranking = result.losses("fz0", 0.95), result.ranking(level=0.05)
    worst, best = ranking.index[[-1, 0]]
    row = summary.loc[worst, 0.05]
    assert row["dm_p"] == bc.diebold_mariano(losses[worst], losses[best])["p_value"]
    assert row["mcs_p"] == bc.model_confidence_set(losses).loc[worst, "p_value"]
    with pytest.raises(bc.SpecError, match="level"):
        result.losses(level=0.1)


def test_one_forecast_gives_finite_statistics_or_the_reason():
    summary = run(BASELINES, noise(251)).summary()
    for _, row in summary.iterrows():
        numbers = row.drop(["traffic_light", "verdict", "notes"]).astype(float)
        assert not np.isinf(numbers).any()
        assert all(
            name.removesuffix("_p") in row["notes"] for name in numbers.index[numbers.isna()]
        )


def test_fifty_thousand_days():
    returns = noise(50_250).reset_index(drop=True)
    row = run(BASELINES["delta-normal"], returns, levels=0.05, refit_every=None).summary().iloc[0]
    assert row["days"] == 50_000
    assert row["rate"] == pytest.approx(0.05, abs=0.004)
    assert np.isfinite(row[["kupiec_p", "christoffersen_p", "z2_p", "fz0"]].astype(float)).all()


def test_tables_are_copies(result):
    rows, settings = result.forecasts, result.settings
    rows["VaR"], settings["levels"][0] = 0.0, 0.5
    assert result.forecasts["VaR"].gt(0).all()
    assert result.settings["levels"] == [0.01, 0.05]


def test_saving_and_loading(result, tmp_path):
    numbered = noise(350).reset_index(drop=True)
    troubled = run({"a/b, «ü»": Scripted("eu"), "": BASELINES["ewma"]}, numbered)
    for test in (result, troubled):
        test.save(tmp_path / "test.nc")
        loaded = bc.load(tmp_path / "test.nc")
        assert_identical(loaded, test)
        assert loaded.summary().equals(test.summary())


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"models": {}}, bc.SpecError, "empty"),
        ({"models": {1: GARCH}}, bc.SpecError, "text"),
        ({"models": {"c": bc.Copula("t")}}, bc.SpecError, "put it in a Model"),
        ({"models": {"e": bc.baselines.RiskMetrics}}, bc.SpecError, r"RiskMetrics\(\)"),
        ({"models": bc.Model(priors={"alhpa": 0.1})}, bc.SpecError, "alhpa"),
        ({"models": bc.MGARCH("bekk"), "refit": "margins"}, bc.SpecError, "has margins"),
        ({"method": "mle"}, bc.SpecError, "'ml'"),
        ({"method": {"gacrh": "ml"}}, bc.SpecError, "'garch'"),
        ({"refit": "copula"}, bc.SpecError, "margins"),
        ({"window": 300}, bc.DataError, "nothing to forecast"),
        ({"window": 5}, bc.SpecError, "window"),
        ({"horizon": 51}, bc.DataError, "horizon=51"),
        ({"refit_every": 0}, bc.SpecError, "refit_every"),
        ({"start": "2001-02-01"}, bc.DataError, "Only 23 dates"),
        ({"start": "2030-01-01"}, bc.DataError, "nothing to forecast"),
        ({"start": "soon"}, bc.SpecError, "start must be a date"),
        ({"start": 260}, bc.SpecError, "start must be a date"),
        ({"levels": 1e-9}, bc.SpecError, "level"),
        ({"weights": {"Z": 1}}, bc.SpecError, "'Z'"),
        ({"executor": "tcp://127.0.0.1:8786"}, bc.SpecError, "Dask client"),
        ({"checkpoint": __file__}, bc.SpecError, "is a file"),
        ({"returns": noise(300).iloc[::-1]}, bc.DataError, "ascending"),
    ],
)
def test_mistakes_are_named(change, error, message):
    with pytest.raises(error, match=message):
        run(**{"models": {"garch": GARCH}, "returns": noise(300)} | change)


def test_riskmetrics_has_its_known_score_on_the_three_indices():
    levels = reference_file("indices_daily_levels.csv")
    returns = bc.read_returns(levels, "prices", ["SP500", "EURSTOXX", "FTSE"])
    returns, levels = returns.loc["1987":"2006-03"], [0.1, 0.05, 0.01, 0.005, 0.001]
    test = run(BASELINES["ewma"], returns, levels=levels, window=1000, refit_every=250)
    assert round(test.scores()["score"].item()) == 24
