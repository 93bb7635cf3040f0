"""What differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr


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
