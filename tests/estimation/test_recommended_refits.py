"""The recommended model in the functions that fit it again and again."""

import numpy as np
import pytest

import bayescop as bc
from bayescop._api import comparison
from bayescop._api.specifications.accessors import resolved
from tests.checks import markets, with_gaps
from tests.evaluation.backtesting.samples import BASELINES, noise, run

pytestmark = pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
MODEL = bc.Model.named("recommended")


def test_backtest_and_fix_take_gaps_as_its_fit_does():
    returns = with_gaps(markets(256), share=0.02)
    test = run({"ours": MODEL, "ewma": BASELINES["ewma"]}, returns, method="ifm", paths=64)
    assert test.settings["missing"] == "skip"
    assert set(test.forecasts["model"]) == {"ours", "ewma"}
    fit = MODEL.fit(returns, "ifm", progress=False)
    assert MODEL.fix(returns, fit.params).data.equals(fit.data)
    for refused in (
        lambda: run(bc.Model(), returns),
        lambda: run(MODEL, returns, missing="raise"),
        lambda: bc.Model().fix(returns, fit.params),
    ):
        with pytest.raises(bc.DataError, match="missing"):
            refused()


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_leave_future_out_chooses_from_its_own_dates(tmp_path, monkeypatch):
    """Nine assets need factors on 40 dates, and not on 80. The zeros come only later."""
    random = np.random.default_rng(0)
    returns = noise(80, 1)[["A"] * 9].set_axis(list("ABCDEFGHI"), axis=1)
    returns += 0.01 * random.standard_normal(returns.shape)
    returns.iloc[41::2, 0] = 0.0
    fit = MODEL.fit(returns, draws=10, tune=20, chains=1, seed=1, progress=False)
    fit.save(tmp_path / "fit.nc")
    chosen = []

    def first_refit(model, table, method, options):
        chosen.append(resolved(model, table))
        raise InterruptedError

    monkeypatch.setattr(comparison, "fit_table", first_refit)
    with pytest.raises(InterruptedError):
        bc.compare([bc.load(tmp_path / "fit.nc")], "lfo", start=40, progress=False)
    assert not fit.model.dependence.factors
    assert chosen[0].dependence.factors
    assert chosen[0].margins["A"].zeros
