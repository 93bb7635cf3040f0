"""A mixture's components as regimes, between which a hidden Markov chain moves.

The weights are the predicted probabilities of Hamilton's (1989) filter, w' = P'(w ∘ c) / (w'c).
Drawing each date from them and filtering it gives paths with the same law as drawing the chain.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._engine.kernel import kernel
from bayescop._model.dependence.blend import WeightFilter, scaled_densities, updated_shares
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.dependence.simplex import declare_simplex
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space

Matrix = np.ndarray
Entries = list[list[Array]]

# Worth 20 dates. Its second shape keeps a regime that the data never leave from lasting for ever.
_STAY = Prior("Beta", alpha=18, beta=2)


def markov(space: Space, labels: Sequence[str]) -> WeightFilter:
    """Declare each regime's chance to `stay` and, among three or more, where it would `switch`."""
    space.try_every_start()
    chances = [_declare_row(space, labels, label) for label in labels]
    long_run = stationary(chances)
    for k, label in enumerate(labels):
        space.derived("weight", long_run[k], instead="stay", label=label)
        space.derived("duration", 1 / (1 - chances[k][k]), instead="stay", label=label)
    start, count = ops.stack(long_run), len(labels)
    transitions = ops.reshape(ops.stack(p for row in chances for p in row), count, count)

    def weights(components: Sequence[CopulaLaw], scores: Rows, time: Timeline) -> Rows:
        densities = scaled_densities(components, scores, time.observed)[1]
        return time.run(
            lambda: [hamilton_filter(time.start(start), transitions, densities)],
            lambda w: [ops.matmul(ops.transpose(transitions), updated_shares(w, densities))],
        )[0]

    return weights


def _declare_row(space: Space, labels: Sequence[str], label: str) -> list[Array]:
    """Return the chances of going from one regime to each."""
    region: dict[str, Any] = {"lower": 0.0, "upper": 1.0, "closed": True}
    rule = "every regime must end some time"
    stay = space.scalar(
        "stay", label=label, start=(0.95, 0.99, 0.8), prior=_STAY, rule=rule, **region
    )
    routes = [f"{label},{other}" for other in labels if other != label]
    shares = declare_simplex(space, routes, "switch") if len(routes) > 1 else [1.0]
    row = [(1 - stay) * share for share in shares]
    row.insert(labels.index(label), stay)
    return row


def stationary(chances: Entries) -> list[Array]:
    """Return a chain's stationary law, by Grassmann, Taksar and Heyman's elimination.

    It subtracts nothing, so it stays exact for regimes that almost never end.
    """
    p = [[np.maximum(each, 1e-50) for each in row] for row in chances]  # a route may be closed
    for last in range(len(p) - 1, 0, -1):
        leaving = ops.add_all(p[last][:last])
        for row in p[:last]:
            row[last] = row[last] / leaving
            row[:last] = [row[j] + row[last] * p[last][j] for j in range(last)]
    sizes: list[Array] = [1.0]
    for j in range(1, len(p)):
        sizes.append(ops.add_all(size * row[j] for size, row in zip(sizes, p, strict=False)))
    total = ops.add_all(sizes)
    return [size / total for size in sizes]


@kernel(lambda start, transitions, densities: [densities])
def hamilton_filter(start: Matrix, transitions: Matrix, densities: Matrix, w: Matrix) -> None:
    """Return each regime's probability given the earlier dates, from its density on each."""
    count = len(w)
    for k in range(count):
        w[k, 0] = start[k, 0]
    for t in range(w.shape[1] - 1):
        total = 0.0
        for k in range(count):
            total += w[k, t] * densities[k, t]
        for j in range(count):
            arriving = 0.0
            for k in range(count):
                arriving += w[k, t] * densities[k, t] * transitions[k, j]
            w[j, t + 1] = arriving / total


@hamilton_filter.adjoint
def _hamilton_filter_adjoint(
    start: Matrix,
    transitions: Matrix,
    densities: Matrix,
    w: Matrix,
    d_start: Matrix,
    d_transitions: Matrix,
    d_densities: Matrix,
    d_w: Matrix,
) -> None:
    count = len(w)
    for t in range(w.shape[1] - 2, -1, -1):
        total = through_total = 0.0
        for k in range(count):
            total += w[k, t] * densities[k, t]
            through_total += w[k, t + 1] * d_w[k, t + 1]
        for k in range(count):
            filtered, pull = w[k, t] * densities[k, t] / total, -through_total
            for j in range(count):
                pull += transitions[k, j] * d_w[j, t + 1]
                d_transitions[k, j] += filtered * d_w[j, t + 1]
            d_w[k, t] += pull * densities[k, t] / total
            d_densities[k, t] += pull * w[k, t] / total
    for k in range(count):
        d_start[k, 0] += d_w[k, 0]
