"""Other series, known at the close of t, that move the dependence at t + 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices
from bayescop._model.timeline import Timeline
from bayescop._parameters.names import label_of
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_SWING = Prior("Normal", mu=0.0, sigma=0.5)
_FURTHEST = 5.0


def declare_effect(
    space: Space, names: Sequence[str], unit: Array = 1.0, label: str | None = None
) -> Callable[[Timeline], Array]:
    """Declare each `copula_coef`, and return the map to Σ c (x − x̄) at each date's close.

    One standard deviation of a regressor is thought to add about half a `unit`, either way.
    """
    terms = []
    for name in names:
        x, own = space.regressor(name), ":".join(filter(None, [label, label_of(name)]))
        scale = unit / float(x.std())
        prior = Relative(_SWING, "the swing that one standard deviation causes", unit=scale)
        c = space.scalar("copula_coef", label=own, start=0.0, prior=prior, scale=scale)
        terms.append((name, c, float(x.mean())))
    return lambda time: ops.add_all(c * (time.regressors[name] - mean) for name, c, mean in terms)


def tilted(q: Rows, shift: Array) -> Rows:
    """Multiply by exp(shift) the variance that packed Q gives to the sum of the assets.

    The rest of Q, which is the covariance given that sum, stays. So the result is positive
    definite for any shift, and a pair's Fisher transform atanh ρ moves by about half of it.
    """
    places = matrices.positions(matrices.order_of(q))
    with_sum = ops.add_all(ops.take(q, row) for row in places)
    growth = np.expm1(ops.clip(shift, -_FURTHEST, _FURTHEST))
    return q + growth / ops.sum_rows(with_sum) * matrices.outer(with_sum)
