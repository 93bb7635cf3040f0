"""Warnings for the densities that have a cusp at zero, on which stale prices can pile up."""

from __future__ import annotations

import numpy as np

from bayescop._engine.graph import Array
from bayescop._model.margins.wording import of_asset
from bayescop._parameters.space import Space

_NOTABLE_SHARE = 0.02


def warn_of_cusp(space: Space, stem: str, shape: Array, least: float) -> None:
    """Warn of many exact zeros, and of a shape that is held at its `least` value."""
    remedy = 'Use Margin(zeros=True) for days without a trade, or else an innovation such as "t".'
    zeros = float(np.mean(space.sample == 0))
    space.warn_if(
        lambda: zeros >= _NOTABLE_SHARE,
        f"{zeros:.0%} of the returns{of_asset(space)} are exactly zero, as stale prices are. They "
        f"pull the mean onto the density's cusp, and {stem} towards a sharper peak. {remedy}",
    )
    space.warn_if(
        lambda: least <= shape < 1.02 * least,
        f"{stem}{of_asset(space)} is held at its limit of {least:g}, which keeps the peak of the "
        f"density finite. {remedy}",
    )
