"""The specification of a joint model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from bayescop._api.specifications.base import Dependence, FrozenMapping, WholeModel
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.margin import Margin
from bayescop._data.table import UNIFORM, Table
from bayescop._estimation.options import Options
from bayescop._model.joint import JointProcess
from bayescop._model.process import Process, rank_scores
from bayescop._support.errors import SpecError, unknown

_AUTO = "auto"


@dataclass(frozen=True)
class Model(WholeModel):
    """A margin for each asset, joined by a copula.

    ``Model()`` is the catalogue's ``t-dcc``: GJR skew-t margins and a t copula with DCC.

    Parameters
    ----------
    margins : Margin, mapping or "auto"
        One `Margin` for every asset, one for each column by name, or ``"auto"`` to take each
        asset's best by `select_margins`.
    dependence : Copula, Mixture or Vine
        The dependence between the assets. A single column has none.
    priors : mapping, optional
        A `Prior`, or a number that fixes it, by parameter name. ``"nu[WTI]"`` is one asset's
        and ``"nu"`` is every asset's. These come before the parts' own `priors`.

    Examples
    --------
    >>> model = Model(Margin("ar1"), Copula("t", dynamics="dcc"), priors={"ar1[WTI]": 0.0})
    """

    margins: Margin | Mapping[str, Margin] | str = Margin()  # noqa: RUF009
    dependence: Dependence = Copula("t", dynamics="dcc")  # noqa: RUF009
    priors: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.margins, Mapping):
            self._set(margins=FrozenMapping((str(k), v) for k, v in self.margins.items()))
        given = self.margins.values() if isinstance(self.margins, Mapping) else [self.margins]
        for margin in given:
            if not isinstance(margin, Margin) and not (margin is self.margins and _is_auto(margin)):
                raise SpecError(
                    f'margins must be a Margin, Margins by column, or "auto": {margin!r}.'
                )
        if not isinstance(self.dependence, Dependence):
            raise SpecError(
                f"dependence must be a Copula, Mixture or Vine, not {self.dependence!r}."
            )

    def _process(self, assets: tuple[str, ...]) -> Process:
        pairs = zip(self._margins(assets), assets, strict=True)
        margins = tuple(margin._process((asset,)) for margin, asset in pairs)
        if len(assets) == 1:
            merged = {**dict(margins[0].priors), **dict(self._settings())}
            return replace(margins[0], priors=tuple(merged.items()))
        return JointProcess(margins, self.dependence._process(assets), self._settings())

    def _guided_by(self, names: Iterable[str], assets: tuple[str, ...]) -> Self:
        return replace(self, dependence=self.dependence._guided_by(names, assets))

    def _resolved(self, table: Table) -> Self:
        model = self._guided_by(self.priors or (), table.assets)
        if _is_auto(self.margins):
            from bayescop._api.margin_selection import best_margins

            model = replace(model, margins=best_margins(table))
        if model.dependence._needs_data() and len(table.assets) > 1:
            model = replace(model, dependence=model.dependence._resolved(model._uniforms(table)))
        return model

    def _margins(self, assets: tuple[str, ...]) -> list[Any]:
        if not isinstance(self.margins, Mapping):
            return [self.margins] * len(assets)
        for name in self.margins.keys() - set(assets):
            raise SpecError(unknown("column in margins", name, assets))
        for asset in set(assets) - self.margins.keys():
            raise SpecError(f"margins has no entry for the column {asset!r}.")
        return [self.margins[asset] for asset in assets]

    def _uniforms(self, table: Table) -> Table:
        """Return the ranks of each margin's residuals, from which a dependence part chooses."""
        residuals = []
        for i, margin in enumerate(self._margins(table.assets)):
            own = replace(table, values=table.values[i : i + 1], assets=table.assets[i : i + 1])
            residuals.append(margin._fit(own, "cml", Options(seed=0)).residuals().iloc[:, 0])
        return Table(ndtr(rank_scores(np.array(residuals))), table.assets, table.dates, UNIFORM)


def _is_auto(margins: Any) -> bool:
    return isinstance(margins, str) and margins == _AUTO
