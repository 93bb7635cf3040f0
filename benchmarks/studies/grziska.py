"""Grziska's questions about emerging markets and bonds, over his dates of 2003 to 2010.

Are advanced emerging stock markets tied more closely to the developed ones than secondary ones
are, and which model fits them best? Do joint gains tie bonds together, and whose VaR suits them?
Everything is estimated by maximum likelihood in two steps.
"""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd

import bayescop as bc

START, CRISIS, LEHMAN, END = "2003-05-05", "2007-08-09", "2008-09-15", "2010-08-09"
MARKETS = {
    "developed": ["AOR", "NKX", "OMXS", "SPX", "UKX"],  # Australia, Japan, Sweden, the US, Britain
    "advanced": ["BUX", "IPC"],  # Hungary, Mexico
    "secondary": ["IPSA", "JCI", "SET", "SNX"],  # Chile, Indonesia, Thailand, India
}
BONDS = ["AGG", "IEF", "LQD", "TLT"]


def read(path: str, columns: list[str]) -> pd.DataFrame:
    """Return the study's dates on which every column has a return, without holidays."""
    table = pd.read_csv(path, index_col="date", parse_dates=True, usecols=["date", *columns])
    table = table.sort_index().loc[START:END].dropna()
    return table[(table != 0).any(axis=1)]


def rivals(returns: pd.DataFrame, dynamics: str) -> dict[str, bc.Model | bc.MGARCH]:
    """Return the study's main models, with each asset's best margin by BIC."""
    margins = bc.select_margins(returns, means=["ar1"], progress=False)
    normal = bc.select_margins(returns, means=["ar1"], innovations=["normal"], progress=False)
    copulas = {name: bc.Copula(name, dynamics, targeting=True) for name in ("gaussian", "t")}
    copulas["clayton"] = bc.Copula("clayton", "distance")
    copulas["survival clayton"] = bc.Copula("clayton", "distance", rotation=180)
    copulas["t-clayton"] = bc.Mixture([copulas["t"], copulas["clayton"]], weights="likelihood")
    copulas["t vine"] = bc.Vine("t", "dcc", order="parameter")
    models = {name: bc.Model(margins, copula) for name, copula in copulas.items()}
    return {"MGARCH": bc.MGARCH(dynamics, margins=normal, targeting=True), **models}


def goodness(fits: dict[str, bc.Fit]) -> pd.DataFrame:
    """Tabulate the study's four distances, and AIC and BIC less the best."""
    rows = {}
    for name, fit in fits.items():
        distances = fit.goodness_of_fit(definition="empirical", scaled=True, seed=1)
        rows[name] = {**distances.loc["rosenblatt"], "aic": fit.aic, "bic": fit.bic}
    table = pd.DataFrame(rows).T
    table[["aic", "bic"]] -= table[["aic", "bic"]].min()
    return table.assign(converged=[fit.converged for fit in fits.values()]).round(2)


def emerging_markets(path: str) -> None:
    """Print each model's fit, and each group's correlation with the developed markets."""
    groups = {index: group for group, indices in MARKETS.items() for index in indices}
    returns = read(path, list(groups))
    fits = {name: model.fit(returns, "ifm") for name, model in rivals(returns, "adcc").items()}
    print(f"Stock markets, {len(returns)} dates", goodness(fits), sep="\n")

    paths = fits["t"].dependence("correlation", groups=groups)["mean"].to_pandas()
    periods = np.where(paths.index < LEHMAN, "before Lehman", "after")
    means = paths.filter(like="developed").groupby(periods, sort=False).mean()
    print("\nThe t copula's mean correlation", means.T.round(2), sep="\n")


def bonds(path: str) -> None:
    """Print each model's fit, the gain from each asymmetry, and the breaches from August 2007."""
    returns = np.log1p(read(path, BONDS))
    models = rivals(returns, "dcc")
    fits = {name: model.fit(returns, "ifm") for name, model in models.items()}
    print(f"\nBonds, {len(returns)} dates", goodness(fits), sep="\n")

    print("\nThe Gaussian copula with adcc")
    for side in ("losses", "gains"):
        copula = bc.Copula("gaussian", "adcc", targeting=True, asymmetry=side)
        fit = bc.Model(models["gaussian"].margins, copula).fit(returns, "ifm")
        change = fit.aic - fits["gaussian"].aic
        print(f"on {side}: dcc_g {fit.params['dcc_g']:.3f}, AIC less that of dcc {change:.1f}")

    entrants = {name: models[name] for name in ("MGARCH", "t", "t vine")}
    entrants["historical"] = bc.baselines.HistoricalSimulation(100)
    entrants["delta-normal"] = bc.baselines.DeltaNormal(100, zero_mean=True)
    calm = int((returns.index < CRISIS).sum())
    design = {"window": calm, "refit_every": 150, "refit": "margins", "method": "ifm"}
    test = bc.backtest(entrants, returns, levels=[0.01, 0.05, 0.1], seed=1, **design)
    print("\nBreaches", test.summary()[["breaches", "expected"]].unstack().round(1), sep="\n")


def main() -> None:
    """Answer the questions that the given files allow."""
    indices = ", ".join(index for group in MARKETS.values() for index in group)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help=f"CSV of log returns: date, {indices}")
    parser.add_argument("--bonds", help=f"CSV of daily simple returns: date, {', '.join(BONDS)}")
    arguments = parser.parse_args()
    emerging_markets(arguments.file)
    if arguments.bonds:
        bonds(arguments.bonds)


if __name__ == "__main__":
    main()
