"""Margins beside arch: one fit, the selection grid, and each innovation's gradient."""

from __future__ import annotations

import itertools
import time
import warnings

import pandas as pd
from arch import arch_model

import bayescop as bc
from bayescop._model.margins.innovations import INNOVATIONS
from benchmarks.common import REFERENCE_MODEL, best_time, gradient_time, show, stocks

ARCH_VOLATILITIES = [
    {},
    {"o": 1},
    {"power": 1.0},
    {"o": 1, "power": 1.0},
    {"vol": "EGARCH", "o": 1},
]


def arch_grid(percent: pd.Series) -> None:
    """Fit the 100 specifications of `select_margins` with arch, without any residual tests."""
    grid = itertools.product(range(1, 6), ARCH_VOLATILITIES, ["normal", "t", "ged", "skewt"])
    for lags, volatility, innovation in grid:
        arch_model(percent, mean="AR", lags=lags, dist=innovation, **volatility).fit(disp="off")


def main() -> None:
    """Print each time beside its peer's."""
    warnings.simplefilter("ignore")
    returns = stocks()
    percent = 100 * returns.iloc[:, 0]

    ours = best_time(lambda: bc.Margin(innovation="t").fit(percent, "ml", progress=False), 40)
    peer = best_time(lambda: arch_model(percent, o=1, dist="t").fit(disp="off"), 40)
    show("one GJR-t fit by ML, against arch", ours, peer, "≤ 0.333")

    ours = best_time(lambda: bc.select_margins(percent, progress=False), repeats=2)
    start = time.perf_counter()
    arch_grid(percent)
    show(
        "the grid of 100 on 2,000 days, against arch", ours, time.perf_counter() - start, "≤ 0.333"
    )

    for name, innovation in INNOVATIONS.items():
        if innovation.parametric and name != "t":
            model = bc.Model(bc.Margin(innovation=name), REFERENCE_MODEL.dependence)
            ours, peer = gradient_time(model, returns), gradient_time(REFERENCE_MODEL, returns)
            show(f"a joint gradient with {name}, against t", ours, peer, "≤ 3")


if __name__ == "__main__":
    main()
