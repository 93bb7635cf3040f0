"""A D-vine as a diagram: each pair copula stands under the two things that it joins."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from bayescop._model.dependence.vine.process import VineProcess
from bayescop._model.dependence.vine.structure import Edge
from bayescop._model.process import Process
from bayescop._parameters.names import split_name
from bayescop._report.canvas import BLUE, GREY, Subplot, label
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ASSETS = 10


def diagrams(process: Process, assets: Sequence[str], params: Mapping[str, float]) -> list[Subplot]:
    """Return a subplot for a model's vine, or for each vine in its mixture."""
    if not (vines := dict(_vines_in(getattr(process, "dependence", process)))):
        raise SpecError("This model has no Vine to draw.")
    if len(assets) > _MOST_ASSETS:
        raise SpecError(f"A diagram holds {_MOST_ASSETS} assets, not {len(assets)}: see summary().")
    subplots = []
    for prefix, vine in vines.items():
        order = [assets[i] for i in vine.order]
        own = {k.removeprefix(prefix): x for k, x in params.items() if k.startswith(prefix)}
        boxes = {edge: _lines(edge, order, pair, own) for edge, pair in vine.pairs.items()}
        lines = (max(boxes).tree + 1) * (max(map(len, boxes.values())) + 2) + 6
        title = f"D-vine {prefix.rstrip('.')}".strip()
        subplots.append(Subplot(title, partial(_draw, order, boxes), height=lines / 18))
    return subplots


def _vines_in(process: Any, prefix: str = "") -> Iterator[tuple[str, VineProcess]]:
    if isinstance(process, VineProcess):
        yield prefix, process
    for k, component in enumerate(getattr(process, "components", ()), start=1):
        yield from _vines_in(component, f"{prefix}c{k}.")


def _lines(edge: Edge, order: Sequence[str], pair: Any, params: Mapping[str, float]) -> list[str]:
    width = 130 // len(order)
    between = order[edge.first + 1 : edge.second]
    given = f"given {', '.join(between)}"
    given = given if len(given) <= width else f"given {len(between)} more"
    family = type(pair.family).__name__.lower() + f" {pair.rotation}°" * bool(pair.rotation)
    values = ((*split_name(name), value) for name, value in params.items())
    return [
        ", ".join(label(name, width // 2) for name in edge.pair(order)),
        *[label(given, width)] * bool(between),
        family + ", dynamic" * (pair.dynamics is not None),
        *(f"{stem} {value:.3g}" for stem, whose, value in values if whose == edge.label(order)),
    ]


def _draw(order: Sequence[str], boxes: Mapping[Edge, list[str]], axes: Axes) -> None:
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": 9 if len(order) < 7 else 7}
    frame = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": BLUE}
    for place, name in enumerate(order):
        axes.text(place, 0.2, label(name, 110 // len(order)), weight="bold", bbox=frame, **style)
    for edge, lines in boxes.items():
        x, y, above = (edge.first + edge.second) / 2, edge.tree + 1, edge.tree or 0.2
        axes.plot([x - 0.5, x, x + 0.5], [above, y, above], color=GREY, linewidth=0.9)
        axes.text(x, y, "\n".join(lines), bbox=frame | {"edgecolor": GREY}, **style)
    trees = range(1, max(boxes).tree + 2)
    axes.set(xlim=(-0.5, len(order) - 0.5), ylim=(trees[-1] + 0.55, -0.1), xticks=[])
    axes.set_yticks(trees, [f"Tree {k}" for k in trees])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
