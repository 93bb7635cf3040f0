"""A weighted mixture of fits' predictive distributions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescop._posterior.forecasts import simulate
from bayescop._posterior.records import FitRecord
from bayescop._support.arguments import is_number, resolve_seed, whole_number
from bayescop._support.errors import SpecError, unknown
from bayescop._support.lazy import xr


def mixed_paths(
    fits: Mapping[str, FitRecord],
    weights: Mapping[str, float],
    horizon: int,
    paths: int,
    seed: int | None,
    regressors: Any = None,
    given: Any = None,
) -> xr.DataArray:
    """Simulate future returns, each path from a fit that is drawn with its weight."""
    paths, assets = whole_number("paths", paths), list(next(iter(fits.values())).table.assets)
    random = np.random.default_rng(resolve_seed(seed))
    counts = random.multinomial(paths, list(weights.values()))
    parts = []
    for (name, fit), count in zip(fits.items(), counts, strict=True):
        if count:
            part = simulate(
                fit.estimate,
                fit.table,
                horizon,
                int(count),
                int(random.integers(2**31)),
                regressors,
                given,
            )
            part = part.sel(asset=assets) if len(assets) > 1 else part
            parts.append(part.assign_coords(asset=assets, model=("path", [name] * count)))
    shuffled = xr.concat(parts, "path").isel(path=random.permutation(paths))
    return shuffled.assign_coords(path=np.arange(paths))


def checked_weights(given: Any, names: list[str]) -> dict[str, float]:
    """Read weights by name or in order, which must add up to 1."""
    if hasattr(given, "items"):
        by_name = {str(name): weight for name, weight in given.items()}
        for name in by_name.keys() - set(names):
            raise SpecError(unknown("fit in weights", name, names))
        given = [by_name.get(name, 0.0) for name in names]
    listed = list(np.ravel(np.array(given, dtype=object)))
    if len(listed) != len(names) or not all(is_number(each) and each >= 0 for each in listed):
        raise SpecError(f"weights must give each of the {len(names)} fits a number of at least 0.")
    if not math.isclose(total := sum(listed), 1, abs_tol=1e-6):
        raise SpecError(f"The fits' weights must add up to 1, not {total:g}.")
    return {name: float(weight / total) for name, weight in zip(names, listed, strict=True)}
