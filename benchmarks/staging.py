"""The staged posterior of a factor model against joint NUTS: python -m benchmarks.staging."""

from __future__ import annotations

import pandas as pd

import bayescop as bc
from benchmarks.common import stocks

MODEL = bc.Model(dependence=bc.Copula("t", "dcc", factors=3), pooled=True)


def compare_maxima(returns: pd.DataFrame) -> None:
    """Fit in two steps and in one, to the real returns and to some that the model made."""
    model = bc.Model(dependence=bc.Copula("t", "dcc", targeting=True))
    history = model.fit(returns, "ml").simulate(len(returns) + 200, 1, seed=1).to_numpy()[0, 200:]
    samples = {"real": returns, "simulated": pd.DataFrame(history, returns.index, returns.columns)}
    for name, sample in samples.items():
        for method in ("ifm", "ml"):
            fit = model.fit(sample, method, units="decimal")
            gamma, skew = (fit.params.filter(like=stem).median() for stem in ("gamma", "skew"))
            var = fit.risk(seed=1)["VaR"].iloc[0]
            print(f"{name}, {method}: median gamma {gamma:.3f} and skew {skew:.2f}, VaR {var:.2%}")


def compare_posteriors(returns: pd.DataFrame) -> None:
    """Sample the first 1,000 dates in stages and jointly, and score the rest."""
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


if __name__ == "__main__":
    compare_maxima(stocks(15, 1250).iloc[:1000])
    compare_posteriors(stocks(15, 1250))
