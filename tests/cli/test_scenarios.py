from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._api.specifications.base import Specification
from tests.report.samples import Page, markets

NORMAL = ("prices.csv", "--model", "normal", "--method", "ml", "--seed", "1")
SAVED = ("--fit", "f.nc", "--seed", "1", "--paths", "4096")


def test_given_is_the_conditional_normal_in_any_units(run):
    mean, covariance = markets().mean(), markets().cov(ddof=0)
    slope = covariance.loc["SP500", "WTI"] / covariance.loc["SP500", "SP500"]
    centre = mean["WTI"] + slope * (np.log(0.98) - mean["SP500"])
    spread = np.sqrt(covariance.loc["WTI", "WTI"] - slope * covariance.loc["SP500", "WTI"])
    expected = -1e6 * np.expm1(stats.norm.ppf([0.01, 0.05], centre, spread))
    bc.Model.named("normal").fit(100 * markets(), "ml", units="percent").save("f.nc")
    for fit, given in ((NORMAL, "SP500=-0.02"), (SAVED, "SP500=-2%")):
        result = run("risk", *fit, "--positions", "WTI=1e6", "--given", given, "--json").json
        np.testing.assert_allclose(pd.DataFrame(result["risk"])["VaR"], expected, rtol=0.01)
        assert result["given"] == "SP500 -2%"
    text = " ".join(run("risk", *SAVED, "--given", "SP500=:-2%").out.split())
    chance = stats.norm.cdf(np.log(0.98), mean["SP500"], np.sqrt(covariance.iloc[0, 0]))
    assert "given SP500 -2% or below" in text
    assert f"a chance of {100 * chance:.2g}%" in text


def test_as_of_and_systemic_are_the_librarys(run):
    fit, date = bc.Model().fit(markets(), "ifm"), "2018-02-05"
    fit.save("f.nc")
    result = run("risk", *SAVED, "--as-of", date, "--json").json
    expected = fit.risk(seed=1, paths=4096, as_of=date)
    np.testing.assert_allclose(pd.DataFrame(result["risk"])["ES"], expected["ES"])
    assert result["as_of"] == date
    assert "have seen later data" in " ".join(run("risk", *SAVED, "--as-of", date).out.split())
    options = "--asset", "SP500", "--level", "90%", "--csv", "s.csv", "--report", "s.html"
    outcome = run("systemic", *SAVED, *options)
    expected = fit.systemic("SP500", 0.1, seed=1, paths=4096)
    np.testing.assert_allclose(pd.read_csv("s.csv", index_col="asset"), expected)
    covar = f"{expected.loc['WTI', 'CoVaR']:.2%}"
    assert covar in outcome.out
    assert covar in Page(Path("s.html").read_text("utf-8")).texts


def test_strict_has_a_status_of_its_own(run):
    short = "prices.csv", "--model", "normal", "--draws", "20", "--chains", "2"
    assert run("fit", *short, "--strict", "--save", "f.nc").status == 3
    assert [run("risk", *SAVED, *strict).status for strict in ([], ["--strict"])] == [0, 3]
    assert run("fit", *NORMAL, "--strict").status == 0


HEAD = '[[scenario]]\nname = "A"\n'


@pytest.mark.parametrize(
    ("arguments", "scenarios", "message"),
    [
        ("risk --given WIT=-5%", "", "Did you mean 'WTI'"),
        ("risk --given WTI=-5", "", "write a fall of 5% as -5%"),
        ("risk --given WTI=2%:1%", "", "lower end first"),
        ("risk --given -0.05", "", "NAME=LOW:HIGH"),
        ("risk --given WTI=1% --stress s.toml", "", "not both"),
        ("risk --as-of 01/02/2018", "", "YYYY-MM-DD"),
        ("risk --as-of 2030-01-01", "", "within the fit's dates"),
        ("risk --reweight", "", "applies to a saved fit"),
        ("risk --stress s.toml --csv s.toml", "", "also an input"),
        ("risk --stress s.toml", "", "has no scenarios"),
        ("risk --stress s.toml", "[crash]\nWTI = -0.1", "has 'crash', not scenarios"),
        ("risk --stress s.toml", "[[scenario]]\ngiven.WTI = -0.1", "scenario 1 needs a name"),
        ("risk --stress s.toml", f"{HEAD}given.WTI = -0.1\n" * 2, "two scenarios named 'A'"),
        ("risk --stress s.toml", f"{HEAD}gven.WTI = -0.1", "Did you mean 'given'"),
        ("risk --stress s.toml", f"{HEAD}given.BRK.B = -0.1", "put it in quotes"),
        ("risk --stress s.toml", f"{HEAD}given.WTI = true", "scenario 'A': 'WTI' needs a return"),
        ("risk --stress s.toml", f"{HEAD}given.WTI = nan", "must be a return"),
        ("risk --stress s.toml", f"{HEAD}given.WTI = 0.1\nhorizon = 0", "horizon must be"),
        ("systemic --asset SP50", "", "Did you mean 'SP500'"),
        ("systemic --asset WTI --level 0.01,0.05", "", "one probability"),
        ("daily", "", "--fit"),
        ("daily --fit prices.csv", "", "also an input"),
        ("daily --fit f.nc --recent 0", "", "--recent must be"),
    ],
)
def test_a_mistake_is_named_before_any_fit(run, monkeypatch, arguments, scenarios, message):
    monkeypatch.setattr(Specification, "_fit", lambda *_: pytest.fail("a fit was started"))
    Path("s.toml").write_text(scenarios)
    outcome = run(*arguments.split(), "prices.csv")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err.splitlines()[-1]
