"""The catalogue's ``recommended``: one model, with the few choices that depend on the data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayescop._api import codec
from bayescop._api.fit import Fit
from bayescop._api.specifications.base import Dependence
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import Model
from bayescop._data.anomalies import seldom_traded
from bayescop._data.checks import listed
from bayescop._data.leads import followers
from bayescop._data.table import Table
from bayescop._estimation.estimate import BAYESIAN_METHODS, CHOICES
from bayescop._estimation.options import Options
from bayescop._model.margins.lagged import MOST_FOR_PAIRS
from bayescop._model.process import Process
from bayescop._parameters.priors import Prior
from bayescop._posterior.records import FitRecord
from bayescop._report.formats import counted, step_name
from bayescop._support.errors import SpecError

# What markets have in common forecasts better than what one window says, so these priors are
# narrow. Where assets really differ, a Student t gives way to the data.
MARGIN = Margin(
    "shrunk",
    "component",
    priors={
        "alpha": Prior("StudentT", nu=4, mu=0.03, sigma=0.02),
        "gamma": Prior("StudentT", nu=4, mu=0.09, sigma=0.04),
        "beta": Prior("Normal", mu=0.84, sigma=0.03),
        "nu": Prior("LogNormal", mu=round(math.log(7), 2), sigma=0.3),
        "skew": Prior("Normal", mu=-0.05, sigma=0.06),
    },
)
_WEIGHTS = {
    "dcc_a": Prior("Gamma", mu=0.015, sigma=0.005),
    "dcc_b": Prior("Normal", mu=0.975, sigma=0.007),
}
_SKEW = {"copula_skew": Prior("Normal", mu=-0.5, sigma=0.25)}
_CONTAGION = {"contagion": Prior("Normal", mu=0.15, sigma=0.15)}
COPULA = Copula("skewt", "dcc", skew="market", contagion=True, priors=_WEIGHTS | _SKEW | _CONTAGION)
_MOST_ESTIMATED, _MOST_WITHOUT_FACTORS, _DATES_FOR_AN_ASSET, _SHARE_OF_ZEROS = 8, 20, 5, 0.1
_BEFORE_CHOICES = "before_choices"


@dataclass(frozen=True)
class Recommended(Model):
    """The model for those who do not want to choose: ``Model.named("recommended")``.

    It has component margins with spillover and lagged means, a skew t copula with DCC and
    contagion, and informative priors. It suits itself to the number of assets, gaps, zeros and
    closing times in its sample. `Fit.choices` says how, and `Fit.model` is what it became.

    Parameters
    ----------
    margins, dependence, priors, pooled, spillover, lagged_means
        As for `Model`. A part that you give replaces this one's, with its priors.

    Examples
    --------
    >>> model = Recommended(priors={"nu[WTI]": 4.0})
    """

    margins: Margin | Mapping[str, Margin] | str = MARGIN
    dependence: Dependence = COPULA
    spillover: bool = True
    lagged_means: bool = True
    _usual_missing: ClassVar[str] = "skip"

    def _sized(self, order: int, dates: float = math.inf) -> Model:
        """Make the choices that depend only on the table's size."""
        dependence: Any = self.dependence
        if order > _MOST_ESTIMATED and replace(dependence, priors=COPULA.priors) == COPULA:
            if order > _MOST_WITHOUT_FACTORS or dates < _DATES_FOR_AN_ASSET * order:
                # A large matrix is learnt far more slowly, so the weights keep their wide priors.
                dependence = _without(_WEIGHTS | _CONTAGION, dependence)
                dependence = replace(dependence, factors="auto", contagion=False)
            else:
                dependence = replace(dependence, targeting="shrunk")
        # A parameter that has a prior of its own would leave the pool.
        margins = _plain_margins(self.margins) if self.pooled else self.margins
        return Model(**{**vars(self), "margins": margins, "dependence": dependence})

    def _resolved(self, table: Table) -> Any:
        model = self._sized(len(table.assets), len(table))
        if len(table.assets) > MOST_FOR_PAIRS and not followers(table):
            model = replace(model, lagged_means=False)
        if not isinstance(model.margins, str) and (idle := self._with_zeros(table)):
            own = zip(table.assets, model._margins(table.assets), strict=True)
            margins = {k: replace(each, zeros=True) if k in idle else each for k, each in own}
            model = replace(model, margins=margins)
        return model._resolved(table)

    def _fit(self, table: Table, method: str, options: Options) -> Fit[Any]:
        self._check_estimable(table)
        fit = self._for_method(method)._resolved(table)._fit(table, method, options)
        record = {**fit._estimate.record, CHOICES: list(_choices(fit.model, table))}
        with suppress(SpecError):  # a user's own part may have no written form
            own = {"dependence": codec.encode(self.dependence), "lagged_means": self.lagged_means}
            record[_BEFORE_CHOICES] = own | ({"margins": "auto"} if self.margins == "auto" else {})
        return Fit(fit.model, table, replace(fit._estimate, record=record))

    def _for_method(self, method: str) -> Self:
        if method in BAYESIAN_METHODS:
            return self
        dependence = _without(COPULA.priors, self.dependence)
        return replace(self, margins=_plain_margins(self.margins), dependence=dependence)

    def _process(self, assets: tuple[str, ...]) -> Process:
        return self._sized(len(assets))._process(assets)

    def _with_zeros(self, table: Table) -> frozenset[str]:
        return seldom_traded(table, _SHARE_OF_ZEROS) | super()._with_zeros(table)

    def _check_estimable(self, table: Table) -> None:
        self._sized(len(table.assets), len(table))._check_estimable(table)

    def _has_factors(self, order: int) -> bool:
        return self._sized(order)._has_factors(order)

    def _usual_method(self, order: int) -> str:
        return "nuts" if order == 1 or self._function else "two-stage"


class _WithSameZeros(Recommended):
    """Chooses as `Recommended` does, but keeps to the zeros that its margins have."""

    def _with_zeros(self, table: Table) -> frozenset[str]:
        return Model._with_zeros(self, table)


def choosing_anew(fit: FitRecord) -> FitRecord:
    """Return the fit with a model that makes its choices again, from whatever dates it is given.

    Which assets' zeros have a probability stays as it is: that decides whether a zero is scored by
    a probability or a density, and the two cannot be added up or compared.
    """
    if not (open_choices := fit.estimate.record.get(_BEFORE_CHOICES)):
        return fit
    asked = {**open_choices, "dependence": codec.decode(open_choices["dependence"])}
    return replace(fit, model=_WithSameZeros(**{**vars(fit.model), **asked}))


def _without(priors: Any, part: Any) -> Any:
    """Drop from a part those priors that it has unchanged."""
    kept = {name: prior for name, prior in part.priors.items() if priors.get(name) != prior}
    return replace(part, priors=kept)


def _plain_margins(margins: Any) -> Any:
    if isinstance(margins, Mapping):
        return {asset: _plain_margins(margin) for asset, margin in margins.items()}
    return _without(MARGIN.priors, margins) if isinstance(margins, Margin) else margins


def _choices(model: Model, table: Table) -> Iterator[str]:
    """Say what was chosen for this table, and why."""
    order, dependence = len(table.assets), model.dependence
    if order == 1:
        yield "One asset needs only a margin."
    elif factors := getattr(dependence, "factors", None):
        yield (
            f"{order:,} assets have too many pairs to estimate from {len(table):,} dates, so they "
            f"are joined by {counted(factors, 'factor')}."
        )
    elif getattr(dependence, "targeting", False):
        yield f"{order} assets have many pairs, so their long-run correlations are the sample's."
    else:
        yield f"With {order} assets, every long-run correlation is estimated."
    late = followers(table) if order > 1 else []
    if late and model.lagged_means:
        yield (
            f"The means allow for closing times: {listed(late)} clearly "
            f"follow{'s' * (len(late) == 1)} the others' last returns."
        )
    elif order > 1 and not late:
        rest = "shrunk towards 0" if model.lagged_means else "left out"
        yield f"No asset clearly follows the others' last returns, so lagged means are {rest}."
    if idle := model._with_zeros(table):
        yield f"Days without a trade have a probability of their own for {listed(sorted(idle))}."
    if (step := step_name(table.dates)) not in ("trading day", "period"):
        yield f"The priors were chosen on daily returns, and these are by the {step}."
    if np.isnan(table.values).any():
        yield "There are gaps, so each date counts with the assets that it has."
