"""The specification of one copula."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayescop._api.specification import Dependence, part
from bayescop._arguments import is_number
from bayescop._dependence.copula import CopulaProcess
from bayescop._dependence.dynamics import DYNAMICS, Dynamics
from bayescop._dependence.families import FAMILIES, Family
from bayescop._dependence.rotation import ROTATIONS
from bayescop._errors import SpecError


@dataclass(frozen=True)
class Copula(Dependence):
    """A copula, static or with time-varying parameters.

    Parameters
    ----------
    family : str or Family
        ``gaussian`` or ``t``.
    dynamics : str or Dynamics, optional
        ``dcc``. By default the copula is static.
    rotation : {0, 90, 180, 270}
        180 gives the survival copula.
    targeting : bool
        Whether the recursion's long-run level is taken from the sample, and not estimated.
    priors : mapping, optional
        A `Prior`, or a number that fixes it, for any parameter, such as ``{"copula_nu": 6.0}``.
    """

    family: str | Family
    dynamics: str | Dynamics | None = None
    rotation: int = 0
    targeting: bool = False
    priors: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._dependence(("A", "B"))

    def _dependence(self, assets: tuple[str, ...]) -> CopulaProcess:
        family = part("copula family", self.family, FAMILIES, Family)
        dynamics = (
            None if self.dynamics is None else part("dynamics", self.dynamics, DYNAMICS, Dynamics)
        )
        if dynamics is not None and not dynamics.suits(family):
            raise SpecError(f"The dynamics {self.dynamics!r} cannot drive a {self.family} copula.")
        if not isinstance(self.targeting, bool):
            raise SpecError(f"targeting must be True or False, not {self.targeting!r}.")
        if self.targeting and not (dynamics and dynamics.can_target):
            raise SpecError('targeting needs dynamics with a long-run correlation, such as "dcc".')
        if not is_number(self.rotation) or self.rotation not in ROTATIONS:
            raise SpecError(f"rotation must be 0, 90, 180 or 270, not {self.rotation!r}.")
        return CopulaProcess(family, dynamics, self.targeting, self._settings(), int(self.rotation))
