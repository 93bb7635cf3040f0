"""What several charts share: choosing assets, and axes in the data's units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._report.canvas import BLUE, GREY
from bayescop._support.errors import DataError, SpecError, unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_SUBPLOTS = 12


def chosen(what: str, wanted: Any, known: Sequence[str], most: int = MOST_SUBPLOTS) -> list[int]:
    """Return the positions of one name or several, or by default of the first few."""
    if wanted is None:
        return list(range(min(len(known), most)))
    names = [str(name) for name in np.ravel(np.array(wanted, dtype=object))]
    if not names:
        raise SpecError(f"Name at least one {what}.")
    for name in set(names) - set(known):
        raise SpecError(unknown(what, name, known))
    return [known.index(name) for name in names]


def chosen_pair(pair: Any, assets: Sequence[str]) -> tuple[int, int]:
    """Return the positions of two different assets, by default the first two."""
    if len(assets) < 2:
        raise SpecError("A single asset has no dependence: fit a Model to two or more.")
    found = chosen("asset", pair, assets, most=2)
    if len(found) != 2 or found[0] == found[1]:
        raise SpecError(f"A pair is two different assets, such as {tuple(assets[:2])}: {pair!r}.")
    return found[0], found[1]


def units_of(table: Table) -> str | None:
    """Return the data's units, or None if they are in doubt: a plot can do without them."""
    try:
        return table.resolved_units()
    except DataError:
        return None


def in_units(axis: Axis, units: str | None) -> None:
    """Label an axis in money or in percent. The plotted numbers stay as they are."""
    scale, suffix = (100 / SCALES[units], "%") if units in SCALES else (1, "")
    axis.set_major_formatter(lambda value, _: f"{round(value * scale, 10):z,.12g}{suffix}")
    # Amounts of money are long, and would run into each other along the foot.
    if units == "money" and axis.axis_name == "x":  # type: ignore[attr-defined]
        axis.get_major_locator().set_params(nbins=4)  # type: ignore[call-arg]


def plain_powers(axis: Axis) -> None:
    """Label a logarithmic axis without mathematical text, which the style does not parse."""
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter("")


def along_dates(axes: Axes, dates: pd.Index) -> None:
    """Fit the horizontal axis to the dates, or to the row numbers."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axes.margins(x=0.01)
    if isinstance(dates, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        axes.set_xlabel("Row")


def shade_gaps(axes: Axes, dates: pd.Index, missing: np.ndarray) -> None:
    """Shade the stretches without data, over which a path is only the model's expectation."""
    edges = np.flatnonzero(np.diff(np.r_[False, missing, False])).reshape(-1, 2)
    wide = edges[np.diff(edges)[:, 0] >= max(3, len(dates) / 400)]  # narrower ones would not show
    for number, (start, stop) in enumerate(wide):
        ends = dates[start], dates[min(stop, len(dates) - 1)]
        name = None if number else "No data"
        axes.axvspan(*ends, color=GREY, alpha=0.2, linewidth=0, zorder=0, label=name)
    if len(wide):
        legend(axes)


def line_with_band(axes: Axes, x: Any, values: np.ndarray, colour: str = BLUE, **line: Any) -> None:
    """Draw `values`, which are a mean and an interval's ends. Ends that are NaN are left out."""
    mean, lower, upper = values
    if np.isfinite(lower).any():
        axes.fill_between(x, lower, upper, color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, mean, color=colour, **{"linewidth": 0.7 if len(x) > 1000 else 1.2, **line})


def legend(axes: Axes, columns: int = 4) -> None:
    """Put the legend under the axes, where it hides nothing."""
    from matplotlib.transforms import offset_copy

    drop = 30 if axes.get_xlabel() else 18
    below = offset_copy(axes.transAxes, axes.figure, y=-drop, units="points")  # type: ignore[arg-type]
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        borderaxespad=0.2,
        columnspacing=1.2,
        handlelength=1.5,
    )
