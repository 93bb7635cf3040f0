"""The specification of a mixture of copulas."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from bayescop._api.prior_function import Priors
from bayescop._api.specifications.base import Dependence
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.copula_pair import PAIR, Bivariate
from bayescop._api.specifications.vine import Vine
from bayescop._data.table import Table
from bayescop._model.dependence.mixture import MixtureProcess, component_labels
from bayescop._model.dependence.weights import WEIGHTS
from bayescop._support.errors import SpecError, choose


@dataclass(frozen=True)
class Mixture(Dependence):
    """A weighted sum of copulas, c_t = Σ_k w_{k,t} c_{k,t}. It is usable wherever a `Copula` is.

    The components are labelled ``c1``, ``c2``, …, and their parameters are named ``c1.copula_nu``,
    ``c2.theta`` and so on. Components that are alike are estimated in order of rising dependence.

    Parameters
    ----------
    components : sequence of Copula, Vine or str
        Two or more, each static or dynamic. A family's name stands for its static copula. Vines
        share one order: the one that any of them gives, or else the first one's choice.
    weights : {"static", "likelihood", "signed-likelihood", "logistic", "markov"}
        ``static`` weights are ``weight[c1]``, …. With ``likelihood`` they drift from those towards
        the components that have lately fitted best, and ``signed-likelihood`` lets the
        coefficients of that drift be negative. ``logistic`` is a recursion for two components.
        With ``markov`` the components are regimes: one goes on with the probability ``stay[c1]``,
        and so lasts ``duration[c1]`` dates on average.
    priors : mapping or function, optional
        A `Prior`, or a number that fixes it, such as ``{"weight[c1]": 0.7, "c1.copula_nu": 6}``.

    Notes
    -----
    A component's own `priors` leave its prefix out. Any weight may be fixed or given a prior. The
    last one that is not fixed takes what the others leave, so `fix` does not need it.

    Like components are ordered by the first of these that they have and that is not fixed: the
    first pair's correlation, ``theta``, the level that ``dyn_omega`` sets, ``tail_lower``,
    ``tail_upper`` and ``dcc_a``. Regimes of three or more assets go by their mean correlation.
    `fix` takes any order.

    With a vine among the components, only complete dates count for the dependence.

    Examples
    --------
    >>> both = Mixture([Copula("t", "dcc"), Copula("clayton", "distance")], weights="likelihood")
    >>> regimes = Mixture(["t", "t"], weights="markov")
    """

    components: Sequence[Any]
    weights: str = "static"
    priors: Priors = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.components, (list, tuple)) or len(self.components) < 2:
            raise SpecError(f"components must list two or more copulas, not {self.components!r}.")
        self._set(components=tuple(Copula(c) if isinstance(c, str) else c for c in self.components))
        for component in self.components:
            if not isinstance(component, (Copula, Vine)):
                raise SpecError(
                    f"A component must be a Copula, its family's name or a Vine: {component!r}."
                )
        if len(orders := self._orders()) > 1:
            raise SpecError(f"A mixture's vines must share one order, not {sorted(orders)}.")
        if not isinstance(self.weights, str):
            raise SpecError(
                f"weights names a rule ({', '.join(WEIGHTS)}), and cannot be {self.weights!r}. "
                'To fix a weight, use priors={"weight[c1]": 0.7}.'
            )
        choose("weights", self.weights, WEIGHTS)
        if self.weights == "logistic" and len(self.components) != 2:
            raise SpecError('weights="logistic" is for two components: use "likelihood" for more.')

    def bivariate(self, params: Any = None) -> Bivariate:
        """Return a static mixture of two variables, to evaluate or to sample.

        Parameters
        ----------
        params : mapping or pandas.Series, optional
            A value for each parameter that `priors` does not fix.

        Returns
        -------
        Bivariate
            As from `Copula.bivariate`.
        """
        if any(isinstance(each, Vine) for each in self.components):
            raise SpecError("A vine of two variables is its pair copula: give that instead.")
        if self.weights != "static" or any(each.dynamics for each in self.components):
            raise SpecError("A dynamic mixture differs from date to date: make every part static.")
        return Bivariate(self._dependence(PAIR), params)

    def _needs_data(self) -> bool:
        return any(each._needs_data() for each in self._in_one_order().components)

    def _guided_by(self, names: Iterable[str], assets: tuple[str, ...]) -> Self:
        mixture, names = self._in_one_order(), [*map(str, names), *dict(self._settings())]
        for place, label in enumerate(component_labels(len(self.components))):
            own = [name for name in names if name.startswith(f"{label}.")]
            mixture = mixture._with(place, mixture.components[place]._guided_by(own, assets))
        return mixture

    def _resolved(self, table: Table) -> Self:
        mixture = self._guided_by((), table.assets)
        for place, component in enumerate(self.components):
            if isinstance(component, Vine):
                mixture = mixture._with(place, mixture.components[place]._resolved(table))
        return mixture

    def _with(self, place: int, component: Dependence) -> Self:
        components = [*self.components[:place], component, *self.components[place + 1 :]]
        return replace(self, components=components)._in_one_order()

    def _orders(self) -> set[tuple[str, ...]]:
        vines = (each for each in self.components if isinstance(each, Vine))
        return {vine.order for vine in vines if isinstance(vine.order, tuple)}

    def _in_one_order(self) -> Self:
        """Give every vine the order that one has. Their densities of some assets must line up."""
        for order in self._orders():
            own = [replace(c, order=order) if isinstance(c, Vine) else c for c in self.components]
            return replace(self, components=own)
        return self

    def _dependence(self, assets: tuple[str, ...]) -> MixtureProcess:
        components = tuple(each._dependence(assets) for each in self._in_one_order().components)
        return MixtureProcess(components, self.weights, self._settings())
