"""What differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
from scipy.special import log_softmax

from bayescop._support.lazy import xr
from bayescop._support.process_state import ignoring

OpClass = TypeVar("OpClass", bound=type)

_importing = threading.Lock()


@cache
def arviz() -> Any:
    """Import ArviZ without its notices. Call this before importing nutpie or PyMC, which import it.

    Its last 0.x releases announce version 1 once a day, and fail if they cannot note the date in
    the user's cache folder.
    """
    with _importing, ignoring(FutureWarning), _only_errors_logged("matplotlib"):
        try:
            return import_module("arviz")
        except OSError:
            with _temporary_user_cache():
                return import_module("arviz")


@contextmanager
def _only_errors_logged(library: str) -> Iterator[None]:
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _temporary_user_cache() -> Iterator[None]:
    before = os.environ.get("XDG_CACHE_HOME")
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        try:
            yield
        finally:
            del os.environ["XDG_CACHE_HOME"]
            if before is not None:
                os.environ["XDG_CACHE_HOME"] = before


def _is_arviz_1() -> bool:
    return not arviz().__version__.startswith("0.")


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """Put groups into ArviZ's own container: an InferenceData or a DataTree."""
    return xr.DataTree.from_dict(dict(groups)) if _is_arviz_1() else arviz().InferenceData(**groups)


def pareto_smooth(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Smooth and normalise each row of log importance weights; also return Pareto k.

    A row whose tail cannot be fitted, being too short or all ties, is only normalised: its k is ∞.
    """
    with ignoring(), np.errstate(all="ignore"):
        try:
            smoothed, k = map(np.array, _psislw(log_weights))
        except (ValueError, IndexError):  # ArviZ 1 refuses every row for the sake of one
            if len(log_weights) > 1:
                rows, ks = zip(*map(pareto_smooth, log_weights[:, None]), strict=True)
                return np.concatenate(rows), np.concatenate(ks)
            smoothed, k = np.full(log_weights.shape, np.nan), np.full(1, np.nan)
        failed = np.isnan(smoothed).any(axis=1) | np.isnan(k)
        smoothed[failed], k[failed] = log_softmax(log_weights[failed], axis=1), np.inf
    return smoothed, k


def _psislw(log_weights: np.ndarray) -> Any:
    if not _is_arviz_1():
        return arviz().psislw(np.array(log_weights), reff=1.0)
    from arviz_stats.base import array_stats

    return array_stats.psislw(-log_weights, r_eff=1.0, axis=-1)  # it negates them


def _is_pytensor_3() -> bool:
    from pytensor.graph.op import Op

    return hasattr(Op, "pullback")


def with_pullback(pullback: Callable[..., Any]) -> Callable[[OpClass], OpClass]:
    """Give a class of PyTensor Op its reverse-mode gradient, under the name that is looked for."""

    def decorate(op: OpClass) -> OpClass:
        setattr(op, "pullback" if _is_pytensor_3() else "L_op", pullback)
        return op

    return decorate


def random_uniform(rng: Any = None) -> tuple[Any, Any, Any]:
    """Return a PyTensor generator (`rng`, or a new one), its next state, and one uniform draw."""
    import pytensor

    random: Any = import_module("pytensor.tensor.random")
    if _is_pytensor_3():
        rng = random.shared_rng(seed=None) if rng is None else rng
        return rng, *random.uniform(rng=rng, return_next_rng=True)
    rng = pytensor.shared(np.random.default_rng()) if rng is None else rng
    return rng, *random.uniform(rng=rng).owner.outputs
