"""What gaps cost, and whether they bias DCC: python -m benchmarks.gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd

import bayescop as bc
from benchmarks.common import REFERENCE_MODEL, gradient_time, show, stocks

TRUTH = {"rho": 0.6, "dcc_a": 0.04, "dcc_b": 0.94, "copula_nu": 7.0}
DAYS, REPLICATIONS, DELETED = 2000, 40, 0.3


def deleted(frame: pd.DataFrame, share: float, seed: int = 0) -> pd.DataFrame:
    """Return the table with a share of its values missing at random."""
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < share)


def costs() -> None:
    """Time a gradient with gaps against one without."""
    copulas = {"t-dcc": REFERENCE_MODEL.dependence, "t-adcc": bc.Copula("t", "adcc")}
    for assets in (5, 15):
        whole = stocks(assets)
        late = deleted(whole, 0.03)
        late.iloc[:500, -1] = np.nan
        for name, copula in {"t": bc.Copula("t"), **copulas}.items():
            model = bc.Model(REFERENCE_MODEL.margins, copula)
            for gaps, ragged in (("a late listing, 3%", late), ("30%", deleted(whole, DELETED))):
                times = gradient_time(model, ragged), gradient_time(model, whole)
                show(f"{name}, {assets} assets: {gaps} missing", *times, "2")


def bias() -> None:
    """Compare the estimated correlation path with the true one, on average over samples."""
    copula, errors = bc.Copula("t", "dcc"), []
    template = pd.DataFrame(np.random.default_rng(0).random((50, 4))).add_prefix("A")
    for seed in range(REPLICATIONS):
        path = copula.fix(template, TRUTH).simulate(DAYS + 200, paths=1, seed=seed)[0]
        whole = path.to_pandas().iloc[200:]
        ragged, true = deleted(whole, DELETED, seed), copula.fix(whole, TRUTH).dependence()["mean"]
        samples = {"complete": whole, "skipped": ragged, "filled by medians": ragged.fillna(0.5)}
        fits = {name: copula.fit(u, "ml", missing="skip") for name, u in samples.items()}
        errors.append({k: float((f.dependence()["mean"] - true).mean()) for k, f in fits.items()})
    print("Mean error of the correlation path:")
    print(pd.DataFrame(errors).agg(["mean", "sem"]).T.round(4))


def coverage() -> None:
    """Fit one long history with gaps, and count the breaches of its VaR on a later one."""
    margin, half = bc.Margin("zero", "gjr", "t"), 30_000
    truth = {"omega": 0.02, "alpha": 0.03, "gamma": 0.1, "beta": 0.9, "nu": 7.0}
    template = pd.Series(np.random.default_rng(0).normal(size=50), name="A")
    whole = margin.fix(template, truth).simulate(2 * half, paths=1, seed=0)[0].to_pandas()
    for name, returns in {"complete": whole, "skipped": deleted(whole, DELETED)}.items():
        fit = margin.fit(returns.iloc[:half], "ml", missing="skip")
        later = fit.update(returns).uniforms().iloc[half:, 0].dropna()
        shares = ", ".join(f"{(later < level).mean():.2%} at {level:.0%}" for level in (0.01, 0.05))
        print(f"{name}: nu {fit.params['nu[A]']:.2f}, breaches {shares}")


if __name__ == "__main__":
    costs()
    bias()
    coverage()
