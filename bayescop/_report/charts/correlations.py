"""A correlation matrix as colours."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescop._report.canvas import INK, Subplot, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_WRITTEN, _MOST_NAMED, _MOST_GROUPS_NAMED = 9, 40, 30


def correlation_map(correlation: pd.DataFrame, groups: pd.Series, when: str) -> list[Subplot]:
    """Return one subplot of a matrix. Beyond a few assets they take the order of `groups`."""
    title = f"Correlations for {when}"
    if len(correlation) <= MOST_WRITTEN:
        return [Subplot(title, partial(_in_figures, correlation))]
    ordered = correlation.loc[groups.index, groups.index]
    return [Subplot(title, partial(_in_blocks, ordered.to_numpy(), groups), height=2.2)]


def _in_figures(correlation: pd.DataFrame, axes: Axes) -> None:
    count = len(correlation)
    matrix = np.where(np.tri(count, k=-1), correlation, np.nan)
    axes.pcolormesh(matrix[1:, :-1], cmap="RdBu", vmin=-1, vmax=1)
    names, middles = [label(asset, 12) for asset in correlation.index], np.arange(count - 1) + 0.5
    axes.set_xticks(middles, names[:-1], rotation=90 * (count > 5))
    axes.set_yticks(middles, names[1:])
    axes.invert_yaxis()
    _without_frame(axes)
    for i, j in zip(*np.tril_indices(count, -1), strict=True):
        colour = "white" if abs(matrix[i, j]) > 0.6 else INK
        axes.text(j + 0.5, i - 0.5, f"{matrix[i, j]:z.2f}", ha="center", va="center", color=colour)


def _in_blocks(matrix: np.ndarray, groups: pd.Series, axes: Axes) -> None:
    from matplotlib.patches import Rectangle

    count = len(matrix)
    reach = max(np.abs(matrix[np.triu_indices(count, 1)]).max(), 0.1)
    style = {"cmap": "RdBu", "vmin": -reach, "vmax": reach, "interpolation": "nearest"}
    cells = axes.imshow(matrix, extent=(0, count, count, 0), **style)  # type: ignore[arg-type]
    axes.figure.colorbar(cells, cax=axes.inset_axes((1.03, 0.2, 0.025, 0.6)))
    sizes = groups.groupby(groups, sort=False).size()
    starts = sizes.cumsum() - sizes
    for start, size in zip(starts, sizes, strict=True):
        axes.add_patch(Rectangle((start, start), size, size, fill=False, color=INK, linewidth=0.7))
    if count <= _MOST_NAMED:
        names, middles = [label(asset, 12) for asset in groups.index], np.arange(count) + 0.5
        axes.set_xticks(middles, names, rotation=90, fontsize=8)
        axes.set_yticks(middles, names, fontsize=8)
    else:
        # A thinner group has no room for its name.
        named = sizes[sizes * 2 * _MOST_GROUPS_NAMED >= count]
        names = [f"{label(group, 24)} ({size})" for group, size in named.items()]
        axes.set_yticks(starts[named.index] + named / 2, names, fontsize=8)
        axes.set_xticks([])
    _without_frame(axes)


def _without_frame(axes: Axes) -> None:
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
