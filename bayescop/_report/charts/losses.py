"""The predictive distribution of a portfolio's loss, and where it comes from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescop._posterior.records import SimulatedRisk
from bayescop._report import formats
from bayescop._report.canvas import AMBER, BLUE, GREY, RED, Subplot, label
from bayescop._report.charts import common
from bayescop._report.risk_tables import MEASURES, risk_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"VaR": AMBER, "ES": RED}
_DASHES = ("-", "--", ":", "-.")


def loss_distribution(risk: SimulatedRisk) -> list[Subplot]:
    """Return the loss's density with VaR and ES, and for a posterior their own densities."""
    table, losses = risk.table.sort_index(), risk.losses.losses.ravel()
    left, right = np.quantile(losses, [0.002, 0.998])
    right = max(right, table["ES"].max() + 0.1 * (right - left))
    counts, edges = np.histogram(losses, 120, (left, right))
    density = counts / len(losses) / np.diff(edges)

    def draw(axes: Axes) -> None:
        axes.stairs(density, edges, fill=True, color=BLUE, alpha=0.35)
        for place, (level, row) in enumerate(table.iterrows()):
            for measure, colour in _COLOURS.items():
                name = f"{measure} {formats.share(level)}"
                dashes = _DASHES[place % len(_DASHES)]
                axes.axvline(row[measure], color=colour, linestyle=dashes, label=name)
        _loss_axes(axes, risk, "Loss (gains are negative)")
        common.legend(axes, columns=min(len(table), 4) if len(table) > 2 else 4)

    subplots = [Subplot(risk_title(risk), draw)]
    if risk.losses.per_draw is not None:
        subplots.append(_posteriors(risk, risk.losses.per_draw))
    return subplots


def _posteriors(risk: SimulatedRisk, per_draw: np.ndarray) -> Subplot:
    levels = list(risk.losses.levels)

    def draw(axes: Axes) -> None:
        names: list[str] = []
        for level in sorted(levels):
            for own, measure in zip(per_draw[:, levels.index(level)], MEASURES, strict=True):
                row, colour, floor = risk.table.loc[level], _COLOURS[measure], -len(names)
                _ridge(axes, own, floor, colour)
                ends = row[f"{measure}_lower"], row[f"{measure}_upper"]
                axes.plot(ends, [floor, floor], color=colour, linewidth=2.5)
                axes.plot(row[measure], floor, "o", color=colour, markerfacecolor="white")
                names.append(f"{measure} {formats.share(level)}")
        _loss_axes(axes, risk, f"Loss, with the {formats.share(risk.interval)} interval")
        axes.set_yticks(-np.arange(len(names)), names)

    return Subplot("Posteriors of VaR and ES", draw)


def _ridge(axes: Axes, draws: np.ndarray, floor: float, colour: str) -> None:
    from scipy.ndimage import gaussian_filter1d

    low, high = np.quantile(draws, [0.005, 0.995])
    if high > low:
        margin = 0.2 * (high - low)
        counts, edges = np.histogram(draws, 100, (low - margin, high + margin))
        height = gaussian_filter1d(counts.astype(float), 4)
        top = floor + 0.8 * height / height.max()
        middles = (edges[1:] + edges[:-1]) / 2
        axes.fill_between(middles, floor, top, color=colour, alpha=0.3, linewidth=0)


def _loss_axes(axes: Axes, risk: SimulatedRisk, name: str) -> None:
    axes.set(xlabel=name, yticks=[])
    axes.spines["left"].set_visible(False)
    common.in_units(axes.xaxis, risk.units)


def shares(holding: pd.Series, risk: pd.Series, measure: str) -> list[Subplot]:
    """Return one subplot of each asset's share of the risk, beside its share of the holdings."""
    places = np.arange(len(risk))

    def draw(axes: Axes) -> None:
        axes.barh(places - 0.2, holding, 0.38, color=GREY, label="Share of the holdings")
        axes.barh(places + 0.2, risk, 0.38, color=BLUE, label=f"Share of {measure}")
        axes.set_yticks(places, [label(formats.asset_name(name), 20) for name in risk.index])
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        common.in_units(axes.xaxis, "decimal")
        common.legend(axes)

    return [Subplot("Holdings and risk", draw, height=0.45 + 0.1 * len(risk))]
