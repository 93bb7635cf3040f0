"""A mixture of copulas, each static or dynamic, with weights that may move too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import gaps
from bayescop._model.dependence.blend import Blend
from bayescop._model.dependence.copula import CopulaProcess
from bayescop._model.dependence.law import CopulaFilter, CopulaLaw, DependenceProcess
from bayescop._model.dependence.ordering import Ranked
from bayescop._model.dependence.weights import WEIGHTS
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space


class MixtureLaw(Blend):
    """A blend whose weights are part of the model."""

    def weights(self) -> Array:
        return self.shares


@dataclass(frozen=True)
class MixtureProcess(DependenceProcess):
    """Components labelled ``c1``, ``c2``, …, and the name of the rule for their weights."""

    components: tuple[CopulaProcess, ...]
    weights: str = "static"
    priors: Settings = ()

    def declare(self, space: Space) -> CopulaFilter:
        space = gaps.without_gaps(space.with_priors(self.priors))
        wrong_signs = [component.wrong_sign(space) for component in self.components]
        if all(wrong_signs) and len({c.rotation % 180 for c in self.components}) == 1:
            space.warn_if(lambda: True, f"No component of the mixture fits. {wrong_signs[0]}")
        labels = [f"c{k + 1}" for k in range(len(self.components))]
        spaces = zip(self.components, self._spaces(space, labels), strict=True)
        filters = [component.declare_component(own) for component, own in spaces]
        weights = WEIGHTS[self.weights](space, labels)

        def law(scores: Rows, time: Timeline) -> CopulaLaw:
            components = [each(scores, time) for each in filters]
            return MixtureLaw(components, weights(components, scores, time))

        return law

    def check_gaps(self) -> None:
        for component in self.components:
            component.check_gaps()

    def _spaces(self, space: Space, labels: Sequence[str]) -> Iterator[Space]:
        """Yield each component's space. Those that nothing tells apart are estimated in order."""
        keys: dict[object, list[Array]] = defaultdict(list)
        kinds = [
            (c, self._singled_out(space, k)) for c, k in zip(self.components, labels, strict=True)
        ]
        for place, (kind, label) in enumerate(zip(kinds, labels, strict=True)):
            own = space.within(prefix=f"{label}.")
            if kinds.count(kind) > 1 and space.resolver.estimating:
                own = Ranked(
                    **vars(own), rank=kinds[:place].count(kind), keys=keys[kinds.index(kind)]
                )
            yield own

    @staticmethod
    def _singled_out(space: Space, label: str) -> list[tuple[str, object]]:
        """List what the `priors` outside a component say about it, leaving out its label."""
        said = {name: each for level in space.levels for name, each in level.settings.items()}
        marks = f"{label}.", f"weight[{label}]"
        return sorted(
            (name.replace(label, "", 1), said[name]) for name in said if name.startswith(marks)
        )
