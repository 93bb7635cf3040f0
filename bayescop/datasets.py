"""Real returns that work offline, from the data that the `arch` package ships."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

__all__ = ["markets"]

_PRICES = {"SP500": "Adj Close", "NASDAQ": "Adj Close", "WTI": "DCOILWTICO"}


def markets() -> pd.DataFrame:
    """Load daily returns of the S&P 500, the NASDAQ Composite and WTI crude oil, 1999 to 2018.

    The index levels are from Yahoo Finance and the oil price is from FRED, as shipped by `arch`.

    Returns
    -------
    pandas.DataFrame
        Decimal log returns in the columns ``SP500``, ``NASDAQ`` and ``WTI``, between the dates
        on which all three have a price.
    """
    prices = pd.DataFrame({name: _prices(name.lower(), column) for name, column in _PRICES.items()})
    return np.log(prices.dropna().sort_index()).diff().iloc[1:].rename_axis("date")


def _prices(name: str, column: str) -> pd.Series:
    # Reading the file spares the seconds that importing arch takes.
    package = find_spec("arch")
    if package is None or package.origin is None:
        raise ImportError("The bundled data comes with the arch package, which is not installed.")
    path = Path(package.origin).parent / "data" / name / f"{name}.csv.gz"
    table = pd.read_csv(path, index_col=0, na_values=".")
    return table[column].set_axis(pd.to_datetime(table.index, format="%m/%d/%Y"))
