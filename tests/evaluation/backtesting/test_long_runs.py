"""Bad windows, checkpoints, pools and clusters."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bayescop as bc
from bayescop._evaluation.backtesting import checkpoint
from bayescop._evaluation.backtesting.engine import Engine
from bayescop._support.executors import map_unordered
from tests.evaluation.backtesting.samples import (
    BASELINES,
    GARCH,
    Scripted,
    assert_identical,
    long_run,
    noise,
    run,
)

JOBS = 18
METHODS = ["ml", pytest.param("nuts", marks=pytest.mark.slow)]
undisturbed = cache(long_run)


def numbered(windows):
    return noise(250 + 50 * windows).reset_index(drop=True)


@pytest.mark.parametrize(
    ("script", "used"),
    [
        ("gueg", [0, 0, 0, 3]),
        ("uegu", [0, 0, 2, 2]),
        ("euug", [-1, 1, 2, 3]),
        ("gbeg", [0, 0, 0, 3]),
    ],
)
def test_the_last_good_fit_carries_on(script, used, tmp_path):
    options = {"window": 250, "refit_every": 50, "progress": False, "checkpoint": tmp_path}
    with pytest.warns(bc.ConvergenceWarning, match=f"in {4 - script.count('g')} of 4 windows"):
        test = bc.backtest(Scripted(script), numbered(4), levels=0.01, **options)
    words = {"g": "ok", "u": "not converged", "e": "failed", "b": "failed"}
    assert list(test.windows["status"]) == [words[letter] for letter in script]
    assert list(test.windows["fit_used"]) == used
    assert list(test.windows["message"] != "") == [letter != "g" for letter in script]
    assert not test.converged
    expected = np.repeat(used, 50) + 1
    if "b" in script:
        expected[50:60] = 2  # what it forecast before it broke still stands
    np.testing.assert_array_equal(test.forecasts["VaR"], expected[expected > 0])
    assert test.windows["missing"].sum() == (expected == 0).sum()
    assert_identical(test, run(Scripted(script), numbered(4), levels=0.01, seed=None, **options))


def test_a_market_that_closes_fails_a_window_and_the_run_goes_on():
    returns = noise(420)
    returns.iloc[200:300, 0] = 0.0
    model = bc.Model(bc.Margin("zero", "constant", "normal"), bc.Copula("gaussian"))
    test = run(model, returns, window=100, refit_every=100, paths=256)
    assert list(test.windows["fit_used"]) == [0, 1, 1, 3]
    assert "'A' is constant" in test.windows["message"][2]
    assert len(test.forecasts) == 2 * 320


def test_a_model_that_always_fails_is_shown_beside_the_others():
    test = run({"bad": Scripted("ee"), "ewma": BASELINES["ewma"]}, numbered(2), levels=0.05)
    assert list(test.summary()["days"]) == [0, 100]
    assert "every window failed" in test.summary()["verdict"].iloc[0]
    with pytest.raises(bc.DataError, match="no maximum"):
        run(Scripted("ee"), numbered(2))


@contextmanager
def child(*arguments):
    """A Python process that can import the tests, and ends with the block."""
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[3])}
    with subprocess.Popen([sys.executable, *map(str, arguments)], env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


def kill_midway(process, folder):
    """Kill a process once a third of the jobs are saved, and return how many were."""
    deadline = time.monotonic() + 600
    while len(list(folder.glob("*.npz"))) < JOBS // 3 and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.005)
    process.kill()
    process.wait()
    return len(list(folder.glob("*.npz")))


@pytest.mark.parametrize("method", METHODS)
def test_a_killed_run_resumes_to_the_same_numbers(method, tmp_path):
    code = "import sys, tests.evaluation.backtesting.samples as s; "
    code += "s.long_run(sys.argv[1], checkpoint=sys.argv[2])"
    with child("-c", code, method, tmp_path) as process:
        assert JOBS // 3 <= kill_midway(process, tmp_path) < JOBS
    # A baseline's job is final at once. An unconverged fit's is saved again with its forecasts.
    kept, damaged = tmp_path / "model2-window0.npz", tmp_path / "model1-window1.npz"
    damaged.write_bytes(damaged.read_bytes()[:300])
    written = kept.stat().st_mtime_ns
    assert_identical(long_run(method, checkpoint=tmp_path), undisturbed(method))
    assert kept.stat().st_mtime_ns == written


@pytest.mark.parametrize("method", METHODS)
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(method, tmp_path):
    distributed = pytest.importorskip("distributed")
    address, folder = tmp_path / "scheduler.json", tmp_path / "checkpoint"
    private = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    shared = *private, "--scheduler-file", address
    worker = "-m", "dask", "worker", "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path
    with ExitStack() as stack:
        watcher = stack.enter_context(ThreadPoolExecutor(1))
        stack.enter_context(child("-m", "dask", "scheduler", "--port", 0, *shared))
        workers = [stack.enter_context(child(*worker, *shared)) for _ in range(2)]
        client = stack.enter_context(distributed.Client(scheduler_file=address, timeout=120))
        client.wait_for_workers(2, timeout=120)
        saved_by_then = watcher.submit(kill_midway, workers[0], folder)
        test = long_run(method, executor=client, checkpoint=folder)
        assert JOBS // 3 <= saved_by_then.result() < JOBS
        assert len(client.nthreads()) == 1
    assert_identical(test, undisturbed(method))


def test_sampling_in_threads_and_resuming_give_the_same_numbers(tmp_path):
    call = {"method": "nuts", "draws": 30, "chains": 1, "tune": 30, "paths": 256}
    call |= {"models": bc.Model(GARCH, bc.Copula("gaussian")), "returns": noise(400)}
    call |= {"refit": "margins"}
    alone = run(**call)
    with ThreadPoolExecutor(2) as pool:
        assert_identical(run(**call, executor=pool, checkpoint=tmp_path), alone)
    (tmp_path / "model0-window2.npz").unlink()
    assert_identical(run(**call, checkpoint=tmp_path), alone)


def test_a_model_does_not_depend_on_its_company():
    alone = run({"m": GARCH}, noise(280), paths=256).forecasts
    together = run({"e": BASELINES["ewma"], "m": GARCH}, noise(280), paths=256).forecasts
    assert together.query("model == 'm'").reset_index(drop=True).equals(alone)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"levels": 0.01},
        {"weights": [0.6, 0.4]},
        {"window": 249},
        {"refit_every": 51},
        {"horizon": 2},
        {"expanding": True},
        {"kind": "simple"},
        {"method": "ifm"},
        {"draws": 10},
        {"paths": 128},
        {"models": bc.Margin("constant", "garch", "normal", priors={"mu": 1e-9})},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_checkpoint_from_other_settings_is_refused(change, tmp_path):
    call = {"models": GARCH, "returns": noise(255), "paths": 64, "checkpoint": tmp_path}
    run(**call)
    with pytest.raises(bc.SpecError, match="other settings"):
        run(**call | change)


def test_a_checkpoint_from_before_some_options_existed_resumes(tmp_path, monkeypatch):
    model = bc.Model(GARCH, bc.Copula("gaussian"))
    as_first_released = (
        "Model(margins=Margin(mean='constant', volatility='garch', innovation='normal', "
        "initial_variance=None, priors={}), dependence=Copula(family='gaussian', dynamics=None, "
        "rotation=0, targeting=False, priors={}), priors={})"
    )
    call = {"returns": noise(255), "paths": 64, "checkpoint": tmp_path}
    with monkeypatch.context() as patch:
        patch.setattr(bc.Model, "__repr__", lambda _: as_first_released)
        first = run(model, **call)
    monkeypatch.setattr(bc.Model, "_fit", None)  # so the forecasts can only come from the folder
    assert run(model, **call).forecasts.equals(first.forecasts)
    with pytest.raises(bc.SpecError, match="other settings"):
        run(replace(model, spillover=True), **call)


def test_a_checkpoint_from_other_data_is_refused(tmp_path):
    returns = noise(260)
    run(BASELINES["ewma"], returns, checkpoint=tmp_path)
    nudged = returns.copy()
    nudged.iloc[-1, 0] += 1e-12
    for other in (nudged, returns.iloc[:-1], returns.shift(1, "B"), returns[["B", "A"]]):
        with pytest.raises(bc.DataError, match="other data"):
            run(BASELINES["ewma"], other, checkpoint=tmp_path)


def test_files_that_another_run_left_are_not_used(tmp_path):
    run(BASELINES["ewma"], noise(260, seed=1), checkpoint=tmp_path)
    (tmp_path / "backtest.json").write_text("{")
    with pytest.raises(bc.DataError, match="damaged"):
        run(BASELINES["ewma"], noise(260), checkpoint=tmp_path)
    (tmp_path / "backtest.json").unlink()
    resumed = run(BASELINES["ewma"], noise(260), checkpoint=tmp_path)
    assert_identical(resumed, run(BASELINES["ewma"], noise(260)))


def test_jobs_come_back_with_their_positions_and_their_errors():
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            assert dict(map_unordered(abs, [-3, 4, -5], executor)) == {0: 3, 1: 4, 2: 5}
            with pytest.raises(TypeError):
                list(map_unordered(abs, [1, "one"], executor))


def test_a_checkpoint_of_the_first_release_resumes(tmp_path, monkeypatch):
    """The folder was written by release 0.1.0, and must never be made again."""
    folder = shutil.copytree(Path(__file__).parents[2] / "saved/checkpoint-0.1.0", tmp_path / "a")
    models = {"t-dcc": bc.Model(), "margin": GARCH, "bekk": bc.MGARCH("bekk"), **BASELINES}
    call = {"returns": noise(262), "refit_every": 6, "paths": 64, "checkpoint": folder}
    monkeypatch.setattr(checkpoint, "versions", lambda: {"bayescop": "0.2.0"})
    with monkeypatch.context() as patch:
        patch.setattr(Engine, "_execute", lambda self, tasks: tasks and pytest.fail("ran a job"))
        saved = run(models, **call).forecasts
    for path in list(folder.glob("model[013456]-window1.npz")):
        path.unlink()
    resumed = run(models, **call).forecasts
    np.testing.assert_allclose(resumed[["VaR", "ES"]], saved[["VaR", "ES"]], rtol=1e-3)


def test_a_checkpoint_of_an_unknown_release_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "versions", lambda: {"bayescop": "99.0"})
        run(BASELINES["ewma"], noise(255), checkpoint=tmp_path)
    with pytest.raises(bc.SpecError, match="differ in release"):
        run(BASELINES["ewma"], noise(255), checkpoint=tmp_path)
