"""Priors on single parameters."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol, TypeGuard

import numpy as np

from bayescop._engine.graph import Array, is_traced
from bayescop._parameters.densities import DENSITIES, FROM_MOMENTS, LKJ, REAL
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, choose, unknown


class AnyPrior(Protocol):
    """What a parameter needs of its prior. As text, it says what the prior is."""

    def _support(self) -> tuple[float, float]: ...

    def _is_proper(self) -> bool: ...

    def _log_density(self, x: Array) -> Array: ...


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution for one parameter, in the units of the data.

    It replaces that parameter's default, and is truncated to the model's valid region.

    Parameters
    ----------
    distribution : str
        A PyMC name: ``Beta``, ``Cauchy``, ``ChiSquared``, ``Exponential``, ``Flat``, ``Gamma``,
        ``HalfCauchy``, ``HalfFlat``, ``HalfNormal``, ``HalfStudentT``, ``InverseGamma``,
        ``Laplace``, ``LogNormal``, ``Logistic``, ``LogitNormal``, ``Normal``, ``StudentT``,
        ``TruncatedNormal``, ``Uniform`` or ``Weibull``. The stem of a correlation matrix R may
        have ``LKJ``, whose density is proportional to det(R) to the power `eta` − 1.
    **arguments : float
        Its arguments, under PyMC's names. `lower` and `upper` truncate any distribution.

    Notes
    -----
    In a specification's ``priors``, a name with a label, such as ``"nu[WTI]"``, comes before the
    bare stem, and a `Model`'s entry before that of its parts. A prior on one pair of a correlation
    matrix multiplies any LKJ prior.

    A ``Prior`` of pymc-extras may stand for one of these. If it names a distribution above with
    plain numbers, it is that prior for each label independently. Any other is sampled by PyMC.

    The outermost specification's ``priors`` may also be a function of the data, which is called
    inside a PyMC model and returns what `Model.observe` would be given. It needs ``method="nuts"``,
    and cannot go into TOML. A saved fit keeps only the function's name, so to fit it again use
    ``dataclasses.replace(fit.model, priors=function)``.

    Examples
    --------
    >>> Prior("Gamma", alpha=2, beta=0.1)
    Prior('Gamma', alpha=2, beta=0.1)
    """

    distribution: str
    _arguments: tuple[tuple[str, Any], ...]

    def __init__(self, distribution: str, **arguments: Any) -> None:
        choose("prior distribution", distribution, DENSITIES)
        for name, value in arguments.items():
            bound = name in ("lower", "upper") and is_number(value) and np.isinf(value)
            if not (is_traced(value) or bound or (is_number(value) and np.isfinite(value))):
                raise SpecError(f"{name} of a {distribution} prior must be a number: {value!r}.")
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in arguments.items()}
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "_arguments", tuple(sorted(plain.items())))
        self._check()

    @property
    def arguments(self) -> dict[str, float]:
        """The distribution's arguments, as given."""
        return dict(self._arguments)

    def __repr__(self) -> str:
        listed = "".join(f", {name}={value!r}" for name, value in self._arguments)
        return f"Prior({self.distribution!r}{listed})"

    def __str__(self) -> str:
        shown = (f"{k}={v:.4g}" if is_number(v) else f"{k}=…" for k, v in self._arguments)
        return f"{self.distribution}({', '.join(shown)})"

    def _support(self) -> tuple[float, float]:
        given = self.arguments
        lowest, highest = DENSITIES[self.distribution].support
        lower, upper = given.get("lower", lowest), given.get("upper", highest)
        if self.distribution == "Uniform":
            return lower, upper
        return max(lower, lowest), min(upper, highest)

    def _is_proper(self) -> bool:
        return DENSITIES[self.distribution].proper and self.distribution != "Uniform"

    def _log_density(self, x: Array) -> Array:
        return DENSITIES[self.distribution].log_density(x, **self._shape())

    def _shape(self) -> dict[str, Any]:
        shape = {name: value for name, value in self._arguments if name not in ("lower", "upper")}
        if self.distribution in FROM_MOMENTS and set(shape) == {"mu", "sigma"}:
            if not (shape["mu"] > 0 and shape["sigma"] > 0):
                raise SpecError(f"mu and sigma of a {self.distribution} prior must be positive.")
            alpha, beta = FROM_MOMENTS[self.distribution](shape["mu"], shape["sigma"])
            return {"alpha": alpha, "beta": beta}
        return shape

    def _check(self) -> None:
        what, shape = f"a {self.distribution} prior", self._shape()
        accepted, required = _signature(self.distribution)
        for name, value in shape.items():
            if name not in accepted:
                raise SpecError(unknown(f"argument of {what}", name, accepted))
            if name in DENSITIES[self.distribution].positive and is_number(value) and value <= 0:
                raise SpecError(f"{name} of {what} must be positive, not {value!r}.")
        if missing := [name for name in required if name not in shape]:
            raise SpecError(f"A {self.distribution} prior needs {' and '.join(missing)}.")
        lower, upper = self._support()
        if not lower < upper:
            raise SpecError(f"{self!r} allows no value: lower must be below upper.")


@cache
def _signature(distribution: str) -> tuple[list[str], list[str]]:
    _, *arguments = inspect.signature(DENSITIES[distribution].log_density).parameters.values()
    accepted = list(dict.fromkeys([*(each.name for each in arguments), "lower", "upper"]))
    return accepted, [each.name for each in arguments if each.default is each.empty]


@dataclass(frozen=True)
class Relative:
    """A default prior on (x − origin) / unit, where both may depend on earlier parameters.

    `meaning` says what that ratio is, for reports.
    """

    prior: Prior
    meaning: str
    unit: Array = 1.0
    origin: Array = 0.0

    def __str__(self) -> str:
        return f"{self.meaning} ~ {self.prior}"

    def _support(self) -> tuple[float, float]:
        return REAL  # the declared region must keep the ratio inside its prior's support

    def _is_proper(self) -> bool:
        return True

    def _log_density(self, x: Array) -> Array:
        return self.prior._log_density((x - self.origin) / self.unit) - np.log(self.unit)


FLAT = Prior("Flat")


def is_lkj(setting: Any) -> TypeGuard[Prior]:
    """Tell whether a user's setting is the prior of a whole correlation matrix."""
    return isinstance(setting, Prior) and setting.distribution == LKJ


Setting = Prior | float
"""What a user may say about a parameter: a prior, or a number that fixes it."""

Settings = tuple[tuple[str, Setting], ...]


def freeze_priors(priors: Mapping[str, Any] | None) -> Settings:
    """Check a user's `priors` argument, and return it in a form that cannot change."""
    if priors is None:
        return ()
    if not isinstance(priors, Mapping):
        raise SpecError(f"priors must map parameter names to priors or numbers, not {priors!r}.")
    priors = {name: as_prior(setting) or setting for name, setting in priors.items()}
    for name, setting in priors.items():
        if not isinstance(name, str):
            raise SpecError(f"The keys of priors are parameter names, not {name!r}.")
        if not (isinstance(setting, Prior) or (is_number(setting) and np.isfinite(setting))):
            raise SpecError(f"priors[{name!r}] must be a Prior or a finite number: {setting!r}.")
    return tuple(sorted((k, v if isinstance(v, Prior) else float(v)) for k, v in priors.items()))


def is_variable_factory(setting: Any) -> bool:
    """Tell whether an object follows pymc-extras' protocol for priors."""
    return callable(getattr(setting, "create_variable", None)) and not isinstance(setting, type)


def as_prior(factory: Any) -> Prior | None:
    """Return the `Prior` that says the same as a variable factory, if there is one."""
    name, given = getattr(factory, "distribution", None), getattr(factory, "parameters", None)
    if not (is_variable_factory(factory) and isinstance(name, str) and isinstance(given, Mapping)):
        return None
    if getattr(factory, "transform", None):
        return None
    if name == "LKJCorr":
        name, given = LKJ, {key: value for key, value in given.items() if key != "n"}
    try:
        return Prior(name, **given)
    except SpecError:
        return None


# `Prior` is public, so its methods stay out of users' sight. Other packages use these functions.


def support(prior: AnyPrior) -> tuple[float, float]:
    """Return the least and greatest value that a prior allows."""
    return prior._support()


def is_proper(prior: AnyPrior) -> bool:
    """Tell whether a prior integrates to 1 even over an unbounded range."""
    return prior._is_proper()


def log_prior(prior: AnyPrior, x: Array) -> Array:
    """Return a prior's log-density."""
    return prior._log_density(x)
