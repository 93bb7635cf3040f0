"""What research databases and exchanges document about their columns."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from bayescop._data.reading.vocabulary import fold


@dataclass(frozen=True)
class Convention:
    """How a vendor's column is to be read."""

    field: str
    units: str | None = None  # of simple returns
    codes: str | None = None  # a pattern for the cells that stand for a missing value
    signed: bool = False  # a negative price is the average of bid and ask
    split_factors: tuple[str, ...] = ()  # columns by which the price is divided
    return_factors: tuple[str, ...] = ()  # columns by which it is multiplied


CRSP_CODES = r"^(\.?[A-Z]|-(44|55|66|77|88|99)(\.0*)?)$"
_CRSP_WORDS = {"permno", "permco", "prc", "retx", "dlret", "ncusip", "comnam", "shrout", "cfacpr"}
_CRSP_PRICE = Convention(
    "close",
    codes=r"^(\.?[A-Z]|-?0(\.0*)?)$",
    signed=True,
    split_factors=("cfacpr", "dlycumfacpr", "mthcumfacpr"),
)

_CONVENTIONS = {
    header: convention
    for headers, convention in {
        # CRSP, in its legacy and CIZ formats
        "ret dlyret mthret": Convention("total return", "decimal", CRSP_CODES),
        "retx dlyretx mthretx": Convention("price return", "decimal", CRSP_CODES),
        "prc dlyprc mthprc": _CRSP_PRICE,
        "dlyclose": Convention("last", split_factors=_CRSP_PRICE.split_factors),
        # Compustat
        "trt1m": Convention("total return", "percent"),
        "prccd": Convention("close", split_factors=("ajexdi",), return_factors=("trfd",)),
        "prccm": Convention("close", split_factors=("ajexm",), return_factors=("trfm",)),
        # CSMAR
        "dretwd wretwd mretwd yretwd 考虑现金红利再投资的日个股回报率 "
        "考虑现金红利再投资的月个股回报率": Convention("total return", "decimal"),
        "dretnd wretnd mretnd yretnd": Convention("price return", "decimal"),
        "adjprcwd 考虑现金红利再投资的收盘价的可比价格": Convention("adjusted"),
        "adjprcnd": Convention("split-adjusted"),
        "clsprc wclsprc mclsprc yclsprc 日收盘价 月收盘价": Convention("close"),
    }.items()
    for header in headers.split()
}

# Identifiers that stay with a security when its ticker changes, and the tickers beside them.
PERMANENT_IDS = ("permno", "lpermno", "gvkey", "stkcd")
TICKERS = ("ticker", "tic", "tsymbol", "tradingsymbol", "symbol", "tckrsymb", "chsymbol")
ISSUE_IDS = ("iid", "liid")

# The National Stock Exchange of India moves a share between these series, the usual one first.
# Its other series hold block deals, bonds and warrants under the same symbol.
SERIES = ("series", "sctysrs", "chseries")
EQUITY_SERIES = ("EQ", "BE", "BZ", "SM", "ST", "SZ")


def convention_of(header: str) -> Convention | None:
    """Return the convention of a column, if a vendor uses its header."""
    return _CONVENTIONS.get(fold(header))


def is_crsp(headers: Collection[str]) -> bool:
    """Tell whether folded headers include one of CRSP's."""
    return not _CRSP_WORDS.isdisjoint(headers)
