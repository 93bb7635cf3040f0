"""Copulas at given values, empirical copulas, and scatter plots of any pair."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._evaluation.statistics.empirical_copula import EmpiricalCopula
from bayescop._evaluation.statistics.samples import as_complete_table, as_table
from bayescop._report import formats
from bayescop._report.canvas import BLUE, COLOURS, Subplot, label
from bayescop._report.charts import common, contours
from bayescop._support.errors import SpecError, choose

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REACH, _DENSEST = 4.0, 8.0


class Pair(Protocol):
    """A copula of two variables, as `Bivariate` is."""

    def log_density(self, u: Any, v: Any) -> Any: ...

    def cdf(self, u: Any, v: Any) -> Any: ...

    def sample(self, size: int, seed: int | None = None) -> np.ndarray: ...


def copulas(
    entries: Mapping[str, Pair | EmpiricalCopula], kind: str, size: int, seed: int
) -> list[Subplot]:
    """Return a subplot for each copula."""
    kinds: dict[str, Any] = {"contour": _contour, "density": _density, "cdf": _cdf}
    draw = choose("kind", kind, {**kinds, "scatter": partial(_scatter, size, seed)})
    for each in entries.values():
        if isinstance(each, EmpiricalCopula) and each.uniforms.shape[1] != 2:
            raise SpecError("Only a pair can be drawn: give EmpiricalCopula two columns.")
    return [Subplot(name, partial(draw, each), height=1.4) for name, each in entries.items()]


def scatters(entries: Mapping[str, Any], pair: Any) -> list[Subplot]:
    """Return a subplot of the same pair of columns of each table, all on one scale."""
    pairs = {}
    for name, data in entries.items():
        table = as_table(name or "data", data, columns=2, missing="skip")
        places = common.chosen_pair(pair, [*map(str, table.columns)])
        pairs[name] = as_complete_table(name or "data", table.iloc[:, [*places]], 3, 2, "skip")
    values = np.vstack(list(pairs.values()))
    limits = np.array([values.min(axis=0), values.max(axis=0)])
    limits += 0.05 * np.ptp(values, axis=0) * [[-1], [1]]

    def draw(table: Any, axes: Axes) -> None:
        contours.draw_points(table.to_numpy(), axes)
        first, second = (label(name, 28) for name in table.columns)
        axes.set(xlim=limits[:, 0], ylim=limits[:, 1], xlabel=first, ylabel=second)
        axes.set_title(f"correlation {table.corr().iloc[0, 1]:z.2f}", loc="right", weight="normal")

    return [Subplot(label(name, 24), partial(draw, x), height=1.4) for name, x in pairs.items()]


def var_by_spearman(curves: Mapping[str, np.ndarray], level: float) -> list[Subplot]:
    """Return one subplot, from each family's rows of Spearman's ρ and VaR."""

    def draw(axes: Axes) -> None:
        for k, (name, rows) in enumerate(curves.items()):
            axes.plot(*rows.T, color=COLOURS[k % len(COLOURS)], label=label(name, 24))
        axes.set(xlabel="Spearman's ρ", ylabel="VaR")
        common.legend(axes, columns=3)

    return [Subplot(f"VaR at {formats.share(level)}, with standard normal margins", draw, 1.3)]


def _contour(copula: Pair | EmpiricalCopula, axes: Axes) -> None:
    if isinstance(copula, EmpiricalCopula):
        contours.draw_points(ndtri(copula.uniforms.to_numpy()), axes)
    else:
        x, y = np.meshgrid(*[np.linspace(-5, 5, 401)] * 2)
        mass = np.exp(copula.log_density(ndtr(x), ndtr(y)) - (x**2 + y**2) / 2)
        contours.draw_masses(x, y, mass / mass.sum(), axes)
    _square(copula, axes, (-_REACH, _REACH), ", normal score")
    if not isinstance(copula, EmpiricalCopula):
        common.legend(axes)


def _density(copula: Pair | EmpiricalCopula, axes: Axes) -> None:
    if isinstance(copula, EmpiricalCopula):  # with about 12 rows in a cell
        density = copula.density(int(np.clip(np.sqrt(len(copula.uniforms) / 12), 2, 25)))
    else:
        middles = (np.arange(100) + 0.5) / 100
        density = np.exp(copula.log_density(middles[:, None], middles))
    shades, reach = np.log2(density.clip(1 / _DENSEST, _DENSEST)).T, np.log2(_DENSEST)
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    image = axes.imshow(shades, origin="lower", extent=(0, 1, 0, 1), **style)
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.8, extend="both", label="Density")
    bar.set_ticks(range(-3, 4), labels=["1/8", "1/4", "1/2", "1", "2", "4", "8"])
    axes.grid(False)
    _square(copula, axes)


def _cdf(copula: Pair | EmpiricalCopula, axes: Axes) -> None:
    u, v = np.meshgrid(*[np.linspace(0, 1, 51)] * 2)
    lines = axes.contour(u, v, copula.cdf(u, v), np.arange(1, 10) / 10, colors=BLUE)
    axes.clabel(lines, fontsize=8)
    _square(copula, axes)


def _scatter(size: int, seed: int, copula: Pair | EmpiricalCopula, axes: Axes) -> None:
    rows = copula.uniforms if isinstance(copula, EmpiricalCopula) else copula.sample(size, seed)
    contours.draw_points(np.asarray(rows), axes)
    _square(copula, axes)


def _square(copula: Any, axes: Axes, limits: Any = (0, 1), scale: str = "") -> None:
    names = copula.uniforms.columns if isinstance(copula, EmpiricalCopula) else "uv"
    first, second = (label(name, 24) + scale for name in names)
    axes.set(xlim=limits, ylim=limits, xlabel=first, ylabel=second, aspect="equal")
