"""From specifications without data to what a chart of them needs."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescop._api.copula_selection import named_copulas
from bayescop._api.fit import Fit, record_of
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.copula_pair import Bivariate
from bayescop._api.specifications.mixture import Mixture
from bayescop._api.specifications.vine import Vine
from bayescop._evaluation.statistics import EmpiricalCopula
from bayescop._model.process import Process
from bayescop._support.errors import SpecError

_TAUS = np.linspace(0.001, 0.9, 25)


def as_pair(copula: Any) -> Bivariate | EmpiricalCopula:
    """Return a copula that can be evaluated."""
    if isinstance(copula, (Copula, Mixture)):
        return copula.bivariate()
    if not isinstance(copula, (Bivariate, EmpiricalCopula)):
        raise SpecError(
            f"Expected a copula, not a {type(copula).__name__}: for data use EmpiricalCopula, and "
            "for a fit plot.copula_contours."
        )
    return copula


def var_curves(copulas: Any, level: float, weight: float) -> dict[str, np.ndarray]:
    """Return each family's rows of Spearman's ρ and VaR, from independence to strong dependence."""
    curves = {}
    for name, copula in named_copulas(copulas).items():
        if not isinstance(copula, Copula) or copula.dynamics is not None:
            raise SpecError(f"{name!r} must be one static Copula.")
        given: Any = copula
        taus = -_TAUS if given.rotation % 180 else _TAUS
        members = (Copula.from_tau(given.family, x, given.rotation, given.priors) for x in taus)
        pairs = [member.bivariate() for member in members]
        curves[name] = np.array([[each.spearman, each.normal_var(level, weight)] for each in pairs])
    return curves


def vine_parts(model: Any) -> tuple[Process, tuple[str, ...], dict[str, float]]:
    """Return the process of a fit or of a `Vine`, its assets, and any estimates."""
    if isinstance(model, Fit):
        likelihood = record_of(model).estimate.likelihood
        return likelihood.process, likelihood.assets, dict(model.params)
    if not isinstance(model, Vine) or model.order is None or model._needs_data():
        raise SpecError("Expected a fit, or a Vine with its order and its families given.")
    return model._process(tuple(model.order)), tuple(model.order), {}
