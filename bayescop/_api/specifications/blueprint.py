"""What each kind of specification must supply, and may refine, for the methods that users call."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

from bayescop._api import codec
from bayescop._api.prior_function import PriorFunction, as_prior_function
from bayescop._api.specifications.frozen import FrozenMapping
from bayescop._data.regressors.series import Regressor
from bayescop._data.table import Table, returns_table, uniforms_table
from bayescop._model.process import Process
from bayescop._parameters.priors import Settings, freeze_priors
from bayescop._support.errors import SpecError


class Blueprint(codec.Encodable, ABC):
    """A way to build a `Process` for a table. Subclasses are frozen dataclasses with `priors`."""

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

    @abstractmethod
    def _process(self, assets: tuple[str, ...]) -> Process:
        """Build the process for these assets, or say why they do not suit it."""

    def _guided_by(self, names: Iterable[str], assets: tuple[str, ...]) -> Self:
        """Make the choices that these parameter names imply, such as a vine's order."""
        return self

    def _resolved(self, table: Table) -> Self:
        """Make any choices that are left to the data. A fit keeps the result."""
        return self

    def _for_method(self, method: str) -> Self:
        """Drop any priors of its own making that the method would report as ignored."""
        return self

    @property
    def _function(self) -> PriorFunction | None:
        """The function that declares the priors, if one does."""
        return self.priors if isinstance(self.priors, PriorFunction) else None

    def _table(
        self,
        data: Any,
        units: str | None,
        kind: str,
        missing: str | None = None,
        regressors: Any = None,
    ) -> Table:
        missing = self._usual_missing if missing is None else missing
        if self._of_returns:
            table = returns_table(data, units, kind, missing)
        else:
            table = uniforms_table(data, missing)
        return table.with_regressors(regressors, self._regressors(table.assets))

    def _regressors(self, assets: tuple[str, ...]) -> list[Regressor]:
        """List the regressors that the specification and its parts read, for these assets."""
        wanted = []
        for name, value in vars(self).items():
            if name == "margins" and isinstance(value, Mapping):
                wanted += [x for a in assets if a in value for x in value[a]._regressors((a,))]
            elif name != "priors" and (len(assets) > 1 or name != "dependence"):
                wanted += [
                    x for each in _specifications_in(value) for x in each._regressors(assets)
                ]
        return wanted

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


def regressor_names(option: str, given: Any) -> tuple[str, ...]:
    """Check an option that names regressors."""
    names = () if given is None else (given,) if isinstance(given, str) else given
    if hasattr(names, "items") or not isinstance(names, Iterable):
        raise SpecError(f"{option} takes the regressors' names. Give their values to fit.")
    names = tuple(names)
    for name in names:
        if not isinstance(name, str) or not name or not name.isprintable() or names.count(name) > 1:
            raise SpecError(f"{option} must name each column once, as text, unlike {name!r}.")
    return tuple(map(str, names))


def _specifications_in(value: Any) -> list[Blueprint]:
    if isinstance(value, (Mapping, list, tuple)):
        members = value.values() if isinstance(value, Mapping) else value
        return [each for member in members for each in _specifications_in(member)]
    return [value] if isinstance(value, Blueprint) else []
