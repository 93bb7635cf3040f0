"""The specification of a joint model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from bayescop._api.prior_function import Priors
from bayescop._api.specifications.base import Dependence, WholeModel
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.frozen import FrozenMapping
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.margin_grid import best_margins
from bayescop._data.table import UNIFORM, Table
from bayescop._estimation.options import Options
from bayescop._model.joint import JointProcess
from bayescop._model.margins.lagged import leaders_of
from bayescop._model.pooling.process import pool_margins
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
    priors : mapping or function, optional
        A `Prior`, or a number that fixes it, by parameter name. ``"nu[WTI]"`` is one asset's
        and ``"nu"`` is every asset's. These come before the parts' own `priors`. A function of
        the returns declares PyMC variables instead, and returns what `observe` takes, by stem.
    pooled : bool or mapping, optional
        Whether the assets' volatility and shape parameters are drawn from common distributions,
        whose centres (``typical_beta``) and spreads (``spread_beta``) are estimated. A mapping
        from each column to the name of its group pools within the groups.
    spillover : bool, optional
        Whether each variance takes a share of its news, ``spillover``, from the market's shock:
        the average of all the assets' standardised returns. A single column has none.
    lagged_means : bool, optional
        Whether each mean follows the other assets' last returns, as where markets close at
        different times. ``lag[A|B]`` is A's response to B, both in standard deviations. With more
        than 20 assets, ``lag[A]`` is its response to the market's last shock.

    Notes
    -----
    A prior or a value for ``"nu[WTI]"`` takes that parameter out of its pool, and one for ``"nu"``
    takes out every asset's. The margins of a group must have the same volatility and innovation,
    and an asset that is alone in its group keeps its priors. Give stocks and bonds groups of their
    own. Pooling is a prior, so it is refused with point methods, ``margins="auto"`` and
    semi-parametric innovations. `fix` needs the common parameters too.

    In two stages, a pooled fit has not converged if the pool's weights keep under 15% of some
    margin's draws.

    With ``margins="auto"``, intervals leave out the uncertainty of the choice.

    Examples
    --------
    >>> model = Model(Margin("ar1"), Copula("t", dynamics="dcc"), priors={"ar1[WTI]": 0.0})
    """

    margins: Margin | Mapping[str, Margin] | str = Margin()  # noqa: RUF009
    dependence: Dependence = Copula("t", dynamics="dcc")  # noqa: RUF009
    priors: Priors = None
    pooled: bool | Mapping[str, Any] = False
    spillover: bool = False
    lagged_means: bool = False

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
        for name in ("spillover", "lagged_means"):
            if not isinstance(value := getattr(self, name), (bool, np.bool_)):
                raise SpecError(f"{name} must be True or False, not {value!r}.")
            self._set(**{name: bool(value)})
        self._set(pooled=_checked_pooling(self.pooled))
        if self.pooled and _is_auto(self.margins):
            raise SpecError(
                'pooled needs margins that are alike, and margins="auto" chooses one for each '
                "asset: give a Margin."
            )

    def _process(self, assets: tuple[str, ...]) -> Process:
        pairs = zip(self._margins(assets), assets, strict=True)
        margins = tuple(margin._process((asset,)) for margin, asset in pairs)
        groups = self._groups(assets)
        if len(assets) == 1:
            merged = {**dict(margins[0].priors), **dict(self._settings())}
            return replace(margins[0], priors=tuple(merged.items()))
        margins = tuple(
            replace(
                margin,
                spillover=self.spillover,
                leaders=leaders_of(asset, assets) if self.lagged_means else (),
            )
            for margin, asset in zip(margins, assets, strict=True)
        )
        joint = JointProcess(margins, self.dependence._process(assets), self._settings())
        return pool_margins(joint, assets, groups) if groups else joint

    def _guided_by(self, names: Iterable[str], assets: tuple[str, ...]) -> Self:
        return replace(self, dependence=self.dependence._guided_by(names, assets))

    def _resolved(self, table: Table) -> Self:
        model = self._guided_by(dict(self._settings()), table.assets)
        if _is_auto(self.margins):
            model = replace(model, margins=best_margins(table))
        if len(table.assets) > 1:
            given = model._uniforms(table) if model.dependence._needs_data() else table
            model = replace(model, dependence=model.dependence._resolved(given))
        return model

    def _has_factors(self, order: int) -> bool:
        return self.dependence._has_factors(order)

    def _with_zeros(self, table: Table) -> frozenset[str]:
        pairs = zip(table.assets, self._margins(table.assets), strict=True)
        return frozenset(asset for asset, margin in pairs if not _is_auto(margin) and margin.zeros)

    def _margins(self, assets: tuple[str, ...]) -> list[Any]:
        if not isinstance(self.margins, Mapping):
            return [self.margins] * len(assets)
        return by_column("margins", self.margins, assets)

    def _groups(self, assets: tuple[str, ...]) -> list[str | None]:
        if isinstance(self.pooled, Mapping):
            return by_column("pooled", self.pooled, assets)
        return [None] * len(assets) if self.pooled else []

    def _uniforms(self, table: Table) -> Table:
        """Return the ranks of each margin's residuals, from which a dependence part chooses."""
        residuals = []
        for i, margin in enumerate(self._margins(table.assets)):
            own = table.select([i])
            residuals.append(margin._fit(own, "cml", Options(seed=0)).residuals().iloc[:, 0])
        uniforms = ndtr(rank_scores(np.array(residuals)))
        return Table(uniforms, table.assets, table.dates, UNIFORM, missing="skip")


def _is_auto(margins: Any) -> bool:
    return isinstance(margins, str) and margins == _AUTO


def by_column(what: str, given: Mapping[str, Any], assets: tuple[str, ...]) -> list[Any]:
    """List a mapping's entries in the columns' order, if it has one for each and no others."""
    for name in given.keys() - set(assets):
        raise SpecError(unknown(f"column in {what}", name, assets))
    for asset in set(assets) - given.keys():
        raise SpecError(f"{what} has no entry for the column {asset!r}.")
    return [given[asset] for asset in assets]


def _checked_pooling(pooled: Any) -> bool | FrozenMapping:
    """Return True, False, or the groups' names by column."""
    if pooled is None or isinstance(pooled, (bool, np.bool_)):
        return bool(pooled)
    if not hasattr(pooled, "items") or not len(pooled):
        raise SpecError(f"pooled must be True, False, or a group for each column: {pooled!r}.")
    for asset, group in pooled.items():
        if isinstance(group, bool) or not isinstance(group, (str, int, np.integer)):
            raise SpecError(f"pooled[{asset!r}] must be a group's name or number, not {group!r}.")
    return FrozenMapping((str(asset), str(group)) for asset, group in pooled.items())
