"""Ignatieva and Platen's study of regional stock indices, from January 1987 to March 2006.

Which margin and which static copula fit best, and whose VaR is breached as often as it should be?
The Nikkei stands in for their TOPIX. Everything is estimated by maximum likelihood in two steps.
"""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd

import bayescop as bc

INDICES = ["SP500", "EURSTOXX", "FTSE", "NIKKEI"]
LEVELS = [0.1, 0.05, 0.01, 0.005, 0.001]
MARGIN = bc.Margin("constant", "garch", "t")
MIXTURES = ["gumbel-survival-gumbel", "clayton-gumbel", "clayton-survival-clayton"]
# The mixture that the study sets against the t copula, by the number of indices.
RIVAL = {3: "gumbel-survival-gumbel", 4: "clayton-gumbel"}


def log_returns(levels: pd.DataFrame) -> pd.DataFrame:
    """Return the study's returns, between the dates on which every index has a level."""
    return np.log(levels.dropna()).diff().loc["1987":"2006-03-10"].dropna()


def margins(returns: pd.DataFrame) -> None:
    """Print the pooled returns' degrees of freedom, and each law's Anderson–Darling distance."""
    pooled = ((returns - returns.mean()) / returns.std()).melt()["value"]
    nu = bc.Margin("constant", "constant", "t").fit(pooled, "ml").params["nu[value]"]
    print(f"Pooled returns: t with ν = {nu:.2f}")

    laws = ["normal", "t", "nig", "hyperbolic", "vg"]
    grid = {"means": ["constant"], "volatilities": ["garch"], "innovations": laws}
    table = bc.select_margins(returns, **grid, progress=False).table.reset_index()
    distances = table.pivot(index="innovation", columns="asset", values="ad").loc[laws]
    print(
        "\nAnderson–Darling distance", distances.to_string(float_format="{:.3g}".format), sep="\n"
    )


def copulas(returns: pd.DataFrame) -> None:
    """Print the static copulas' AIC, and the breach rates of the study's three models."""
    candidates = {name: bc.Copula(name) for name in ("gaussian", "t", "clayton", "gumbel")}
    candidates |= {name: bc.Model.named(name).dependence for name in MIXTURES}
    table = bc.select_copula(returns, candidates, margins=MARGIN, criterion="aic", seed=1)
    table["aic"] -= table["aic"].min()
    print(f"\n{', '.join(returns)}: AIC less the best", table["aic"].round().to_string(), sep="\n")

    models = {name: bc.Model(MARGIN, candidates[name]) for name in ("t", RIVAL[returns.shape[1]])}
    models["RiskMetrics"] = bc.baselines.RiskMetrics()
    design = {"window": 500, "refit_every": 125, "method": "ifm", "paths": 2**12}
    test = bc.backtest(models, returns, levels=LEVELS, seed=1, **design)
    rates = 100 * test.summary()["rate"].unstack()
    print(f"\nBreaches in percent of {test.forecasts['date'].nunique()} dates")
    print(rates.join(test.scores()[["score", "perfect_95"]]).round(2).to_string())


def main() -> None:
    """Run the study on three indices, and then with Japan's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help=f"CSV of daily levels: date, {', '.join(INDICES)}")
    path = parser.parse_args().file
    levels = pd.read_csv(path, index_col="date", parse_dates=True).sort_index()[INDICES]
    margins(log_returns(levels))
    for count in RIVAL:
        copulas(log_returns(levels.iloc[:, :count]))


if __name__ == "__main__":
    main()
