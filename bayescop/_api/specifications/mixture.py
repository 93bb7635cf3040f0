"""The specification of a mixture of copulas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayescop._api.prior_function import Priors
from bayescop._api.specifications.base import Dependence
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.copula_pair import PAIR, Bivariate
from bayescop._model.dependence.mixture import MixtureProcess
from bayescop._model.dependence.weights import WEIGHTS
from bayescop._support.errors import SpecError, choose


@dataclass(frozen=True)
class Mixture(Dependence):
    """A weighted sum of copulas, c_t = Σ_k w_{k,t} c_{k,t}. It is usable wherever a `Copula` is.

    The components are labelled ``c1``, ``c2``, …, and their parameters are named ``c1.copula_nu``,
    ``c2.theta`` and so on. Components that are alike are estimated in order of rising dependence.

    Parameters
    ----------
    components : sequence of Copula or str
        Two or more, each static or dynamic. A family's name stands for its static copula.
    weights : {"static", "likelihood", "logistic"}
        Constant weights ``weight[c1]``, …; weights that drift from those towards the components
        that have lately fitted best; or, for two components, a logistic recursion.
    priors : mapping or function, optional
        A `Prior`, or a number that fixes it, such as ``{"weight[c1]": 0.7, "c1.copula_nu": 6}``.

    Examples
    --------
    >>> both = Mixture([Copula("t", "dcc"), Copula("clayton", "distance")], weights="likelihood")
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
            if not isinstance(component, Copula):
                raise SpecError(
                    f"A component must be a Copula or its family's name: {component!r}."
                )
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
        if self.weights != "static" or any(each.dynamics for each in self.components):
            raise SpecError("A dynamic mixture differs from date to date: make every part static.")
        return Bivariate(self._dependence(PAIR), params)

    def _dependence(self, assets: tuple[str, ...]) -> MixtureProcess:
        components = tuple(component._dependence(assets) for component in self.components)
        return MixtureProcess(components, self.weights, self._settings())
