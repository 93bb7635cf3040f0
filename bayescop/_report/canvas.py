"""Subplots, and the figures and images that they are drawn on."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayescop._report.formats import printable
from bayescop._support.process_state import ignoring, shared_by_threads

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, RED, AMBER, GREEN = "#1f5c99", "#b3261e", "#c77700", "#2e7d5b"
GREY, INK = "#8793a0", "#1c2733"
COLOURS = (BLUE, AMBER, GREEN, "#7b4fa3", "#2a9bb5", RED, GREY)

_INCHES = {"tile": (4.6, 2.9), "wide": (9.4, 2.9)}
_MOST_VECTOR_POINTS = 600
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "font.size": 9,
    "grid.color": "#e9edf1",
    "legend.edgecolor": "none",
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.2,
    "svg.fonttype": "none",  # text stays text, which the browser sets in any script
    "svg.hashsalt": "bayescop",
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
}
_WIDER_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Source Han Sans", "WenQuanYi Zen Hei"),
    *("Hiragino Sans", "PingFang SC", "Apple SD Gothic Neo", "Arial Unicode MS"),
    *("Yu Gothic", "Microsoft YaHei", "Malgun Gothic"),
)


class Subplot(NamedTuple):
    """One set of axes: a title, and a function that draws from numbers already computed."""

    title: str
    draw: Callable[[Axes], object]
    height: float = 1.0


def label(name: object, most: int = 48) -> str:
    """Fit a user's name to a picture."""
    text = printable(name)
    return text if len(text) <= most else text[: most - 1] + "…"


def figure(subplots: Sequence[Subplot], wide: bool = False, columns: int = 0) -> Figure:
    """Lay subplots out on a pyplot figure: in rows if `wide`, or else as tiles."""
    from matplotlib import pyplot

    count = len(subplots)
    columns = columns or (1 if wide else 2 if count == 4 else min(count, max(3, math.isqrt(count))))
    rows, (width, height) = -(-count // columns), _INCHES["wide" if wide else "tile"]
    height *= max(subplot.height for subplot in subplots)
    # The first figure sets up a notebook's backend, which leaving `_style` would undo.
    result = pyplot.figure(figsize=(width * columns, height * rows), layout="constrained")
    with _style():
        for place, subplot in enumerate(subplots, start=1):
            _draw(subplot, result.add_subplot(rows, columns, place))
    return result


def image_address(subplot: Subplot, size: str) -> str:
    """Draw one subplot as SVG, and return it as a ``data:`` address."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import TightLayoutEngine

    (width, height), content = _INCHES[size], io.BytesIO()
    with _style(), ignoring(message="Glyph .* missing"):
        picture = Figure(figsize=(width, height * subplot.height))
        axes = picture.add_subplot()
        _draw(subplot, axes)
        _rasterise_crowds(axes)
        # Laying out once, here, spares the trial drawing that saving would otherwise make.
        TightLayoutEngine(pad=0.4).execute(picture)
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        picture.savefig(content, format="svg", dpi=200, metadata=metadata)
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def _draw(subplot: Subplot, axes: Axes) -> None:
    axes.set_title(label(subplot.title))
    subplot.draw(axes)


def _rasterise_crowds(axes: Axes) -> None:
    """Keep the file small, by drawing thousands of points as pixels."""
    for line in axes.lines:
        line.set_rasterized(np.size(line.get_xdata()) > _MOST_VECTOR_POINTS)
    for area in axes.collections:
        points = sum(np.size(path.vertices) for path in area.get_paths()) // 2
        area.set_rasterized(points > 4 * _MOST_VECTOR_POINTS)


@shared_by_threads
@contextmanager
def _style() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context({**_STYLE, "font.family": ["sans-serif", *_wider_fonts()]}):
        yield


@cache
def _wider_fonts() -> list[str]:
    """Return installed fonts that have the scripts which matplotlib's own lacks."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # Matplotlib's list of fonts is made once, and misses those installed since.
    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        if "SansCJK" in path:
            with suppress(OSError, RuntimeError):
                fontManager.addfont(path)
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _WIDER_FONTS if name in installed][:3]
