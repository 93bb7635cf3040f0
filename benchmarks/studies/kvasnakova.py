"""Kvašňáková's comparison of copulas with multivariate GARCH, on daily stocks and bonds.

FILE is a CSV file of dates and decimal simple returns. The default columns are those of the Swiss
pension benchmarks, LPP2005REC in R's timeSeries. As in the study, the models' VaR at 5% is tested
on the dates that they were fitted to, and leaves out the regression's residual. The tests start
after the 100 dates that historical simulation needs.
"""

import argparse

import pandas as pd

import bayescop as bc
from bayescop.applications import Fund

LEVEL, HISTORY, IN_STOCKS = 0.05, 100, 0.15
MARGIN = bc.Margin("constant", "garch", "normal")
COPULAS = {name: bc.Copula(name) for name in ("gaussian", "clayton", "gumbel")}
COPULAS["survival gumbel"] = bc.Copula("gumbel", rotation=180)
TESTS = ["days", "breaches", "kupiec_p", "christoffersen_p", "pinball"]


def study(fund: Fund) -> pd.DataFrame:
    """Choose a copula by AIC, and test its VaR beside the rivals' on the same dates."""
    result = fund.fit(bc.MGARCH("ccc"), "ml", residual=False, progress=False)
    components, beta, earned = result.fit.data, result.components["beta"], fund.returns.iloc[:, 0]
    print(f"\n{earned.name}: the components explain {result.r_squared:.0%}")
    print(result.components.round(2))
    if len(beta) < 2:
        raise SystemExit(f"Only {beta.index[0]} explain {earned.name}: offer other factors.")
    ranking = bc.select_copula(components, COPULAS, margins=MARGIN, criterion="aic", progress=False)
    print(f"Kendall's τ {components.corr('kendall').iloc[0, 1]:.2f}")
    print("AIC", ranking["aic"].round(1).to_dict())

    fits = {ranking.index[0]: bc.Model(MARGIN, ranking["copula"].iloc[0]).fit(components, "ifm")}
    fits |= {name: bc.MGARCH(name).fit(components, "ml") for name in ("ccc", "vec", "bekk")}
    eves, drift = earned.index[HISTORY - 1 : -1], (earned - components @ beta).mean()
    options = {"positions": beta, "levels": LEVEL, "dates": eves, "paths": 2**15, "seed": 1}
    var = {name: fit.risk_history(**options)["VaR"] - drift for name, fit in fits.items()}
    var["historical"] = -earned.rolling(HISTORY).quantile(LEVEL)[eves]
    tests = {name: bc.var_tests(earned[HISTORY:], x.to_numpy(), LEVEL) for name, x in var.items()}
    return pd.DataFrame(tests).T[TESTS].infer_objects()


def main() -> None:
    """Run the study for each fund in the file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--stocks", nargs="+", default=["SPI", "MPI"])
    parser.add_argument("--bonds", nargs="+", default=["SBI", "LMI"])
    parser.add_argument(
        "--funds",
        nargs="*",
        default=["LPP25", "LPP40", "LPP60"],
        help="with no name, an invented fund that has 15%% in the stocks and the rest in the bonds",
    )
    parser.add_argument("--year", help="use only this year")
    given = parser.parse_args()
    returns = pd.read_csv(given.file, index_col=0, parse_dates=True)
    if absent := {*given.stocks, *given.bonds, *given.funds} - set(returns):
        parser.error(f"the file has no column {', '.join(sorted(absent))}")
    returns = returns[[*given.stocks, *given.bonds, *given.funds]][given.year : given.year].dropna()
    returns = returns[(returns != 0).any(axis=1)]  # without holidays
    stocks, bonds = returns[given.stocks], returns[given.bonds]
    invented = IN_STOCKS * stocks.mean(axis=1) + (1 - IN_STOCKS) * bonds.mean(axis=1)
    for each in [returns[name] for name in given.funds] or [invented.rename("invented")]:
        fund = Fund(each, {"stocks": stocks, "bonds": bonds}, kind="simple", units="decimal")
        print(study(fund).to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
