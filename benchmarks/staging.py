"""The staged posterior of a factor model against joint NUTS: python -m benchmarks.staging."""

from __future__ import annotations

import pandas as pd

import bayescop as bc
from benchmarks.common import stocks

MODEL = bc.Model(dependence=bc.Copula("t", "dcc", factors=3), pooled=True)

if __name__ == "__main__":
    returns = stocks(15, 1250)
    fits = {m: MODEL.fit(returns.iloc[:1000], m, seed=1) for m in ("two-stage", "nuts")}
    staged, joint = (fit.summary() for fit in fits.values())
    compared = pd.DataFrame(
        {
            "shift": (staged["mean"] - joint["mean"]) / joint["sd"],
            "width": staged["sd"] / joint["sd"],
        }
    )
    stems = compared.index.str.replace(r"\[.*|(?<=typical)_.*|(?<=spread)_.*", "", regex=True)
    print("The staged mean less the joint one, and the staged s.d., both in joint s.d.:")
    print(compared.groupby(stems, sort=False).agg(["min", "median", "max"]).round(2))
    for method, fit in fits.items():
        score = fit.log_predictive(returns.iloc[1000:]).mean()
        print(f"\n{method}: converged {fit.converged}, log predictive density {score:.3f} a day")
        print(fit.risk(seed=1).round(5))
