"""A comparison of models."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayescop._report.canvas import BLUE, COLOURS, GREY, RED, Subplot, label
from bayescop._report.charts import common

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def ranking(table: pd.DataFrame) -> list[Subplot]:
    """Return one subplot of each model's distance from the best, with two standard errors."""
    places, sound = np.arange(len(table)), table["converged"] & ~table["warning"]

    def draw(axes: Axes) -> None:
        axes.axvline(0, color=GREY, linewidth=0.8)
        for rows, colour in ((sound.to_numpy(), BLUE), (~sound.to_numpy(), RED)):
            if rows.any():
                distance, error = table["elpd_diff"][rows], 2 * table["diff_se"][rows]
                axes.errorbar(distance, places[rows], xerr=error, fmt="o", color=colour, capsize=3)
        names = [label(name, 22) + " (in doubt)" * (not ok) for name, ok in sound.items()]
        axes.set_yticks(places, names)
        axes.set(ylim=(len(table) - 0.5, -0.5), xlabel="elpd less the best, ± 2 standard errors")

    return [Subplot("Distance from the best model", draw, height=0.45 + 0.1 * len(table))]


def running_difference(pointwise: pd.DataFrame) -> list[Subplot]:
    """Return one subplot of when each model lost ground to the best, which is the first column."""
    behind = pointwise.iloc[:, 1 : len(COLOURS) + 1].sub(pointwise.iloc[:, 0], axis=0).cumsum()

    def draw(axes: Axes) -> None:
        axes.axhline(0, color=GREY, linewidth=0.8)
        for (name, running), colour in zip(behind.items(), COLOURS, strict=False):
            # A space in front keeps matplotlib from hiding a name that starts with "_".
            axes.plot(behind.index, running, color=colour, label=" " + label(name, 22))
        common.along_dates(axes, behind.index)
        axes.set_ylabel("Running sum of elpd")
        common.legend(axes, columns=min(len(behind.columns), 3))

    return [Subplot(f"Against {pointwise.columns[0]}", draw, height=1.1)] if behind.size else []
