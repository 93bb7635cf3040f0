"""The result of any estimation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from bayescop._api import codec
from bayescop._api.fit_checks import FitChecks
from bayescop._api.fit_paths import FitPaths
from bayescop._api.forecasting import simulated_risk
from bayescop._api.surveying import Surveying
from bayescop._data.table import UNIFORM, Table
from bayescop._estimation.estimate import Estimate
from bayescop._posterior import forecasts, storage
from bayescop._posterior.containers import inference_data
from bayescop._posterior.crashes import carried_through
from bayescop._posterior.groups import groups_of
from bayescop._posterior.importance import reweighted
from bayescop._posterior.records import FitRecord
from bayescop._report.display import fit_blocks
from bayescop._report.page import as_html
from bayescop._report.terminal import as_text
from bayescop._support.arguments import probability, resolve_seed
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    import xarray as xr


Spec = TypeVar("Spec", bound=codec.Encodable)


class Fit(Surveying, FitPaths, FitChecks, Generic[Spec]):
    """A model with its data and estimated parameters. It never changes.

    It comes from `fit`, `fix`, `update` or `load`, and has the same methods however it was
    estimated. Intervals are equal-tailed. A point estimate has none for risk and paths, and
    gives NaN there.
    """

    _record: FitRecord
    _estimate: Estimate

    def __init__(self, specification: Spec, table: Table, estimate: Estimate) -> None:
        record = FitRecord(specification, table, estimate)
        vars(self).update(_record=record, _table=table, _estimate=estimate)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A fit cannot be changed: update returns a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self.model, self._table, self._estimate)

    def __repr__(self) -> str:
        return as_text(fit_blocks(self._record))

    def _repr_html_(self) -> str:
        return as_html(fit_blocks(self._record))

    @property
    def model(self) -> Spec:
        """The specification, with any automatic choices made."""
        return self._record.model

    @property
    def method(self) -> str:
        """How the parameters were estimated; ``"fixed"`` if they were given."""
        return self._estimate.method

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data, with any dates that `update` added."""
        return self._table.frame()

    @property
    def regressors(self) -> pd.DataFrame:
        """A copy of the regressors, by the date at whose close they were known."""
        return self._table.regressors.frame(self._table.dates)

    @property
    def params(self) -> pd.Series:
        """The posterior mean or the estimate, by parameter name."""
        return self._record.params

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior draws, a column for each parameter. A point estimate has one row."""
        return self._record.draws

    @property
    def priors(self) -> pd.Series:
        """Each parameter's prior in words, before truncation to the valid region."""
        return self._record.priors

    @property
    def log_likelihood(self) -> pd.Series:
        """Each date's log-density given the dates before it, at `params`, in the data's units."""
        return pd.Series(self._estimate.terms(), self._table.dates, name="log_likelihood")

    @property
    def aic(self) -> float:
        """−2ℓ + 2k on the estimation sample, at `params`."""
        return self._record.aic

    @property
    def bic(self) -> float:
        """−2ℓ + k ln T on the estimation sample, at `params`."""
        return self._record.bic

    @property
    def converged(self) -> bool:
        """Whether R-hat ≤ 1.01, ESS ≥ 400 and nothing diverged; or the optimiser succeeded."""
        return not self._estimate.problems

    @property
    def notes(self) -> tuple[str, ...]:
        """The ways in which the posterior is staged or approximate. A joint one has none."""
        return self._estimate.notes

    @property
    def choices(self) -> tuple[str, ...]:
        """What ``recommended`` chose for this data, and why. `model` is the result."""
        return self._estimate.choices

    @property
    def pareto_k(self) -> float:
        """How uneven the weights of ``update(reweight=True)`` are; NaN if there are none."""
        return self._estimate.reweighting.get("pareto_k", math.nan)

    @property
    def refit_due(self) -> bool:
        """Whether the weights of ``update(reweight=True)`` are too uneven to trust."""
        return self._estimate.reweighting.get("refit_due", False)

    @cached_property
    def idata(self) -> Any:
        """ArviZ's own container of the posterior, with the pointwise log-likelihood."""
        if not self._estimate.bayesian:
            raise SpecError(f'A fit by {self.method!r} has no posterior: use method="nuts".')
        return inference_data(self._estimate, self._table)

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the parameters.

        Parameters
        ----------
        interval : float
            The probability between `lower` and `upper`.

        Returns
        -------
        pandas.DataFrame
            By name: ``mean sd lower upper ess_bulk ess_tail r_hat`` for a posterior, or
            ``estimate std_error lower upper`` with sandwich or Godambe standard errors.
        """
        return self._record.summary(probability("interval", interval))

    def simulate(
        self,
        horizon: int = 1,
        paths: int = 1000,
        seed: int | None = None,
        *,
        regressors: Any = None,
        given: Any = None,
    ) -> xr.DataArray:
        """Simulate future returns from the posterior predictive distribution.

        Parameters
        ----------
        horizon : int
            The number of steps.
        paths : int
            The number of paths.
        seed : int, optional
            The same seed gives the same paths.
        regressors : pandas.DataFrame or mapping, optional
            Their path, as for `risk`.
        given : mapping, optional
            Simple returns over the horizon, or ranges, that every path meets: see `risk`.

        Returns
        -------
        xarray.DataArray
            Returns in the data's units and kind, with dims (path, step, asset). A dependence
            part on its own gives uniforms.
        """
        self._check_path(regressors)
        return forecasts.simulate(
            self._estimate, self._table, horizon, paths, seed, regressors, given
        )

    def update(
        self,
        new_returns: Any,
        *,
        reweight: bool = False,
        missing: str | None = None,
        regressors: Any = None,
    ) -> Fit[Spec]:
        """Filter on through later dates, without sampling again.

        Parameters
        ----------
        new_returns : pandas.DataFrame or pandas.Series
            Returns in the fit's units and kind. Dates that the fit holds may be repeated, if
            their values agree.
        reweight : bool
            Whether the posterior learns from every date after the estimation sample, by
            Pareto-smoothed importance sampling. Otherwise the draws stay as they are.
        missing : {"raise", "skip"}, optional
            Whether the new dates, and those of later updates, may have gaps. By default, as for
            the fit.
        regressors : pandas.DataFrame or mapping, optional
            Their values on the new dates, if the model has any, as for `fit`.

        Returns
        -------
        Fit
            A new fit, whose forecasts start after the last new date.

        Warns
        -----
        ConvergenceWarning
            If the weights are too uneven to trust, so that a refit is due.
        DataWarning
            For a crash or a broken peg, and for any new fault in the data.
        """
        if reweight and not self._estimate.bayesian:
            raise SpecError(
                f'A fit by {self.method!r} has no draws to reweight: use method="nuts".'
            )
        if reweight and (reason := self._estimate.likelihood.process.incomparable()):
            raise SpecError(f"This fit cannot be reweighted: {reason.rstrip('.')}.")
        table = self._table.extended(new_returns, missing, regressors)
        estimate = carried_through(self._estimate, table)
        updated = Fit(self.model, table, reweighted(estimate) if reweight else estimate)
        updated._warn(known=self._record.shares(updated._warnings))
        return updated

    def save(self, path: storage.PathLike) -> None:
        """Write the specification, data and draws to one netCDF file, which `load` reads.

        Parameters
        ----------
        path : str or path
            If saving fails, a file that is there already stays whole.
        """
        storage.write_file(path, "fit", *self._packed())

    def report(
        self,
        path: storage.PathLike,
        *,
        ml_risk: pd.DataFrame | None = None,
        groups: Mapping[str, Any] | None = None,
        **risk: Any,
    ) -> None:
        """Write a report as one HTML file that works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        ml_risk : pandas.DataFrame, optional
            The same portfolio's `risk` under a maximum-likelihood fit, to show beside this one's.
        groups : mapping, optional
            Each asset's group, such as its sector, by which to add up the risk and to order the
            correlations. By default, as for `plot.correlation_map`.
        **risk
            The arguments of `risk`, such as `weights`, `value`, `levels` and `horizon`.

        Notes
        -----
        To stay short, it plots the six assets with the largest holding times standard deviation,
        and lists the 15 most correlated pairs. Beyond 30 assets its tables show 15 and fold the
        rest away, and beyond 200 parameters each kind has one row. The portfolio's own breaches are
        counted on its last 250 to 2,000 dates, at `params` and for levels from 0.4%. The
        posterior-predictive checks are left to `diagnostics`.
        """
        from bayescop._report.fit_report import write_dependence_report, write_risk_report

        if risk.get("revalue") is not None:
            raise SpecError(
                "A report is of holdings, so it cannot take revalue: use risk, or "
                "plot.loss_distribution."
            )
        named = groups_of(self._record, groups)
        if self._table.kind == UNIFORM and ml_risk is None and risk.keys() <= {"seed"}:
            self._warn()
            write_dependence_report(self._record, path, resolve_seed(risk.get("seed")), named)
        else:
            write_risk_report(self._record, simulated_risk(self, **risk), path, ml_risk, named)

    def _packed(self) -> tuple[xr.Dataset, dict[str, Any]]:
        return storage.pack_fit(codec.encode(self.model), self._table, self._estimate)

    @property
    def _warnings(self) -> list[Warning]:
        return self._record.warnings

    def _mixture(self) -> tuple[list[Estimate], list[float]]:
        return [self._estimate], [1.0]


def record_of(fit: Fit) -> FitRecord:
    """Return the plain record behind a fit, for the packages that build on this one."""
    if not isinstance(fit, Fit):
        raise SpecError(f"Expected a fit, not a {type(fit).__name__}: call a model's fit method.")
    return fit._record


def unpack_fit(arrays: Mapping[Any, Any], metadata: Mapping[str, Any]) -> Fit:
    """Rebuild a fit from a file's contents."""
    specification = codec.decode(metadata["specification"])
    return Fit(specification, *storage.unpack_fit(arrays, metadata, specification._process))
