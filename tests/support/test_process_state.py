"""Settings of the whole process are as they were once threads that overlapped have ended."""

import gc
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayescop as bc
from bayescop._evaluation.selection.margins import _collection_deferred
from bayescop._report.canvas import _style
from bayescop._support.process_state import ignoring
from bayescop._support.threads import single_threaded_blas
from tests.evaluation.backtesting.samples import GARCH, noise


def blas_threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


@pytest.mark.parametrize(
    ("context", "state"),
    [
        (ignoring, lambda: list(warnings.filters)),
        (single_threaded_blas, blas_threads),
        (_collection_deferred, gc.isenabled),
        (_style, lambda: matplotlib.rcParams["font.size"]),
    ],
)
def test_the_first_thread_to_enter_may_be_the_first_to_leave(context, state):
    first, second = context(), context()
    with threadpool_limits(2), ThreadPoolExecutor(1) as other:
        before = state()
        first.__enter__()
        other.submit(second.__enter__).result()
        assert state() != before
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
        assert state() == before


def test_ignoring_silences_only_its_own_thread():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with ignoring():
            warnings.warn("mine", stacklevel=1)
            other = threading.Thread(target=warnings.warn, args=["theirs"])
            other.start()
            other.join()
    assert [str(each.message) for each in caught] == ["theirs"]


def test_a_threaded_backtest_leaves_later_warnings_audible():
    sampler = {"draws": 32, "tune": 20, "chains": 2, "seed": 1, "progress": False}
    GARCH.fit(noise(100)["A"], "ml")
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(4) as pool:
        bc.backtest(GARCH, noise(290), window=250, refit_every=5, executor=pool, **sampler)
        caught.clear()
        GARCH.fit(noise(100)["A"], **sampler)
    assert bc.ConvergenceWarning in {each.category for each in caught}


def test_nothing_else_saves_and_restores_the_warning_filters():
    package = Path(bc.__file__).parent
    users = {p.name for p in package.rglob("*.py") if b"catch_warnings" in p.read_bytes()}
    assert users == {"threads.py", "main.py"}  # each only in the main thread, around all others
