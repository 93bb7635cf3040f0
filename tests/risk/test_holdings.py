"""Cash, and the bound on what a long position can lose."""

import json

import numpy as np
import pytest

import bayescop as bc
from bayescop._cli.main import main
from tests.checks import markets
from tests.faulty_data import ROWS, simulated

RETURNS = markets()
RISKY = {"SP500": 0.5, "WTI": 0.3}
SMALL = {"seed": 1, "paths": 2**12}


@pytest.fixture(scope="module")
def fit():
    return bc.Model().fit(RETURNS, "ifm")


@pytest.mark.parametrize("how", ["weights", "positions"])
@pytest.mark.parametrize("cash", [{"cash": 0.2}, {"Cash": -3.0}])
def test_cash_changes_no_loss(fit, how, cash):
    assert fit.risk(**{how: RISKY | cash}, **SMALL).equals(fit.risk(**{how: RISKY}, **SMALL))
    parts = fit.contributions(**{how: RISKY | cash}, **SMALL)
    assert (parts.xs(*cash, level="asset")[["VaR", "ES", "ES_share"]] == 0).all(axis=None)
    assert parts.drop([*cash], level="asset").equals(fit.contributions(**{how: RISKY}, **SMALL))


def test_a_column_named_cash_is_still_an_asset(fit):
    renamed = bc.Model().fit(RETURNS.rename(columns={"WTI": "cash"}), "ifm")
    assert renamed.risk({"cash": 1}, **SMALL).equals(fit.risk({"WTI": 1}, **SMALL))


@pytest.mark.parametrize("weights", [{"cash": 1.0}, {"Bitcoin Cash": 0.5, "WTI": 0.5}])
def test_cash_alone_and_names_that_only_resemble_it_are_refused(fit, weights):
    with pytest.raises(bc.SpecError, match="cash"):
        fit.risk(weights)


def test_a_backtest_holds_cash():
    models = {"own": bc.Margin(), "history": bc.baselines.HistoricalSimulation()}
    options = {"window": 280, "method": "ml", "progress": False, **SMALL}
    named, implied = (
        bc.backtest(models, RETURNS, each, **options) for each in (RISKY | {"cash": 0.2}, RISKY)
    )
    assert named.forecasts.equals(implied.forecasts)
    assert named.settings["holdings"]["cash"] == 0.2
    assert "cash 20.0%" in repr(named)
    assert (named.warnings, "add up to" in repr(named)) == ((), False)


def test_the_command_line_holds_cash(tmp_path, capsys):
    RETURNS.to_csv(tmp_path / "log returns.csv")
    options = ["--method", "ifm", "--weights", "SP500=50%,WTI=0.3,cash=0.2", "--paths", "4096"]
    report = tmp_path / "risk.html"
    main(["risk", str(tmp_path / "log returns.csv"), *options, "--json", "--report", str(report)])
    assert json.loads(capsys.readouterr().out)["weights"] == {**RISKY, "NASDAQ": 0, "cash": 0.2}
    assert "cash 20.0%" in report.read_text("utf-8")
    assert "add up to 80" not in report.read_text("utf-8")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_only_a_short_position_can_lose_without_bound():
    returns = simulated().mask(ROWS == 999, np.log(0.1))
    fit = bc.Margin().fit(returns, units="decimal", draws=100, chains=2, seed=1, progress=False)
    long, short = (fit.risk([size], 0.01, horizon=20, **SMALL) for size in (1, -1))
    assert 0.99 < long["ES_upper"].item() <= 1
    assert (fit.contributions([1], 0.01, horizon=20, **SMALL)["ES_upper"] <= 1).all()
    assert "unbounded" not in " ".join(long.attrs["warnings"])
    assert "unbounded" in short.attrs["warnings"][-1]
