"""Each asset's share of VaR and ES: E[L_i | L = VaR] and E[L_i | L ≥ VaR], where L = Σ L_i.

Each is a weighted sum of scenarios: a line is fitted to L_i against L in a window, around VaR or
beyond it, and read at the total. Such weights reproduce L itself, so the parts add up exactly.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayescop._risk.portfolio import Portfolio
from bayescop._risk.predictive import Predictive, alternating
from bayescop._risk.scenarios import Outcome
from bayescop._risk.simulation import Simulation, without_noise

# Window widths, in units of ES − VaR. A narrow one has little bias. A draw's own is wide, so
# that it responds smoothly to the parameters; the bias that the draws share is then taken out.
_POOLED_WIDTH, _OWN_WIDTH = 0.5, 1.0
_REACH = 5  # a draw's own window gives weight to so many times the level's share of the paths


def _weighted_sums(parts: np.ndarray, totals: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Return Σ w (1, x)' (1, x, L_1, …, L_d) for VaR and ES by level, with x = L − total.

    `parts` are the assets' losses, assets by paths.
    """
    x = parts.sum(axis=0) - totals[..., None]
    # The bounds keep far scenarios from the slow arithmetic of subnormal numbers.
    distance = np.clip(x[0] / width[:, None], -20, 20)
    left = np.empty((*totals.shape, 2, parts.shape[1]))
    np.exp(-0.5 * np.minimum(distance * distance, 100), out=left[0, :, 0])
    np.divide(1, 1 + np.exp(-2 * distance), out=left[1, :, 0])
    np.multiply(left[:, :, 0], x, out=left[:, :, 1])
    moments = np.concatenate([left.sum(axis=-1, keepdims=True), left @ x[..., None]], axis=-1)
    return np.concatenate([moments, left @ parts.T], axis=-1)


def _lines(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each asset's weighted least-squares line, as its value at x = 0 and its slope."""
    means = sums / sums[..., :1, :1]
    x, parts = means[..., 0, 1:2], means[..., 0, 2:]
    variance, covariance = means[..., 1, 1:2] - x * x, means[..., 1, 2:] - x * parts
    slope = np.divide(covariance, variance, np.zeros_like(parts), where=variance > 0)
    return parts - slope * x, slope


def contributions(
    simulations: Sequence[Simulation],
    portfolio: Portfolio,
    losses: Predictive,
    assets: Sequence[str],
    interval: float,
    more: Mapping[str, np.ndarray],
) -> pd.DataFrame:
    """Tabulate contributions by level and asset, running the scenarios of `losses` again.

    A mixture has a simulation for each of its parts. There may be `more` columns, by asset.
    """
    parts = zip(simulations, losses.parts or [losses], strict=True)
    sums, per_draw = zip(*(_run(each, portfolio, own, losses) for each, own in parts), strict=True)
    weights = None if losses.weights is None else losses.weights[: len(sums)]
    centre = _lines(np.average(sums, axis=0, weights=weights))[0]
    columns = losses.columns(centre, alternating(per_draw), interval)
    with np.errstate(invalid="ignore", divide="ignore"):  # a loss that is given may be 0
        columns["VaR_share"], columns["ES_share"] = centre / losses.pooled[..., None]
    columns |= {name: np.tile(each, (len(losses.levels), 1)) for name, each in more.items()}
    for name, each in columns.items():  # cash adds nothing, and NaN stays NaN
        columns[name] = np.hstack([each, *(0 * each[:, :1] for _ in portfolio.cash)])
    names = [*assets, *portfolio.cash]
    index = pd.MultiIndex.from_product([losses.levels, names], names=["level", "asset"])
    # Adding zero turns the −0 of an asset that is not held into 0.
    return pd.DataFrame({name: each.ravel() + 0.0 for name, each in columns.items()}, index)


def _run(
    simulation: Simulation, portfolio: Portfolio, own: Predictive, whole: Predictive
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return one fit's sums at the `whole` totals, and its draws' contributions, blocks last."""
    (blocks, paths), per_draw = own.losses.shape, own.per_draw
    targets = [(each.pooled, _gap(each)) for each in ([own] if whole is own else [own, whole])]
    shape = blocks, *own.pooled.shape, 2, 2 + len(portfolio.exposures)
    halves = simulation.generator.halves
    pooled, by_draw = np.empty((len(targets), *shape)), np.empty((halves, *shape))

    def visit(block: int, outcome: Outcome) -> None:
        parts = -portfolio.exposures[:, None] * outcome.growth
        for i, (totals, gap) in enumerate(targets):
            pooled[i, block] = _weighted_sums(parts[:, :paths], totals, _POOLED_WIDTH * gap)
        if per_draw is not None:
            at = per_draw[..., block]
            width = _OWN_WIDTH * np.maximum(at[1] - at[0], targets[0][1])
            for i, half in enumerate(np.split(parts[:, paths:], halves, axis=1)):
                by_draw[i, block] = _weighted_sums(half, at, width)

    # An asset's part is noisier than the total, so each draw gets more common paths.
    sizes = simulation.sizes._replace(common_paths=2 * simulation.sizes.common_paths)
    simulation = simulation._replace(sizes=sizes)
    screen = simulation.screen(portfolio, [_REACH * max(own.levels)])
    simulation.run(visit, screen=screen, starts=own.starts)
    sums = pooled.sum(axis=1)
    if per_draw is None:
        return sums[-1], None
    (centre, slope), rough = _lines(sums[0]), without_noise(np.moveaxis(_lines(by_draw)[0], 1, -1))
    mean = centre + slope * (per_draw.mean(axis=-1) - own.pooled)[..., None]
    shifted = rough + (mean - rough.mean(axis=-1))[..., None]
    return sums[-1], np.minimum(shifted, portfolio.greatest_losses[:, None])


def _gap(losses: Predictive) -> np.ndarray:
    least = 1e-9 * (losses.losses.std() + np.abs(losses.pooled[0])) + 1e-100
    return np.maximum(losses.pooled[1] - losses.pooled[0], least)
