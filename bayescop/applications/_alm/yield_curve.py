"""Models of the whole yield curve.

The dynamic Nelson–Siegel curve is due to Diebold and Li (2006).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayescop._data import checks
from bayescop._support.errors import DataError, SpecError, unknown
from bayescop.applications._alm import curves
from bayescop.applications._alm.rates import (
    HIGHEST_RATE,
    LOWEST_RATE,
    MeanReverting,
    rate_or_paths,
    spread_over,
)
from bayescop.applications._inputs import decimal, number

_FACTORS = ("level", "slope", "curvature")
_SETTINGS = ("start", "mean", "half_life", "volatility", "correlation")


@dataclass(frozen=True, eq=False)
class YieldCurve:
    """A Nelson–Siegel curve of zero-coupon yields, whose three factors are mean-reverting.

    At a maturity of τ years the yield is level + slope f + curvature (f − e^(−λτ)), where
    f = (1 − e^(−λτ)) / (λτ) and λ is `decay`. So the longest yields are `level`, and the shortest
    are `level` + `slope`. Yields are decimals, compounded yearly.

    Parameters
    ----------
    level, slope, curvature : float, MeanReverting or mapping, optional
        A constant, a model, or some arguments of `MeanReverting` that overrule `history`'s, such
        as ``{"mean": 0.04}``. Without a history, `slope` and `curvature` are 0 by default.
    history : pandas.DataFrame, optional
        Past yields by date, at least monthly, with a column for each maturity, such as ``10``,
        ``"10y"`` or ``"3m"``. Each complete date's factors are fitted by least squares, and their
        shocks join the copula. Two maturities give no curvature.
    decay : float
        λ. The default is Diebold and Li's, which puts the curvature's hump near 2.5 years.

    Examples
    --------
    >>> curve = YieldCurve(MeanReverting(0.04, half_life=10, volatility=0.008), slope=-0.015)
    """

    level: Any = None
    slope: Any = None
    curvature: Any = None
    history: pd.DataFrame | None = field(default=None, repr=False)
    decay: float = 0.7308

    def __post_init__(self) -> None:
        number("decay", self.decay, 0.01, 10)
        if self.history is None and self.level is None:
            raise SpecError("YieldCurve needs a level, or a history to estimate it from.")
        past = {} if self.history is None else _fitted_factors(self.history, self.decay)
        for name in _FACTORS:
            try:
                object.__setattr__(self, name, _factor(getattr(self, name), past.get(name)))
            except (DataError, SpecError) as error:
                raise type(error)(f"In the curve's {name}: {error}") from None


def _factor(given: Any, history: pd.Series | None) -> MeanReverting | float:
    if isinstance(given, MeanReverting):
        return given
    if given is None:
        return 0.0 if history is None else MeanReverting(history=history)
    if not isinstance(given, Mapping):
        return decimal("a constant", given, LOWEST_RATE, HIGHEST_RATE)
    for key in given.keys() - set(_SETTINGS):
        raise SpecError(unknown("setting", key, _SETTINGS))
    return MeanReverting(history=history, **given)


def _fitted_factors(history: Any, decay: float) -> dict[str, pd.Series]:
    values, labels, dates = checks.unpack(history)
    if len(labels) < 2 or not isinstance(dates, pd.DatetimeIndex):
        raise DataError("The history of a curve needs two or more maturities, indexed by date.")
    for row, column in np.argwhere(np.abs(values) > HIGHEST_RATE)[:1]:
        date = checks.show_date(dates[column])
        raise DataError(f"The yield {labels[row]!r} is beyond 50% at {date}: give decimals.")
    loadings = curves.nelson_siegel(decay, curves.read_maturities(labels))[: len(labels)]
    factors = np.linalg.pinv(loadings.T) @ values
    return {name: pd.Series(each, dates) for name, each in zip(_FACTORS, factors, strict=False)}


class TermStructure(NamedTuple):
    """What drives a curve: by name, each factor's model, constant or yearly paths."""

    factors: Mapping[str, MeanReverting | np.ndarray]
    loadings: curves.Loadings

    def supplied(self, paths: int, years: int) -> dict[str, np.ndarray]:
        """Return the factors that have no model, each as paths by years from today."""
        return {
            name: spread_over(name, factor, paths, years)
            for name, factor in self.factors.items()
            if not isinstance(factor, MeanReverting)
        }

    def through(self, values: Mapping[str, np.ndarray]) -> curves.Curves:
        """Return the curves along each factor's paths by dates."""
        stacked = np.stack([values[name] for name in self.factors], axis=-1)
        return curves.Curves(stacked, self.loadings)


def term_structure(name: str, given: Any) -> TermStructure:
    """Read a `YieldCurve`, rates by maturity, or one rate for all maturities."""
    if isinstance(given, YieldCurve):
        factors = {f"{name}_{k}": rate_or_paths(name, getattr(given, k)) for k in _FACTORS}
        return TermStructure(factors, partial(curves.nelson_siegel, given.decay))
    if isinstance(given, xr.DataArray) and "maturity" in given.coords and "maturity" in given.dims:
        ordered = given.transpose("maturity", "path", ..., missing_dims="ignore")
        given = dict(zip(ordered["maturity"].values, ordered.values, strict=True))
    if not isinstance(given, Mapping):
        return TermStructure({name: rate_or_paths(name, given)}, curves.flat)
    by_maturity = dict(zip(curves.read_maturities(given), given.values(), strict=True))
    known = sorted(by_maturity)
    factors = {f"{name}_{years:g}y": rate_or_paths(name, by_maturity[years]) for years in known}
    return TermStructure(factors, partial(curves.interpolated, np.array(known)))
