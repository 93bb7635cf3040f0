"""A specification as a PyMC model, and the way back from its trace."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from bayescop._api.fit import Fit
from bayescop._api.specifications.blueprint import Blueprint
from bayescop._data.anomalies import warn_of_anomalies
from bayescop._data.table import Table
from bayescop._estimation.estimate import bind
from bayescop._estimation.feasibility import check_feasible
from bayescop._estimation.options import Options
from bayescop._model.likelihood import Likelihood
from bayescop._model.pooling.typical import TYPICAL
from bayescop._parameters.names import split_name
from bayescop._parameters.priors import FLAT
from bayescop._posterior import traces
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm


class InPyMC(Blueprint):
    """The methods of every specification that involve PyMC."""

    def pymc(
        self,
        data: Any,
        *,
        units: str | None = None,
        kind: str = "log",
        missing: str | None = None,
        regressors: Any = None,
    ) -> pm.Model:
        """Build the PyMC model, with the same priors and likelihood that `fit` uses.

        Parameters
        ----------
        data, units, kind, missing, regressors
            As for `fit`.

        Returns
        -------
        pymc.Model
            Its observed variable has one log-likelihood term for each date. If `priors` is a
            function, it is the model of `observe`.

        Notes
        -----
        Its one free variable, ``parameters``, holds every parameter that is neither fixed nor
        derived. ``fit.idata`` is a trace of ``fit.model.pymc(data)``, for the fitted data or any
        other with the columns in the same order. Start-up values and targets come from `data`: to
        keep those of a fit, use its `update` and `simulate`.
        """
        from bayescop._pymc.vector_model import pymc_model

        table = self._table(data, units, kind, missing, regressors)
        warn_of_anomalies(table, self._with_zeros(table))
        resolved = self._for_pymc(table)
        if self._function:
            return resolved._new_pymc_model(table)
        return pymc_model(resolved._binder(table)({}), table)

    def parameters(
        self, data: Any, *, missing: str | None = None, regressors: Any = None
    ) -> pd.DataFrame:
        """List what `observe` may be given.

        Parameters
        ----------
        data, missing, regressors
            As for `fit`.

        Returns
        -------
        pandas.DataFrame
            By stem: its ``dims`` and ``shape``; the ``lower`` and ``upper`` ends of its range,
            which are NaN if they vary; the stems that they then ``depends_on``; and the ``rule``.
        """
        from bayescop._pymc.stems import list_stems

        table = self._table(data, None, "log", missing, regressors)
        return list_stems(self._for_pymc(table)._binder(table))

    def observe(
        self,
        data: Any,
        *,
        units: str | None = None,
        kind: str = "log",
        missing: str | None = None,
        regressors: Any = None,
        **given: Any,
    ) -> Any:
        """Add the parameters and the likelihood to the PyMC model whose context this is in.

        Parameters
        ----------
        data, units, kind, missing, regressors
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

        Notes
        -----
        A given stem replaces its `Prior`, and leaves any pool. ``rho`` takes the pairs (0, 1), (0,
        2), …, (1, 2), …, or a whole matrix: PyMC 6's ``LKJCorr`` is a Cholesky factor, so give
        ``L @ L.T``. A mixture's ``weight`` takes every component's, and a name with a dot is passed
        as ``**{"c1.theta": value}``. To observe several data sets, which need the same dates and
        assets, give each a nested ``pm.Model(name=...)``.

        If you give one of a constrained group, such as ``alpha``, the free ones keep to the room
        that it leaves. The joint prior is the product of the densities, cut to the valid region. So
        a value that leaves little room is rarer than your density says, and
        ``pm.sample_prior_predictive`` does not show that. A prior on ``persistence`` and its shares
        is exactly the marginal one.

        A free variable's parents are the stems that its range depends on, so ``pm.do`` and
        ``initvals`` work by name. Stems that share a region, such as ``ar1`` and ``ar2``, come from
        one free variable, ``ar1_ar2``. The priors omit constants, so they give no marginal
        likelihood. A predictive draw is a whole new series without gaps, from the state on the
        data's first date.

        Examples
        --------
        >>> with pm.Model(coords={"asset": returns.columns}):  # doctest: +SKIP
        ...     model.observe(returns, nu=2 + pm.Gamma("excess", 2, 0.3, dims="asset"))
        ...     idata = pm.sample(nuts_sampler="nutpie")
        >>> fit = model.from_trace(returns, idata)  # doctest: +SKIP
        """
        from bayescop._pymc.observe import observe

        table = self._table(data, units, kind, missing, regressors)
        warn_of_anomalies(table, self._with_zeros(table))
        return observe(self._for_pymc(table)._binder(table), table, given, self._function)

    def from_trace(
        self,
        data: Any,
        trace: Any,
        *,
        units: str | None = None,
        kind: str = "log",
        missing: str | None = None,
        regressors: Any = None,
        name: str = "",
    ) -> Fit[Self]:
        """Return the fit that a PyMC trace describes.

        Parameters
        ----------
        data, units, kind, missing, regressors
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

        Notes
        -----
        A trace does not hold your priors. So the fit's ``model`` has the specification's, and
        `plot.prior_posterior` and leave-future-out are refused. To refit under your own, give them
        to the specification as a function: see `Prior`.
        """
        table = self._table(data, units, kind, missing, regressors)
        read = traces.Trace(trace, name)
        model = self._guided_by(read.names(), table.assets)._for_pymc(table)._as_traced(table, read)
        fit = Fit(model, table, traces.from_trace(model._binder(table)({}), table, read))
        fit._warn()
        return fit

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
