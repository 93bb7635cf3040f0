"""How well each sort of margin fits, across the assets."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescop._report.canvas import BLUE, INK, Subplot, label
from bayescop._report.charts import common
from bayescop._support.errors import choose

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def box_plots(table: pd.DataFrame, distance: str, by: str) -> list[Subplot]:
    """Return one subplot of each asset's least distance, for each choice of a part."""
    choose("distance", distance, dict.fromkeys(("ks", "aks", "ad", "aad")))
    choose("part", by, dict.fromkeys(("mean", "volatility", "innovation")))
    least = table[table["failure"] == ""].groupby([by, "asset"])[distance].min()
    order = least.groupby(by).median().sort_values().index
    groups = {name: least[name].to_numpy() for name in order}
    return [Subplot(f"{distance.upper()} of each asset, by {by}", partial(_draw, groups), 1.15)]


def _draw(groups: dict[str, np.ndarray], axes: Axes) -> None:
    axes.boxplot(list(groups.values()), whis=(0, 100), medianprops={"color": INK}, widths=0.5)
    for place, values in enumerate(groups.values(), start=1):
        axes.plot(np.full(len(values), place), values, ".", color=BLUE, alpha=0.6)
    axes.set_xticks(range(1, len(groups) + 1), [label(name, 12) for name in groups])
    if axes.dataLim.ymax > 30 * axes.dataLim.ymin:
        axes.set_yscale("log")
        common.plain_powers(axes.yaxis)
