"""A mixture of copulas, each static or dynamic, with weights that may move too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import gaps
from bayescop._model.dependence.blend import Blend, scaled_densities, updated_shares
from bayescop._model.dependence.copula import CopulaProcess
from bayescop._model.dependence.law import CopulaFilter, CopulaLaw, DependenceProcess
from bayescop._model.dependence.ordering import Ranked
from bayescop._model.dependence.vine.process import VineProcess, complete_only, on_complete_dates
from bayescop._model.dependence.weights import WEIGHTS
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space
from bayescop._support.errors import choose


@dataclass(frozen=True)
class MixtureLaw(Blend):
    """A blend whose weights are part of the model, with the scores that it was filtered from."""

    scores_seen: Rows
    observed: Rows | None

    def dependence(self, measure: str) -> Array:
        if measure == "weights":
            return self.shares
        if measure == "filtered":
            densities = scaled_densities(self.components, self.scores_seen, self.observed)[1]
            return updated_shares(self.shares, densities)
        label, dot, own = measure.rpartition(".")
        if not dot:
            return super().dependence(measure)
        by_label = dict(zip(component_labels(len(self.components)), self.components, strict=True))
        return choose("component", label, by_label).dependence(own)


@dataclass(frozen=True)
class MixtureWithVines(MixtureLaw):
    """A mixture that counts complete dates only, and conditions in its vines' `order`."""

    order: tuple[int, ...]

    def marginal_log_density(self, data: Rows, observed: Rows | None) -> Array:
        complete = 1.0 if observed is None else gaps.all_of(observed)
        return complete * super().marginal_log_density(data * complete, None)

    def rosenblatt(self, data: Rows) -> Rows:
        blend = Blend([each.reordered(self.order) for each in self.components], self.shares)
        return ops.take(blend.rosenblatt(ops.take(data, self.order)), np.argsort(self.order))


def component_labels(count: int) -> list[str]:
    """Return ``c1``, ``c2``, …."""
    return [f"c{k + 1}" for k in range(count)]


@dataclass(frozen=True)
class MixtureProcess(DependenceProcess):
    """Components labelled ``c1``, ``c2``, …, and the name of the rule for their weights."""

    components: tuple[CopulaProcess | VineProcess, ...]
    weights: str = "static"
    priors: Settings = ()

    def declare(self, space: Space) -> CopulaFilter:
        vine = next((each for each in self.components if isinstance(each, VineProcess)), None)
        space = space.with_priors(self.priors)
        space = gaps.without_gaps(on_complete_dates(space) if vine else space)
        self._warn_of_sign(space)
        # A component's parameters are as loose as their prior where its weight is small, and tight
        # where it is large. No one step size suits both, and only the shorter is safe.
        space.take_short_steps()
        labels = component_labels(len(self.components))
        spaces = zip(self.components, self._spaces(space, labels), strict=True)
        filters = [component.declare_component(own) for component, own in spaces]
        weights = WEIGHTS[self.weights](space, labels)

        def law(scores: Rows, time: Timeline) -> CopulaLaw:
            if vine:  # densities of different assets cannot be mixed
                scores, time = complete_only(scores, time, len(scores))
            components = [each(scores, time) for each in filters]
            parts = components, weights(components, scores, time), scores, time.observed
            return MixtureWithVines(*parts, vine.order) if vine else MixtureLaw(*parts)

        return law

    def check_gaps(self) -> None:
        for component in self.components:
            component.check_gaps()

    def _warn_of_sign(self, space: Space) -> None:
        copulas = [each for each in self.components if isinstance(each, CopulaProcess)]
        wrong = [message for each in copulas if (message := each.wrong_sign(space))]
        if len(wrong) == len(self.components) and len({c.rotation % 180 for c in copulas}) == 1:
            space.warn_if(lambda: True, f"No component of the mixture fits. {wrong[0]}")

    def _spaces(self, space: Space, labels: Sequence[str]) -> Iterator[Space]:
        """Yield each component's space. Those that nothing tells apart are estimated in order."""
        keys: dict[object, list[Array]] = defaultdict(list)
        kinds = [
            (c, self._singled_out(space, k)) for c, k in zip(self.components, labels, strict=True)
        ]
        for place, (kind, label) in enumerate(zip(kinds, labels, strict=True)):
            own = space.within(prefix=f"{label}.")
            if kinds.count(kind) > 1 and space.resolver.estimating:
                rank, shared = kinds[:place].count(kind), keys[kinds.index(kind)]
                regimes = kinds.count(kind) if self.weights == "markov" else 0
                own = Ranked(**vars(own), rank=rank, keys=shared, regimes=regimes)
            yield own

    @staticmethod
    def _singled_out(space: Space, label: str) -> list[tuple[str, object]]:
        """List what the `priors` outside a component say about it, leaving out its label."""
        said = {name: each for level in space.levels for name, each in level.settings.items()}
        marks = f"{label}.", *(f"{stem}[{label}]" for stem in ("weight", "stay", "duration"))
        own = [(name.replace(label, "", 1), said[name]) for name in said if name.startswith(marks)]
        routes = [(name, label) for name in said if name.startswith("switch[") and label in name]
        return sorted([*own, *routes])
