"""What every specification can do."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar

from bayescop._api.fit import Fit
from bayescop._api.specifications import catalogue
from bayescop._api.specifications.in_pymc import InPyMC
from bayescop._data.anomalies import data_warnings, warn_of_anomalies
from bayescop._data.frames import as_labelled
from bayescop._data.table import Table
from bayescop._estimation import fixed, methods
from bayescop._estimation.estimate import bind
from bayescop._estimation.feasibility import check_size
from bayescop._estimation.options import TIME_LIMIT, Options, checked_options
from bayescop._posterior.storage import PathLike
from bayescop._support.errors import DataError, DataWarning, SpecError, choose, warn


class Specification(InPyMC):
    """A model without data. Subclasses are frozen dataclasses with a `priors` field."""

    def fit(
        self,
        data: Any,
        method: str | None = None,
        *,
        units: str | None = None,
        kind: str = "log",
        missing: str | None = None,
        regressors: Any = None,
        draws: int | None = None,
        chains: int = 4,
        tune: int | None = None,
        target_accept: float | None = None,
        cores: int | None = None,
        seed: int | None = None,
        progress: bool = True,
        time_limit: float | None = TIME_LIMIT,
        executor: Any = None,
    ) -> Fit[Self]:
        """Estimate the model.

        Parameters
        ----------
        data : pandas.DataFrame or pandas.Series
            Returns by ascending date, or uniforms for a dependence part on its own.
        method : {"nuts", "two-stage", "ml", "ifm", "cml", "tau"}, optional
            The joint posterior; the posterior stage by stage; maximum likelihood in one step,
            in two steps, or with rank margins; or inversion of Kendall's τ. It is ``nuts`` by
            default, but ``two-stage`` with factors, and ``recommended`` chooses by size.
        units : {"decimal", "percent", "bp"}, optional
            Needed only for risk, and only if neither `read_returns` nor the returns' size tells.
        kind : {"log", "simple"}
            Whether the returns are log or simple returns.
        missing : {"raise", "skip"}, optional
            Whether NaN is an error, or a gap: each date then counts with the assets that it has.
            It is an error by default, except for ``recommended``.
        regressors : pandas.DataFrame or mapping, optional
            The series that the model names as regressors, by date. A row holds what was known at
            that date's close, and moves the next date: do not lag it. An asset's own series is a
            column such as ``range[JPM]``, or comes as ``{"range": DataFrame by asset}``.
        draws, tune : int, optional
            Kept and warm-up draws for each chain. By default each of 4 chains makes 500 draws,
            and goes on, up to 3,000, until R-hat is at most 1.01 and every ESS at least 600.
        chains : int
            The number of chains.
        target_accept : float, optional
            NUTS' acceptance target. If this, `draws` and `tune` are all left out, a run that
            diverges or stays unconverged is repeated, at most twice, with shorter steps.
            Setting any of the three gives exactly one run, of `draws` or 1,000 draws.
        cores : int, optional
            How many chains, or margins, run at once; by default, one for each core. It changes
            no result.
        seed : int, optional
            The same seed gives the same draws on the same machine.
        progress : bool
            Whether to show progress, on standard error or in the notebook.
        time_limit : float or None
            A fit that is expected to take more seconds than this on two cores, or more than
            8 GB, or that has over 1,500 assets, is refused at once. None lifts these limits.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Where ``"two-stage"`` samples the margins of a `Model`. It changes no result.

        Returns
        -------
        Fit

        Raises
        ------
        DataError, SpecError
            If the data or an option is not usable.

        Warns
        -----
        ConvergenceWarning
            If the fit has not converged.
        DataWarning
            If the data would mislead the model, or the fit is implausible: see `Fit.warnings`.
        UserWarning
            If the method ignores an option or a prior.

        Notes
        -----
        The data must have 30 dates and, without factors, ten more dates than assets. Infinite
        values, prices given as returns, a constant, duplicated or collinear column, and unsorted or
        repeated dates are refused, and nothing is repaired. A time zone is dropped, keeping local
        time.

        The expected time comes from a count of the model's operations, so it is the same on every
        machine, and good to a factor of two or three. A correlation matrix of parameters may have
        at most 150 assets: beyond that, use ``targeting`` or ``factors``.

        ``"tau"`` takes ρ = sin(πτ/2) for each pair of a Gaussian or t copula, moves the matrix to
        the nearest correlation matrix if need be, and leaves ``copula_nu`` to ML. An Archimedean
        family takes the θ that has the pairs' average τ.
        """
        if method is not None:
            choose("method", method, methods.METHODS)
        options = checked_options(
            seed=seed,
            draws=draws,
            chains=chains,
            tune=tune,
            target_accept=target_accept,
            cores=cores,
            progress=progress,
            time_limit=time_limit,
            executor=executor,
        )
        table = self._table(data, units, kind, missing, regressors)
        method = method or self._usual_method(len(table.assets))
        check_size(len(table.assets), options)
        methods.warn_of_unused(options, [method])
        early = data_warnings(table, self._with_zeros(table))
        for warning in early:  # before a long run, which such faults may spoil
            warn(warning, DataWarning)
        fit = self._fit(table, method, options)
        methods.warn_of_unused_priors(fit._estimate.likelihood, method)
        fit._warn(known=early)
        return fit

    def fix(
        self,
        data: Any,
        params: Any,
        *,
        units: str | None = None,
        kind: str = "log",
        missing: str | None = None,
        regressors: Any = None,
    ) -> Fit[Self]:
        """Return a fit at given parameter values.

        Parameters
        ----------
        data, units, kind, missing, regressors
            As for `fit`.
        params : mapping or pandas.Series
            A value for each parameter, such as ``{"alpha[SP500]": 0.05, ...}``. A name without
            its brackets covers every asset.

        Returns
        -------
        Fit
        """
        table = self._table(data, units, kind, missing, regressors)
        params = as_labelled(params)
        if not hasattr(params, "items"):
            raise SpecError(f"params must map parameter names to numbers, not {params!r}.")
        params = dict(params.items())
        resolved = self._guided_by(params, table.assets)._resolved(table)
        fit = Fit(resolved, table, fixed.fix(bind(resolved._process(table.assets), table), params))
        warn_of_anomalies(table, resolved._with_zeros(table))
        return fit

    def to_toml(self, path: PathLike | None = None) -> str:
        """Return the specification as TOML text, and write it to `path` if one is given.

        Parameters
        ----------
        path : str or path, optional
            The file to write.

        Returns
        -------
        str
        """
        if self._function:
            raise SpecError("Priors that are declared in PyMC are code, which TOML cannot hold.")
        return catalogue.write_toml(self, path)

    @classmethod
    def from_toml(cls, path: PathLike) -> Self:
        """Read a specification from a TOML file, or from TOML text. It never runs code.

        The result has the class that the TOML names as its ``type``, and otherwise this one.

        Parameters
        ----------
        path : str or path
            A file, or the text itself.

        Returns
        -------
        Model, MGARCH, Margin, Copula, Mixture or Vine
        """
        return catalogue.read_toml(path, cls.__name__)

    def _fit(self, table: Table, method: str, options: Options) -> Fit[Self]:
        """Estimate on a checked table, without warning about the outcome."""
        if self._function:
            return self._fit_in_pymc(table, method, options)
        self._check_estimable(table)
        resolved = self._resolved(table)
        likelihood = bind(resolved._process(table.assets), table)
        return Fit(resolved, table, methods.estimate(likelihood, method, options))


Spec = TypeVar("Spec", bound=Specification)


class WholeModel(Specification):
    """A specification of a table of returns. The catalogue holds these."""

    @classmethod
    def named(cls, name: str) -> Self:
        """Return an entry of the catalogue, such as ``"t-dcc"``: a `Model` or an `MGARCH`.

        Parameters
        ----------
        name : str
            One of the names that ``bayescop models`` lists.

        Returns
        -------
        Model or MGARCH
        """
        return catalogue.named(name)


class Dependence(Specification):
    """A specification of dependence. On its own it is fitted to uniforms."""

    _of_returns: ClassVar[bool] = False

    def _process(self, assets: tuple[str, ...]) -> Any:
        if len(assets) < 2:
            raise DataError("A copula needs at least two columns.")
        return self._dependence(assets)

    @abstractmethod
    def _dependence(self, assets: tuple[str, ...]) -> Any:
        """Build the `DependenceProcess` for two or more assets."""

    def _needs_data(self) -> bool:
        """Tell whether `_resolved` has choices to make, for which a Model must fit its margins."""
        return False


def part(what: str, given: Any, table: Mapping[str, Any], base: type) -> Any:
    """Return the part that has this name, or the user's own object."""
    if isinstance(given, base):
        return given
    if isinstance(given, type) and issubclass(given, base):
        raise SpecError(f"Give an instance as the {what}: {given.__name__}(), not the class.")
    return choose(what, given, table)
