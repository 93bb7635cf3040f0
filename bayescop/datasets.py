"""Real data that works offline, from what the `arch` package ships."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

__all__ = ["asset_classes", "markets", "rates", "yields"]

_PRICES = {"SP500": "Adj Close", "NASDAQ": "Adj Close", "WTI": "DCOILWTICO"}
_BOND_YEARS = 20


def __dir__() -> list[str]:
    return __all__


def markets() -> pd.DataFrame:
    """Load daily returns of the S&P 500, the NASDAQ Composite and WTI crude oil, 1999 to 2018.

    The index levels are from Yahoo Finance and the oil price is from FRED, as shipped by `arch`.

    Returns
    -------
    pandas.DataFrame
        Decimal log returns in the columns ``SP500``, ``NASDAQ`` and ``WTI``, between the dates
        on which all three have a price.
    """
    prices = pd.DataFrame({name: _read(name.lower())[column] for name, column in _PRICES.items()})
    return np.log(prices.dropna().sort_index()).diff().iloc[1:].rename_axis("date")


def asset_classes() -> pd.DataFrame:
    """Load monthly returns of four US asset classes, February 1986 to November 2018.

    ``stocks`` is Kenneth French's market return, with dividends, and ``oil`` is the WTI spot
    price. ``bonds`` and ``credits`` are constructed: each is a 20-year par bond at Moody's Aaa or
    Baa yield, held for a month and never defaulting. Those yields are monthly averages, so the
    two are smoother than traded bonds.

    Returns
    -------
    pandas.DataFrame
        Decimal log returns by month's end.
    """
    french, yields = _monthly(_read("frenchdata", "%Y%m")), rates()
    returns = {
        "stocks": np.log1p((french["Mkt-RF"] + french["RF"]) / 100),
        "bonds": _par_bond_returns(yields["AAA"]),
        "credits": _par_bond_returns(yields["BAA"]),
        "oil": np.log(_monthly(_read("wti"))[_PRICES["WTI"]]).diff(),
    }
    return pd.DataFrame(returns).dropna()


def rates() -> pd.DataFrame:
    """Load monthly US corporate yields and inflation from FRED, January 1958 to November 2018.

    Returns
    -------
    pandas.DataFrame
        Yearly decimals by month's end: Moody's ``AAA`` and ``BAA`` yields, and ``inflation``, the
        rise of core consumer prices over twelve months.
    """
    prices = _monthly(_read("core_cpi"))["CPILFESL"]
    yields = _monthly(_read("default")) / 100
    return yields.assign(inflation=prices / prices.shift(12) - 1).dropna()


def yields() -> pd.DataFrame:
    """Load the two ends of a US yield curve, monthly from January 1958 to November 2018.

    They stand in for a government curve, which `arch` does not ship: the long end is a corporate
    yield, and the short end is rounded to about 0.12 points.

    Returns
    -------
    pandas.DataFrame
        Yearly decimals by month's end: ``1m``, the Treasury bill that Kenneth French's data earns
        in that month, and ``20y``, Moody's Aaa yield.
    """
    bill = _monthly(_read("frenchdata", "%Y%m"))["RF"] / 100
    return pd.DataFrame({"1m": (1 + bill) ** 12 - 1, f"{_BOND_YEARS}y": rates()["AAA"]}).dropna()


def _par_bond_returns(yields: pd.Series) -> pd.Series:
    coupon, discount = yields.shift(), (1 + yields) ** -_BOND_YEARS
    return np.log(coupon / yields * (1 - discount) + discount + coupon / 12)


def _monthly(table: pd.DataFrame) -> pd.DataFrame:
    return table.resample("ME").last().rename_axis("date")


def _read(name: str, date_format: str = "%m/%d/%Y") -> pd.DataFrame:
    # Reading the file spares the seconds that importing arch takes.
    package = find_spec("arch")
    if package is None or package.origin is None:
        raise ImportError("The bundled data comes with the arch package, which is not installed.")
    path = Path(package.origin).parent / "data" / name / f"{name.replace('_', '-')}.csv.gz"
    table = pd.read_csv(path, index_col=0, na_values=".")
    return table.set_axis(pd.to_datetime(table.index.astype(str), format=date_format))
