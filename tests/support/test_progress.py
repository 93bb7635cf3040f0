"""What is said of a run when standard error is no terminal."""

import time

import bayescop as bc
from bayescop._support import progress
from tests.evaluation.backtesting.samples import BASELINES, GARCH, noise, run


def test_a_silent_phase_says_how_far_it_has_come(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0.02)
    said, deadline = "", time.monotonic() + 60
    with progress.progress_bar("Sampling", 8, show=True) as report:
        report(2)
        while "25%" not in said and time.monotonic() < deadline:
            time.sleep(0.02)
            said += capsys.readouterr().err
    assert said.startswith("Sampling…\n")
    assert "Sampling: 25%, " in said


def test_a_backtest_counts_its_refits_unless_it_is_quiet(capsys):
    run(BASELINES["ewma"], noise(350), progress=True)
    lines = ["Backtesting…", "Backtesting: 1 of 2 refits.", "Backtesting: 2 of 2 refits."]
    assert capsys.readouterr() == ("", "\n".join(lines) + "\n")
    run(BASELINES["ewma"], noise(350), progress=False)
    assert capsys.readouterr() == ("", "")


def test_a_fit_names_each_phase_unless_it_is_quiet(capsys, recwarn):
    model, short = bc.Model(GARCH, bc.Copula("gaussian")), {"draws": 20, "chains": 1, "tune": 20}
    phases = {
        "nuts": ["Sampling: finding the mode…", "Sampling: warm-up…", "Sampling…"],
        "two-stage": ["Sampling margin 2 of 2…", "Sampling the dependence…", "Joining the stages…"],
    }
    for method, wanted in phases.items():
        model.fit(noise(100), method, **short, seed=1, progress=False)
        assert capsys.readouterr() == ("", "")
        model.fit(noise(100), method, **short, seed=1)
        out, err = capsys.readouterr()
        assert (out, [line for line in err.splitlines() if line in wanted]) == ("", wanted)
