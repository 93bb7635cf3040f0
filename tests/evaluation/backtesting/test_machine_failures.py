"""What the computer does wrong is raised, and never kept as the result of a window."""

import pickle
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

import pytest

import bayescop as bc
from bayescop._evaluation.selection import margins
from bayescop._support.executors import map_unordered
from tests.evaluation.backtesting.samples import Scripted, assert_identical, noise, run

RETURNS = noise(400).reset_index(drop=True)
FAILURES = [
    OSError(28, "No space left on device"),
    MemoryError(),
    EOFError("Ran out of input"),
    pickle.UnpicklingError("pickle data was truncated"),
    ModuleNotFoundError("No module named 'numba.core.types.old_scalars'"),
    RuntimeError("can't start new thread"),
]


@pytest.mark.parametrize("step", ["_fit_window", "_forecast"])
@pytest.mark.parametrize("failure", FAILURES, ids=lambda failure: type(failure).__name__)
def test_a_run_that_the_machine_stopped_resumes_to_the_right_numbers(
    failure, step, tmp_path, monkeypatch
):
    sound, calls = getattr(Scripted, step), iter([True, False, False])

    def once(*arguments):
        if not next(calls):
            raise failure
        return sound(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Scripted, step, once)
        with pytest.raises(type(failure)):
            run(Scripted("ggg"), RETURNS, checkpoint=tmp_path)
    assert_identical(
        run(Scripted("ggg"), RETURNS, checkpoint=tmp_path), run(Scripted("ggg"), RETURNS)
    )


def test_a_damaged_window_in_a_checkpoint_is_run_again(tmp_path):
    whole = run(Scripted("ggg"), RETURNS, checkpoint=tmp_path)
    for number, path in enumerate(sorted(tmp_path.glob("*.npz")), start=1):
        content = path.read_bytes()
        at = len(content) * number // 4
        path.write_bytes(content[:at] + bytes(64) + content[at + 64 :])
    assert number == 3
    assert_identical(run(Scripted("ggg"), RETURNS, checkpoint=tmp_path), whole)


def test_a_candidate_margin_is_not_blamed_for_the_machine(monkeypatch):
    def fail(*arguments):
        raise MemoryError

    monkeypatch.setattr(margins, "_scored", fail)
    with pytest.raises(MemoryError):
        bc.select_margins(RETURNS, progress=False)


def test_a_pool_that_closes_mid_run_says_so():
    class Closed(ThreadPoolExecutor):
        def submit(self, function, item):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(CancelledError, match="closed before all its jobs were done"):
        list(map_unordered(abs, [1, 2], Closed()))
