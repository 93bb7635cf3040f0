"""A set of economic scenarios."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from bayescop._api.fit import Fit
from bayescop._posterior.storage import PathLike, netcdf_bytes, replacing
from bayescop._report.export import write_csv
from bayescop._support.errors import DataError, SpecError, choose
from bayescop.applications._alm.against_history import EQUAL_WEIGHTS, skewness
from bayescop.applications._alm.curves import Curves, flat, read_maturities
from bayescop.applications._alm.drawing import yearly_sums
from bayescop.applications._alm.history import MONTHS
from bayescop.applications._alm.rates import rate_or_paths, spread_over
from bayescop.applications._alm.yield_curve import term_structure
from bayescop.applications._inputs import finite_array

_RESERVED = ("rates", "inflation", "path", "year", "month", EQUAL_WEIGHTS)
_MATURITIES = (1, 2, 5, 10, 20, 30)
_EXPORTED = [f"rates_{years}y" for years in _MATURITIES]
_FORMATS = dict.fromkeys((".csv", ".parquet", ".nc"))
_GREATEST_USUAL_MONTH = 0.25


def check_asset_names(assets: Sequence[str], factors: Collection[str]) -> None:
    """Refuse a name that the yield curve's factors or an exported table use for something else."""
    taken = {*_RESERVED, *factors, *([] if "rates" in factors else _EXPORTED)}
    for name in assets:
        if name in taken or not name:
            raise DataError(f"An asset class cannot be called {name!r}: rename that column.")


def export_format(path: PathLike) -> str:
    """Return the suffix of a file that scenarios can be saved as."""
    suffix = Path(path).suffix.lower()
    choose("format for scenarios", suffix, _FORMATS)
    return suffix


class Origin(Protocol):
    """What a report says of the `Economy` that drew a set of scenarios."""

    @property
    def fit(self) -> Fit: ...

    def compare_with_normal(self, *, seed: int | None) -> pd.DataFrame: ...

    def _in_words(self) -> dict[str, str]: ...


class Scenarios:
    """Paths of asset returns, interest rates and inflation.

    `Economy.simulate` returns them. Build one yourself to project scenarios made elsewhere.

    Parameters
    ----------
    returns : mapping or xarray.DataArray
        Decimal log returns by asset, each paths by months, for a whole number of years; or an
        array with dims (path, month, asset). The `step` of `Fit.simulate` counts as a month.
    rates : float, array or mapping
        The discount rate: a constant, or rows that hold today's and then each year end's. For a
        yield curve, one of those for each maturity, or an array like that of `yields`. It is
        linear between the maturities, and flat beyond them.
    inflation : float or array
        A constant, or rows that hold each year's inflation.
    expected_inflation : float, array or mapping, optional
        In any form of `rates`, for `Liabilities` with `future_raises`. A constant `inflation` is
        its own expectation.
    """

    _expected: Curves | None = None
    _economy: Origin | None = None
    _seed: int | None = None
    _twin: Callable[[], Scenarios] | None = None

    def __init__(
        self, returns: Any, rates: Any, inflation: Any = 0.0, expected_inflation: Any = None
    ) -> None:
        if isinstance(returns, xr.DataArray) and {"path", "asset"} < set(returns.dims):
            ordered = returns.transpose("asset", "path", ...)
            returns = dict(zip(ordered["asset"].values, ordered.values, strict=True))
        if not isinstance(returns, Mapping) or not returns:
            raise SpecError("returns must map each asset to its paths by months of log returns.")
        self._assets = [str(asset) for asset in returns]
        check_asset_names(self._assets, term_structure("rates", rates).factors)
        tables = [np.atleast_2d(finite_array(f"returns of {a!r}", x)) for a, x in returns.items()]
        shape = tables[0].shape
        if (
            {x.shape for x in tables} != {shape}
            or len(shape) > 2
            or shape[1] % MONTHS
            or 0 in shape
        ):
            raise SpecError("Every asset needs the same paths by months, in whole years.")
        for asset, table in zip(self._assets, tables, strict=True):
            if np.median(np.abs(table)) > _GREATEST_USUAL_MONTH:
                raise SpecError(f"The returns of {asset!r} look like percentages: give decimals.")
        self._returns = np.stack(tables, axis=-1)
        self._yields = self._supplied_curves("rates", rates)
        self._inflation = self._supplied("inflation", inflation)
        if expected_inflation is None and np.ndim(inflation) == 0:
            expected_inflation = inflation
        if expected_inflation is not None:
            self._expected = self._supplied_curves("expected_inflation", expected_inflation)

    @classmethod
    def _drawn(
        cls, returns: np.ndarray, assets: list[str], yields: Curves, inflation: Any, **origin: Any
    ) -> Scenarios:
        """Wrap simulated arrays without copying them."""
        self = cls.__new__(cls)
        self._returns, self._assets = returns, assets
        self._yields, self._inflation = yields, inflation
        vars(self).update({f"_{name}": value for name, value in origin.items()})
        return self

    def __repr__(self) -> str:
        return f"{self._paths:,} scenarios of {self._years} years for {', '.join(self._assets)}"

    @property
    def returns(self) -> xr.DataArray:
        """Decimal log returns, with dims (path, month, asset)."""
        months = np.arange(1, MONTHS * self._years + 1)
        return self._labelled("returns", self._returns, month=months, asset=self._assets)

    @property
    def rates(self) -> xr.DataArray:
        """The discount rate at each year's end, with dims (path, year). Year 0 is today.

        Of a yield curve it is the ten-year yield.
        """
        return self._labelled("rates", self._yields.at(10)[..., 0], year=np.arange(self._years + 1))

    @property
    def inflation(self) -> xr.DataArray:
        """Each year's inflation, with dims (path, year)."""
        return self._labelled("inflation", self._inflation, year=np.arange(1, self._years + 1))

    def yields(self, maturities: float | Sequence[float] = _MATURITIES) -> xr.DataArray:
        """Return the yield curve today and at each year's end.

        Parameters
        ----------
        maturities : float or sequence of float
            In years.

        Returns
        -------
        xarray.DataArray
            Yearly compounded zero-coupon yields, with dims (path, year, maturity).
        """
        return self._by_maturity("yields", self._yields, maturities)

    def expected_inflation(self, maturities: float | Sequence[float] = _MATURITIES) -> xr.DataArray:
        """Return the inflation curve today and at each year's end.

        Parameters
        ----------
        maturities : float or sequence of float
            In years.

        Returns
        -------
        xarray.DataArray
            The yearly inflation that is expected up to each, with dims (path, year, maturity).
        """
        if self._expected is None:
            raise SpecError("Paths of inflation that are supplied do not say what was expected.")
        return self._by_maturity("expected_inflation", self._expected, maturities)

    def describe(self) -> pd.DataFrame:
        """Tabulate each asset's scenarios.

        Returns
        -------
        pandas.DataFrame
            By asset: the compound yearly growth ``mean``; the ``volatility`` of a year's log
            return; and the ``skewness``, ``worst_month`` and ``best_month`` of monthly ones.
        """
        rows = [
            (np.expm1(MONTHS * x.mean()), yearly_sums(x).std(), skewness(x), x.min(), x.max())
            for x in map(np.ascontiguousarray, np.moveaxis(self._returns, 2, 0))
        ]
        columns = ["mean", "volatility", "skewness", "worst_month", "best_month"]
        return pd.DataFrame(rows, pd.Index(self._assets, name="asset"), columns)

    def normal(self) -> Scenarios:
        """Draw the same scenarios from a multivariate normal.

        They share the random numbers, each posterior draw's means, the fund's own assumptions
        and the models of rates. The covariance matrix is that of history, with its own
        uncertainty if the fit is a posterior.

        Returns
        -------
        Scenarios
        """
        if self._twin is None:
            raise SpecError("Only scenarios from Economy.simulate have a normal counterpart.")
        return self._twin()

    def to_frame(self, frequency: str = "yearly") -> pd.DataFrame:
        """Return the scenarios as one long table.

        Parameters
        ----------
        frequency : {"yearly", "monthly"}
            Whether a row is a path's year or its month.

        Returns
        -------
        pandas.DataFrame
            Each asset's decimal log return. A yearly table also has ``rates`` and ``inflation``,
            and a year 0 that holds only today's rates. A curve adds ``rates_1y`` to ``rates_30y``.
        """
        if choose("frequency", frequency, {"yearly": False, "monthly": True}):
            steps, columns = pd.RangeIndex(1, MONTHS * self._years + 1, name="month"), self._assets
            values = self._returns
        else:
            steps, columns = pd.RangeIndex(self._years + 1, name="year"), list(self._assets)
            columns += ["rates", "inflation"]
            values = np.full((self._paths, len(steps), len(columns)), np.nan)
            values[:, 1:, :-2] = yearly_sums(self._returns)
            values[:, :, -2], values[:, 1:, -1] = self.rates, self._inflation
            if self._yields.loadings is not flat:
                columns, values = columns + _EXPORTED, np.dstack([values, self.yields()])
        index = pd.MultiIndex.from_product([pd.RangeIndex(self._paths, name="path"), steps])
        return pd.DataFrame(values.reshape(len(index), -1), index, columns, copy=True)

    def export(self, path: PathLike, frequency: str = "yearly") -> None:
        """Write the scenarios for another system.

        Parameters
        ----------
        path : str or path
            A ``.csv`` or ``.parquet`` file gets the table of `to_frame`. A ``.nc`` file gets
            `returns`, `rates`, `inflation` and any curve's `yields`, as netCDF.
        frequency : {"yearly", "monthly"}
            For a table, whether a row is a year or a month.
        """
        suffix = export_format(path)
        if suffix == ".csv":
            write_csv(self.to_frame(frequency), path)
            return
        with replacing(path) as draft:
            if suffix == ".nc":
                inflation = self.inflation.reindex(year=self.rates["year"])
                arrays = {"returns": self.returns, "rates": self.rates, "inflation": inflation}
                if self._yields.loadings is not flat:
                    arrays["yields"] = self.yields()
                draft.write_bytes(netcdf_bytes(xr.Dataset(arrays)))
            else:
                self.to_frame(frequency).reset_index().to_parquet(draft, index=False)

    @property
    def _paths(self) -> int:
        return len(self._returns)

    @property
    def _years(self) -> int:
        return self._returns.shape[1] // MONTHS

    def _supplied(self, name: str, given: Any) -> np.ndarray:
        values = rate_or_paths(name, given)
        if not isinstance(values, np.ndarray):
            raise SpecError(f"{name} must be numbers here: a model or history needs fit_economy.")
        return spread_over(name, values, self._paths, self._years)

    def _supplied_curves(self, name: str, given: Any) -> Curves:
        curve = term_structure(name, given)
        return curve.through({k: self._supplied(k, each) for k, each in curve.factors.items()})

    def _by_maturity(self, name: str, curves: Curves, maturities: Any) -> xr.DataArray:
        years, due = np.arange(self._years + 1), read_maturities(np.ravel(maturities).tolist())
        values = np.broadcast_to(curves.at(due), (self._paths, len(years), len(due)))
        return self._labelled(name, values, year=years, maturity=due)

    def _labelled(self, name: str, values: np.ndarray, **coords: Any) -> xr.DataArray:
        view = values.view()
        view.flags.writeable = False
        return xr.DataArray(view, {"path": np.arange(self._paths), **coords}, name=name)
