"""Forecasts from a weighted mixture of fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescop._api.comparison import compare, named_fits, records_of
from bayescop._api.fit import Fit, unpack_fit
from bayescop._api.surveying import Surveying
from bayescop._data.regressors.alignment import shared_out
from bayescop._data.regressors.series import NO_REGRESSORS
from bayescop._estimation.estimate import Estimate
from bayescop._evaluation.comparison.compare import check_same_data
from bayescop._evaluation.comparison.stacking import checked_weights, mixed_paths
from bayescop._posterior import storage
from bayescop._posterior.records import warnings_by_name
from bayescop._support.errors import DataError, SpecError
from bayescop._support.lazy import xr


class Stack(Surveying):
    """A mixture of several fits' predictive distributions. It comes from `stack` or `load`.

    Each future is drawn from one of the fits, chosen with the probabilities `weights`. So VaR
    and ES are the mixture's, and not means of the fits' own. Their intervals span the fits as
    well as their draws, and are NaN if one is a point estimate. Assets are in the order of the
    first fit's columns.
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

    def simulate(
        self,
        horizon: int = 1,
        paths: int = 1000,
        seed: int | None = None,
        *,
        regressors: Any = None,
        given: Any = None,
    ) -> xr.DataArray:
        """Simulate future returns, each path from one of the fits.

        Parameters
        ----------
        horizon, paths, seed, regressors, given
            As for `Fit.simulate`.

        Returns
        -------
        xarray.DataArray
            Dims (path, step, asset). The coordinate ``model`` names each path's fit.
        """
        self._check_path(regressors)
        return mixed_paths(
            records_of(self._fits), self._weights, horizon, paths, seed, regressors, given
        )

    def update(
        self,
        new_returns: Any,
        *,
        reweight: bool = False,
        missing: str | None = None,
        regressors: Any = None,
    ) -> Stack:
        """Filter every fit on through later dates. The fits keep their weights.

        Parameters
        ----------
        new_returns, reweight, missing, regressors
            As for `Fit.update`.

        Returns
        -------
        Stack
        """
        # Labelling the dates once keeps an array's columns right for fits in another order.
        labelled = (
            replace(self._table, regressors=NO_REGRESSORS).extended(new_returns, missing).frame()
        )
        new = labelled if len(self._table.assets) > 1 else labelled.iloc[:, 0]
        shares = shared_out(regressors, {k: x._table.regressors for k, x in self._fits.items()})
        fits = {
            name: fit.update(new, reweight=reweight, missing=missing, regressors=shares[name])
            for name, fit in self._fits.items()
        }
        return Stack(fits, self._weights)

    def save(self, path: storage.PathLike) -> None:
        """Write the fits and their weights to one netCDF file, which `load` reads.

        Parameters
        ----------
        path : str or path
            If saving fails, a file that is there already stays whole.
        """
        arrays, metadata = [], {}
        for number, (name, fit) in enumerate(self._fits.items()):
            own, metadata[name] = fit._packed()
            arrays.append(own.rename({key: f"fit{number}_{key}" for key in {*own, *own.dims}}))
        contents = {"fits": metadata, "weights": self._weights}
        storage.write_file(path, "stack", xr.merge(arrays), contents)

    @property
    def _warnings(self) -> list[Warning]:
        return warnings_by_name(records_of(self._active()))

    def _forecasters(self, units: str) -> tuple[list[Estimate], list[float]]:
        for name, fit in self._active().items():
            if (own := fit._table.resolved_units()) != units:
                raise DataError(f"{name!r} has {own} returns, not {units}: refit it.")
        return self._mixture()

    def _mixture(self) -> tuple[list[Estimate], list[float]]:
        active = self._active()
        return [fit._estimate for fit in active.values()], [self._weights[name] for name in active]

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
    check_same_data(records_of(named))
    return Stack(named, checked_weights(weights, list(named)))


def unpack_stack(arrays: xr.Dataset, metadata: Mapping[str, Any]) -> Stack:
    """Rebuild a stack from a file's contents, in which each fit's variables have a prefix."""
    fits = {}
    for number, (name, facts) in enumerate(metadata["fits"].items()):
        prefix = f"fit{number}_"
        own = arrays[[key for key in map(str, arrays) if key.startswith(prefix)]]
        plain = {key: str(key).removeprefix(prefix) for key in {*own, *own.dims}}
        fits[name] = unpack_fit(own.rename(plain), facts)
    return Stack(fits, metadata["weights"])
