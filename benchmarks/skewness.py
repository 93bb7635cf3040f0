"""The skew t copula beside the t: a portfolio's shape, and the cost of a gradient."""

from __future__ import annotations

import numpy as np
from scipy import stats

import bayescop as bc
from benchmarks.common import gradient_time, show, stocks

SKEWS = ("common", "market")


def shape(residuals: np.ndarray) -> str:
    """Describe the sum of the assets' residuals, which are dates or scenarios by assets."""
    total = stats.zscore(stats.zscore(residuals).sum(axis=1))
    low, high = np.quantile(total, [0.01, 0.99])
    return f"skewness {stats.skew(total):5.2f}, 1% and 99% quantiles {low:5.2f} and {high:4.2f}"


def main() -> None:
    """Fit the last 1,000 days of 5 and of 15 stocks by ML, and simulate the next."""
    models = {"t": bc.Model(dependence=bc.Copula("t", "dcc", targeting=True))}
    for skew in SKEWS:
        models[skew] = bc.Model(dependence=bc.Copula("skewt", "dcc", targeting=True, skew=skew))
    for assets in (5, 15):
        returns = stocks(assets, 1000)
        fits = {name: model.fit(returns, "ml", progress=False) for name, model in models.items()}
        print(f"{assets} stocks, {'data':<7}", shape(fits["t"].residuals().to_numpy()))
        for name, fit in fits.items():
            scenarios = fit.simulate(1, paths=2**16, seed=1).to_numpy()[:, 0]
            print(f"{assets} stocks, {name:<7}", shape(scenarios))
        for skew in SKEWS:
            ours, peer = (gradient_time(models[name], returns) for name in (skew, "t"))
            show(f"gradient, {assets} stocks: skew t ({skew}) / t", ours, peer, "≤ 2")


if __name__ == "__main__":
    main()
