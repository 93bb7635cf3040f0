"""What differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
import xarray as xr

OpClass = TypeVar("OpClass", bound=type)


@cache
def arviz() -> Any:
    """Import ArviZ, without the notice that its last 0.x releases give about version 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


def _is_arviz_1() -> bool:
    return not arviz().__version__.startswith("0.")


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """Put groups into ArviZ's own container: an InferenceData or a DataTree."""
    return xr.DataTree.from_dict(dict(groups)) if _is_arviz_1() else arviz().InferenceData(**groups)


def pareto_smooth(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Smooth and normalise log importance weights along the last axis; also return Pareto k."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if _is_arviz_1():
            from arviz_stats.base import array_stats

            smoothed, k = array_stats.psislw(-log_weights, r_eff=1.0, axis=-1)  # it negates them
        else:
            smoothed, k = arviz().psislw(np.array(log_weights), reff=1.0)
    return np.asarray(smoothed), np.asarray(k)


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
