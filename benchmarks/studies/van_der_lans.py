"""Van der Lans's copula against the multivariate normal, on traded asset classes.

FILE is a CSV file of dates and decimal simple returns, by the month or more often. The default
columns are exchange-traded funds of his five classes: government bonds, credits, stocks, real
estate and commodities. His model is fitted by maximum likelihood. The others are posteriors: a skew
t copula, and the same with AR(1)-GJR margins. Each has history's means and volatilities.
"""

import argparse

import numpy as np
import pandas as pd

import bayescop as bc
from bayescop import applications as app

LEVELS = [0.025, 0.005]
SKEWED = bc.Copula("skewt", skew="market")
MODELS = {
    "his model": {"method": "ifm", "criterion": "ad"},
    "skew t": {"model": SKEWED},
    "skew t with memory": {"model": bc.Model(bc.Margin("ar1", "gjr", "skewt"), SKEWED)},
}


def study(returns: pd.DataFrame) -> None:
    """Print how near each model is to history, and the ETL of the mix that has no bonds."""
    bonds = returns.columns[0]
    level = app.MeanReverting(0.04, half_life=10, volatility=0.006, correlation={bonds: -0.9})
    curve, liabilities = app.YieldCurve(level, slope=-0.02), app.Liabilities(duration=15)
    mix = app.graded_mixes(returns.columns, bonds, [0])
    common = {"kind": "simple", "units": "decimal", "seed": 1, "progress": False}
    for name, options in MODELS.items():
        economy = app.fit_economy(returns, curve, **options, **common)
        history = economy.fit.data
        scenarios = economy.simulate(
            means=dict(np.expm1(12 * history.mean())),
            volatilities=dict(history.std() * 12**0.5),
            seed=1,
        )
        projection = app.project_coverage(scenarios, liabilities, mix, coverage=1.25)
        risk = projection.compare_with_normal(LEVELS).xs("ETL", level="measure")
        print(f"\n{name}: {len(history)} months; converged: {economy.fit.converged}")
        print(economy.compare_with_normal(seed=1).loc["equal weights"].round(4))
        print(risk.assign(excess=risk["copula"] / risk["normal"] - 1).round(3))


def main() -> None:
    """Run the study on the complete dates of some columns."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "--columns",
        nargs="+",
        default=["IEF", "LQD", "SPY", "VNQ", "DBC"],
        help="the asset classes, government bonds first",
    )
    given = parser.parse_args()
    returns = pd.read_csv(given.file, index_col=0, parse_dates=True)
    if absent := set(given.columns) - set(returns):
        parser.error(f"the file has no column {', '.join(sorted(absent))}")
    study(returns[given.columns].dropna())


if __name__ == "__main__":
    main()
