from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._api.fit import record_of
from bayescop._cli.scenarios import read_scenarios
from bayescop._report import fit_report
from docs.examples import ROOT, blocks
from tests.cli.conftest import write_prices
from tests.report.samples import Page, markets

RETURNS = markets()[:"2018-11-16"]
FITTED = 330
DAILY = ("daily", "new.csv", "--fit", "f.nc", "--paths", "4096", "--recent", "3")


@pytest.fixture(scope="module")
def normal():
    return bc.Model.named("normal").fit(RETURNS[:FITTED], "ml")


@pytest.fixture(scope="module")
def posterior():
    return bc.Model.named("normal").fit(RETURNS[:FITTED], draws=400, seed=1, progress=False)


@pytest.fixture
def day(run, normal):
    """Run on the prices up to so many dates after the fit."""
    normal.save("f.nc")

    def on(later, *options, returns=RETURNS, first=FITTED - 5):
        write_prices(returns[first : FITTED + later], "new.csv")
        return run(*DAILY, *options)

    return on


def test_outcomes_and_breaches_are_the_closed_forms(day):
    options = "--weights", "SP500=1", "--value", "1e6", "--level", "0.05", "--recent", "60"
    result = day(40, *options, "--json").json
    fitted, judged = RETURNS["SP500"][:FITTED], RETURNS["SP500"][FITTED - 20 : FITTED + 40]
    var = -1e6 * np.expm1(stats.norm.ppf(0.05, fitted.mean(), fitted.std(ddof=0)))
    outcomes, losses = pd.DataFrame(result["outcomes"]), -1e6 * np.expm1(judged)
    assert list(outcomes["date"]) == list(judged.index.strftime("%Y-%m-%d"))
    np.testing.assert_allclose(outcomes["loss"], losses)
    np.testing.assert_allclose(outcomes["VaR"], var, rtol=0.01)
    assert list(outcomes["in_sample"]) == [True] * 20 + [False] * 40
    recent, since = result["breaches"]
    assert (recent["dates"], recent["breaches"]) == (60, (losses > var).sum())
    assert (since["dates"], since["breaches"]) == (40, (losses[20:] > var).sum())
    assert since["p_value"] == pytest.approx(stats.binom.sf(since["breaches"] - 1, 40, 0.05))


def test_each_var_comes_from_the_dates_before_its_outcome(day):
    fit = bc.Model().fit(RETURNS[:FITTED], "ifm")
    fit.save("f.nc")
    crash = RETURNS.copy()
    crash.iloc[FITTED + 1] = -0.08
    yesterday = day(2, "--json", "--level", "0.01", returns=crash).json
    today = day(3, "--json", "--level", "0.01", returns=crash).json
    _, of_the_crash, after = today["outcomes"]
    assert after["VaR"] == pytest.approx(yesterday["risk"][0]["VaR"], rel=1e-9)
    expected = fit.update(crash[FITTED : FITTED + 1]).risk(levels=0.01, seed=1)["VaR"].item()
    assert of_the_crash["VaR"] == pytest.approx(expected, rel=0.02)
    assert of_the_crash["breach"]
    assert after["VaR"] > 1.5 * expected


def test_a_second_run_and_missed_days_change_nothing(day, normal):
    day(1)
    day(2)
    stepwise, saved = day(3, "--csv", "a.csv"), Path("f.nc").stat().st_ino
    assert day(3).out == stepwise.out
    assert Path("f.nc").stat().st_ino == saved
    normal.save("f.nc")
    assert day(3, "--save", "g.nc").out == stepwise.out
    assert (len(bc.load("f.nc").data), len(bc.load("g.nc").data)) == (FITTED, FITTED + 3)


def test_a_failure_leaves_the_fit_and_the_report_as_they_were(day, monkeypatch):
    def full_disk(*arguments):
        raise OSError("No space left on device")

    Path("r.html").write_text("yesterday's")
    before = Path("f.nc").read_bytes()
    monkeypatch.setattr(fit_report, "write_page", full_disk)
    assert day(1, "--report", "r.html").status == 2
    assert (Path("f.nc").read_bytes(), Path("r.html").read_text()) == (before, "yesterday's")


def test_a_lost_return_is_never_saved_but_a_holiday_is_no_loss(day, run):
    for _ in range(2):
        outcome = day(6, "--strict", first=FITTED + 4)
        assert outcome.status == 3
        assert outcome.out.startswith("WARNING: There is no return between")
        assert len(bc.load("f.nc").data) == FITTED
    prices = np.exp(RETURNS[FITTED - 1 : FITTED + 4].cumsum()).iloc[[0, 2, 3]]
    (100 * prices).to_csv("new.csv")
    assert run(*DAILY, "--strict").status == 0
    assert len(bc.load("f.nc").data) == FITTED + 2


def test_a_bad_tick_can_be_revised(day):
    wrong = RETURNS.copy()
    wrong.iloc[FITTED + 2, 0] += 0.02
    day(4, returns=wrong)
    refused = day(5, first=FITTED + 1)
    assert refused.status == 2
    assert "--revise" in refused.err
    assert "needs a file that reaches" in day(3, "--revise").err
    assert "revises 1 return" in day(5, "--revise", first=FITTED + 1).err
    np.testing.assert_allclose(bc.load("f.nc").data, RETURNS[: FITTED + 5], atol=1e-12)


def test_reweighting_is_pythons_and_does_not_flatter_the_record(day, posterior, run):
    posterior.save("f.nc")
    yesterday = day(4, "--reweight", "--json").json
    today = day(5, "--reweight", "--json").json
    expected = posterior.update(RETURNS[FITTED : FITTED + 5], reweight=True)
    assert today["pareto_k"] == pytest.approx(expected.pareto_k)
    np.testing.assert_allclose(bc.load("f.nc").params, expected.params)
    reported = [row["VaR"] for row in yesterday["risk"]]
    assert [row["VaR"] for row in today["outcomes"][-2:]] == pytest.approx(reported, rel=1e-9)
    posterior.update(RETURNS[FITTED : FITTED + 5]).save("f.nc")
    run("risk", "--fit", "f.nc", "--reweight", "--paths", "4096", "--save", "g.nc")
    np.testing.assert_allclose(bc.load("g.nc").params, expected.params)


def test_each_reason_to_refit_is_given(day, posterior):
    calm = day(2, "--strict")
    assert (calm.status, "No refit is due" in calm.out) == (0, True)
    assert "estimated 2 dates ago" in day(2, "--refit-every", "2").err
    falling = RETURNS.copy()
    falling.iloc[FITTED:] -= 0.04
    posterior.save("f.nc")
    outcome = day(20, "--reweight", "--strict", returns=falling)
    assert outcome.status == 3
    assert "too far for reweighting" in outcome.err
    assert "A refit is due: the 1% VaR has been breached on 3 of the last 3" in outcome.err
    assert len(bc.load("f.nc").data) == FITTED + 20


def test_a_date_with_too_many_gaps_has_no_outcome(day):
    ragged = RETURNS.copy()
    ragged.iloc[FITTED + 1, 1] = np.nan
    outcome = day(2, "--missing", "keep", returns=ragged)
    assert "is not known" in outcome.out
    held = day(2, "--weights", "SP500=1", "--json", returns=ragged).json
    assert held["outcomes"][-1]["loss"] == pytest.approx(-np.expm1(ragged.iloc[FITTED + 1, 0]))


def test_scenarios_are_risk_given_and_their_names_stay_text(day, normal):
    names = ["<script>alert(1)</script>", "=SUM(A1)\x1b[2J"]
    Path("s.toml").write_text(
        f'[[scenario]]\nname = "{names[0]}"\ngiven = {{ SP500 = "-2%" }}\n'
        '[[scenario]]\nname = "=SUM(A1)\\u001b[2J"\nhorizon = 2\ngiven.WTI = [-inf, -0.03]\n'
    )
    text = day(1, "--stress", "s.toml", "--csv", "r.csv", "--report", "r.html").out
    assert names[0] in text
    assert "\x1b" not in text
    page = Page(Path("r.html").read_text("utf-8"))
    assert names[0] in page.texts
    assert "script" not in page.tags
    assert "Outcomes against VaR and ES at 1%" in page.drawn
    table, fit = pd.read_csv("r.csv").fillna({"scenario": ""}), bc.load("f.nc")
    assert list(table["scenario"][::2]) == ["", names[0], f"'{names[1]}"]
    asked = [{}, {"given": {"SP500": -0.02}}, {"given": {"WTI": (None, -0.03)}, "horizon": 2}]
    expected = pd.concat([fit.risk(seed=0, paths=4096, **each) for each in asked])
    np.testing.assert_allclose(table[["ES", "expected_loss"]], expected[["ES", "expected_loss"]])


def test_the_manuals_scenarios_are_valid(normal):
    (text,) = blocks(ROOT / "docs" / "how-to" / "daily-run.md", "toml")
    _, second = read_scenarios(text, record_of(normal).table, 1)
    expected = {"SP500": (-0.15, -0.05), "WTI": (0.2, np.inf)}
    assert second.arguments == {"given": expected, "horizon": 10}


def test_a_scenario_without_an_answer_costs_no_other_result(day, monkeypatch):
    def risk(fit, given=None, **arguments):
        if given:
            raise bc.SpecError("Too few scenarios support the answer.")
        return plain(fit, **arguments)

    plain = bc.Fit.risk
    monkeypatch.setattr(bc.Fit, "risk", risk)
    Path("s.toml").write_text('[[scenario]]\nname = "Far"\ngiven.WTI = -0.9')
    outcome = day(1, "--stress", "s.toml", "--strict")
    assert outcome.status == 3
    assert outcome.out.startswith("WARNING: Scenario 'Far': Too few")
    assert "Wrote f.nc" in outcome.err
