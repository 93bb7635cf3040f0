"""y_t = m_t + H_t^½ z_t, where z has mean 0 and covariance I."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import ClassVar

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices, roots
from bayescop._model.dependence.families.gaussian import GaussianLaw
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.joint import DEPENDENCE, JointLaw, margin_stage
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.innovations.normal import StandardNormal
from bayescop._model.margins.law import MarginLaw
from bayescop._model.process import Filter, Law, Process, cannot_skip
from bayescop._model.timeline import Presence, Timeline
from bayescop._parameters.parameter import Stage
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError


@dataclass(frozen=True)
class Moments:
    """Each asset's mean and standard deviation, and a packed matrix that scales to their R.

    `first_stage` has the laws by which each asset's own moments can be estimated ahead of
    everything else, and is empty if they cannot.
    """

    means: list[Array]
    deviations: list[Array]
    q: Rows
    first_stage: Sequence[MarginLaw] = ()
    presence: Presence = ()

    def covariance(self) -> Array:
        """Return H, packed."""
        return matrices.correlation(self.q) * matrices.outer(ops.stack(self.deviations))

    def margins(self, shocks: Standardised) -> list[MarginLaw]:
        """Return each asset's law, if its standardised residual has this distribution."""
        assets = zip_longest(self.means, self.deviations, self.presence[: len(self.means)])
        return [MarginLaw(mean, deviation, shocks, seen) for mean, deviation, seen in assets]

    def normal(self) -> JointLaw:
        """Return N(m, H), as normal margins and a Gaussian copula."""
        return JointLaw(self.margins(StandardNormal()), GaussianLaw(self.q))


MomentsFilter = Callable[[Rows, Timeline], Moments]


class Kind(ABC):
    """A model of the conditional mean and covariance."""

    has_stages: ClassVar[bool] = False
    """Whether each asset's variance has a recursion and parameters of its own."""

    @property
    def needs_stages(self) -> bool:
        """Whether some parameters belong to a first stage alone, and not to the joint law."""
        return False

    @abstractmethod
    def declare(self, space: Space, shocks: Standardised) -> MomentsFilter:
        """Declare the parameters. `shocks` is the law that stationarity is judged under."""

    def check_gaps(self) -> None:
        """Raise `SpecError` unless its filter heeds `time.observed`."""
        raise cannot_skip("A VEC or BEKK", 'MGARCH("dcc")')


@dataclass(frozen=True)
class MGARCHLaw(Law):
    """A distribution with given moments. Each law of the errors supplies the rest."""

    moments: Moments

    def stage_terms(self, data: Rows) -> Mapping[Stage, Array]:
        """Give each asset its own quasi-likelihood, and the last stage whatever is left."""
        if not self.moments.first_stage:
            return super().stage_terms(data)
        margins = enumerate(self.moments.first_stage)
        own: dict[Stage, Array] = {
            (margin_stage(i),): law.log_density(data[i]) for i, law in margins
        }
        return {**own, (DEPENDENCE,): self.log_density(data) - ops.add_all(own.values())}

    def residuals(self, data: Rows) -> Rows:
        return self.moments.normal().residuals(data)

    def volatility(self) -> Array:
        return ops.stack(self.moments.deviations)

    def whitened(self, data: Rows) -> Rows:
        """Return z = H^−½ (y − m), by the symmetric root."""
        whitening = roots.inverse_root(self.moments.covariance())
        return roots.times(whitening, data - ops.stack(self.moments.means))

    def errors(self, data: Rows) -> Rows:
        """Return the errors that `error_copula` joins. Unless they are Lee and Long's, it is z."""
        return self.whitened(data)

    @abstractmethod
    def error_copula(self) -> CopulaLaw:
        """Return the copula of the errors, whose pairs are all alike."""


class Errors(ABC):
    """A family of distributions for z."""

    is_normal: ClassVar[bool] = False
    takes_gaps: ClassVar[bool] = True

    @abstractmethod
    def declare(self, space: Space) -> tuple[Standardised, Callable[[Moments], MGARCHLaw]]:
        """Declare the parameters. Return the law of one coordinate, and the law for any moments."""


@dataclass(frozen=True)
class MGARCHProcess(Process):
    """A kind of covariance model, and its errors."""

    kind: Kind
    errors: Errors
    priors: Settings = ()

    def declare(self, space: Space) -> Filter:
        space = space.with_priors(self.priors)
        shocks, law = self.errors.declare(space.within(stage="errors"))
        moments = self.kind.declare(space, shocks)
        return lambda returns, time: law(moments(returns, time))

    def check_gaps(self) -> None:
        self.kind.check_gaps()
        if not self.errors.takes_gaps:
            raise cannot_skip("Copula errors mix all the assets, so they", 'errors="t", or a Model')

    def check_method(self, method: str) -> None:
        if method in ("cml", "tau"):
            raise SpecError(
                f'An MGARCH has no rank margins, so {method!r} cannot fit it: use "ml" or "nuts".'
            )
        if self.kind.needs_stages:
            if method not in ("ifm", "two-stage"):
                raise SpecError(
                    "The innovations of an MGARCH's margins serve a first stage only, which "
                    f'{method!r} does not have: use "ifm" or "two-stage". For fat tails in one '
                    'step, keep normal innovations and give errors="t".'
                )
        elif method == "two-stage" and self.kind.has_stages and not self.errors.is_normal:
            raise SpecError(
                "An MGARCH can be sampled in two stages only with normal errors, or with margins "
                'that have other innovations: use "nuts".'
            )
