import subprocess
import sys
from concurrent.futures import CancelledError
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._api.specifications.base import Specification
from bayescop._risk.simulation import Simulation
from tests.cli.conftest import write_prices
from tests.processes import run_python
from tests.report.samples import ODD_NAMES, Page, markets, odd_returns

NORMAL = ("--model", "normal", "--method", "ml", "--seed", "1")
BACKTEST = ("backtest", "prices.csv", *NORMAL, "--window", "300", "--paths", "256")
DAILY = ("risk", "new.csv", "--fit", "f.nc", "--paths", "4096")


def test_risk_is_the_closed_form(run):
    options = "--weights", "WTI=1", "--value", "1e6", "--level", "99%", "--level", "0.1"
    outcome = run("risk", "prices.csv", *NORMAL, *options, "--json", "--csv", "risk.csv")
    oil = markets()["WTI"]
    expected = -1e6 * np.expm1(stats.norm.ppf([0.01, 0.1], oil.mean(), oil.std(ddof=0)))
    risk = pd.DataFrame(outcome.json["risk"])
    assert outcome.json["converged"] is True
    assert list(risk["level"]) == [0.01, 0.1]
    assert list(risk["VaR_lower"]) == [None, None]
    np.testing.assert_allclose(risk["VaR"], expected, rtol=2e-3)
    np.testing.assert_allclose(pd.read_csv("risk.csv")["ES"], risk["ES"])
    assert outcome.err.startswith("Read SP500, WTI as prices")


def test_the_posterior_is_shown_beside_ml(run):
    options = "--columns WTI --model normal --seed 1 --draws 400 --paths 4096 --save f.nc"
    outcome = run("risk", *options.split())
    posterior = bc.load("f.nc")
    fits = posterior, posterior.model.fit(posterior.data, "ml")
    bayes, ml = (fit.risk(seed=1, paths=4096).loc[0.01] for fit in fits)
    row = "1% VaR {VaR:.2%} {VaR_lower:.2%} to {VaR_upper:.2%}".format(**bayes)
    assert f"{row} {ml['VaR']:.2%}" in " ".join(outcome.out.split())
    assert "bundled" in outcome.err


def test_a_fit_that_has_not_converged_says_so(run):
    outcome = run("fit", "prices.csv", "--model", "normal", "--draws", "20", "--chains", "2")
    assert outcome.status == 0
    assert outcome.out.startswith("WARNING: The fit has not converged")
    assert outcome.err.count("Warning: The fit has not converged") == 1
    assert ".py" not in outcome.err


def test_warnings_about_the_data_head_the_text_the_json_and_the_report(run):
    stale = markets().copy()
    stale.iloc[-120:, 1] = 0.0
    write_prices(stale, "stale.csv")
    command = "risk", "stale.csv", *NORMAL, "--paths", "4096"
    result = run(*command, "--json", "--save", "f.nc", "--report", "r.html").json
    warnings = bc.load("f.nc").warnings
    assert result["converged"]
    assert "WTI" in warnings[0]
    assert result["warnings"] == list(warnings)
    assert " ".join(run(*command).out.split()).startswith(f"WARNING: {warnings[0]}")
    texts = Page(Path("r.html").read_text("utf-8")).texts
    first_figure = texts.index(f"{result['risk'][0]['VaR']:.2%}")
    assert texts.index(warnings[0]) < first_figure


def test_odd_names_survive(run):
    write_prices(odd_returns().rename(columns={ODD_NAMES[0]: "[red]x[/]"}), "odd.csv")
    weights = "=SUM(A1)=0.5,a,b]=0.25,[red]x[/]=0.125,Škoda/日経=0.125"
    outcome = run("risk", "odd.csv", *NORMAL, "--weights", weights)
    held = "[red]x[/] 12.5%, =SUM(A1) 50.0%, a,b] 25.0%, Škoda/日経 12.5%"
    assert held in " ".join(outcome.out.split())
    assert run("fit", "odd.csv", *NORMAL, "--columns", "a,b]", "--json").json["assets"] == ["a,b]"]


def test_reading_options_reach_the_reader(run):
    table = (100 * np.expm1(markets())).set_axis(["Škoda", "b"], axis=1)
    table.to_csv("r.csv", sep=";", decimal=",", date_format="%d/%m/%Y", encoding="cp1250")
    options = "--kind simple --units percent --dayfirst --decimal , --encoding cp1250"
    outcome = run("fit", "r.csv", *options.split(), "--columns", "Škoda", *NORMAL, "--save", "f.nc")
    assert outcome.status == 0
    np.testing.assert_allclose(bc.load("f.nc").data["Škoda"], markets()["SP500"], atol=1e-12)


@pytest.mark.parametrize(("units", "kind"), [("decimal", "log"), ("percent", "simple")])
def test_the_daily_routine_is_update(run, units, kind):
    returns = markets() if kind == "log" else 100 * np.expm1(markets())
    fit = bc.Model().fit(returns[:-3], "ifm", units=units, kind=kind)
    fit.save("f.nc")
    write_prices(markets()[["WTI", "SP500"]][-10:], "new.csv")
    outcome = run(*DAILY, "--seed", "2", "--json", "--save", "f.nc")
    expected = fit.update(returns[-3:]).risk(seed=2, paths=4096)
    np.testing.assert_allclose(pd.DataFrame(outcome.json["risk"])["ES"], expected["ES"])
    assert (outcome.json["units"], outcome.json["last_date"]) == (units, "2018-12-28")
    assert "Warning" not in outcome.err
    assert "no date after 2018-12-28" in run(*DAILY).err


def test_a_single_asset_needs_no_name_and_a_lost_return_is_noticed(run):
    oil = markets()["WTI"][:"2018-11-16"]
    bc.Margin().fit(oil[:-4].rename(None), "ml").save("f.nc")
    write_prices(oil[-3:].to_frame("Close"), "new.csv")
    outcome = run(*DAILY, "--json", "--report", "r.html")
    assert outcome.json["last_date"] == "2018-11-16"
    assert "no return between 2018-11-12 and 2018-11-14" in outcome.err
    assert f"{outcome.json['risk'][0]['VaR']:.2%}" in Page(Path("r.html").read_text("utf-8")).texts


def test_undated_files_must_repeat_the_fitted_rows(run):
    for name, rows in {"old": slice(390), "all": slice(400), "end": slice(385, 400)}.items():
        markets()[rows].to_csv(f"{name}.csv", index=False)
    run("fit", "old.csv", *NORMAL, "--save", "f.nc")
    assert run("risk", "all.csv", "--fit", "f.nc", "--json").json["dates"] == 400
    assert "must start with the fit's own 390 rows" in run("risk", "end.csv", "--fit", "f.nc").err


def test_compare_takes_names_files_and_saved_fits(run):
    Path("mine.toml").write_text(run("models", "t-dcc").out)
    models = "--model", "normal:ml", "--model", "mine.toml"
    result = run("compare", "prices.csv", *models, "--method", "ifm", "--json").json
    fits = {
        "mine": bc.Model().fit(markets(), "ifm"),
        "normal:ml": bc.Model.named("normal").fit(markets(), "ml"),
    }
    found = {row["model"]: row["bic"] for row in result["comparison"]}
    assert found == pytest.approx({name: fit.bic for name, fit in fits.items()})
    for name, fit in zip("ab", fits.values(), strict=True):
        fit.save(f"{name}.nc")
    assert "By BIC, a is the best" in run("compare", "--fit", "a.nc", "--fit", "b.nc").out


def test_backtest_is_the_librarys_and_resumes(run):
    options = "--model", "riskmetrics", "--checkpoint", "kept", "--json"
    first = run(*BACKTEST, *options, "--save", "b.nc").json
    models = {"normal": bc.Model.named("normal"), "riskmetrics": bc.baselines.RiskMetrics()}
    expected = bc.backtest(
        models, markets(), window=300, method="ml", paths=256, seed=1, progress=False
    )
    np.testing.assert_allclose(bc.load("b.nc").forecasts["VaR"], expected.forecasts["VaR"], 1e-5)
    without_seed = [each for each in BACKTEST if each not in ("--seed", "1")]
    assert run(*without_seed, *options).json == first
    assert run(*BACKTEST, *options, "--horizon", "2").status == 2
    assert "holds a backtest" in run("risk", "--fit", "b.nc").err


def test_backtest_combines_its_models(run):
    options = ["--model", "historical", "--model", "riskmetrics", "--window", "380", "--json"]
    found = run("backtest", "prices.csv", *options, "--combine", "fz0", "--combine", "equal").json
    assert list(found["settings"]["models"])[2:] == ["fz0 combination", "equal combination"]
    assert found["combination_weights"][0]["weight"] == pytest.approx(0.5)
    assert "Choose from: fz0, equal" in run("backtest", "prices.csv", "--combine", "best").err


def test_backtest_runs_on_a_scheduler(run):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        there = run(*BACKTEST, "--json", "--scheduler", cluster.scheduler_address).json
        assert cluster.scheduler.n_tasks > 0
    assert there == run(*BACKTEST, "--json").json


def test_every_listed_model_and_baseline_exists(run):
    listed = run("models", "--json").json
    assert all(bc.Model.named(name) and text for name, text in listed["models"].items())
    options = [each for name in listed["baselines"] for each in ("--model", name)]
    outcome = run("backtest", "prices.csv", *options, "--window", "380")
    assert all(f"{name} at 1%." in outcome.out for name in listed["baselines"])
    assert len(listed["baselines"]) == len(bc.baselines.__all__)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("risk absent.csv", "absent.csv"),
        ("risk prices.csv --weights WIT=1", "Did you mean 'WTI'"),
        ("risk prices.csv --weights 1,2,3", "3 entries"),
        ("risk prices.csv --weights 1,2 --positions 1,2", "not both"),
        ("risk prices.csv --level 99", "between 0 and 1"),
        ("risk prices.csv --level 1e-9", "the least is"),
        ("risk prices.csv --horizon 0", "horizon"),
        ("risk prices.csv --horizon x", "--horizon"),
        ("risk prices.csv --value nan", "value must be"),
        ("risk prices.csv --seed -1", "--seed"),
        ("risk prices.csv --model t-dc", "Did you mean 't-dcc'"),
        ("risk prices.csv --model absent.toml", "Cannot read absent.toml"),
        ("risk prices.csv --method mle", "Did you mean 'ml'"),
        ("risk prices.csv --report absent/r.html", "does not exist"),
        ("risk prices.csv --report .", "it is a folder"),
        ("risk prices.csv --csv prices.csv", "also an input"),
        ("risk pri*.csv --csv prices.csv", "also an input"),
        ("risk prices.csv --csv a --save a", "also the file of --csv"),
        ("risk --fit prices.csv", "not saved by bayescop"),
        ("risk --fit f.nc --model t", "--model cannot change a saved fit"),
        ("risk --kind prices", "none was given"),
        ("risk --wieghts 1", "--weights"),
        ("fit prices.csv --save absent/f.nc", "does not exist"),
        ("compare prices.csv --model t", "two or more"),
        ("compare prices.csv --model t --model t", "twice"),
        ("compare prices.csv --method ml --criterion loo", "needs a posterior"),
        ("compare prices.csv --model t --model gpd.toml --method cml", "'gpd' cannot be compared"),
        ("compare prices.csv --model t --model dcc:tau", "tau"),
        ("backtest prices.csv", "leaves nothing to forecast"),
        ("backtest prices.csv --scheduler nonsense://", "--scheduler"),
        ("rsik", "rsik"),
    ],
)
def test_a_mistake_is_one_line_and_costs_no_fit(run, monkeypatch, arguments, message):
    monkeypatch.setattr(Specification, "_fit", lambda *_: pytest.fail("a fit was started"))
    bc.Model(bc.Margin(innovation="gpd")).to_toml("gpd.toml")
    outcome = run(*arguments.split())
    *notes, error = outcome.err.splitlines()
    assert (outcome.status, outcome.out) == (2, "")
    assert error.startswith("Error: ")
    assert message in error
    assert len(notes) <= 1


def test_ctrl_c_leaves_no_half_file(run, monkeypatch):
    def interrupt(path, content):
        path.write_text("half")
        raise KeyboardInterrupt

    Path("out.csv").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", interrupt)
    assert run("fit", "prices.csv", *NORMAL, "--csv", "out.csv").status == 130
    assert Path("out.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "prices.csv"]


def test_help_and_version(run):
    assert run("--version") == (0, f"bayescop {bc.__version__}\n", "")
    assert "backtest" in run().out


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bayescop", "risk", "--help"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "scipy", "matplotlib"}


def test_a_saved_fits_risk_imports_no_library_that_it_does_not_need(run):
    run("fit", "prices.csv", *NORMAL, "--save", "f.nc")
    script = """
        import sys
        from bayescop._cli.main import main

        assert main("risk prices.csv --fit f.nc --paths 4096".split()) == 0
        print(*sys.modules)
    """
    needless = {"arviz", "matplotlib", "numba", "scipy.optimize", "scipy.stats", "xarray"}
    run("risk", "prices.csv", "--fit", "f.nc", "--paths", "4096")  # compiling does need numba
    assert not needless & set(run_python(script, Path.cwd()).stdout.split())


def test_a_report_reuses_the_scenarios_and_each_phase_is_announced(run, monkeypatch):
    runs, losses = [], Simulation.losses
    monkeypatch.setattr(Simulation, "losses", lambda *given: runs.append(1) or losses(*given))
    outcome = run("risk", "prices.csv", "--columns", "WTI", *NORMAL, "--report", "r.html")
    assert len(runs) == 1
    assert outcome.err.splitlines()[-3:] == ["Simulating…", "Drawing the report…", "Wrote r.html."]


@pytest.mark.parametrize(
    ("failure", "line"),
    [
        (EOFError("Ran out of input"), "Error: EOFError: Ran out of input"),
        (MemoryError(), "Error: Out of memory"),
        (CancelledError("The scheduler closed."), "Error: CancelledError: The scheduler closed."),
    ],
)
def test_a_failure_of_the_machine_is_one_line_and_no_interrupt(run, monkeypatch, failure, line):
    def fail(*arguments, **options):
        raise failure

    monkeypatch.setattr(Specification, "fit", fail)
    status, _, error = run("fit", "prices.csv", *NORMAL)
    assert (status, error.splitlines()[-1]) == (1, line)
