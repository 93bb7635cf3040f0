"""Simulation-based calibration: python -m benchmarks.calibration [STUDY…] [--replications N].

Parameters are drawn from the prior, data from the model, and the posterior from NUTS. If all of
it is right, each true value's rank among thinned draws is uniform, and a 90% interval covers the
true VaR 90% of the time. Each fit has the default settings, so the rule for stopping is tested too.
No replication is left out, whether or not it converged.

With --keep FOLDER each replication is saved as it ends, and a study goes on from where it stopped.
"""

from __future__ import annotations

import argparse
import json
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayescop as bc
from bayescop._estimation.estimate import bind
from bayescop._estimation.nuts.prior import prior_draws
from bayescop._model.simulator import Simulator

DAYS, KEPT_DRAWS, LEVEL = 400, 99, 0.01
# The defaults of mu and omega scale with the data, which calibration does not allow.
MARGIN = bc.Margin(
    initial_variance=1.0,
    priors={
        "mu": bc.Prior("Normal", mu=0, sigma=0.1),
        "omega": bc.Prior("LogNormal", mu=np.log(0.1), sigma=0.7),
    },
)
STUDIES = {
    "margin": lambda: (MARGIN, 1),
    "t-dcc": lambda: (bc.Model(MARGIN), 3),
    "gaps": lambda: (bc.Model(MARGIN), 3),
    "pooled": lambda: (bc.Model(MARGIN, bc.Copula("gaussian"), pooled=True), 3),
    "mixture": lambda: (
        bc.Model(
            MARGIN,
            bc.Mixture([bc.Copula("t", "dcc"), bc.Copula("clayton", "distance")], "likelihood"),
        ),
        2,
    ),
}


DELETED = {"gaps": 0.3}
FACTS = ["covered", "diverged", "repeated", "continued", "converged", "seconds"]


def replicate(
    model: Any, likelihood: Any, truth: np.ndarray, seed: int, deleted: float = 0.0
) -> dict[str, Any]:
    """Simulate from the first date's state, fit, and rank the truth."""
    simulator, assets = Simulator(likelihood, paths=1), likelihood.assets
    random = np.random.default_rng(seed)
    noise = random.standard_normal((DAYS, simulator.noise_rows, 1))
    unlimited = np.tile([-np.inf, np.inf], (len(assets), 1))
    steps = simulator.run(truth, simulator.states(truth, 0), noise, DAYS, unlimited)
    returns = pd.DataFrame([step[:, 0].copy() for step in steps], columns=list(assets))
    returns = returns.mask(random.random(returns.shape) < deleted)

    data = {"units": "percent", "missing": "skip"}
    fit = model.fit(returns, **data, seed=seed, progress=False)
    true = pd.Series(truth, likelihood.names)
    draws = fit.draws.iloc[np.arange(KEPT_DRAWS) * len(fit.draws) // KEPT_DRAWS]
    risk = fit.risk(levels=LEVEL, seed=seed, paths=2**17).iloc[0]
    exact = model.fix(returns, true, **data).risk(levels=LEVEL, seed=seed, paths=2**17)
    return {
        **(draws < true).sum(),
        "covered": risk["VaR_lower"] <= exact["VaR"].iloc[0] <= risk["VaR_upper"],
        "diverged": fit._estimate.sampler["diverging"].any(),
        "repeated": fit._estimate.record["runs"] > 1,
        "continued": len(fit.draws) > 2000,
        "converged": fit.converged,
    }


def band_p_values(ranks: np.ndarray) -> tuple[np.ndarray, float]:
    """Test the ranks' distribution functions against simultaneous bands, by simulation.

    The statistic is the least pointwise binomial probability along the function. The ranks lie
    within the 95% band if p > 0.05: first for each parameter, then for all at once.
    """
    count, cuts = len(ranks), np.arange(KEPT_DRAWS)

    def least(sample: np.ndarray) -> np.ndarray:
        below, chance = (sample[..., None] <= cuts).sum(axis=0), (cuts + 1) / (KEPT_DRAWS + 1)
        tails = stats.binom.cdf(below, count, chance), stats.binom.sf(below - 1, count, chance)
        return np.minimum(*tails).min(axis=-1)

    null = least(np.random.default_rng(0).integers(KEPT_DRAWS + 1, size=(count, 4000)))
    each = (null <= least(ranks)[:, None]).mean(axis=1)
    return each, 1 - (1 - each.min()) ** len(each)


def replications_of(name: str, replications: int, folder: Path | None = None) -> pd.DataFrame:
    """Run one study, with a row for each replication."""
    model, assets = STUDIES[name]()
    template = pd.DataFrame(np.random.default_rng(0).normal(size=(50, assets))).add_prefix("A")
    table = model._table(template, "percent", "log")
    likelihood = bind(model._process(table.assets), table)
    truths = prior_draws(likelihood, 4 * replications, seed=0)[::4]
    file = folder / f"{name}-{replications}.json" if folder else None
    rows = json.loads(file.read_text()) if file and file.exists() else []
    for number in range(len(rows), replications):
        start = time.process_time()
        row = replicate(model, likelihood, truths[number], number, DELETED.get(name, 0.0))
        rows.append(
            {k: float(x) for k, x in row.items()} | {"seconds": time.process_time() - start}
        )
        if file:
            file.with_suffix(".draft").write_text(json.dumps(rows))
            file.with_suffix(".draft").replace(file)
    return pd.DataFrame(rows)


def study(name: str, replications: int, folder: Path | None = None) -> None:
    """Run one study and print its verdict."""
    results = replications_of(name, replications, folder)
    ranks, counts = results.drop(columns=FACTS), results[FACTS].sum().astype(int)
    each, overall = band_p_values(ranks.to_numpy())
    outside = [f"{ranks.columns[i]} (p = {each[i]:.3f})" for i in np.flatnonzero(each < 0.05)]
    print(
        f"{name}: {replications} replications, {len(each)} parameters; "
        f"joint band p = {overall:.2f}; "
        f"outside their own 95% band: {', '.join(outside) or 'none'}; "
        f"VaR covered in {results['covered'].mean():.1%}; "
        f"{counts['diverged']} fits with a divergence, {counts['repeated']} that discarded a run, "
        f"{counts['continued']} of over 2,000 draws, {counts['converged']} converged; "
        f"{counts['seconds']} processor seconds",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", bc.ConvergenceWarning)  # counted above
    warnings.simplefilter("ignore", bc.DataWarning)
    for chosen in arguments.studies:
        study(chosen, arguments.replications, arguments.keep)
