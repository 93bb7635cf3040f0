"""Declarations that margins and copulas share."""

from __future__ import annotations

from bayescop._engine.graph import Array
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_TAILS = Prior("Gamma", alpha=2, beta=0.1)


def degrees_of_freedom(space: Space, stem: str) -> Array:
    """Declare the ν > 2 of a t distribution. Beyond 500 it cannot be told from a normal."""
    prior = Relative(_TAILS, f"{stem} − 2", origin=2.0)
    rule = "a t distribution needs a finite variance"
    nu = space.scalar(stem, start=8.0, prior=prior, lower=2.0, limits=(2.01, 500.0), rule=rule)
    space.warn_at_limit(
        stem,
        lambda: nu < 2.05,
        "2, where a t distribution has no variance. Zeros, stale prices or outliers cause that: "
        f"mend the data, or fix {stem} at a value such as 4 in priors.",
    )
    return nu
