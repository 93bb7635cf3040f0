"""The copulas and GARCH margins as PyMC distributions, for models of your own.

Parameters have the names that a fit's `summary` shows, without the brackets. Each distribution
has a log-density with its gradient, and random draws.

A margin or a copula with a recursion is one series. Its draws start as ``observed`` does, or else
from ``initial_variance`` or after 2,000 steps of burn-in. Outside the valid region, such as at a
persistence of 1, the density is zero and NUTS diverges, so choose priors that stay inside.

To estimate margins and a copula together, stack each margin's `normal_scores` on the last axis, and
add ``pm.Potential("copula", pm.logp(Copula.dist(..., scores=True), scores))``. A Potential takes no
part in predictive sampling or ``pm.compute_log_likelihood``.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any

import bayescop._pymc  # noqa: F401 (it must import ArviZ before PyMC does)

# isort: split
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import convert_shape, convert_size, find_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import LogOddsTransform
from pytensor.graph.basic import Variable
from scipy.special import ndtri

from bayescop._api.specifications import copula, margin
from bayescop._api.specifications.accessors import needs_data, process_of
from bayescop._api.specifications.base import Dependence, Specification
from bayescop._model.likelihood import Likelihood
from bayescop._model.variables import group_parameters
from bayescop._pymc.observations import Observations
from bayescop._pymc.tensor_ops import SourceRV, Tensor
from bayescop._support.arguments import whole_number
from bayescop._support.errors import DataError, SpecError, unknown

__all__ = ["Copula", "Margin", "normal_scores"]

_BURN_IN = 2000
_CALM = 1e-6
_OBSERVED: ContextVar[np.ndarray | None] = ContextVar("observed", default=None)


def __dir__() -> list[str]:
    return __all__


class _Distribution(pm.Continuous):
    """Shows `dist` the observed data, which PyMC does not, so that draws start as it does."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        data = None
        if observed is not None:
            data = np.asarray(
                observed.eval() if isinstance(observed, Variable) else observed, float
            )
            if not np.isfinite(data).all():
                raise DataError(f"{name} has missing or infinite observations: drop those dates.")
        token = _OBSERVED.set(data)
        try:
            return super().__new__(cls, name, *args, observed=observed, **kwargs)
        finally:
            _OBSERVED.reset(token)


class Copula(_Distribution):
    """A copula, as the distribution of uniforms whose last axis is the assets.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    family : str or specification
        A family's name, or any `bayescop.Copula`, `Mixture` or `Vine`. With dynamics, the
        variable is one series of dates.
    rotation : {0, 90, 180, 270}
        For a family given by name. 180 gives the survival copula.
    dimension : int, optional
        The number of assets; by default, that of `observed`, `dims` or `shape`, or else 2.
    scores : bool
        Whether the variable holds normal scores, Φ⁻¹(u), which keep the tails' precision. The
        log-density is still that of the uniforms.
    **parameters : float, array or tensor
        Such as ``theta``, or ``rho`` and ``copula_nu``. Those of a static copula may vary by
        observation. Beyond two assets, the last axis of ``rho`` runs over the pairs (0, 1),
        (0, 2), …, (1, 2), …. PyMC's `observed`, `dims`, `shape` and `size` work as usual.

    Examples
    --------
    >>> with pm.Model():  # doctest: +SKIP
    ...     slope = pm.Normal("slope")
    ...     Copula("u", "clayton", theta=pm.math.exp(slope * x), observed=uniforms)
    """

    @classmethod
    def dist(
        cls,
        family: Any,
        *,
        rotation: int = 0,
        dimension: int | None = None,
        scores: bool = False,
        **parameters: Any,
    ) -> Tensor:
        """Return the variable without a name or a model, for `pm.logp` and `pm.draw`.

        Parameters
        ----------
        family, rotation, dimension, scores, **parameters
            As for `Copula`.

        Returns
        -------
        tensor
        """
        if not isinstance(family, Dependence):
            family = copula.Copula(family, rotation=rotation)
        elif rotation:
            raise SpecError("Give the rotation in the specification, not beside it.")
        data = _OBSERVED.get()
        if data is not None and not scores:
            if ((data <= 0) | (data >= 1)).any():
                raise DataError("A copula takes uniforms strictly between 0 and 1, or scores=True.")
            data = ndtri(data)
        count = _dimension(dimension, convert_shape(parameters.get("shape")))
        assets = tuple(str(number) for number in range(count))
        return _variable("Copula", family, assets, not scores, data, parameters)


class Margin(_Distribution):
    """One series of returns with a conditional mean and variance, and a term for each date.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    mean, volatility, innovation, initial_variance
        As for `bayescop.Margin`.
    **parameters : float or scalar tensor
        Such as ``mu``, ``omega``, ``alpha``, ``gamma``, ``beta``, ``nu`` and ``skew``. PyMC's
        `observed`, `dims`, `shape` and `size` give the number of dates.

    Examples
    --------
    >>> with pm.Model():  # doctest: +SKIP
    ...     beta = pm.Uniform("beta", 0, 0.9)
    ...     Margin("y", "zero", "garch", "normal", omega=0.1, alpha=0.1, beta=beta, observed=y)
    """

    @classmethod
    def dist(
        cls,
        mean: Any = "constant",
        volatility: Any = "gjr",
        innovation: Any = "skewt",
        initial_variance: float | None = None,
        **parameters: Any,
    ) -> Tensor:
        """Return the variable without a name or a model, for `pm.logp` and `pm.draw`.

        Parameters
        ----------
        mean, volatility, innovation, initial_variance, **parameters
            As for `Margin`.

        Returns
        -------
        tensor
        """
        specification = margin.Margin(mean, volatility, innovation, initial_variance)
        burn_in = _BURN_IN if initial_variance is None else 0
        return _variable(
            "Margin", specification, ("",), False, _OBSERVED.get(), parameters, burn_in
        )


def normal_scores(variable: Tensor, value: Any) -> Tensor:
    """Return Φ⁻¹(F_t(y_t)) for a series under a `Margin`, as ``Copula(scores=True)`` takes them.

    Parameters
    ----------
    variable : tensor
        A `Margin` variable, from a model or from `Margin.dist`.
    value : array or tensor
        The series.

    Returns
    -------
    tensor
        One score for each date, differentiable in the margin's parameters.
    """
    op = getattr(getattr(variable, "owner", None), "op", None)
    if not isinstance(op, SourceRV) or not isinstance(op.source, Observations) or op.ndim_supp:
        raise SpecError("normal_scores takes a variable made by distributions.Margin.")
    return op.source.scores(pt.as_tensor(value), *op.dist_params(variable.owner))


def _dimension(given: Any, shape: Any) -> int:
    last = None if shape is None else int(pt.as_tensor(shape[-1]).eval(mode="FAST_COMPILE"))
    if None not in (given, last) and given != last:
        raise SpecError(f"dimension is {given}, but the variable's last axis has length {last}.")
    return whole_number("dimension", next(d for d in (given, last, 2) if d is not None), least=2)


def _variable(
    name: str,
    specification: Specification,
    assets: tuple[str, ...],
    as_uniforms: bool,
    data: np.ndarray | None,
    given: dict[str, Any],
    burn_in: int = _BURN_IN,
) -> Tensor:
    shape, size, rng = (given.pop(key, None) for key in ("shape", "size", "rng"))
    if shape is not None and size is not None:
        raise SpecError("Give shape or size, not both.")
    event_shape = (len(assets),) if len(assets) > 1 else ()
    known = data is not None and data.size > len(assets) ** 2
    likelihood = _bound(specification, assets, data if known else None)
    groups = _groups(likelihood, given)
    parameters = [_tensor(stem, given[stem], len(names)) for stem, names in groups.items()]
    source = Observations(
        name, likelihood, [*groups.values()], event_shape, as_uniforms, None, burn_in * (not known)
    )
    batch = find_size(convert_shape(shape), convert_size(size), len(event_shape))
    return source.variable(*parameters, size=batch, rng=rng)


def _bound(specification: Specification, assets: tuple[str, ...], data: Any) -> Likelihood:
    """Bind the model to the data, or to a stand-in that is calmer than any real returns."""
    if needs_data(specification):
        raise SpecError(
            "That specification leaves choices to the data: state them, or pass fit.model."
        )
    process = process_of(specification, assets)
    process.check_method("pymc")
    if data is None:
        sample = np.random.default_rng(0).standard_normal((len(assets), 100 + len(assets)))
        sample *= _CALM if process.of_returns else 1
    else:
        sample = data.reshape(-1, len(assets)).T.copy()
    likelihood = Likelihood(process, assets, sample, sample.shape[1])
    if data is None and likelihood.outline.targets:
        raise SpecError("targeting takes its level from data: give observed, or leave it out.")
    if data is None and (options := likelihood.outline.need_data):
        raise SpecError(f"{options[0]} needs data: give observed, or leave it out.")
    return likelihood


def _groups(likelihood: Likelihood, given: Mapping[str, Any]) -> dict[str, list[str]]:
    """Group the free parameters' names by stem, and check that exactly those stems are given."""
    names = likelihood.free_names
    variables = group_parameters(names, likelihood.assets)
    for stem in given.keys() - variables.keys():
        raise SpecError(unknown("parameter", stem, variables))
    if missing := [stem for stem in variables if stem not in given]:
        raise SpecError(f"The distribution needs a value for {', '.join(missing)}.")
    return {stem: [names[i] for i in each.positions] for stem, each in variables.items()}


def _tensor(stem: str, value: Any, entries: int) -> Tensor:
    """Check a parameter. One that has several entries may be given one value for all."""
    tensor = pt.as_tensor(value).astype("float64")
    if entries == 1:
        return tensor
    tensor = pt.atleast_1d(tensor)
    if tensor.type.shape[-1] not in (None, 1, entries):
        raise SpecError(
            f"{stem} needs {entries} entries on its last axis, not {tensor.type.shape}."
        )
    return tensor * np.ones(entries)


class _JointLogOdds(LogOddsTransform):
    """The log-odds of each uniform, with one Jacobian for each observation."""

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return -(pt.softplus(value) + pt.softplus(-value)).sum(axis=-1)


@_default_transform.register(SourceRV)
def _transform_of_uniforms(op: SourceRV, rv: Tensor) -> Any:
    return _JointLogOdds() if getattr(op.source, "as_uniforms", False) else None
