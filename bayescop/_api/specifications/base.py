"""What every specification can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from bayescop._api import codec
from bayescop._api.fit import Fit
from bayescop._api.prior_function import PriorFunction, as_prior_function
from bayescop._api.specifications import catalogue
from bayescop._data.anomalies import data_warnings, warn_of_anomalies
from bayescop._data.frames import as_labelled
from bayescop._data.table import Table, returns_table, uniforms_table
from bayescop._estimation import fixed, methods
from bayescop._estimation.estimate import bind
from bayescop._estimation.feasibility import check_feasible, check_size
from bayescop._estimation.options import TIME_LIMIT, Options, checked_options
from bayescop._model.likelihood import Likelihood
from bayescop._model.pooling.typical import TYPICAL
from bayescop._model.process import Process
from bayescop._parameters.names import split_name
from bayescop._parameters.priors import FLAT, Settings, freeze_priors
from bayescop._posterior import traces
from bayescop._posterior.records import FitRecord
from bayescop._posterior.storage import PathLike
from bayescop._support.errors import DataError, DataWarning, SpecError, choose, warn

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm


class FrozenMapping(Mapping[str, Any]):
    """A mapping that cannot change, so that a specification can be hashed and shared."""

    def __init__(self, items: Any = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class Specification(codec.Encodable, ABC):
    """A model without data. Subclasses are frozen dataclasses with a `priors` field."""

    _of_returns: ClassVar[bool] = True
    _usual_missing: ClassVar[str] = "raise"
    priors: Any

    def __post_init__(self) -> None:
        function = as_prior_function(self.priors)
        self._set(priors=function or FrozenMapping(freeze_priors(self.priors)))
        for name, value in vars(self).items():
            if name != "priors" and any(each._function for each in _specifications_in(value)):
                raise SpecError(
                    f"Priors that are declared in PyMC belong to the whole {type(self).__name__}, "
                    f"not to its {name}: pass them as the priors of the outermost specification."
                )

    def fit(
        self,
        data: Any,
        method: str | None = None,
        *,
        units: str | None = None,
        kind: str = "log",
        missing: str | None = None,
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
        draws, tune : int, optional
            Kept and warm-up draws for each chain.
        chains : int
            The number of chains.
        target_accept : float, optional
            NUTS' acceptance target. If this, `draws` and `tune` are all left out, a run that
            does not converge is repeated, at most twice, with shorter steps and more draws.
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
        table = self._table(data, units, kind, self._usual_missing if missing is None else missing)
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
        missing: str = "raise",
    ) -> Fit[Self]:
        """Return a fit at given parameter values.

        Parameters
        ----------
        data, units, kind, missing
            As for `fit`.
        params : mapping or pandas.Series
            A value for each parameter, such as ``{"alpha[SP500]": 0.05, ...}``. A name without
            its brackets covers every asset.

        Returns
        -------
        Fit
        """
        table = self._table(data, units, kind, missing)
        params = as_labelled(params)
        if not hasattr(params, "items"):
            raise SpecError(f"params must map parameter names to numbers, not {params!r}.")
        params = dict(params.items())
        resolved = self._guided_by(params, table.assets)._resolved(table)
        fit = Fit(resolved, table, fixed.fix(bind(resolved._process(table.assets), table), params))
        warn_of_anomalies(table, resolved._with_zeros(table))
        return fit

    def pymc(
        self, data: Any, *, units: str | None = None, kind: str = "log", missing: str = "raise"
    ) -> pm.Model:
        """Build the PyMC model, with the same priors and likelihood that `fit` uses.

        Parameters
        ----------
        data, units, kind, missing
            As for `fit`.

        Returns
        -------
        pymc.Model
            Its observed variable has one log-likelihood term for each date. If `priors` is a
            function, it is the model of `observe`.
        """
        from bayescop._pymc.vector_model import pymc_model

        table = self._table(data, units, kind, missing)
        warn_of_anomalies(table, self._with_zeros(table))
        resolved = self._for_pymc(table)
        if self._function:
            return resolved._new_pymc_model(table)
        return pymc_model(resolved._binder(table)({}), table)

    def parameters(self, data: Any, *, missing: str = "raise") -> pd.DataFrame:
        """List what `observe` may be given.

        Parameters
        ----------
        data, missing
            As for `fit`.

        Returns
        -------
        pandas.DataFrame
            By stem: its ``dims`` and ``shape``; the ``lower`` and ``upper`` ends of its range,
            which are NaN if they vary; the stems that they then ``depends_on``; and the ``rule``.
        """
        from bayescop._pymc.stems import list_stems

        table = self._table(data, None, "log", missing)
        return list_stems(self._for_pymc(table)._binder(table))

    def observe(
        self,
        data: Any,
        *,
        units: str | None = None,
        kind: str = "log",
        missing: str = "raise",
        **given: Any,
    ) -> Any:
        """Add the parameters and the likelihood to the PyMC model whose context this is in.

        Parameters
        ----------
        data, units, kind, missing
            As for `fit`.
        **given
            A PyTensor expression, or numbers, for any of the stems that `parameters` lists. One
            value stands for every asset, and a matrix for the pairs of a correlation. Each stem
            that is not given becomes a free variable of that name, with its usual prior.

        Returns
        -------
        pytensor.tensor.TensorVariable
            The observed variable, ``returns`` or ``uniforms``, with a term for each date.

        Raises
        ------
        SpecError
            If a name, a shape or a coordinate is wrong. The PyMC model is then unchanged.

        Examples
        --------
        >>> with pm.Model(coords={"asset": returns.columns}):  # doctest: +SKIP
        ...     model.observe(returns, nu=2 + pm.Gamma("excess", 2, 0.3, dims="asset"))
        ...     idata = pm.sample(nuts_sampler="nutpie")
        >>> fit = model.from_trace(returns, idata)  # doctest: +SKIP
        """
        from bayescop._pymc.observe import observe

        table = self._table(data, units, kind, missing)
        warn_of_anomalies(table, self._with_zeros(table))
        return observe(self._for_pymc(table)._binder(table), table, given, self._function)

    def from_trace(
        self,
        data: Any,
        trace: Any,
        *,
        units: str | None = None,
        kind: str = "log",
        missing: str = "raise",
        name: str = "",
    ) -> Fit[Self]:
        """Return the fit that a PyMC trace describes.

        Parameters
        ----------
        data, units, kind, missing
            As for `fit`. It is the data that was observed, with its columns in any order.
        trace : arviz.InferenceData or xarray.DataTree
            From any sampler. Parameters are found by stem and label, and the posterior's other
            variables are kept in the fit's `idata`.
        name : str
            The name of the PyMC model in which `observe` was called, if it has one.

        Returns
        -------
        Fit

        Raises
        ------
        DataError, SpecError
            If the trace is of other data or another likelihood, or a draw is not valid.

        Warns
        -----
        ConvergenceWarning
            If the chains have not converged, in a parameter or in another variable.
        """
        table, read = self._table(data, units, kind, missing), traces.Trace(trace, name)
        model = self._guided_by(read.names(), table.assets)._for_pymc(table)._as_traced(table, read)
        fit = Fit(model, table, traces.from_trace(model._binder(table)({}), table, read))
        fit._warn()
        return fit

    def to_toml(self, path: PathLike | None = None) -> str:
        """Return the specification as TOML text, and write it to `path` if one is given."""
        if self._function:
            raise SpecError("Priors that are declared in PyMC are code, which TOML cannot hold.")
        return catalogue.write_toml(self, path)

    @classmethod
    def from_toml(cls, path: PathLike) -> Self:
        """Read a specification from a TOML file, or from TOML text. It never runs code.

        The result has the class that the TOML names as its ``type``, and otherwise this one.
        """
        return catalogue.read_toml(path, cls.__name__)

    @abstractmethod
    def _process(self, assets: tuple[str, ...]) -> Process:
        """Build the process for these assets, or say why they do not suit it."""

    def _guided_by(self, names: Iterable[str], assets: tuple[str, ...]) -> Self:
        """Make the choices that these parameter names imply, such as a vine's order."""
        return self

    def _resolved(self, table: Table) -> Self:
        """Make any choices that are left to the data. A fit keeps the result."""
        return self

    def _fit(self, table: Table, method: str, options: Options) -> Fit[Self]:
        """Estimate on a checked table, without warning about the outcome."""
        if self._function:
            return self._fit_in_pymc(table, method, options)
        self._check_estimable(table)
        resolved = self._resolved(table)
        likelihood = bind(resolved._process(table.assets), table)
        return Fit(resolved, table, methods.estimate(likelihood, method, options))

    @property
    def _function(self) -> PriorFunction | None:
        """The function that declares the priors, if one does."""
        return self.priors if isinstance(self.priors, PriorFunction) else None

    def _check_priors_suit(self, method: str) -> None:
        if self._function:
            self._function.check_present()
            if method != "nuts":
                raise SpecError(
                    f'Priors that are declared in PyMC need method="nuts", not {method!r}.'
                )

    def _fit_in_pymc(self, table: Table, method: str, options: Options) -> Fit[Self]:
        self._check_priors_suit(method)
        from bayescop._pymc.sampling import sample

        resolved = self._for_pymc(table)
        check_feasible(resolved._binder(table)({}), method, options)
        model = resolved._new_pymc_model(table)
        resolved = resolved._as_traced(table, model.named_vars)
        read = partial(traces.from_trace, resolved._binder(table)({}), table)
        return Fit(resolved, table, sample(model, read, options))

    def _new_pymc_model(self, table: Table) -> pm.Model:
        from bayescop._pymc.observe import new_model

        return new_model(self._binder(table), table, self._function)

    def _for_pymc(self, table: Table) -> Self:
        """Make any choices, and check that the result has a likelihood."""
        self._check_estimable(table)
        resolved = self._resolved(table)
        resolved._process(table.assets).check_method("pymc")
        return resolved

    def _with_priors(self, priors: Mapping[str, Any]) -> Self:
        merged: Any = {**dict(self._settings()), **priors}
        if self._function:
            merged = self._function.with_settings(merged)
        return replace(self, priors=merged) if priors else self  # type: ignore[type-var]

    def _binder(self, table: Table) -> Callable[[Mapping[str, Any]], Likelihood]:
        """Return the function from further priors to the likelihood of a table."""
        return lambda priors: bind(self._with_priors(priors)._process(table.assets), table)

    def _as_traced(self, table: Table, variables: Container[str]) -> Self:
        """Take out of their pools the stems that were given, which have no centre in a trace."""
        stems = {split_name(name)[0] for name in self._binder(table)({}).names}
        left = [s for s in stems if TYPICAL + s in stems and TYPICAL + s not in variables]
        return self._with_priors(dict.fromkeys(left, FLAT))

    def _table(self, data: Any, units: str | None, kind: str, missing: str = "raise") -> Table:
        if self._of_returns:
            return returns_table(data, units, kind, missing)
        return uniforms_table(data, missing)

    def _has_factors(self, order: int) -> bool:
        """Tell whether the dependence of this many assets comes from factors."""
        return False

    def _usual_method(self, order: int) -> str:
        return "two-stage" if self._has_factors(order) else "nuts"

    def _check_estimable(self, table: Table) -> None:
        table.check_estimable(full_rank=not self._has_factors(len(table.assets)))

    def _with_zeros(self, table: Table) -> frozenset[str]:
        """Return the assets whose days without a trade have a probability of their own."""
        return frozenset()

    def _settings(self) -> Settings:
        return tuple((self.priors or {}).items())

    def _set(self, **fields: Any) -> None:
        """Normalise fields while the frozen dataclass is being built."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)


Spec = TypeVar("Spec", bound=Specification)


class WholeModel(Specification):
    """A specification of a table of returns. The catalogue holds these."""

    @classmethod
    def named(cls, name: str) -> Self:
        """Return an entry of the catalogue, such as ``"t-dcc"``: a `Model` or an `MGARCH`."""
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


# The methods above stay out of users' sight. Other packages reach them through these functions.


def process_of(specification: Specification, assets: tuple[str, ...] = ("",)) -> Any:
    """Build a specification's `Process` for these assets, by default one without a name."""
    return specification._process(assets)


def check_estimable(specification: Specification, table: Table) -> None:
    """Raise `DataError` unless a specification can be estimated from the table."""
    specification._check_estimable(table)


def usual_method(specification: Specification, order: int) -> str:
    """Return the method by which `fit` estimates this many assets, unless it is told another."""
    return specification._usual_method(order)


def needs_data(specification: Specification) -> bool:
    """Tell whether a dependence part leaves choices to the data."""
    return isinstance(specification, Dependence) and specification._needs_data()


def resolved(specification: Spec, table: Table) -> Spec:
    """Make the choices that a specification leaves to the data."""
    return specification._resolved(table)


def fit_table(
    specification: Specification, table: Table, method: str, options: Options
) -> FitRecord:
    """Estimate on a checked table, without warning about the outcome."""
    return specification._fit(table, method, options)._record


def _specifications_in(value: Any) -> list[Specification]:
    if isinstance(value, (Mapping, list, tuple)):
        members = value.values() if isinstance(value, Mapping) else value
        return [each for member in members for each in _specifications_in(member)]
    return [value] if isinstance(value, Specification) else []


def part(what: str, given: Any, table: Mapping[str, Any], base: type) -> Any:
    """Return the part that has this name, or the user's own object."""
    if isinstance(given, base):
        return given
    if isinstance(given, type) and issubclass(given, base):
        raise SpecError(f"Give an instance as the {what}: {given.__name__}(), not the class.")
    return choose(what, given, table)
