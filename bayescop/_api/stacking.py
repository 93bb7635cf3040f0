"""Forecasts from a weighted mixture of fits."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescop._api.comparison import check_same_data, compare, named_fits
from bayescop._api.fit import Fit
from bayescop._arguments import is_number, probability, resolve_seed, whole_number
from bayescop._errors import ConvergenceWarning, DataError, SpecError, unknown, warn
from bayescop._inference import forecasts
from bayescop._risk.predictive import mixture


class Stack:
    """A mixture of several fits' predictive distributions. It comes from `stack`.

    Each future is drawn from one of the fits, chosen with the probabilities `weights`.
    """

    def __init__(self, fits: Mapping[str, Fit], weights: Mapping[str, float]) -> None:
        self._fits, self._weights = dict(fits), dict(weights)
        self._table = next(iter(fits.values()))._table

    def __repr__(self) -> str:
        return f"Stack of {len(self._fits)} fits, with weights\n{self.weights.to_string()}"

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits, by name."""
        return dict(self._fits)

    @property
    def weights(self) -> pd.Series:
        """Each fit's probability, by name."""
        return pd.Series(self._weights, name="weight").rename_axis("model")

    @property
    def converged(self) -> bool:
        """Whether every fit that has any weight converged."""
        return all(fit.converged for fit in self._active().values())

    def risk(
        self,
        weights: Any = None,
        levels: float | Sequence[float] = (0.01, 0.05),
        horizon: int = 1,
        value: float | None = None,
        positions: Any = None,
        seed: int | None = None,
        *,
        interval: float = 0.9,
        paths: int | None = None,
    ) -> pd.DataFrame:
        """Return the VaR and ES of the mixture, which are not means of the fits' own.

        Parameters
        ----------
        weights, levels, horizon, value, positions, seed, interval, paths
            As for `Fit.risk`. `weights` are the portfolio's, and a sequence follows the first
            fit's columns. `paths` are simulated for each fit.

        Returns
        -------
        pandas.DataFrame
            As for `Fit.risk`. The intervals span the fits as well as their draws, and are NaN
            if one is a point estimate.
        """
        interval, assets = probability("interval", interval), self._table.assets
        request = forecasts.risk_request(
            self._table, weights, levels, horizon, value, positions, paths, seed
        )
        parts, active = [], self._active()
        for name, fit in active.items():
            if (units := fit._table.resolved_units()) != request.units:
                raise DataError(f"{name!r} has {units} returns, not {request.units}: refit it.")
            for caution in fit._estimate.cautions():
                warn(f"{name!r}: {caution}", ConvergenceWarning)
            order = [assets.index(a) for a in fit._table.assets] if len(assets) > 1 else [0]
            held = replace(request.portfolio, exposures=request.portfolio.exposures[order])
            own = request._replace(portfolio=held)
            parts.append(forecasts.predict(fit._estimate, fit._table, own))
        losses = mixture(parts, [self._weights[name] for name in active])
        return forecasts.risk_table(losses, self._table, request, interval)

    def simulate(
        self, horizon: int = 1, paths: int = 1000, seed: int | None = None
    ) -> xr.DataArray:
        """Simulate future returns, each path from one of the fits.

        Parameters
        ----------
        horizon, paths, seed
            As for `Fit.simulate`.

        Returns
        -------
        xarray.DataArray
            Dims (path, step, asset). The coordinate ``model`` names each path's fit.
        """
        paths, assets = whole_number("paths", paths), list(self._table.assets)
        random = np.random.default_rng(resolve_seed(seed))
        counts = random.multinomial(paths, list(self._weights.values()))
        parts = []
        for (name, fit), count in zip(self._fits.items(), counts, strict=True):
            if count:
                part = fit.simulate(horizon, int(count), int(random.integers(2**31)))
                part = part.sel(asset=assets) if len(assets) > 1 else part
                parts.append(part.assign_coords(asset=assets, model=("path", [name] * count)))
        shuffled = xr.concat(parts, "path").isel(path=random.permutation(paths))
        return shuffled.assign_coords(path=np.arange(paths))

    def update(self, new_returns: Any, *, reweight: bool = False) -> Stack:
        """Filter every fit on through later dates. The fits keep their weights.

        Parameters
        ----------
        new_returns, reweight
            As for `Fit.update`.

        Returns
        -------
        Stack
        """
        # Labelling the dates once keeps an array's columns right for fits in another order.
        labelled = self._table.extended(new_returns).frame()
        new = labelled if len(self._table.assets) > 1 else labelled.iloc[:, 0]
        fits = {name: fit.update(new, reweight=reweight) for name, fit in self._fits.items()}
        return Stack(fits, self._weights)

    def _active(self) -> dict[str, Fit]:
        return {name: fit for name, fit in self._fits.items() if self._weights[name] > 0}


def stack(
    fits: Mapping[str, Fit] | Sequence[Fit],
    criterion: str = "loo",
    *,
    weights: Any = None,
    **options: Any,
) -> Stack:
    """Combine fits of the same data into one predictive distribution.

    Parameters
    ----------
    fits : mapping or sequence of Fit
        As for `compare`.
    criterion : {"loo", "waic", "lfo", "aic", "bic"}
        The criterion whose weights in `compare` are used.
    weights : mapping or sequence, optional
        Your own weights in their place, by name or in the fits' order. They must add up to 1.
    **options
        The further arguments of `compare`.

    Returns
    -------
    Stack

    Examples
    --------
    >>> stack({"dynamic": fit, "static": other}).risk(levels=0.01)  # doctest: +SKIP
    """
    named = named_fits(fits)
    if weights is None:
        weights = compare(named, criterion, **options)["weight"]
    elif options or criterion != "loo":
        raise SpecError("Give weights, or a criterion and its options to find them: not both.")
    check_same_data(named)
    return Stack(named, _checked_weights(weights, list(named)))


def _checked_weights(given: Any, names: list[str]) -> dict[str, float]:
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
